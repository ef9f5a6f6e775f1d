"""The XOR paper's three questions, answered on the simulated kat7 array."""

import bz2
import gzip
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import radiopack
from arrays import simulated
from report import Report, table
from timing import least, timed

GIB = 2**30
CORRELATOR_RATE = 40 * GIB
PREDICTORS = ("previous", "parallelogram", "lagrange", "mean", "median")

Pack = Callable[[Any], Any]
Unpack = Callable[[Any], Any]


@dataclass(frozen=True)
class Result:
    """The size as a share of the input, and speeds in bytes of input per second."""

    name: str
    size: float
    pack: float
    unpack: float

    @property
    def saving(self) -> float:
        """In % of the input."""
        return 100 * (1 - self.size)

    def row(self) -> list[object]:
        speeds = (self.pack, self.unpack)
        return [self.name, f"{100 * self.size:.1f}", *(f"{s / GIB:.3g}" for s in speeds), *map(cores, speeds)]


def cores(speed: float) -> int:
    return math.ceil(CORRELATOR_RATE / speed)


def measure(name: str, slices: NDArray[Any], start: Callable[[], tuple[Pack, Unpack]]) -> Result:
    """Pass each slice through a fresh pair from `start`, and keep the best round's times."""

    def once() -> NDArray[Any]:
        (pack, unpack), totals = start(), np.zeros(3)
        for original in slices:
            packing, packet = timed(pack, original)
            unpacking, restored = timed(unpack, packet)
            totals += len(packet), packing, unpacking
            if bytes(restored) != original.tobytes():
                raise SystemExit(f"{name} changed the data")
        return totals / slices.nbytes

    size, packing, unpacking = least({name: once}, rounds=9)[name]
    return Result(name, size, 1 / packing, 1 / unpacking)


def measure_stream(name: str, slices: NDArray[Any], predictor: str | None) -> Result:
    def start() -> tuple[Pack, Unpack]:
        return radiopack.StreamEncoder(predictor, threads=1).encode, radiopack.StreamDecoder(threads=1).decode

    return measure(name, slices, start)


def run(report: Report) -> None:
    slices = simulated("kat7").data
    forced = [
        measure_stream(f"{predictor}, {packing}", slices, f"{predictor}-{packing}")
        for predictor in PREDICTORS
        for packing in ("bits", "bytes")
    ]
    others = [
        measure_stream("chosen for each slice", slices, None),
        measure("gzip, level 6", slices, lambda: (lambda s: gzip.compress(s.tobytes(), 6), gzip.decompress)),
        measure("bzip2, level 9", slices, lambda: (bz2.compress, bz2.decompress)),
        measure("memory copy", slices, lambda: (np.ndarray.tobytes, bytearray)),
    ]
    fastest, smallest = max(forced, key=lambda r: r.pack), min(forced, key=lambda r: r.size)
    plain = forced[0]
    header = ["method", "size, %", "pack, GiB/s", "unpack, GiB/s", "cores for 40 GiB/s: pack", "unpack"]
    answers = "\n".join(
        [
            f"1. **Is it fast enough?** One core packs up to {fastest.pack / GIB:.1f} GiB/s ({fastest.name}),"
            f" so 40 GiB/s takes {cores(fastest.pack)} cores, if memory keeps up with them.",
            f"2. **Is it effective?** It saves up to {smallest.saving:.1f}% ({smallest.name}),"
            f" where gzip saves {others[1].saving:.1f}% and bzip2 {others[2].saving:.1f}%.",
            f"3. **Can speed be traded for size?** Against {plain.name}, the smallest choice saves a further"
            f" {smallest.saving - plain.saving:.1f}% of the input, at {smallest.pack / plain.pack:.2f}"
            " times the speed.",
        ]
    )
    report.show("each method", table(header, (result.row() for result in forced + others)))
    report.publish("xor", answers)
