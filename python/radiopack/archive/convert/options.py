"""What the user asks of a conversion, and what comes back."""

import math
import numbers
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Literal

from ..errors import OptionError
from ..hdf5.resources import check_threads
from ..rounding.request import Limit, Request
from ..rounding.rounder import Rounded
from .selection import ChunkRule

PRESETS = ("fast", "default", "max")
FILTERS = ("radiopack", "bitshuffle", "gzip", "none")


def as_fraction(given: Any) -> Any:
    """A percentage such as "0.1%" as a number, and anything else as it is."""
    if not (isinstance(given, str) and given.endswith("%")):
        return given
    try:
        # In decimal, so that 0.7% is the very number 0.007.
        return float(Decimal(given[:-1]) / 100)
    except ArithmeticError:
        raise OptionError(f"fraction must be a number or a percentage, not {given!r}") from None


@dataclass(frozen=True)
class Options:
    preset: str = "default"
    fraction: float = 0.0
    samples: float | None = None
    time_minor: bool = False
    # None stands for radiopack, except where the result would be larger.
    filter: str | None = None
    threads: int | None = None
    overwrite: bool = False
    in_place: bool = False
    force: bool = False
    chunks: tuple[ChunkRule, ...] = ()
    only: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    round_where_possible: bool = False
    dry_run: bool = False
    tolerance: tuple[Limit, ...] = ()
    fits: bool = False
    # The other way: from what was taken in to its original.
    restore: bool = False

    def __post_init__(self) -> None:
        for name, given, choices in (("preset", self.preset, PRESETS), ("filter", self.new_filter, FILTERS)):
            if given not in choices:
                raise OptionError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
        for name in ("fraction", "samples") if self.samples is not None else ("fraction",):
            if not isinstance(value := getattr(self, name), numbers.Real):
                raise TypeError(f"{name} must be a number, not {type(value).__name__}")
            object.__setattr__(self, name, float(value))
        if not 0 <= self.fraction <= 1:
            raise OptionError(f"fraction must be from 0 to 1, not {self.fraction}")
        if self.samples is not None and not 1 <= self.samples < math.inf:
            raise OptionError(f"samples must be a positive number, at least 1, not {self.samples}")
        if self.tolerance and self.fraction:
            raise OptionError("tolerance cannot be given with a fraction")
        if self.samples is not None and not self.fraction:
            raise OptionError("samples has no use without a fraction")
        if self.round_where_possible and not (self.fraction or self.tolerance):
            raise OptionError("round_where_possible has no use without a fraction or a tolerance")
        check_threads(self.threads)

    @property
    def new_filter(self) -> str:
        return "radiopack" if self.filter is None else self.filter

    @property
    def rounding(self) -> Request:
        return Request(self.fraction, self.samples, self.tolerance, self.in_place, self.force)

    def lossless(self) -> "Options":
        return replace(self, fraction=0.0, samples=None, tolerance=(), round_where_possible=False)


@dataclass
class FileResult:
    """What became of one file. `seconds` includes `sync_seconds`. `rounded` is the first of `roundings`."""

    source: str
    target: str
    status: Literal["converted", "copied", "skipped", "failed"]
    error: str | None = None
    layout: str | None = None
    source_bytes: int = 0
    target_bytes: int = 0
    seconds: float = 0.0
    sync_seconds: float = 0.0
    rounded: Rounded | None = None
    notes: list[str] = field(default_factory=list)
    roundings: list[Rounded] = field(default_factory=list)


@dataclass(frozen=True)
class Conversion:
    """What became of every file, or in a `dry_run`, what would."""

    files: list[FileResult]
    seconds: float
    dry_run: bool = False
    interrupted: bool = False

    @property
    def ok(self) -> bool:
        return not self.interrupted and all(file.status != "failed" for file in self.files)
