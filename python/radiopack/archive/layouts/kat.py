"""KAT-7 (version 2) and MeerKAT (version 3): time, frequency, product, then real and imaginary part."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ..errors import Refusal
from ..hdf5.stored import Stored
from . import telstate
from .base import Axis, Layout, attribute, dataset, dumps_averaged, figures, member, setting, texts, values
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
        # The figures may be the correlator's, from before channels and dumps were averaged.
        hertz = np.abs(band) / np.clip(channels, 1, self.data.shape[1])
        dumps = dumps_averaged(seconds, values(self.file, "Data/timestamps"))
        origin = f"bandwidth, n_chans and {'the steps of Data/timestamps' if dumps > 1 else 'int_time'}"
        return Samples(origin, hertz, dumps * seconds)

    def _setting(self, key: str) -> Any:
        return next((value for value in self._places(key) if value is not None), None)

    def _places(self, key: str) -> Iterator[Any]:
        """In katdal's order: the stream's figure before the correlator's."""
        stream = [*texts(setting(member(self.file, "Data"), "stream_name")), "sdp_l0"][0]
        yield self._state(f"{stream}_{key}")
        yield setting(member(self.file, "TelescopeModel/sdp"), f"l0_{key}")
        # Old ingest rewrote only the model's list of products.
        yield None if key == "bls_ordering" else self._state(f"cbf_{key}")
        model = member(self.file, "TelescopeModel")
        for part in (member(model, name) for name in model) if isinstance(model, h5py.Group) else ():
            if texts(attribute(part, "class")) == ["CorrelatorBeamformer"]:
                yield setting(part, key)
        yield setting(member(self.file, "MetaData/Configuration/Correlator"), key)
        history = dataset(self.file, f"MetaData/Configuration/Correlator/{key}")
        yield history[-1] if history is not None and history.ndim and len(history) else None

    def _state(self, name: str) -> Any:
        """A value of the telescope state: an attribute, or else the last reading of a sensor."""
        path = f"TelescopeState/{name}"
        value = setting(member(self.file, "TelescopeState"), name)
        if value is None and path in self.file:
            readings = values(self.file, path, "value")
            value = readings.flat[-1] if readings is not None and readings.size else b""
        if isinstance(value, str):
            value = value.encode(errors="surrogateescape")
        if isinstance(value, np.void):
            value = value.tobytes()
        try:
            return telstate.decode(value) if isinstance(value, bytes) else value
        except ValueError as error:
            raise Refusal(f"{name} is missing a readable value in /TelescopeState: {error}") from None
