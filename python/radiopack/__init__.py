"""Compression for radio-telescope data. Importing this package makes the filter known to HDF5."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._binding import VERSION as __version__
from ._reach import reach_every_reader as _reach_every_reader
from .chunk import Description, codecs, decode, describe, encode
from .errors import CorruptError, DisorderError, TooLargeError, TooNewError
from .filter import FILTER_ID, Filter, plugin_path
from .parallel import read, write
from .rounding import round_by_weights, round_power, round_to_tolerance, round_visibilities
from .stream import StreamDecoder, StreamEncoder

if TYPE_CHECKING:
    from .archive import ArchiveError, bench, inspect, restore
    from .archive.convert import convert
    from .archive.verification import verify

__all__ = [
    "FILTER_ID",
    "ArchiveError",
    "CorruptError",
    "Description",
    "DisorderError",
    "Filter",
    "StreamDecoder",
    "StreamEncoder",
    "TooLargeError",
    "TooNewError",
    "__version__",
    "bench",
    "codecs",
    "convert",
    "decode",
    "describe",
    "encode",
    "inspect",
    "plugin_path",
    "read",
    "restore",
    "round_by_weights",
    "round_power",
    "round_to_tolerance",
    "round_visibilities",
    "verify",
    "write",
]

_reach_every_reader()


def _load_lazily(name: str) -> Any:
    # Loaded on first use: most programs only want the filter.
    if name == "archive":
        return import_module(".archive", __name__)
    if name in __all__:
        return getattr(import_module(".archive", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    __getattr__ = _load_lazily
