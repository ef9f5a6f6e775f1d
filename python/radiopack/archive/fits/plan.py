"""The datasets that a FITS or filterbank file becomes, and the map that puts their bytes back together."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO
from urllib.parse import quote

import numpy as np

from . import filterbank, forms, record, units
from .allowance import DATASET_BYTES, GROUP_BYTES, IMAGE_BYTES, MEMBER_BYTES, Allowance
from .cards import CARD_BYTES
from .excerpts import Excerpts
from .forms import Dataset
from .record import Region
from .structure import Array, Unit

# A column of this size is worth a dataset, and so are the columns that hold the observation.
_LARGE_BYTES = 4 << 10
_MAIN_COLUMNS = (b"DATA", b"FLUX", b"SPECTRUM")
# From here on a dataset costs under 0.05% of its array, and is made whatever it saves.
_HUGE_BYTES = 1 << 20
# Each array and each unit takes some 700 bytes of memory. What follows so many stays bytes.
_MOST_ARRAYS = 200_000
# HDF5 holds a type in 64 KiB, and a chunk cannot split a record.
_MOST_TYPE_BYTES = 48 << 10
_MOST_RECORD_BYTES = 64 << 10
_AS_THEY_ARE = "".join(c for c in map(chr, range(32, 127)) if c not in "/%#")


class _Names:
    """Link names that differ, and that neither HDF5 nor a terminal takes for anything but a name."""

    def __init__(self, *reserved: str) -> None:
        self._uses = Counter(reserved)

    def new(self, name: bytes) -> str:
        # ".." names a stack, and "." is the group itself.
        text = quote(name, _AS_THEY_ARE).replace("..", "%2E%2E") if name != b"." else "%2E"
        self._uses[text] += 1
        return text if self._uses[text] == 1 else f"{text}#{self._uses[text]}"


class Plan:
    """`datasets` and the attributes of `groups` are by path."""

    def __init__(self, stream: BinaryIO, kind: str) -> None:
        self.format, self.bytes = kind, os.fstat(stream.fileno()).st_size
        self.name = os.path.basename(stream.name)
        self.excerpts = Excerpts(stream)
        self.datasets: dict[str, Dataset] = {}
        self.groups: dict[str, dict[str, Any]] = {}
        self._allowance = Allowance(self.excerpts)
        # The path that each array would have, and the path of the dataset that holds it after all.
        self._paths: dict[Array, str] = {}
        self._homes: dict[Array, str] = {}
        self._units = list(_limited((units if kind == "FITS" else filterbank).read(stream, self.bytes)))
        self._name_all()
        self._choose()
        self.regions = list(_joined(self._regions()))
        self.map = record.map_text(self.regions)
        shares = record.shares(self.regions)
        for path, dtype in ((record.HEADERS, np.dtype(f"S{CARD_BYTES}")), (record.REST, np.dtype("u1"))):
            if shares[path]:
                self.datasets[path] = Dataset(dtype, (shares[path] // dtype.itemsize,))
        self.datasets[record.MAP] = Dataset(np.dtype("u1"), (len(self.map),))

    def _name_all(self) -> None:
        names, cards, header = _Names(record.MAP, record.HEADERS, record.REST), 0, range(0)
        for unit in self._units:
            # Uncounted rows share the header of their table.
            cards += len(unit.header) // CARD_BYTES if unit.header != header else 0
            header, path, inner = unit.header, names.new(unit.name), _Names(record.HEAP, record.COLUMNS)
            if header:
                unit.attributes["header"] = (cards - len(header) // CARD_BYTES, cards)
            self._paths |= {column: f"{path}/{inner.new(column.name)}" for column in unit.columns}
            self._paths |= {unit.image: path} if unit.image else {}
            self._paths |= {unit.heap: f"{path}/{record.HEAP}"} if unit.heap else {}

    def _choose(self) -> None:
        """What pays for itself comes first, then the observation, and then whatever is largest."""
        waiting = []
        for members in self._candidates():
            arrays = [array for _, array in members]
            total = sum(array.nbytes for array in arrays)
            saving = self._allowance.saving(*arrays) if total >= _LARGE_BYTES else None
            if arrays[0].nbytes >= _HUGE_BYTES or (saving or 0) >= self._cost(arrays):
                self._take(members, saving, always=True)
            else:
                main = members[0][0].image is not None or arrays[0].name in _MAIN_COLUMNS
                waiting.append(((not main, -total), members, saving))
        for _, members, saving in sorted(waiting, key=lambda entry: entry[0]):
            if not self._take(members, saving) and len(members) > 1:
                self._stack(members)
        # The tables that hold the observation come first.
        for unit in sorted(self._units, key=lambda unit: not any(c in self._homes for c in unit.columns)):
            self._gather(unit, [column for column in unit.columns if column not in self._homes])

    def _candidates(self) -> Iterator[list[tuple[Unit, Array]]]:
        """Like images come as one, so that they all get the same treatment."""
        alike = defaultdict(list)
        for unit in self._units:
            if image := unit.image:
                alike[re.sub(rb"\d+", b"", unit.name), image.dtype, image.shape].append((unit, image))
            for array in filter(None, (*unit.columns, unit.heap)):
                if array.nbytes >= _LARGE_BYTES or array.name in _MAIN_COLUMNS:
                    yield [(unit, array)]
        yield from alike.values()

    def _cost(self, arrays: list[Array]) -> int:
        path = self._paths[arrays[0]]
        group = path.rpartition("/")[0]
        if not group:
            return len(arrays) * (IMAGE_BYTES + len(path))
        return DATASET_BYTES + len(path) + GROUP_BYTES * (group not in self.groups)

    def _pay(
        self, cost: int, arrays: list[Array], saving: int | None = None, *, always: bool = False
    ) -> bool:
        if saving is None and not (always or self._allowance.may_cover(cost, sum(a.nbytes for a in arrays))):
            return False
        saving = self._allowance.saving(*arrays) if saving is None else saving
        return self._allowance.spend(cost - saving, always=always)

    def _take(self, members: list[tuple[Unit, Array]], saving: int | None, *, always: bool = False) -> bool:
        arrays = [array for _, array in members]
        if not self._pay(self._cost(arrays), arrays, saving, always=always):
            return False
        for unit, array in members:
            self._add(unit, self._paths[array], forms.of(array, self.excerpts), [array])
        return True

    def _stack(self, members: list[tuple[Unit, Array]]) -> None:
        arrays = [array for _, array in members]
        path = f"{self._paths[arrays[0]]}..{self._paths[arrays[-1]]}"
        if self._allowance.spend(IMAGE_BYTES + 2 * len(path)):
            self._add(members[0][0], path, Dataset(arrays[0].dtype, (len(arrays), *arrays[0].shape)), arrays)

    def _gather(self, unit: Unit, columns: list[Array]) -> None:
        """The other columns of a table, as one dataset of records."""
        names = [self._paths[column].partition("/")[2] for column in columns]
        type_bytes = sum(
            MEMBER_BYTES + len(n) + 4 * len(c.shape) for n, c in zip(names, columns, strict=True)
        )
        if not columns or type_bytes > _MOST_TYPE_BYTES or sum(c.width for c in columns) > _MOST_RECORD_BYTES:
            return
        first, last = columns[0], columns[-1]
        # The saving is that of the longest run of them, since an array has no gaps.
        run = max(_runs(columns), key=lambda array: array.width)
        if self._pay(self._cost([last]) + type_bytes, [run]):
            dtype = np.dtype([(n, c.dtype, c.shape[1:]) for n, c in zip(names, columns, strict=True)])
            path = f"{self._paths[first].partition('/')[0]}/{record.COLUMNS}"
            self._add(unit, path, Dataset(dtype, (first.rows,)), columns)

    def _add(self, unit: Unit, path: str, dataset: Dataset, arrays: list[Array]) -> None:
        if unit.image:
            dataset.attributes |= unit.attributes
        else:
            self.groups[path.partition("/")[0]] = unit.attributes
        self.datasets[path], dataset.arrays = dataset, arrays
        self._homes |= dict.fromkeys(arrays, path)

    def _regions(self) -> Iterator[Region]:
        place = 0
        for start, region in self._placed():
            if start >= place:
                yield Region(1, [(record.REST, start - place)])
                yield region
                place = start + region.rows * region.width
        yield Region(1, [(record.REST, self.bytes - place)])

    def _placed(self) -> Iterator[tuple[int, Region]]:
        """All that has a dataset, in the order of the file. A header may come twice."""
        for unit in self._units:
            yield unit.header.start, Region(1, [(record.HEADERS, len(unit.header))])
            if kept := [column for column in unit.columns if column in self._homes]:
                fields, place = [], unit.rows_start
                for column in kept:
                    fields += [(record.REST, column.start - place), (self._homes[column], column.width)]
                    place = column.start + column.width
                fields.append((record.REST, unit.rows_start + kept[0].stride - place))
                yield unit.rows_start, Region(kept[0].rows, fields)
            for array in (unit.image, unit.heap):
                if array in self._homes:
                    yield array.start, Region(1, [(self._homes[array], array.nbytes)])


def _limited(found: Iterable[Unit]) -> Iterator[Unit]:
    count = 0
    for unit in found:
        yield unit
        count += 1 + len(unit.columns) + bool(unit.image)
        if count >= _MOST_ARRAYS:
            return


def _runs(columns: list[Array]) -> Iterator[Array]:
    """Each run of adjacent columns, as one column of records."""
    first = columns[0]
    for column, following in zip(columns, [*columns[1:], None], strict=True):
        stop = column.start + column.width
        if following is None or following.start != stop:
            dtype = np.dtype(f"V{stop - first.start}")
            yield Array(b"", dtype, (first.rows,), first.start, first.rows, first.stride)
            first = following or first


def _joined(regions: Iterable[Region]) -> Iterator[Region]:
    """The same regions in fewer words: no empty field, and no two neighbours of one dataset."""
    for rows, fields in regions:
        joined: list[tuple[str, int]] = []
        for path, width in fields:
            if joined and joined[-1][0] == path:
                width += joined.pop()[1]
            if width:
                joined.append((path, width))
        if joined:
            yield Region(rows, joined)
