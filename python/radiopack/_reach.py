"""Making the filter known beyond h5py: to other copies of HDF5 in this process, and to child processes.

Each copy of HDF5 reads HDF5_PLUGIN_PATH once, when it starts. Setting the variable also switches off the
folders that would have been searched without it, so those are listed after ours.
"""

import ctypes
import importlib.util
import os
import sys
import sysconfig
from contextlib import suppress

import h5py

from ._binding import LIBRARY_FOLDER

_VARIABLE = "HDF5_PLUGIN_PATH"
# The extension modules through which these packages load their own HDF5.
_HOSTS = ("tables.utilsextension", "netCDF4._netCDF4")
# Where HDF5, netCDF-C and Debian's HDF5 look by default.
_USUAL_FOLDERS = (
    "/usr/local/hdf5/lib/plugin",
    "/usr/local/lib/hdf5/plugin",
    f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/hdf5/serial/plugins",
)


def reach_every_reader() -> None:
    ours = str(LIBRARY_FOLDER)
    if _VARIABLE in os.environ:
        listed = [folder for folder in os.environ[_VARIABLE].split(os.pathsep) if folder]
    else:
        # HDF5 gives up its search at a folder that does not exist.
        listed = list(filter(os.path.isdir, [*_h5py_folders(), *_USUAL_FOLDERS, *_netcdf4_folders()]))
    if ours in listed:
        _keep_netcdf4_from_h5py()
    os.environ[_VARIABLE] = os.pathsep.join(dict.fromkeys([ours, *listed]))
    for name in _HOSTS:
        if path := getattr(sys.modules.get(name), "__file__", None):
            # A build that hides HDF5's functions is out of reach.
            with suppress(OSError, AttributeError):
                ctypes.PyDLL(path).H5PLprepend(os.fsencode(ours))


def _h5py_folders() -> list[str]:
    return [os.fsdecode(h5py.h5pl.get(index)) for index in range(h5py.h5pl.size())]


def _netcdf4_folders() -> list[str]:
    """The netCDF4 package sets the variable to its own plugins, but only if it is unset."""
    try:
        found = importlib.util.find_spec("netCDF4")
    except (ImportError, ValueError):
        return []
    packages = found.submodule_search_locations if found else None
    return [os.path.join(package, "plugins") for package in packages or ()]


def _keep_netcdf4_from_h5py() -> None:
    """In a child process, h5py would prefer netCDF4's Blosc to hdf5plugin's, and cannot write with it."""
    theirs = _netcdf4_folders()
    places = [index for index, folder in enumerate(_h5py_folders()) if folder in theirs]
    for index in reversed(places):
        h5py.h5pl.remove(index)
    if places and hasattr(hdf5plugin := sys.modules.get("hdf5plugin"), "register"):
        hdf5plugin.register("blosc")  # type: ignore[union-attr]
