"""Adds the golden files that are missing, from simulated data. In tests/, run `python -m golden.make`."""

import io
import itertools
import math
import struct
import zlib

import h5py
import numpy as np

import radiopack
from helpers.companions import (
    calibrated_counts,
    flags,
    measured_table,
    repeating_table,
    scaled_counts,
    voltages,
)
from helpers.fitted_arrays import ARRAYS as FITTED_ARRAYS
from helpers.fitted_arrays import noise, salted
from helpers.hosts import sealed, signal
from helpers.word_arrays import surface
from radiopack.demo import simulate
from reference import frame

from . import FOLDER, INDEX, digest, digest_of, index, result

CODECS = radiopack.codecs()


def chunk(name, array, codec, **options):
    if codec in ("constant", "zstd", "fields") and array.dtype.kind in "SV":
        array = array.view(f"V{array.itemsize}")
    packed = radiopack.encode(array, codec=codec, **options)
    assert radiopack.describe(packed).codec == codec, f"{codec} does not pack {name}"
    return f"chunks/{codec}-{name}.rpk", packed, [array]


def types():
    """Each codec has every number type, in some of its four forms. Between them they have every type code."""
    forms = [*itertools.product(["", "complex-"], "<>")]
    for turn, codec in enumerate(["bitshuffle", "sisco", "hrzip", "xor", "packed", "fitted"]):
        for place, scalar in enumerate(["f4", "f8"] if codec == "sisco" else frame.SCALARS[1:]):
            steps = (0, 2) if codec in ("sisco", "fitted") else (0,)
            for prefix, order in [forms[(turn + place + step) % 4] for step in steps]:
                dtype = np.dtype(order + scalar)
                if prefix and scalar in ("f4", "f8"):
                    dtype = np.dtype(f"{order}c{2 * dtype.itemsize}")
                elif prefix:
                    dtype = np.dtype([("r", dtype), ("i", dtype)])
                is_big_endian = order == ">" and scalar[1] != "1"
                name = prefix + scalar + "-big-endian" * is_big_endian
                yield chunk(name, signal((3, 500 // dtype.itemsize + 1), dtype), codec)


def predictors():
    for codec in ("sisco", "xor", "fitted"):
        for place, predictor in enumerate(CODECS[codec]):
            if codec == "xor":
                array = surface(["u4", "u2", "u1"][place % 3], (9, [33, 67, 131][place % 3]))
            else:
                array = salted(surface(["c8", "f8"][place % 2], (13, 19)))
            yield chunk(predictor, array, codec, predictor=predictor)


def features():
    yield chunk("no-axes", np.array(1.5, ">f8"), "stored")
    yield chunk("empty", np.zeros((3, 0, 200), "c8"), "stored")
    yield chunk("opaque", np.arange(260, dtype="u2").view("V130"), "stored")
    yield chunk("opaque", signal((303,), "u1").view("V3"), "bitshuffle")
    yield chunk("few-elements", np.arange(700, dtype="u1").view("V100")[[0, 0, 0]], "bitshuffle")
    yield chunk("large-elements", np.repeat(np.arange(9, dtype="u1"), 32769).view("V32769"), "bitshuffle")
    yield chunk("blocks", np.arange(5003, dtype="u4"), "bitshuffle")
    for codec in ("sisco", "hrzip", "fitted"):
        yield chunk("many-axes", signal((2, 3, 1, 2, 2, 3, 5, 2)), codec)

    sparse = np.zeros(2**17 + 1, "f4")
    sparse[::1021] = noise(129)
    yield chunk("tiles", sparse, "sisco")
    yield chunk("tiles", np.repeat(signal((211, 1), "u1"), 201, axis=1).T.copy(), "hrzip")
    for dtype in ("f2", "f4", "i8"):
        drifting = (12 * np.cos(np.arange(900) / 150) + 6 * noise(900)).astype(dtype)
        drifting[100:300] = 7
        drifting[700:830] = np.frombuffer(np.random.default_rng(1).bytes(drifting[700:830].nbytes), dtype)
        yield chunk(f"kinds-of-block-{dtype}", drifting, "hrzip")

    for dtype in ("f4", "f8"):
        yield chunk(f"grid-{dtype}", (np.rint(10 * noise(1100)) / 64).astype(dtype), "packed")
        yield chunk(f"noise-{dtype}", (3 + 1e-3 * noise(300)).astype(dtype), "packed")
    yield chunk("two-axes", (2**20 * noise(24, 1) + 2**20 * noise(1, 80)).astype("i4"), "packed")
    yield chunk("changing-scale", (noise(3, 512) * [[4], [40], [2**14]]).astype("i4"), "packed")
    yield chunk("equal-slices", np.tile(noise(40).astype("f4"), (12, 1)), "xor")
    for codec in ("xor", "packed"):
        yield short_segments(codec)

    for name, array in FITTED_ARRAYS.items():
        yield chunk(name, array, "fitted")
    yield chunk("max", FITTED_ARRAYS["flags-in-a-model"], "fitted", preset="max")
    yield chunk("segments", (noise(232_000) > 3).astype("u1"), "fitted", predictor="none")


def companions():
    rng = np.random.default_rng(1)
    yield chunk("zero", np.zeros((300, 70), "c8"), "constant")
    yield chunk("big-endian", np.full((3, 9), 1.5, ">f8"), "constant")
    yield chunk("opaque", np.full(5000, b"name", "S7"), "constant")
    yield chunk("bytes", np.tile(noise(20, 3), (30, 1)).astype(">f8"), "zstd")
    yield chunk("planes", np.arange(900, dtype=">i4"), "zstd")
    yield chunk("opaque", repeating_table(rng, 600), "zstd")
    yield chunk("one-class", voltages(rng, (3, 667), 4, 1.2), "entropy")
    yield chunk("one-value", np.full(999, 7, "u1"), "entropy")
    yield chunk("byte-planes", (3 * noise(9001)).astype(">i2"), "entropy")
    yield chunk(
        "rows",
        (rng.random((65, 4099)) < 0.002).astype("u1") + np.arange(65, dtype="u1")[:, None] // 60,
        "entropy",
    )
    samples = {bits: voltages(rng, (20, 50), bits, 0.3 * bits) for bits in (2, 4)}
    samples[1] = np.packbits(rng.random((20, 400)) < 0.05, axis=1)
    for bits in (1, 2, 4):
        yield chunk(f"{bits}-bits", samples[bits], "samples")
    yield chunk("signed", (voltages(rng, (20, 50), 4, 1.2) ^ 0x88).view("i1"), "samples")
    for count, dtype, shape in [
        (2, "i1", (9, 67)),
        (3, "f2", (5, 7, 11)),
        (12, ">c8", (3, 19)),
        (40, "c16", (9, 30)),
        (300, "i8", (2, 999)),
    ]:
        values = (1000 * rng.normal(size=count) if count > 2 else np.array([-1, 5])).astype(dtype)
        yield chunk(f"{count}-values", rng.choice(values, shape).astype(dtype), "dictionary")
    for dtype in ("f4", ">f8"):
        yield chunk(dtype[-2:], scaled_counts(rng, 12, 40, dtype, level=300)[1], "multipliers")
    for dtype in ("c8", "c16"):
        data = calibrated_counts(rng, 40, 16, dtype)[1]
        data[:3, 0] = np.nan, -0.0, np.inf
        yield chunk(dtype, data.reshape(40, 2, 8).transpose(1, 0, 2).copy(), "multipliers", preset="max")
    yield chunk("booleans", flags(rng, 20, 200).view("V1"), "fields")
    yield chunk("little-endian", measured_table(rng, 140).reshape(2, 70), "fields")
    yield chunk("big-endian", measured_table(rng, 140, ">"), "fields")
    yield chunk("array", noise(70, 9).astype("f4").view("V36"), "fields")


def short_segments(codec):
    """The encoder's segments are too long for a small file, so this joins the records of two chunks."""
    array = signal((1200,), "i4")
    parts = [radiopack.encode(part, codec=codec) for part in (array[:1024], array[1024:])]
    payload = b"\x01\x00" + b"".join(frame.parse(part)[3][2:] for part in parts)
    packed = sealed(codec=parts[0][12], type_code=6, shape=b"\xb0\x09", payload=payload)
    return f"chunks/{codec}-segments.rpk", packed, [array]


def records(packets):
    return b"".join(struct.pack(">I", len(packet)) + packet for packet in packets)


def streams():
    for predictor, dtype in zip(CODECS["xor"], ["f4", ">i4", "i8", "u1", ">u2"], strict=False):
        slices = surface(dtype, (9, 3, 200 // np.dtype(dtype).itemsize))
        # Noise, which is stored as it is and still predicts the next slice.
        slices[7:] = np.frombuffer(np.random.default_rng(1).bytes(slices[0].nbytes), dtype).reshape(3, -1)
        encoder = radiopack.StreamEncoder(predictor, key_interval=6)
        yield f"streams/{predictor}.rps", records(map(encoder.encode, slices)), slices


def hdf5_file(name, datasets):
    """`datasets` gives each one's array and its arguments to `create_dataset`."""
    image, expected = io.BytesIO(), []
    with h5py.File(image, "w") as file:
        for path, (array, options) in sorted(datasets.items()):
            # Edge chunks that are partly empty, but whole triangles of products.
            chunks = (math.ceil(0.6 * len(array)), *array.shape[1:])
            file.create_dataset(path, data=array, chunks=chunks, **options)
    with h5py.File(image) as file:
        for path, (array, options) in sorted(datasets.items()):
            is_lossy = bool(options["compression"].fraction or options["compression"].tolerance)
            assert (file[path][...].tobytes() != array.tobytes()) == is_lossy, path
            expected.append(file[path][...] if is_lossy else array)
    return f"files/{name}.h5", image.getvalue(), expected


def files():
    def using(*arguments, **settings):
        return {"compression": radiopack.Filter(*arguments, **settings)}

    def after(add_filter):
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        add_filter(properties)
        return using() | {"dcpl": properties}

    counts, model = simulate.correlator(3, 3, 16, 8e6), simulate.sky_model(3, 10, 12)
    vis = (counts["r"] + 1j * counts["i"]).astype("c8")
    power = (1e4 + 10 * noise(5, 60)).astype(">f4")
    yield hdf5_file("presets", {preset: (model, using(preset)) for preset in ("default", "fast", "max")})
    yield hdf5_file("codecs", {codec: (signal((5, 60)), using(codec=codec)) for codec in CODECS})
    yield hdf5_file(
        "pipelines",
        {
            "shuffle": (counts, after(lambda properties: properties.set_shuffle())),
            "fletcher32": (power, after(lambda properties: properties.set_fletcher32())),
            "gzip": (power, after(lambda properties: properties.set_deflate(1))),
            "records": (signal((5, 60), "i2,f4"), using()),
        },
    )
    lossy, inputs = {"fraction": 1e-3, "samples": 8e6}, np.triu_indices(3)
    yield hdf5_file(
        "rounded",
        {
            "filter-power": (power, using(**lossy)),
            "filter-products": (counts, using(**lossy, noise="products", product_axis=1)),
            "power": (radiopack.round_power(power, **lossy), using()),
            "diagonal": (radiopack.round_visibilities(vis, *inputs, **lossy), using()),
            "full": (radiopack.round_visibilities(vis, *inputs, **lossy, covariance="full"), using()),
            "weights": (radiopack.round_by_weights(power, 0.01, fraction=1e-3), using()),
        },
    )
    yield hdf5_file(
        "version-2",
        {
            "default": (model, using()),
            "max": (model, using("max")),
            "flags": (signal((5, 60)) > 0, using()),
            "tolerance": (power, using(tolerance=2.5e-3)),
            "tolerance-of-counts": (counts, using(tolerance=40)),
        },
    )


def refused():
    sound, huge = sealed(), b"\xff\xff\xff\xff\x0f"
    damaged = {
        "magic": b"X" + sound[1:],
        "checksum": sound[:-1] + b"y",
        "cut-short": sound[:-1],
        "trailing-byte": sound + b"x",
        "version-0": sealed(version=0),
        "codec-without-its-checksum": sound[:12] + b"\xff" + sound[13:],
        "rank": sealed(rank=65, shape=b"\x01" * 65),
        "varint": sealed(shape=b"\xff\xff\xff\xff\x10"),
        "opaque-size": sealed(type_code=0, shape=b"\x00\x01"),
        "stored-length": sealed(payload=b"xy"),
        "codec-for-other-types": sealed(codec=3),
        "constant-length": sealed(version=2, codec=8, payload=b"xy"),
        "part-of-its-own-codec": sealed(
            version=2, codec=12, payload=b"\x01\x0c\x07\x01\x08\x01x\x08\x00\x08\x00"
        ),
        "field-past-its-element": sealed(
            version=2, codec=13, type_code=0, shape=b"\x01\x01", payload=b"\x03\x01\x08\x00"
        ),
    }
    for codec in CODECS.keys() - {"stored"}:
        packed = radiopack.encode(signal((100,)), codec=codec)
        if radiopack.describe(packed).codec != codec:
            continue
        fields = {"codec": packed[12], "type_code": 10, "shape": b"\x64"}
        damaged[f"{codec}-payload-cut-short"] = sealed(**fields, payload=frame.parse(packed)[3][:-1])
    # The highest numbers, which will be the last to be given a meaning.
    too_new = {"version": sealed(version=255), "codec": sealed(codec=255), "type": sealed(type_code=255)}
    too_large = {
        "shape": sealed(rank=3, shape=huge * 3),
        "4-gib": sealed(type_code=3, shape=b"\x80" * 4 + b"\x08"),
    }
    for kind, error, chunks in [
        ("damaged", "CorruptError", damaged),
        ("too-new", "TooNewError", too_new),
        ("too-large", "TooLargeError", too_large),
    ]:
        yield from ((f"refused/{kind}-{name}.rpk", chunks[name], error) for name in sorted(chunks))

    packets = [*map(radiopack.StreamEncoder().encode, signal((3, 40)))]
    head, rest = b"RPS\xff", packets[0][8:]
    newer = head + struct.pack("<I", zlib.crc32(head + rest[:25])) + rest
    yield "refused/too-new-stream.rps", records([newer]), "TooNewError"
    yield "refused/lost-packet.rps", records(packets[::2]), "DisorderError"


def main():
    known = index()
    for name, data, expected in itertools.chain(
        types(), predictors(), features(), companions(), streams(), files(), refused()
    ):
        if name in known:
            continue
        expected = expected if isinstance(expected, str) else digest_of(expected)
        (FOLDER / name).parent.mkdir(exist_ok=True)
        with (FOLDER / name).open("xb") as file:
            file.write(data)
        assert result(FOLDER / name) == expected, name
        with INDEX.open("a") as file:
            print(name, digest(data), expected, sep="\t", file=file)
        print("added", name)


if __name__ == "__main__":
    main()
