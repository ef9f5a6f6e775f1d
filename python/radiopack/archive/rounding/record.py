"""The record that a dataset is lossy. It is an attribute, or else the filter's own values."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import h5py
import numpy as np

from ...filter import FILTER_ID, Filter
from ..hdf5.stored import Stored

ATTRIBUTE = b"radiopack_rounding"
# The filter values that choose a lossless codec, and all that a checked dataset stores.
_LOSSLESS_VALUES, _ALL_VALUES = 3, 16


@dataclass(frozen=True)
class Rounding:
    """Rounded by a fraction. `samples` is None where N came from the file's own metadata."""

    fraction: float
    noise: str
    samples: float | None = None
    # Only for rounding inside the filter: each chunk held a triangle of this many products along this axis.
    product_axis: int | None = None
    products: int | None = None

    def __post_init__(self) -> None:
        if not 0 < self.fraction <= 1:
            raise ValueError("not a fraction")

    def __str__(self) -> str:
        return f"f = {self.fraction:g}, {self.noise}"


@dataclass(frozen=True)
class Tolerance:
    """Rounded so that no real number moved by more than this."""

    tolerance: float

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < math.inf:
            raise ValueError("not a tolerance")

    def __str__(self) -> str:
        return f"tolerance {self.tolerance:g}"


@dataclass(frozen=True)
class Repeated:
    """Rounded more than once, as when h5repack gives a rounded dataset a lossy filter."""

    steps: tuple[Rounding | Tolerance, ...]

    def __str__(self) -> str:
        return "; then ".join(map(str, self.steps))


Record = Rounding | Tolerance | Repeated


def steps_of(record: Record | None) -> tuple[Rounding | Tolerance, ...]:
    return () if record is None else record.steps if isinstance(record, Repeated) else (record,)


def record_of(steps: tuple[Rounding | Tolerance, ...]) -> Record | None:
    return Repeated(steps) if len(steps) > 1 else next(iter(steps), None)


def write_record(dataset: h5py.Dataset, record: Record) -> None:
    fields = asdict(record, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
    if ATTRIBUTE in dataset.attrs:
        del dataset.attrs[ATTRIBUTE]
    dataset.attrs.create(ATTRIBUTE, np.bytes_(json.dumps(fields)))


def filter_of(data: Stored) -> Filter | None:
    """The settings of our filter, if the dataset has it and this release understands them."""
    try:
        return next((Filter.from_values(s.values) for s in data.filters if s.id == FILTER_ID), None)
    except ValueError:
        return None


def recorded(data: Stored) -> Record | None:
    """How a dataset was rounded, by its attribute and then by its filter."""
    steps, last = _in_attribute(data), _in_filter(data)
    # The filter's rounding changes nothing the second time.
    return record_of(steps if last is None or steps[-1:] == (last,) else (*steps, last))


def _in_attribute(data: Stored) -> tuple[Rounding | Tolerance, ...]:
    if not h5py.h5a.exists(data.id, ATTRIBUTE):
        return ()
    try:
        found: Any = json.loads(h5py.Dataset(data.id).attrs[ATTRIBUTE])
        first, *later = found.get("steps", [found])
        return tuple((Tolerance if "tolerance" in step else Rounding)(**step) for step in (first, *later))
    except (OSError, AttributeError, TypeError, ValueError, RecursionError):
        raise data.error(
            f"has an attribute {ATTRIBUTE.decode()} that this release does not understand"
        ) from None


def _in_filter(data: Stored) -> Rounding | Tolerance | None:
    values = next((stage.values for stage in data.filters if stage.id == FILTER_ID), ())
    if not any(values[_LOSSLESS_VALUES:]) or not data.flat:
        return None
    try:
        # A later release's preset or codec must not hide the rounding.
        settings = Filter.from_values((0,) * _LOSSLESS_VALUES + values[_LOSSLESS_VALUES:])
    except ValueError:
        if len(values) < _ALL_VALUES:
            return None
        raise data.error("is rounded in a way that this release does not know: upgrade radiopack") from None
    if settings.tolerance:
        return Tolerance(settings.tolerance)
    axis = settings.product_axis
    products = data.chunks[axis] if data.chunks and axis is not None else None
    return (
        Rounding(settings.fraction, settings.noise, settings.samples, axis, products)
        if settings.fraction
        else None
    )
