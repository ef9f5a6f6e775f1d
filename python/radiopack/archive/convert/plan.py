"""Deciding what happens to each dataset, and refusing what cannot be done, before anything is written."""

import fnmatch
import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import h5py
from h5py import h5d

from ...filter import FILTER_ID
from ..errors import Refusal
from ..hdf5 import files
from ..hdf5.boxes import Shape
from ..hdf5.stored import BITSHUFFLE_ID, Stored, datasets
from ..layouts import Axis, Layout, recognise
from ..rounding.record import ATTRIBUTE, Rounding, filter_of, recorded
from ..rounding.rounder import Rounder
from . import chunking
from .options import Options

SMALL_BYTES = 16 << 10
_FIRST_PLUGIN_ID = 256
PIPELINES = {"radiopack": [FILTER_ID], "bitshuffle": [BITSHUFFLE_ID], "none": []}


class View(NamedTuple):
    """A virtual dataset, with shell patterns for the files and the dataset that it shows."""

    name: str
    files: tuple[str, ...]
    dataset: str

    def shows(self, path: str) -> bool:
        return any(fnmatch.fnmatchcase(os.path.realpath(path), pattern) for pattern in self.files)


@dataclass
class Step:
    """What happens to one dataset, if it is not copied as it is."""

    # The new chunk shape, in the source's axis order, for a dataset that gets the chosen filter.
    chunks: Shape | None = None
    # The source's axes in their new order, if they move.
    order: Shape | None = None
    # Filters to take off a dataset that otherwise stays as it is.
    dropped: list[int] = field(default_factory=list)
    rounder: Rounder | None = None
    record: Rounding | None = None


def time_last(axes: Sequence[Axis]) -> Shape | None:
    """The order that has time last, unless that is the present one."""
    order = sorted(range(len(axes)), key=lambda axis: axes[axis] == Axis.TIME)
    return None if order == sorted(order) else tuple(order)


def views(file: h5py.File) -> Iterator[View]:
    folder = glob.escape(os.path.dirname(os.path.realpath(file.filename)))
    for data in datasets(file):
        for n in range(data.settings.get_virtual_count() if data.layout == h5d.VIRTUAL else 0):
            name, dataset = data.settings.get_virtual_filename(n), data.settings.get_virtual_dsetname(n)
            name = _pattern(os.path.basename(os.path.realpath(file.filename)) if name == "." else name)
            # HDF5 also looks for the bare name beside the file that asks for it.
            places = (os.path.realpath(os.path.join(folder, end)) for end in (name, os.path.basename(name)))
            yield View(f"{data.name} in {file.filename}", tuple(places), dataset)


def _pattern(name: str) -> str:
    return "%".join(glob.escape(part).replace("%b", "*") for part in name.split("%%"))


class Plan:
    """`steps` are by address. `outside_views` are virtual datasets of other files that show this one."""

    def __init__(self, file: h5py.File, options: Options, outside_views: Sequence[View] = ()) -> None:
        self.file, self.options = file, options
        self.layout: Layout = recognise(file)
        self.steps: dict[int, Step] = {}
        self.notes: list[str] = []
        self.rounder: Rounder | None = None
        # Whether the file is already stored as the options ask.
        self.has_filter = True
        self.bytes = 0
        self._has_time = False
        if options.time_minor and self.layout.fixed_for:
            reader, name = self.layout.fixed_for, self.layout.name
            raise Refusal(
                f"cannot move the time axis: {reader} relies on the order of the axes in {name} files"
            )
        if options.fraction:
            self._plan_rounding()
        for data in datasets(file):
            self._plan(data)
        if options.time_minor:
            self._check_moves(outside_views)

    @property
    def moves(self) -> bool:
        return any(step.order for step in self.steps.values())

    def _plan_rounding(self) -> None:
        data = None if self.layout.data is None else Stored.of(self.layout.data)
        if data and (earlier := recorded(data)):
            self.notes.append(
                f"{data.name} is already rounded, with f = {earlier.fraction:g}: not rounded again"
            )
            return
        try:
            if data and data.elsewhere:
                raise Refusal(f"{data.name} is virtual or stored in another file")
            if data and not (data.size and data.shape):
                raise Refusal(f"{data.name} is empty")
            self.rounder = Rounder(self.layout, self.options.fraction, self.options.samples)
        except Refusal as error:
            raise Refusal(f"cannot round: {error}") from None

    def _plan(self, data: Stored) -> None:
        options, step, dataset = self.options, Step(), h5py.Dataset(data.id)
        data.check_filters()
        if self.rounder and self.rounder.noise.data.id == data.id:
            step.rounder, step.record = self.rounder, self.rounder.record
        packs = (
            data.flat and data.shape and not data.elsewhere and (data.nbytes >= SMALL_BYTES or step.rounder)
        )
        axes = self.layout.axes(dataset) if (packs or options.time_minor) and not data.null else ()
        if options.time_minor:
            self._has_time |= Axis.TIME in axes
            step.order = time_last(axes)
            if step.order and data.elsewhere:
                raise Refusal(
                    f"cannot move the time axis of {data.name}: it is virtual or stored in another file"
                )
        if packs:
            period = self.layout.period() if Axis.BASELINE_TIME in axes else 1
            step.chunks = chunking.choose(data, axes, period)
            settings = filter_of(data)
            self.has_filter &= data.filter_ids == PIPELINES[options.filter]
            self.has_filter &= settings is None or settings.preset == options.preset
        elif options.filter != "radiopack":
            # The result must not need our plugin, and plain HDF5 must not need any.
            plain = options.filter == "none"
            step.dropped = [n for n in data.filter_ids if n == FILTER_ID or (plain and n >= _FIRST_PLUGIN_ID)]
            self.has_filter &= not step.dropped
        if data.elsewhere:
            self.notes.append(f"{data.name} is virtual or stored in another file, and was left so")
        else:
            self.bytes += data.nbytes
        if step != Step():
            # Rounding that only the filter values record would be forgotten with them.
            if not h5py.h5a.exists(data.id, ATTRIBUTE):
                step.record = step.record or recorded(data)
            self.steps[files.address(data.id)] = step

    def _check_moves(self, outside_views: Sequence[View]) -> None:
        if not self._has_time:
            raise Refusal("cannot move the time axis: no dataset says which of its axes is time")
        moved = {address for address, step in self.steps.items() if step.order}
        for view in (*views(self.file), *outside_views) if moved else ():
            if view.shows(self.file.filename) and moved.intersection(self._shown(view)):
                raise Refusal(
                    f"cannot move the time axis: the virtual dataset {view.name} points at {view.dataset}"
                )

    def _shown(self, view: View) -> Iterator[int]:
        """The addresses of the datasets that a view names; `%b` in the name counts them."""
        for number in range(1 << 32 if "%b" in view.dataset else 1):
            found = self.file.get("%".join(p.replace("%b", str(number)) for p in view.dataset.split("%%")))
            if found is None:
                return
            if found.id.fileno == self.file.id.fileno:
                yield files.address(found.id)
