"""Deciding what happens to each dataset, and refusing what cannot be done, before anything is written."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import h5py
from h5py import h5z

from ...filter import FILTER_ID
from ..errors import Refusal, as_text
from ..hdf5 import files, library
from ..hdf5.boxes import Shape
from ..hdf5.stored import BITSHUFFLE_ID, Stored, datasets
from ..layouts import Axis, Layout, recognise
from ..rounding.record import filter_of
from ..rounding.rounder import CannotRound, Rounder
from . import chunking, conventions, samples
from .options import Options
from .selection import Matcher
from .views import View, views

SMALL_BYTES = 16 << 10
PIPELINES = {
    "radiopack": [FILTER_ID],
    "bitshuffle": [BITSHUFFLE_ID],
    "gzip": [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE],
    "none": [],
}
_IN_EVERY_HDF5 = (*PIPELINES["gzip"], h5z.FILTER_FLETCHER32, h5z.FILTER_NBIT, h5z.FILTER_SCALEOFFSET)
# A chunk is held in memory several times over, by the converter and by every reader.
_MOST_CHUNK_BYTES = 1 << 30
_NAMES_IN_A_NOTE = 3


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
    # The user asked for this filter, chunk shape or axis order, so the dataset may grow.
    insisted: bool = False
    # It has the filter and the chunks that were asked for already.
    stored_as_asked: bool = False
    # The chunks that would be chosen for size alone, where `chunks` are for readers.
    bulk: Shape | None = None

    @property
    def is_done(self) -> bool:
        return self.stored_as_asked and not (self.order or self.rounder)


def time_last(axes: Sequence[Axis]) -> Shape | None:
    """The order that has time last, unless that is the present one."""
    order = sorted(range(len(axes)), key=lambda axis: axes[axis] == Axis.TIME)
    return None if order == sorted(order) else tuple(order)


class Plan:
    """`steps` are by address. `outside_views` are virtual datasets of other files that show this one."""

    def __init__(self, file: h5py.File, options: Options, outside_views: Sequence[View] = ()) -> None:
        self.file, self.options = file, options
        self.layout: Layout = recognise(file)
        self.steps: dict[int, Step] = {}
        self.names: dict[int, bytes] = {}
        self.rounders: dict[int, Rounder] = {}
        self.bytes = 0
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._has_time = False
        named = [rule.pattern for rule in options.chunks if rule.pattern]
        self._matcher = Matcher(file, [*options.only, *options.skip, *named])
        if options.time_minor:
            self._check_layout_may_move()
        if options.fraction or options.tolerance:
            self.rounders = options.rounding.rounders(self.layout, self._is_selected, self.note)
        for data in datasets(file):
            self._plan(data)
        if options.time_minor:
            self._check_moves(outside_views)
        for pattern in self._matcher.unused:
            self.note(f"no dataset matches {pattern}")

    def note(self, text: str, dataset: str = "") -> None:
        """For the summary, which names the datasets that share a note together."""
        self._notes[text].update({dataset: None} if dataset else {})

    @property
    def notes(self) -> list[str]:
        lines = []
        for text, names in self._notes.items():
            more = f" and {len(names) - _NAMES_IN_A_NOTE} more" if len(names) > _NAMES_IN_A_NOTE else ""
            lines.append(f"{', '.join(list(names)[:_NAMES_IN_A_NOTE])}{more}: {text}" if names else text)
        return lines

    def dataset(self, address: int) -> Stored:
        return Stored(library.open_at(self.file.id, address), self.names[address], self.file.filename)

    def keep(self, address: int) -> None:
        """Leave a dataset as it is stored after all, because it would grow."""
        step, name = self.steps.pop(address), as_text(self.names[address])
        self.rounders.pop(address, None)
        unrounded = ", and not rounded" if step.rounder else ""
        self.note(f"kept as stored{unrounded}, since it would grow larger", name)

    def _is_selected(self, address: int) -> bool:
        only, skip = (self._matcher.matches_any(p, address) for p in (self.options.only, self.options.skip))
        return (only or not self.options.only) and not skip

    def _check_layout_may_move(self) -> None:
        layout = self.layout
        if layout.fixed_for and not (self.options.force and layout.names_axes):
            raise Refusal(
                f"cannot move the time axis: {layout.fixed_for} relies on the order of the axes in "
                f"{layout.name} files{'; --force moves it all the same' * layout.names_axes}"
            )

    def _plan(self, data: Stored) -> None:
        options, step, address = self.options, Step(), files.address(data.id)
        data.check_filters()
        selected, (choice, named) = self._is_selected(address), self._chunk_choice(data, address)
        step.rounder = self.rounders.get(address)
        packable = selected and data.flat and data.shape and data.size and not data.elsewhere
        packs = packable and (data.nbytes >= SMALL_BYTES or step.rounder or named)
        if packs and (fixed := conventions.fixed_storage(data, self.file)):
            if named or choice not in ("auto", "keep"):
                self.note("its chunks stay, since a PyTables index relies on them", data.name)
            if step.rounder:
                raise CannotRound(f"cannot round: {data.name} is part of another program's own structure")
            choice, packs = "keep", fixed == "chunks"
        elif named and selected and not packs:
            self.note("not rechunked, being empty, stored elsewhere, or no plain array", data.name)
        step.insisted = options.filter is not None or choice not in ("auto", "keep")
        # Space that is set aside but unused costs nothing as it is.
        packs = packs and (step.insisted or data.chunks or data.written is None or step.rounder)
        axes = (
            self.layout.axes(h5py.Dataset(data.id)) if (packs or options.time_minor) and not data.null else ()
        )
        if options.time_minor:
            self._plan_move(data, step, axes, selected)
        if packs:
            self._plan_chunks(data, step, axes, choice)
        elif selected and options.new_filter != "radiopack":
            # The result must not need our plugin, and plain HDF5 must not need any.
            usable = data.filter_ids if options.filter == "bitshuffle" else _IN_EVERY_HDF5
            step.dropped = [n for n in data.filter_ids if n == FILTER_ID or n not in usable]
        if data.elsewhere:
            self._check_elsewhere(data)
        else:
            self.bytes += data.written_bytes if data.nbytes >= SMALL_BYTES else data.nbytes
        if step.chunks or step.order or step.dropped:
            self.steps[address], self.names[address] = step, files.shortened(data.path)

    def _chunk_choice(self, data: Stored, address: int) -> tuple[str | Shape, bool]:
        """The last rule that names the dataset, or else the last that suits it; and whether it names it."""
        rules = self.options.chunks
        if named := [r.choice for r in rules if r.pattern and self._matcher.matches(r.pattern, address)]:
            suiting = [choice for choice in named if _suits(choice, data)]
            if suiting:
                return suiting[-1], not isinstance(suiting[-1], str)
            if any(r.pattern and self._matcher.names_exactly(r.pattern, address) for r in rules):
                raise Refusal(
                    f"--chunks gives {len(named[-1])} lengths, but {data.name} has {len(data.shape)} axes"
                )
        return ["auto", *(r.choice for r in rules if not r.pattern and _suits(r.choice, data))][-1], False

    def _plan_chunks(self, data: Stored, step: Step, axes: tuple[Axis, ...], choice: str | Shape) -> None:
        options, settings = self.options, filter_of(data)
        has_filter = data.filter_ids == PIPELINES[options.new_filter]
        has_filter &= settings is None or settings.preset == options.preset
        period = self.layout.period() if Axis.BASELINE_TIME in axes else 1
        if not isinstance(choice, str):
            step.chunks = _fitted(choice, data, step.order)
        elif choice == "keep" and data.chunks:
            step.chunks = data.chunks
        else:
            step.chunks = chunking.choose(data, axes, period, order=step.order, bulk=choice == "bulk")
        for_readers = choice == "auto" or (choice == "keep" and not data.chunks)
        step.stored_as_asked = has_filter and (for_readers or step.chunks == data.chunks)
        if for_readers and options.filter == "radiopack" and step.chunks != data.chunks:
            cost = chunking.walk_cost(data.shape, data.chunks, data.raw.itemsize)
            step.stored_as_asked &= cost <= chunking.MOST_WALK_COST
        if for_readers and options.new_filter == "none" and step.is_done:
            # Without a filter, HDF5 reads any part directly.
            step.chunks = None
        elif for_readers and options.new_filter == "radiopack":
            step.bulk = chunking.choose(data, axes, period, bulk=True)
            if axes[0] in chunking.ROW_AXES and not (step.order or step.rounder):
                step.chunks = samples.shallowest(data, step.chunks, options.preset)

    def _check_elsewhere(self, data: Stored) -> None:
        self.note("virtual or stored in another file, and left so", data.name)
        own = self.file.filename
        for n in range(data.settings.get_external_count()):
            name = os.fsdecode(data.settings.get_external(n)[0]).removeprefix("${ORIGIN}/")
            with suppress(OSError):
                if os.path.samefile(os.path.join(os.path.dirname(own), name), own):
                    raise Refusal(f"{data.name} takes its values from fixed positions in this very file")

    def _plan_move(self, data: Stored, step: Step, axes: tuple[Axis, ...], selected: bool) -> None:
        self._has_time |= Axis.TIME in axes
        step.order = time_last(axes)
        if not step.order:
            return
        step.insisted, cannot = True, f"cannot move the time axis of {data.name}"
        if data.elsewhere:
            raise Refusal(f"{cannot}: it is virtual or stored in another file")
        if not selected:
            raise Refusal(f"{cannot}: --only or --skip leaves it out")
        if not self.options.force and (reader := conventions.reads_axes_by_position(data, self.file)):
            raise Refusal(
                f"{cannot}: {reader} relies on the order of its axes; --force moves it all the same"
            )

    def _check_moves(self, outside_views: Sequence[View]) -> None:
        if not self._has_time:
            raise Refusal("cannot move the time axis: no dataset says which of its axes is time")
        moved = {address for address, step in self.steps.items() if step.order}
        for view in (*views(self.file), *outside_views) if moved else ():
            if view.shows(self.file.filename) and moved.intersection(view.sources_in(self.file)):
                raise Refusal(
                    f"cannot move the time axis: the virtual dataset {view.name} points at {view.dataset}"
                )


def _suits(choice: str | Shape, data: Stored) -> bool:
    return isinstance(choice, str) or len(choice) == len(data.shape)


def _fitted(lengths: Shape, data: Stored, order: Shape | None) -> Shape:
    """The user's chunk shape, which is in the new axis order, cut to the dataset's limits."""
    own = (lengths[order.index(axis)] for axis in range(len(order))) if order else lengths
    chunks = tuple(map(min, own, data.maxshape))
    if math.prod(chunks) * data.raw.itemsize > _MOST_CHUNK_BYTES:
        raise Refusal(f"--chunks would give {data.name} chunks of over 1 GiB")
    return chunks
