"""What other programs rely on in their files, beyond the names, types and values that always survive."""

import re
from typing import Literal

import h5py
from h5py import h5a

from ..hdf5.stored import Stored

# PyTables' hidden nodes: the indexes of tables, and the log for undoing changes.
_PYTABLES_HIDDEN = re.compile(rb"/_[ip]_")
_AXES_BY_POSITION = {
    b"PYTABLES_FORMAT_VERSION": "PyTables",
    b"EXTDIM": "PyTables",
    b"_nc3_strict": "netCDF's classic model",
    b"MATLAB_class": "MATLAB",
    b"NX_class": "NeXus",
}


def fixed_storage(data: Stored, file: h5py.File) -> Literal["all", "chunks"] | None:
    """What must stay. PyTables sizes an index by the chunks of its own arrays, and of the table."""
    if not h5a.exists(data.id, b"CLASS"):
        return None
    if _PYTABLES_HIDDEN.search(data.path):
        return "all"
    group, _, name = data.path.rpartition(b"/")
    return "chunks" if data.chunks and file.id.links.exists(group + b"/_i_" + name) else None


def reads_axes_by_position(data: Stored, file: h5py.File) -> str | None:
    """The program that would misread this dataset if its axes moved. NeXus lists them on the group."""
    group = file[data.path.rpartition(b"/")[0] or b"/"]
    marks = _AXES_BY_POSITION.items()
    return next(
        (name for mark, name in marks if any(h5a.exists(o, mark) for o in (file.id, group.id, data.id))), None
    )
