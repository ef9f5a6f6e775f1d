"""Release 0.1 runs this, to fill the current folder with all that it can store.

Beside each NAME.SUFFIX goes NAME.npy, the array that it holds.
"""

import pickle
from pathlib import Path

import h5py
import numcodecs
import numpy as np
import telescopes
import zarr
from hosts import INT_PAIR, PRESETS, signal

import radiopack
from radiopack.demo import simulate
from radiopack.zarr import Radiopack, RadiopackBytes

TYPES = ["u1", "i2", ">u2", "i4", "i8", "f2", "f4", ">f4", "f8", "c8", "c16", INT_PAIR]
SAMPLES = 8e6
NUMBERS = [
    *(signal((4, 24, 65), dtype) for dtype in TYPES),
    SKY := simulate.sky_model(baselines=4, channels=32, times=64),
    VIS := simulate.correlator(4, 4, 128, SAMPLES),
]
ARRAYS = [*NUMBERS, signal((300, 3), "u1").view("V3"), np.zeros((0, 3), "f4"), np.array(1.5)]
SETTINGS = [{"preset": preset} for preset in PRESETS] + [
    {"codec": codec, "predictor": predictor}
    for codec, predictors in radiopack.codecs().items()
    for predictor in (None, *predictors)
]


def place(name, array):
    np.save(Path(name).with_suffix(".npy"), array)
    return Path(name)


def chunks():
    for n, array in enumerate(ARRAYS):
        for m, settings in enumerate(SETTINGS):
            place(f"chunk-{n}-{m}.rpk", array).write_bytes(radiopack.encode(array, **settings))


def streams():
    for n, array in enumerate(NUMBERS):
        slices = np.moveaxis(array, -1, 0)[:12].copy()
        for predictor in (None, *radiopack.codecs()["xor"]):
            encoder = radiopack.StreamEncoder(predictor, key_interval=7)
            packets = [encoder.encode(piece) for piece in slices]
            place(f"stream-{n}-{predictor}.packets", slices).write_bytes(pickle.dumps(packets))


def dataset(name, array, **settings):
    with h5py.File(f"{name}.h5", "w") as file:
        file.create_dataset("data", data=array, chunks=(3, *array.shape[1:]), **radiopack.Filter(**settings))
    with h5py.File(f"{name}.h5") as file:
        stored = file["data"][...]
    assert (stored.tobytes() != array.tobytes()) == ("fraction" in settings)
    place(name, stored)


def datasets():
    for n, array in enumerate(NUMBERS):
        for preset in PRESETS:
            dataset(f"dataset-{n}-{preset}", array, preset=preset)
    for codec in radiopack.codecs():
        dataset(f"dataset-{codec}", SKY, codec=codec)
    rounded = {"fraction": 1e-2, "samples": SAMPLES}
    dataset("dataset-power", VIS.real, **rounded)
    dataset("dataset-products", VIS, noise="products", product_axis=1, **rounded)


def stores():
    for n, array in enumerate([SKY, VIS.real, signal((4, 24, 65), "i2")]):
        for preset in PRESETS:
            version_2 = numcodecs.get_codec({"id": "radiopack", "preset": preset})
            for kind, options in {
                "serializer": {"serializer": Radiopack(preset=preset), "compressors": None},
                "bytes": {"compressors": RadiopackBytes(preset=preset)},
                "v2": {"compressors": version_2, "zarr_format": 2},
            }.items():
                path = place(f"store-{n}-{preset}-{kind}.zarr", array)
                zarr.create_array(path, data=array, chunks=(3, *array.shape[1:]), **options)


def converted():
    """Each goes in converted/, and its source under the same name in sources/."""
    cases = [(layout, {}) for layout in ("chime", "uvh5", "kat", "tianlai", "breakthrough", "skalow")]
    cases += [(layout, {"fraction": 1e-2}) for layout, _ in cases[:-1]]
    cases += [
        ("skalow", {"fraction": 1e-2, "samples": telescopes.SAMPLES}),
        ("chime", {"time_minor": True, "preset": "max"}),
        ("chime", {"time_minor": True, "fraction": 1e-3}),
        ("chime", {"filter": "bitshuffle", "fraction": 1e-3}),
    ]
    for folder in ("sources", "converted"):
        Path(folder).mkdir()
    for layout, options in cases:
        name = "-".join([layout, *options]) + ".h5"
        getattr(telescopes, layout)(Path("sources", name))
        radiopack.convert(Path("sources", name), Path("converted", name), **options)


if __name__ == "__main__":
    for write in (chunks, streams, datasets, stores, converted):
        write()
