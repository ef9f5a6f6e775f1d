"""The telescope formats that the converter knows. A new one is one module and one line of the table."""

import h5py

from .base import Axis, Layout
from .breakthrough import Breakthrough
from .chime import Chime
from .fits import Fits
from .kat import Kat
from .skalow import SkaLow
from .tianlai import Tianlai
from .uvh5 import Uvh5

__all__ = ["Axis", "Layout", "recognise"]

_LAYOUTS: tuple[type[Layout], ...] = (
    Fits,
    Chime,
    Uvh5,
    Kat,
    Breakthrough,
    Tianlai,
    SkaLow,
)


def recognise(file: h5py.File) -> Layout:
    """The first layout that fits the file's contents, or else the one for unknown files."""
    layouts = (kind(file) for kind in _LAYOUTS)
    return next((layout for layout in layouts if layout.data is not None and layout.fits()), Layout(file))
