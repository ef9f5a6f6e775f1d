"""Writing the new file: first every object and link, with the bulk data, and then what may point at them."""

import math
import os
from collections import deque
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
from h5py import h5a, h5d, h5f, h5g, h5l, h5o, h5p, h5s, h5t

from ...filter import FILTER_ID
from ..errors import Refusal, as_text
from ..hdf5 import files, library, references
from ..hdf5.boxes import cell_counts, permuted
from ..hdf5.library import Id, Raw
from ..hdf5.resources import Resources, created
from ..hdf5.stored import Stored
from ..rounding.record import Record, recorded, write_record
from . import attributes, samples, unchanged
from .packing import Overgrown, Packer, space_of
from .plan import Plan, Step

_LOSSY_FILTERS = {32013: "ZFP", 32017: "SZ", 32024: "SZ3", 32028: "SPERR"}
# With more places for chunks than this for each written one, 1.10's index is larger than the older tree.
_SPARSE, _FEW_PLACES = 4, 256


def write(plan: Plan, source: BinaryIO, path: Path, out: BinaryIO, resources: Resources) -> None:
    """Carry out `plan`. `source` is the plan's file, and `out` the temporary file at `path`."""
    complete = False
    while not complete:
        out.truncate(0)
        resources.begin("converting", plan.bytes)
        with created(path, _access(plan), _creation(plan.file)) as target:
            complete = _Copy(plan, target, resources).run()
    user_block, tail = files.margins(plan.file)
    for span, whence in ((user_block, os.SEEK_SET), (tail, os.SEEK_END)):
        with open(out.fileno(), "r+b", closefd=False) as stream:
            stream.seek(0, whence)
            stream.writelines(files.read_range(source, span))


def _oldest_format(plan: Plan) -> int:
    # The 1.8 format takes attributes of any size. That of 1.10, which our plugin needs in any case,
    # spares a small dataset the 2 kB of a chunk index, and lets a file be read while it grows.
    newer = plan.options.new_filter == "radiopack" or _is_of_1_10(plan.file.id)
    return int(h5f.LIBVER_V110 if newer else h5f.LIBVER_V18)


def _is_of_1_10(file: Id) -> bool:
    return bool(file.get_create_plist().get_version()[0] >= 3)


def _access(plan: Plan) -> Id:
    settings = files.access_settings()
    settings.set_libver_bounds(_oldest_format(plan), h5f.LIBVER_LATEST)
    return settings


def _creation(file: h5py.File) -> Id:
    source = file.id.get_create_plist()
    settings = _group_settings(h5o.open(file.id, b"/"), h5p.FILE_CREATE)
    settings.set_sizes(*source.get_sizes())
    settings.set_userblock(source.get_userblock())
    settings.set_file_space_strategy(*source.get_file_space_strategy())
    settings.set_file_space_page_size(source.get_file_space_page_size())
    return settings


def _group_settings(group: Id, kind: Id = h5p.GROUP_CREATE) -> Id:
    # A fresh list: the group's own holds addresses in its file.
    source, settings = group.get_create_plist(), h5p.create(kind)
    settings.set_link_creation_order(source.get_link_creation_order())
    settings.set_attr_creation_order(source.get_attr_creation_order())
    settings.set_obj_track_times(False)
    return attributes.kept_in_header(group, settings)


class _Place(NamedTuple):
    """Where a new object goes, and the settings of its link."""

    parent: Id
    name: bytes
    link: Id


class _Copy:
    def __init__(self, plan: Plan, target: h5py.File, resources: Resources) -> None:
        self.plan, self.source, self.target, self.resources = plan, plan.file.id, target.id, resources
        # By address in the source: each object's new address, the named ones, and committed types.
        self.addresses: dict[int, int] = {}
        self.named: dict[int, None] = {}
        self.types: dict[int, tuple[Id, Id]] = {}
        self.refilled: dict[int, bytes] = {}
        self.records: dict[int, Record] = {}
        self.overgrown = False

    def run(self) -> bool:
        """False if a dataset grew late. The plan then keeps it, and starting again leaves no hole."""
        self._create_objects()
        if self.overgrown:
            return False
        done = set(self.named)
        for address in self.named:
            self._copy_details(*self._pair(address), address)
        # Committed types that have no name; their attributes may bring in more.
        while unnamed := set(self.types) - done:
            for address in sorted(unnamed):
                self._copy_details(*self.types[address], address)
            done |= unnamed
        for address, path in self.refilled.items():
            item, copy = self._pair(address)
            self._refill(Stored(item, path, self.plan.file.filename), copy, self._step(address))
        return True

    def _step(self, address: int) -> Step:
        return self.plan.steps.get(address) or Step()

    def _pair(self, address: int) -> tuple[Id, Id]:
        return library.open_at(self.source, address), library.open_at(self.target, self.addresses[address])

    def _create_objects(self) -> None:
        root = files.address(h5o.open(self.source, b"/"))
        self._note(root, h5o.open(self.target, b"/"))
        waiting = deque([(b"/", root)])
        while waiting:
            path, address = waiting.popleft()
            group, copy = self._pair(address)
            for name in files.link_names(group):
                link, settings = group.links.get_info(name), h5p.create(h5p.LINK_CREATE)
                settings.set_char_encoding(link.cset)
                if link.type == h5l.TYPE_SOFT:
                    copy.links.create_soft(name, group.links.get_val(name), lcpl=settings)
                elif link.type == h5l.TYPE_EXTERNAL:
                    copy.links.create_external(name, *group.links.get_val(name), lcpl=settings)
                elif link.type != h5l.TYPE_HARD:
                    raise Refusal(f"{as_text(files.child(path, name))} is a user-defined link")
                elif link.u in self.named:
                    h5o.link(library.open_at(self.target, self.addresses[link.u]), copy, name, lcpl=settings)
                else:
                    item, inner = h5o.open(group, name), files.shortened(files.child(path, name))
                    self._note(link.u, self._create(item, link.u, inner, _Place(copy, name, settings)))
                    if isinstance(item, h5g.GroupID):
                        waiting.append((inner, link.u))

    def _note(self, address: int, copy: Id) -> None:
        self.named[address], self.addresses[address] = None, files.address(copy)

    def _create(self, item: Id, address: int, path: bytes, place: _Place) -> Id:
        if isinstance(item, h5g.GroupID):
            return h5g.create(place.parent, place.name, place.link, _group_settings(item))
        if isinstance(item, h5t.TypeID):
            h5o.link(self._type(item), place.parent, place.name, lcpl=place.link)
            return self._type(item)
        data = Stored(item, path, self.plan.file.filename)
        copy = self._pack(data, address, place) if self._step(address).chunks else None
        if copy is None:
            copy = self._carry_over(data, address, place)
        self._note_losses(data, address, copy)
        return copy

    def _pack(self, data: Stored, address: int, place: _Place) -> Id | None:
        step = self._step(address)
        with self.resources.job():
            packer = Packer(data, step, self.plan.options, self.resources)
            try:
                copy = packer.pack(lambda settings: self._new_dataset(data, step, settings, place))
            except Overgrown:
                self.overgrown = True
                self.plan.keep(address)
                return h5o.open(place.parent, place.name)
        if copy is None:
            self.plan.keep(address)
        elif (saving := packer.bulk_saving(copy.get_storage_size())) > samples.WORTH_SAYING:
            share = f"about {round(saving * 20) * 5}% smaller"
            self.plan.note(f"--chunks bulk would be {share}, but slow to read row by row", data.name)
        return copy

    def _carry_over(self, data: Stored, address: int, place: _Place) -> Id:
        """A dataset that keeps its kind of storage."""
        step = self._step(address)
        if not (step.order or step.dropped):
            if unchanged.hdf5_can_copy(data):
                flags = h5p.create(h5p.OBJECT_COPY)
                flags.set_copy_object(h5o.COPY_WITHOUT_ATTR_FLAG)
                h5o.copy(data.id, b".", place.parent, place.name, flags, place.link)
                return h5o.open(place.parent, place.name)
            if (same := unchanged.settings_for_same_chunks(data)) is not None:
                copy = self._new_dataset(data, step, same, place)
                unchanged.copy_chunks(data, copy)
                return copy
        if not data.elsewhere:
            self.refilled[address] = data.path
        return self._new_dataset(data, step, unchanged.settings_for_same_values(data, step), place)

    def _new_dataset(self, data: Stored, step: Step, settings: Id, place: _Place) -> Id:
        datatype, space = self._type(data.type), space_of(data, step.order)
        settings = attributes.kept_in_header(data.id, settings)
        if old_index := self._wants_old_index(data, step):
            library.call("H5Fset_libver_bounds", self.target, h5f.LIBVER_V18, h5f.LIBVER_LATEST)
        copy = h5d.create(place.parent, place.name, datatype, space, settings, place.link)
        if old_index:
            library.call("H5Fset_libver_bounds", self.target, _oldest_format(self.plan), h5f.LIBVER_LATEST)
        return copy

    def _wants_old_index(self, data: Stored, step: Step) -> bool:
        """HDF5 1.10's index has an entry for every chunk that there could be, written or not."""
        chunks = step.chunks or data.chunks
        # But only that index can be read while it grows, so a file that has it keeps it.
        if chunks is None or (_is_of_1_10(self.source) and h5s.UNLIMITED in data.maxshape):
            return False
        limits = tuple(n if m == h5s.UNLIMITED else m for n, m in zip(data.shape, data.maxshape, strict=True))
        written = data.written_bytes / (math.prod(chunks) * data.raw.itemsize)
        return math.prod(cell_counts(limits, chunks)) > _SPARSE * written + _FEW_PLACES

    def _note_losses(self, data: Stored, address: int, copy: Id) -> None:
        """That a dataset is lossy must not be forgotten with the filter that made it so."""
        step = self._step(address)
        if step.rounder:
            self.records[address] = step.rounder.record
        elif FILTER_ID in data.filter_ids:
            same = Stored(copy, data.path, data.filename).filters == data.filters and not step.chunks
            if not same and (record := recorded(data)):
                self.records[address] = record
        for number in set(data.filter_ids) & set(_LOSSY_FILTERS):
            if number not in Stored(copy, data.path, data.filename).filter_ids:
                name = _LOSSY_FILTERS[number]
                self.plan.note(f"was stored by {name}, which can be lossy, and no longer shows it", data.name)

    def _type(self, datatype: Id) -> Id:
        """The type to use in the new file."""
        if not datatype.committed():
            return datatype
        address = files.address(datatype)
        if address not in self.types:
            copy = datatype.copy()
            library.commit_anonymous(self.target, copy, datatype.get_create_plist())
            self.types[address], self.addresses[address] = (datatype, copy), files.address(copy)
        return self.types[address][1]

    def _copy_details(self, item: Id, copy: Id, address: int) -> None:
        """Attributes and the comment."""
        if comment := library.comment(item):
            h5o.set_comment(copy, comment)
        order = self._step(address).order
        for name in attributes.in_stored_order(item):
            attribute = h5a.open(item, name)
            datatype = attribute.get_type()
            with library.attribute_values(attribute) as values:
                if name == b"REFERENCE_LIST":
                    attributes.renumber_axes(datatype, values, lambda user: self._step(user).order)
                self._redirect(datatype, values)
                if order:
                    attributes.reorder(name, datatype, values, order)
                library.create_attribute_like(attribute, copy, self._type(datatype), values)
        if record := self.records.get(address):
            write_record(h5py.Dataset(copy), record)

    def _redirect(self, datatype: Id, values: Raw) -> None:
        if library.has_references(datatype):
            size = datatype.get_size()
            self._redirect_at(
                datatype, list(range(values.ctypes.data, values.ctypes.data + values.nbytes, size))
            )

    def _redirect_at(self, datatype: Id, places: list[int]) -> None:
        """Point the references in the elements at these memory addresses into the new file."""
        kind = datatype.get_class()
        for offset, part in library.parts(datatype):
            if not library.has_references(part):
                continue
            size = part.get_size()
            if kind == h5t.VLEN:
                runs = [library.sequence(place) for place in places]
            else:
                runs = [(datatype.get_size() // size if kind == h5t.ARRAY else 1, p + offset) for p in places]
            self._redirect_at(part, [start + n * size for count, start in runs for n in range(count)])
        if kind == h5t.REFERENCE:
            slot = references.Slot(datatype, self.source)
            for place in places:
                self._redirect_one(slot, place)

    def _redirect_one(self, slot: references.Slot, place: int) -> None:
        found = slot.read(place)
        slot.clear(place)
        if found and found.address not in self.named:
            self.plan.note("references to deleted objects became null references")
        elif found:
            if found.selection is not None and self._step(found.address).order:
                name = as_text(self.plan.names[found.address])
                raise Refusal(f"cannot move the time axis: a region reference points at {name}")
            slot.write(self.target, place, found._replace(address=self.addresses[found.address]))

    def _refill(self, data: Stored, copy: Id, step: Step) -> None:
        """Copy the values of a dataset that keeps its kind of storage."""
        order = step.order or tuple(range(len(data.shape)))
        for box in data.written_cells(data.block):
            with library.reclaiming(data.read(box), data.type) as values:
                self._redirect(data.type, values)
                library.write(copy, data.type, permuted(box, order), values.transpose(order))
            self.resources.advance(values.nbytes)
