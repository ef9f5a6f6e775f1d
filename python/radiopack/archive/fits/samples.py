"""Samples of 1, 2 or 4 bits, packed in bytes or given a byte each."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hdf5.boxes import Shape

Bytes = NDArray[np.uint8]
PACKED_BITS = (1, 2, 4)


class Samples(NamedTuple):
    """`order` is "big" if the first sample of a byte is in its highest bits, as for `numpy.unpackbits`."""

    bits: int
    order: Literal["big", "little"]
    signed: bool = False

    @property
    def per_byte(self) -> int:
        return 8 // self.bits

    @property
    def dtype(self) -> np.dtype[np.integer[Any]]:
        return np.dtype("i1" if self.signed else "u1")

    def unpacked_shape(self, shape: Shape) -> Shape:
        return (*shape[:-1], shape[-1] * self.per_byte)

    def _shifts(self) -> range:
        return range(0, 8, self.bits)[:: -1 if self.order == "big" else 1]

    def unpack(self, packed: Bytes) -> Bytes:
        """A byte for each sample, in two's complement if they are signed."""
        lowest = np.arange(256, dtype=np.uint8)[:, None] >> np.array(self._shifts(), np.uint8)
        table = (lowest << (8 - self.bits)).view(self.dtype) >> (8 - self.bits)
        return table.view(f"u{self.per_byte}").reshape(-1)[packed].view(np.uint8)

    def pack(self, samples: Bytes) -> Bytes:
        packed = np.zeros(samples.size // self.per_byte, np.uint8)
        for place, shift in enumerate(self._shifts()):
            packed |= (samples[place :: self.per_byte] & ((1 << self.bits) - 1)) << shift
        return packed
