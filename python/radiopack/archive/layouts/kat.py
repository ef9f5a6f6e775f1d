"""KAT-7 (version 2) and MeerKAT (version 3): time, frequency, product, then real and imaginary part."""

import pickletools
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Axis, Layout, attribute, dataset, figures, member, texts
from .noise import Noise, Pairs, Radiometer, Samples

_AXES = (Axis.TIME, Axis.FREQUENCY, Axis.PRODUCT, Axis.OTHER)


class Kat(Layout):
    name = "KAT-7/MeerKAT"
    data_path = "Data/correlator_data"
    fixed_for = "katdal"

    def fits(self) -> bool:
        return bool(self.data.ndim == 4 and self.data.shape[-1] == 2)

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        alike = data.ndim >= 2 and data.shape == self.data.shape[: data.ndim]
        return _AXES[: data.ndim] if alike else super().axes(data)

    def noise(self, samples: float | None) -> Noise:
        inputs, count = np.array(texts(self._setting("bls_ordering"))), self.data.shape[2]
        if inputs.size != 2 * count:
            raise Refusal(f"bls_ordering is missing, or does not name the inputs of the {count} products")
        pairs = Pairs.of_inputs(2, inputs[::2], inputs[1::2])
        return Radiometer(Stored.of(self.data), [pairs], Samples.given(samples) or self._samples())

    def _samples(self) -> Samples:
        band, channels, seconds = (figures(self._setting(k), k) for k in ("bandwidth", "n_chans", "int_time"))
        return Samples("bandwidth, n_chans and int_time", np.abs(band) / np.maximum(channels, 1), seconds)

    def _setting(self, key: str) -> Any:
        return next((value for value in self._places(key) if value is not None), None)

    def _places(self, key: str) -> Iterator[Any]:
        stream = [*texts(attribute(member(self.file, "Data"), "stream_name")), "sdp_l0"][0]
        yield _unpacked(attribute(member(self.file, "TelescopeState"), f"{stream}_{key}"))
        yield attribute(member(self.file, "TelescopeModel/sdp"), f"l0_{key}")
        model = member(self.file, "TelescopeModel")
        for part in (member(model, name) for name in model) if isinstance(model, h5py.Group) else ():
            if texts(attribute(part, "class")) == ["CorrelatorBeamformer"]:
                yield attribute(part, key)
        yield attribute(member(self.file, "MetaData/Configuration/Correlator"), key)
        history = dataset(self.file, f"MetaData/Configuration/Correlator/{key}")
        yield history[-1] if history is not None and history.ndim and len(history) else None


def _unpacked(value: Any) -> Any:
    """A plain value, or the numbers and strings of a pickled list. A pickle is code, so it is never run."""
    if not isinstance(value, (bytes, str, np.void)):
        return value
    data = value.encode() if isinstance(value, str) else np.asarray(value).tobytes()
    items: list[Any] = []
    memo: dict[Any, Any] = {}
    last = None
    try:
        for code, argument, _ in pickletools.genops(data):
            if code.name in ("GLOBAL", "STACK_GLOBAL", "INST"):
                return None
            if code.name == "MEMOIZE" or code.name.endswith("PUT"):
                memo[len(memo) if argument is None else argument] = last
                continue
            last = memo[argument] if code.name.endswith("GET") else argument
            if code.name in ("PROTO", "FRAME"):
                last = None
            if last is not None:
                items.append(last)
    except (ValueError, KeyError):
        return None
    return items or None
