"""The arrays to measure: simulated ones, and the user's."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import h5py
import numpy as np

from simulate import ARRAYS

MIB = 2**20


@dataclass(frozen=True, eq=False)
class Array:
    name: str
    data: np.ndarray
    chunks: tuple[int, ...]
    axes: tuple[str, ...]
    is_model: bool
    is_simulated: bool
    samples: float | None

    @classmethod
    def described(cls, name, data, attrs, is_simulated):
        chunks, axes = tuple(map(int, attrs["chunks"])), tuple(attrs.get("axes", "").split(","))
        samples = attrs.get("samples") or attrs.get("channel_width_hz", 0) * attrs.get(
            "integration_time_s", 0
        )
        return cls(name, data, chunks, axes, attrs.get("kind") == "vis-model", is_simulated, samples or None)

    def corner(self, limit):
        """The first chunks, up to `limit` bytes but at least one."""
        shape = list(self.chunks)
        for axis in reversed(range(len(shape))):
            times = max(1, limit // (math.prod(shape) * self.data.itemsize))
            shape[axis] = min(shape[axis] * times, self.data.shape[axis])
        return replace(self, data=np.ascontiguousarray(self.data[tuple(map(slice, shape))]))


@cache
def simulated(name, seed=1):
    data, attrs = ARRAYS[name](np.random.default_rng(seed))
    return Array.described(name, np.ascontiguousarray(data), attrs, is_simulated=True)


def load(path: Path):
    with h5py.File(path) as file:
        data = file.get("data")
        if not isinstance(data, h5py.Dataset) or not (data.chunks or "chunks" in data.attrs):
            raise SystemExit(f"{path}: there must be a dataset `data`, chunked or with an attribute `chunks`")
        return Array.described(path.stem, data[()], {"chunks": data.chunks, **data.attrs}, is_simulated=False)
