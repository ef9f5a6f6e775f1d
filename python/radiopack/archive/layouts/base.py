"""What a layout says about a file, and helpers for reading metadata that may be missing or odd."""

import enum
from contextlib import suppress
from functools import cached_property
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import ArchiveError, Refusal, as_text
from ..hdf5 import files
from ..hdf5.stored import Stored
from .noise import Noise

_UNREADABLE = (OSError, RuntimeError, LookupError, ValueError, TypeError)
# Time stamps jitter by up to a tenth of a step, and averaging at least doubles it.
_LEAST_AVERAGING = 1.5


class Axis(enum.Enum):
    TIME = enum.auto()
    FREQUENCY = enum.auto()
    PRODUCT = enum.auto()
    BASELINE_TIME = enum.auto()
    OTHER = enum.auto()


_MEANINGS = {
    "time": Axis.TIME,
    **dict.fromkeys(("freq", "frequency", "chan", "channel"), Axis.FREQUENCY),
    **dict.fromkeys(("prod", "product", "stack", "baseline", "input"), Axis.PRODUCT),
}


class Layout:
    """A file of no known format. Its datasets may still name their axes."""

    name = "unknown"
    # Where the visibilities or spectra are.
    data_path: str | None = None
    # The readers that rely on the positions of the axes, if any do.
    fixed_for: str | None = None
    # Whether its datasets name their axes all the same, so that --force may move them.
    names_axes = False

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.data: Any = dataset(file, self.data_path) if self.data_path else None

    def fits(self) -> bool:
        """Whether a file that has `data_path` is in this format."""
        return True

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        """What each axis of one of the file's datasets means."""
        return tuple(_MEANINGS.get(name.strip().lower(), Axis.OTHER) for name in self._axis_names(data))

    def _axis_names(self, data: h5py.Dataset) -> list[str]:
        for names in (
            texts(attribute(data, "axis")),
            [name for line in texts(attribute(data, "dimname")) for name in line.split(",")],
            texts(attribute(data, "DIMENSION_LABELS")),
        ):
            if len(names) == data.ndim and any(names):
                return names
        try:
            scales = data.attrs["DIMENSION_LIST"]
            names = [self._name_of(found[0]) if len(found) else "" for found in scales]
        except _UNREADABLE:
            names = []
        return names if len(names) == data.ndim else [""] * data.ndim

    def _name_of(self, reference: h5py.Reference) -> str:
        return self._names_by_address[files.address(h5py.h5r.dereference(reference, self.file.id))]

    @cached_property
    def _names_by_address(self) -> dict[int, str]:
        """HDF5 would search the whole file for each name."""
        names: dict[int, str] = {}
        for path, address in files.hard_links(self.file):
            names.setdefault(address, as_text(path.rpartition(b"/")[2]))
        return names

    def period(self) -> int:
        """After how many rows a BASELINE_TIME axis starts on the next time, or the next baseline."""
        return 1

    def rows_in_time(self, row: int) -> list[int]:
        """The rows of a BASELINE_TIME axis that share this one's baseline, in order of time."""
        return [row]

    def noise(self, samples: float | None) -> Noise:
        """The thermal noise of the data. `samples` overrides the file's own figure for N."""
        raise Refusal("its layout is unknown, so neither its visibilities nor their noise can be found")


def member(group: h5py.Group, path: str) -> Any:
    """The object at `path`, if it is in the same file."""
    try:
        found = group[path]
    except _UNREADABLE:
        return None
    return found if found.id.fileno == group.id.fileno else None


def dataset(group: h5py.Group, path: str) -> Any:
    found = member(group, path)
    if not isinstance(found, h5py.Dataset) or found.shape is None:
        return None
    # This loads the filters that it needs. One that is missing is reported by whoever reads it.
    with suppress(ArchiveError):
        Stored.of(found).check_filters()
    return found


def attribute(owner: Any, name: str) -> Any:
    try:
        # Asking first is much quicker than HDF5's error.
        return owner.attrs[name] if owner is not None and name in owner.attrs else None
    except _UNREADABLE:
        return None


def setting(owner: Any, name: str) -> Any:
    """An attribute that rounding needs, or None if it is absent. An unreadable one is refused."""
    if owner is None or name not in owner.attrs:
        return None
    if (found := attribute(owner, name)) is None:
        raise Refusal(f"the attribute {name} cannot be read")
    return found


def dumps_averaged(seconds: NDArray[np.float64], times: Any) -> float:
    """How many dumps of these `seconds` lie between the `times`. Averaging often leaves the old figure."""
    if times is None or times.ndim != 1 or times.size < 2 or times.dtype.kind not in "iuf":
        return 1.0
    with np.errstate(all="ignore"):
        ratio = float(np.median(np.abs(np.diff(times.astype(np.float64)))) / seconds.item())
    return ratio if _LEAST_AVERAGING < ratio < np.inf else 1.0


def values(group: h5py.Group, path: str, field: str | None = None) -> Any:
    """The contents of a dataset of metadata, or of one of its fields."""
    found = dataset(group, path)
    if found is None or (field and field not in (found.dtype.names or ())):
        return None
    return np.asarray(found[field] if field else found[()])


def texts(value: Any) -> list[str]:
    found = [] if value is None else np.ravel(value).tolist()
    return [text.decode(errors="replace") if isinstance(text, bytes) else str(text) for text in found]


def figures(value: Any, name: str, count: int = 1) -> NDArray[np.float64]:
    """`count` numbers that rounding needs. A single one stands for them all."""
    try:
        found = np.empty(0) if value is None else np.ravel(value).astype(np.float64)
    except (TypeError, ValueError):
        raise Refusal(f"{name} does not hold numbers") from None
    if found.size not in (1, count):
        raise Refusal(f"{name} has {found.size} entries, not {count}" if found.size else f"{name} is missing")
    return np.broadcast_to(found, count)
