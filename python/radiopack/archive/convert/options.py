"""What the user asks of a conversion, and what comes back."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Literal

from ..hdf5.resources import check_threads

PRESETS = ("fast", "default", "max")
FILTERS = ("radiopack", "bitshuffle", "none")


@dataclass(frozen=True)
class Options:
    preset: str = "default"
    fraction: float = 0.0
    samples: float | None = None
    time_minor: bool = False
    filter: str = "radiopack"
    threads: int | None = None
    overwrite: bool = False
    in_place: bool = False
    force: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("preset", PRESETS), ("filter", FILTERS)):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        for name in ("fraction", "samples") if self.samples is not None else ("fraction",):
            if not isinstance(value := getattr(self, name), numbers.Real):
                raise TypeError(f"{name} must be a number, not {type(value).__name__}")
            object.__setattr__(self, name, float(value))
        if not 0 <= self.fraction <= 1:
            raise ValueError(f"fraction must be from 0 to 1, not {self.fraction}")
        if self.samples is not None and not 0 < self.samples < math.inf:
            raise ValueError(f"samples must be a positive number, not {self.samples}")
        if self.samples is not None and not self.fraction:
            raise ValueError("samples has no use without a fraction")
        check_threads(self.threads)


@dataclass(frozen=True)
class Rounded:
    """The rounding that a conversion did. `scatter` is measured over expected noise, by axis."""

    dataset: str
    fraction: float
    noise: str
    unrounded_share: float
    scatter: dict[str, float]


@dataclass
class FileResult:
    """What became of one file. `seconds` includes `sync_seconds`."""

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


@dataclass(frozen=True)
class Conversion:
    """What became of every file."""

    files: list[FileResult]
    seconds: float

    @property
    def ok(self) -> bool:
        return all(file.status != "failed" for file in self.files)
