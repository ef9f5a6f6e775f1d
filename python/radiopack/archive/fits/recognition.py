"""Telling FITS and filterbank files by their content."""

import os
import re
from typing import BinaryIO

from ..errors import ArchiveError, Refusal
from ..hdf5 import files
from . import filterbank
from .cards import CARD_BYTES

_FITS_START = re.compile(rb"SIMPLE  =|SIMPLE ?= *[TF]\b|XTENSION= *'")


def format_of(stream: BinaryIO) -> str | None:
    """Gives "FITS" or "filterbank", and None for any other file."""
    head = os.pread(stream.fileno(), CARD_BYTES, 0)
    found = "FITS" if _FITS_START.match(head) else None
    found = "filterbank" if head[: filterbank.START_BYTES] in filterbank.STARTS else found
    # An HDF5 file may keep such a header in its user block.
    return None if found and files.is_hdf5(stream) and _opens_as_hdf5(stream) else found


def _opens_as_hdf5(stream: BinaryIO) -> bool:
    try:
        with files.opened(stream.name):
            return True
    except ArchiveError:
        return False


def is_original(path: str) -> bool:
    """Whether this is a FITS or filterbank file. One that cannot be read is left for its reader to report."""
    try:
        with files.open_regular(path) as stream:
            return format_of(stream) is not None
    except (OSError, Refusal):
        return False
