"""Comparing a file with its original, whole.

This knows nothing of how the file was written. It walks both files afresh, takes moved axes from the
names in them and rounding from its record, and holds every value against the original's.
"""

from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import h5py
from h5py import h5a, h5d, h5g, h5l, h5o, h5t

from ..errors import Problem, Refusal, as_text
from ..hdf5 import files, library
from ..hdf5.boxes import Shape, permuted
from ..hdf5.library import Id
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored
from ..layouts import Axis, recognise
from ..rounding.bound import Bound
from ..rounding.record import ATTRIBUTE, Record, record_of, recorded, steps_of
from . import canonical
from .compare_values import differing_values

_AXIS_ATTRIBUTES = (b"axis", b"dimname", b"DIMENSION_LABELS", b"DIMENSION_LIST", b"_Netcdf4Coordinates")


class Comparison:
    """After `differences`, `moved` and `rounded` name the datasets for which allowance was made."""

    def __init__(self, file: h5py.File, original: h5py.File, resources: Resources) -> None:
        self.file, self.original, self._resources = file, original, resources
        self.moved: list[str] = []
        self.rounded: dict[str, Record] = {}
        # Objects go by their address in the original.
        self.rounded_at: dict[int, Record] = {}
        self._paths: dict[int, bytes] = {}
        self._partners: dict[int, int] = {}
        self._orders: dict[int, Shape] = {}
        self._unnamed: deque[tuple[Id, Id, bytes]] = deque()
        self._layouts = recognise(file), recognise(original)
        self._readers = (
            canonical.Reader(file.id, self._partners.get),
            canonical.Reader(original.id, lambda address: address if address in self._paths else None),
        )

    def differences(self) -> Generator[Problem, None, None]:
        yield from self._compare_margins()
        yield from self._match_objects()
        for here, there in list(self._partners.items()):
            yield from self._compare_object(*self._open(here), self._paths[there])
        while self._unnamed:
            yield from self._compare_object(*self._unnamed.popleft())

    def _open(self, here: int) -> tuple[Id, Id]:
        return library.open_at(self.file.id, here), library.open_at(self.original.id, self._partners[here])

    def _compare_margins(self) -> Iterator[Problem]:
        spans = zip(files.margins(self.file), files.margins(self.original), strict=True)
        with open(self.file.filename, "rb") as new, open(self.original.filename, "rb") as old:
            for name, (a, b) in zip(("the user block", "what follows HDF5's data"), spans, strict=True):
                pieces = zip(files.read_range(new, a), files.read_range(old, b), strict=False)
                if len(a) != len(b) or any(x != y for x, y in pieces):
                    yield Problem("/", None, f"{name} differs")

    def _pair(self, new: Id, old: Id, path: bytes) -> bool | None:
        """True for a new pair of objects, False for a known one, and None if either has another partner."""
        here, there = files.address(new), files.address(old)
        if here in self._partners or there in self._paths:
            return False if self._partners.get(here) == there else None
        self._partners[here], self._paths[there] = there, files.shortened(path)
        return True

    def _match_objects(self) -> Iterator[Problem]:
        root = h5o.open(self.file.id, b"/")
        self._pair(root, h5o.open(self.original.id, b"/"), b"/")
        waiting = deque([files.address(root)])
        while waiting:
            here = waiting.popleft()
            (new, old), parent = self._open(here), self._paths[self._partners[here]]
            names = files.link_names(new), files.link_names(old)
            tracked = [group.get_create_plist().get_link_creation_order() for group in (new, old)]
            yield from _compare_names(as_text(parent), "link", *names, tracked)
            for name in filter(set(names[0]).__contains__, names[1]):
                path, links = files.child(parent, name), [_link(group, name) for group in (new, old)]
                if links[0] != links[1]:
                    yield Problem(as_text(path), None, "the link differs")
                elif links[0][0] == h5l.TYPE_HARD:
                    a, b = h5o.open(new, name), h5o.open(old, name)
                    fresh = self._pair(a, b, path) if _kind(a) == _kind(b) else None
                    if fresh is None:
                        yield Problem(as_text(path), None, "the link leads to another object")
                    elif fresh and isinstance(a, h5g.GroupID):
                        waiting.append(files.address(a))
                    elif fresh and isinstance(a, h5d.DatasetID) and (order := self._new_order(a, b)):
                        self._orders[files.address(b)] = order
                        self.moved.append(as_text(path))

    def _new_order(self, new: Id, old: Id) -> Shape | None:
        """The original's axes in the file's order, if the names say that time was moved last."""
        if new.rank < 2 or new.rank != old.rank:
            return None
        now, before = (
            layout.axes(h5py.Dataset(d)) for layout, d in zip(self._layouts, (new, old), strict=True)
        )
        times = [axis for axis, kind in enumerate(before) if kind == Axis.TIME]
        order = (*(axis for axis in range(old.rank) if axis not in times), *times)
        return order if now != before and now == permuted(before, order) else None

    def _compare_object(self, new: Id, old: Id, path: bytes) -> Iterator[Problem]:
        name = as_text(path)
        try:
            if library.comment(new) != library.comment(old):
                yield Problem(name, None, "the comment differs")
            yield from self._compare_attributes(new, old, path)
            if isinstance(new, h5t.TypeID) and not _equal_types(new, old):
                yield Problem(name, None, "the type differs")
            if isinstance(new, h5d.DatasetID):
                pair = Stored(new, path, self.file.filename), Stored(old, path, self.original.filename)
                yield from self.compare_dataset(*pair)
        except Refusal as error:
            yield Problem(name, None, f"cannot be compared: {error}")

    def _same_type(self, new: Id, old: Id, path: bytes) -> bool:
        if not _equal_types(new, old) or new.committed() != old.committed():
            return False
        fresh = self._pair(new, old, path) if new.committed() else False
        if fresh:
            self._unnamed.append((new, old, path + b" (its type)"))
        return fresh is not None

    def _compare_attributes(self, new: Id, old: Id, path: bytes) -> Iterator[Problem]:
        here, there = files.attribute_names(new), files.attribute_names(old)
        if isinstance(new, h5d.DatasetID):
            # It is compared as a record, which the filter values may hold instead.
            here, there = ([name for name in names if name != ATTRIBUTE] for names in (here, there))
        tracked = [item.get_create_plist().get_attr_creation_order() for item in (new, old)]
        yield from _compare_names(as_text(path), "attribute", here, there, tracked)
        order = self._orders.get(files.address(old)) if self._orders else None
        for name in filter(set(here).__contains__, there):
            if not self._same_attribute(h5a.open(new, name), h5a.open(old, name), path, order):
                yield Problem(as_text(path), None, f"the attribute {as_text(name)} differs")

    def _same_attribute(self, new: Id, old: Id, path: bytes, order: Shape | None) -> bool:
        datatype, name = old.get_type(), old.name
        if not self._same_type(new.get_type(), datatype, path) or new.shape != old.shape:
            return False
        with library.attribute_values(new) as a, library.attribute_values(old) as b:
            renamed = order and name in _AXIS_ATTRIBUTES
            if not (renamed or library.has_pointers(datatype) or library.has_references(datatype)):
                return a.tobytes() == b.tobytes()
            found, expected = (r.elements(datatype, v) for r, v in zip(self._readers, (a, b), strict=True))
        if order and name == b"dimname" and len(expected) == 1 and datatype.get_class() == h5t.STRING:
            found, expected = (_names_in(texts[0]) for texts in (found, expected))
        if order and renamed and len(expected) == len(order):
            expected = list(permuted(expected, order))
        if name == b"REFERENCE_LIST" and self._orders:
            expected = [self._renumbered(entry, datatype) for entry in expected]
        return found == expected

    def _renumbered(self, entry: Any, datatype: Id) -> Any:
        """An entry in a dimension scale's list of the datasets and axes that use it."""
        if not (isinstance(entry, tuple) and len(entry) == 2 and entry[0] in self._orders):
            return entry
        ending: Any = "big" if datatype.get_member_type(1).get_order() == h5t.ORDER_BE else "little"
        axis, order = int.from_bytes(entry[1], ending), self._orders[entry[0]]
        return (entry[0], order.index(axis).to_bytes(len(entry[1]), ending)) if axis in order else entry

    def compare_dataset(self, new: Stored, old: Stored) -> Iterator[Problem]:
        order = self._orders.get(files.address(old.id), tuple(range(len(old.shape))))
        # A virtual dataset that can grow takes its present shape from the files that it finds.
        shapes = [new.maxshape] if old.layout == h5d.VIRTUAL else [new.maxshape, new.shape]
        expected = permuted(old.maxshape, order), permuted(old.shape, order)
        if not self._same_type(new.type, old.type, old.path):
            yield Problem(old.name, None, "the type differs")
        elif new.null != old.null or any(a != b for a, b in zip(shapes, expected, strict=False)):
            yield Problem(old.name, None, "the shape or its limits differ")
        elif _sources(new) != _sources(old):
            yield Problem(old.name, None, "its virtual or external storage differs")
        else:
            if self._fill(new, 0) != self._fill(old, 1):
                yield Problem(old.name, None, "the fill value differs")
            steps, earlier = steps_of(recorded(new)), steps_of(recorded(old))
            if steps[: len(earlier)] != earlier:
                yield Problem(old.name, None, "the record of its rounding differs")
            elif since := record_of(steps[len(earlier) :]):
                self.rounded[old.name] = self.rounded_at[files.address(old.id)] = since
            if not old.elsewhere:
                record = self.rounded_at.get(files.address(old.id))
                bound = Bound(record, old, self.original) if record else None
                yield from differing_values(new, old, order, bound, self._readers, self._resources)

    def _fill(self, data: Stored, side: int) -> Any:
        with library.fill_value(data.settings, data.type) as value:
            undefined = data.settings.fill_value_defined() == h5d.FILL_VALUE_UNDEFINED
            return undefined, self._readers[side].elements(data.type, value)


def _kind(item: Id) -> int:
    return int(h5py.h5i.get_type(item))


def _link(group: Id, name: bytes) -> tuple[int, Any]:
    kind = group.links.get_info(name).type
    return kind, None if kind == h5l.TYPE_HARD else group.links.get_val(name)


def _equal_types(new: Id, old: Id) -> bool:
    return bool(new.equal(old) and canonical.of_type(new) == canonical.of_type(old))


def _names_in(text: bytes | None) -> list[bytes]:
    return [name.strip() for name in (text or b"").split(b"\0")[0].split(b",")]


def _compare_names(
    where: str, kind: str, new: list[bytes], old: list[bytes], tracked: list[int]
) -> Iterator[Problem]:
    for state, names in (
        ("is missing", set(old) - set(new)),
        ("is not in the original", set(new) - set(old)),
    ):
        for name in sorted(names):
            yield Problem(where, None, f"the {kind} {as_text(name)} {state}")
    if tracked[1] and set(new) == set(old) and new != old:
        yield Problem(where, None, f"the creation order of its {kind}s differs")


def _sources(data: Stored) -> list[Any]:
    """Where a virtual or externally stored dataset has its values."""
    settings = data.settings
    if data.layout != h5d.VIRTUAL:
        return [settings.get_external(n) for n in range(settings.get_external_count())]
    return [
        (
            settings.get_virtual_filename(n),
            settings.get_virtual_dsetname(n),
            canonical.of_selection(settings.get_virtual_vspace(n)),
            canonical.of_selection(settings.get_virtual_srcspace(n)),
        )
        for n in range(settings.get_virtual_count())
    ]
