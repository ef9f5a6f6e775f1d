"""Virtual datasets, which would show the wrong values if the axes of their sources moved."""

import fnmatch
import glob
import os
from collections.abc import Iterator
from typing import NamedTuple

import h5py
from h5py import h5d

from ..hdf5 import files
from ..hdf5.stored import datasets


class View(NamedTuple):
    """A virtual dataset, with shell patterns for the files and the dataset that it shows."""

    name: str
    files: tuple[str, ...]
    dataset: str

    def shows(self, path: str) -> bool:
        return any(fnmatch.fnmatchcase(os.path.realpath(path), pattern) for pattern in self.files)

    def sources_in(self, file: h5py.File) -> Iterator[int]:
        """The addresses of the datasets that it names; `%b` in the name counts them."""
        for number in range(1 << 32 if "%b" in self.dataset else 1):
            found = file.get("%".join(p.replace("%b", str(number)) for p in self.dataset.split("%%")))
            if found is None:
                return
            if found.id.fileno == file.id.fileno:
                yield files.address(found.id)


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
