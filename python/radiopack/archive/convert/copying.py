"""Writing the new file: first every object and link, then what may point at them, then the bulk data."""

import ctypes
import os
from collections import deque
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5l, h5o, h5p, h5s, h5t, h5z

from ..errors import Refusal, as_text
from ..hdf5 import files, library, references
from ..hdf5.boxes import Shape, permuted
from ..hdf5.library import Id, Raw
from ..hdf5.resources import Resources, created
from ..hdf5.stored import Stored
from . import packing
from .plan import Plan, Step

_DANGLING = "references to deleted objects became null references"
# Attributes that have one entry for each axis.
_PER_AXIS = (b"axis", b"DIMENSION_LABELS", b"DIMENSION_LIST", b"_Netcdf4Coordinates")
# Filters that are lossless, and that HDF5 may set up a second time.
_REUSABLE = (h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF)


def write(plan: Plan, source: BinaryIO, path: Path, out: BinaryIO, resources: Resources) -> None:
    """Carry out `plan`. `source` is the plan's file, and `out` the temporary file at `path`."""
    with created(path, _access(plan), _creation(plan.file)) as target:
        _Copy(plan, target, resources).run()
    user_block, tail = files.margins(plan.file)
    for span, whence in ((user_block, os.SEEK_SET), (tail, os.SEEK_END)):
        with open(out.fileno(), "r+b", closefd=False) as stream:
            stream.seek(0, whence)
            stream.writelines(files.read_range(source, span))


def _access(plan: Plan) -> Id:
    # The 1.8 format takes attributes of any size. That of 1.10, which our plugin needs in any case,
    # spares a small dataset the 2 kB of a chunk index, and lets a file be read while it grows.
    newer = plan.options.filter == "radiopack" or plan.file.id.get_create_plist().get_version()[0] >= 3
    settings = files.access_settings()
    settings.set_libver_bounds(h5f.LIBVER_V110 if newer else h5f.LIBVER_V18, h5f.LIBVER_LATEST)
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
    return settings


class _Copy:
    def __init__(self, plan: Plan, target: h5py.File, resources: Resources) -> None:
        self.plan, self.source, self.target, self.resources = plan, plan.file.id, target.id, resources
        # By address in the source: each object's first path, its new address, and committed types.
        self.paths: dict[int, bytes] = {}
        self.addresses: dict[int, int] = {}
        self.types: dict[int, tuple[Id, Id]] = {}
        self.refilled: list[int] = []

    def run(self) -> None:
        self._create_objects()
        done = set(self.paths)
        for address, path in self.paths.items():
            self._copy_details(h5o.open(self.source, path), h5o.open(self.target, path), address)
        # Committed types that have no name; their attributes may bring in more.
        while unnamed := set(self.types) - done:
            for address in sorted(unnamed):
                self._copy_details(*self.types[address], address)
            done |= unnamed
        for address in self.refilled:
            self._refill(*self._pair(address), self.plan.steps.get(address, Step()))
        for address, step in self.plan.steps.items():
            data, copy = self._pair(address)
            if step.chunks:
                packing.pack(data, copy, step, self.plan.options, self.resources)
            if step.record:
                step.record.write(h5py.Dataset(copy))

    def _pair(self, address: int) -> tuple[Stored, Id]:
        path = self.paths[address]
        return Stored(h5o.open(self.source, path), path, self.plan.file.filename), h5o.open(self.target, path)

    def _create_objects(self) -> None:
        self._note(files.address(h5o.open(self.source, b"/")), b"/", h5o.open(self.target, b"/"))
        waiting = deque([b"/"])
        while waiting:
            path = waiting.popleft()
            group, copy = h5o.open(self.source, path), h5o.open(self.target, path)
            for name in files.link_names(group):
                link, settings = group.links.get_info(name), h5p.create(h5p.LINK_CREATE)
                settings.set_char_encoding(link.cset)
                if link.type == h5l.TYPE_SOFT:
                    copy.links.create_soft(name, group.links.get_val(name), lcpl=settings)
                elif link.type == h5l.TYPE_EXTERNAL:
                    copy.links.create_external(name, *group.links.get_val(name), lcpl=settings)
                elif link.type != h5l.TYPE_HARD:
                    raise Refusal(f"{as_text(files.child(path, name))} is a user-defined link")
                elif link.u in self.paths:
                    h5o.link(h5o.open(self.target, self.paths[link.u]), copy, name, lcpl=settings)
                else:
                    item, inner = h5o.open(group, name), files.child(path, name)
                    self._note(link.u, inner, self._create(item, inner, copy, name, settings))
                    if isinstance(item, h5g.GroupID):
                        waiting.append(inner)

    def _note(self, address: int, path: bytes, copy: Id) -> None:
        self.paths[address], self.addresses[address] = path, files.address(copy)

    def _create(self, item: Id, path: bytes, parent: Id, name: bytes, link: Id) -> Id:
        if isinstance(item, h5g.GroupID):
            return h5g.create(parent, name, link, _group_settings(item))
        if isinstance(item, h5t.TypeID):
            h5o.link(self._type(item), parent, name, lcpl=link)
            return self._type(item)
        data, address = Stored(item, path, self.plan.file.filename), files.address(item)
        step = self.plan.steps.get(address, Step())
        if step == Step() and _hdf5_can_copy(data):
            flags = h5p.create(h5p.OBJECT_COPY)
            flags.set_copy_object(h5o.COPY_WITHOUT_ATTR_FLAG)
            h5o.copy(self.source, path, parent, name, flags, link)
            return h5o.open(parent, name)
        if step.chunks:
            settings = packing.settings(data, permuted(step.chunks, _order(data, step)), self.plan.options)
        else:
            settings = _settings_as_before(data, step)
            if not data.elsewhere:
                self.refilled.append(address)
        space = data.id.get_space()
        if step.order:
            space = h5s.create_simple(permuted(data.shape, step.order), permuted(data.maxshape, step.order))
        return h5d.create(parent, name, self._type(data.type), space, settings, link)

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
        order = self.plan.steps.get(address, Step()).order
        for name in files.attribute_names(item):
            attribute = h5a.open(item, name)
            datatype = attribute.get_type()
            with library.attribute_values(attribute) as values:
                if name == b"REFERENCE_LIST":
                    self._renumber_axes(datatype, values)
                self._redirect(datatype, values)
                if order and name == b"dimname" and values.size == 1:
                    _reorder_names(datatype, values, order)
                elif order and name in (*_PER_AXIS, b"dimname") and values.size == len(order):
                    values[:] = values[list(order)]
                library.create_attribute_like(attribute, copy, self._type(datatype), values)

    def _renumber_axes(self, datatype: Id, values: Raw) -> None:
        """A dimension scale lists the datasets that use it, and for which axis."""
        members = library.parts(datatype)
        if [part.get_class() for _, part in members] != [h5t.REFERENCE, h5t.INTEGER]:
            return
        (dataset_at, _), (axis_at, number) = members
        fields = {
            "names": ["dataset", "axis"],
            "formats": ["u8", number.dtype],
            "offsets": [dataset_at, axis_at],
        }
        for entry in values.view(np.dtype({**fields, "itemsize": values.itemsize})):  # type: ignore[call-overload]
            order = self.plan.steps.get(int(entry["dataset"]), Step()).order
            if order and entry["axis"] in order:
                entry["axis"] = order.index(entry["axis"])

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
        if found and found.address not in self.paths:
            if _DANGLING not in self.plan.notes:
                self.plan.notes.append(_DANGLING)
        elif found:
            path = self.paths[found.address]
            if found.selection is not None and self.plan.steps.get(found.address, Step()).order:
                raise Refusal(f"cannot move the time axis: a region reference points at {as_text(path)}")
            slot.write(self.target, place, path, found._replace(address=self.addresses[found.address]))

    def _refill(self, data: Stored, copy: Id, step: Step) -> None:
        """Copy the values of a dataset that keeps its kind of storage."""
        order = _order(data, step)
        for box in data.written_cells(data.block):
            with library.reclaiming(data.read(box), data.type) as values:
                self._redirect(data.type, values)
                library.write(copy, data.type, permuted(box, order), values.transpose(order))
            self.resources.advance(values.nbytes)


def _hdf5_can_copy(data: Stored) -> bool:
    """Its copy would get a private committed type, null references, or a fill value in the old file."""
    if data.type.committed() or library.has_references(data.type):
        return False
    return data.flat or data.settings.fill_value_defined() != h5d.FILL_VALUE_USER_DEFINED


def _order(data: Stored, step: Step) -> Shape:
    return step.order or tuple(range(len(data.shape)))


def _settings_as_before(data: Stored, step: Step) -> Id:
    settings = data.settings.copy()
    if data.chunks:
        settings.set_chunk(permuted(data.chunks, _order(data, step)))
    for stage in data.filters:
        if library.has_pointers(data.type):
            # HDF5 no longer accepts a mandatory filter for these.
            usable = bool(stage.flags & h5z.FLAG_OPTIONAL)
        else:
            usable = stage.id in _REUSABLE
        if stage.id in step.dropped or not usable:
            settings.remove_filter(stage.id)
    return settings


def _reorder_names(datatype: Id, values: Raw, order: Shape) -> None:
    """Reorder, in place, one string of comma-separated names. The spaces stay where they are."""
    if datatype.get_class() != h5t.STRING:
        return
    start = int(values[0]) if library.is_text_pointer(datatype) else values.ctypes.data
    text = values.tobytes().split(b"\0")[0] if start == values.ctypes.data else ctypes.string_at(start or b"")
    slots = text.split(b",")
    if len(slots) == len(order):
        names = permuted([slot.strip() for slot in slots], order)
        moved = b",".join(
            slot.replace(slot.strip(), name, 1) for slot, name in zip(slots, names, strict=True)
        )
        ctypes.memmove(start, moved, len(text))
