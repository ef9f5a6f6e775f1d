"""Converting, verifying, inspecting and benchmarking HDF5 archives.

Imports go one way, up this list:

    errors      the one error of these tools
    hdf5/       reading files and datasets as they are stored; knows no telescope
    layouts/    one module for each telescope, and the models of their noise
    rounding/   rounding a dataset, the veto on it, and the record that it leaves
    verify/     decoding a file, or comparing two; knows nothing of how they were written
    fits/       FITS and filterbank files, in and out
    convert/    planning, writing and publishing files, here or on a cluster
    verification, inspection, benchmark: the other commands, on files and trees

The functions `convert` and `verify` hide the packages of those names, so reach their modules with
`from radiopack.archive.convert import plan`.
"""

from .benchmark import bench
from .convert import convert
from .convert.restoration import restore
from .errors import ArchiveError
from .inspection import inspect
from .verification import verify

__all__ = ["ArchiveError", "bench", "convert", "inspect", "restore", "verify"]
