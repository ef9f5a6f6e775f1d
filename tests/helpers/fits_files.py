"""Simulated FITS and filterbank files, written byte by byte so that they can be as odd as a test likes."""

import struct

import h5py
import numpy as np

import radiopack

FORMS = {"u1": "B", "i2": "I", "i4": "J", "i8": "K", "f4": "E", "f8": "D", "c8": "C", "c16": "M"}


def padded(data, fill=b"\0"):
    return data + fill * (-len(data) % 2880)


def card(keyword, value):
    if isinstance(value, str | bytes):
        text = b"'%-8s'" % (value.encode() if isinstance(value, str) else value).replace(b"'", b"''")
    else:
        text = b"%20s" % ("FT"[value] if isinstance(value, bool) else str(value)).encode()
    return (b"%-8s= %s" % (keyword.encode(), text)).ljust(80)[:80]


def header(cards):
    """A value of None leaves its card out."""
    found = b"".join(card(keyword, value) for keyword, value in cards.items() if value is not None)
    return padded(found + b"END".ljust(80), b" ")


def axes(dtype, shape):
    bits = 8 * np.dtype(dtype).itemsize * (-1 if np.dtype(dtype).kind == "f" else 1)
    return {"BITPIX": bits, "NAXIS": len(shape), **{f"NAXIS{n + 1}": k for n, k in enumerate(shape[::-1])}}


def big(values):
    return values.astype(values.dtype.newbyteorder(">")).tobytes()


def primary(values=None, **cards):
    if values is None:
        return header({"SIMPLE": True, **axes("u1", ()), "EXTEND": True, **cards})
    return header({"SIMPLE": True, **axes(values.dtype, values.shape), **cards}) + padded(big(values))


def image(values, name=None, **cards):
    first = {"XTENSION": "IMAGE", **axes(values.dtype, values.shape), "PCOUNT": 0, "GCOUNT": 1}
    return header({**first, "EXTNAME": name, **cards}) + padded(big(values))


def table_parts(columns, name=None, heap=b"", **cards):
    """The header and the unpadded data of a binary table. `columns` are pairs of a name and an array."""
    cells = [np.frombuffer(big(values), "u1").reshape(len(values), -1) for _, values in columns]
    rows, described = np.hstack(cells), {}
    for number, (title, values) in enumerate(columns, 1):
        text = values.dtype.kind == "S"
        shape = values.shape[1:] + (values.itemsize,) * text
        described[f"TTYPE{number}"] = title
        described[f"TFORM{number}"] = f"{int(np.prod(shape))}{'A' if text else FORMS[values.dtype.str[1:]]}"
        described[f"TDIM{number}"] = str(shape[::-1]).replace(" ", "") if len(shape) > 1 else None
    first = {"XTENSION": "BINTABLE", **axes("u1", rows.shape), "PCOUNT": len(heap), "GCOUNT": 1}
    return header(
        {**first, "TFIELDS": len(columns), **described, "EXTNAME": name, **cards}
    ), rows.tobytes() + heap


def table(columns, name=None, heap=b"", **cards):
    head, data = table_parts(columns, name, heap, **cards)
    return head + padded(data)


def noise(shape, dtype="f4", seed=0):
    values = 100 + 8 * np.random.default_rng(seed).standard_normal(shape)
    return values.astype(dtype)


def levels(shape, bits, seed=0):
    """Samples of noise whose level differs from channel to channel."""
    rng = np.random.default_rng(seed)
    middle = rng.uniform(0.2, 0.8, shape[-1]) * 2**bits
    return (middle + rng.normal(0, 2**bits / 10, shape)).clip(0, 2**bits - 1).astype("u1")


def packed(samples, bits, order):
    planes = np.unpackbits(samples.view("u1")[..., None], axis=-1, bitorder=order)
    planes = planes[..., -bits:] if order == "big" else planes[..., :bits]
    return np.packbits(planes.reshape(*samples.shape[:-1], -1), axis=-1, bitorder=order)


def search_table(samples, bits=8, **cards):
    """PSRFITS search mode, from samples of (row, time, polarisation, channel)."""
    rows, times, polarisations, channels = samples.shape
    columns = [
        ("OFFS_SUB", np.arange(rows) + 0.5),
        ("DAT_FREQ", np.tile(np.linspace(1e3, 1.5e3, channels), (rows, 1))),
        ("DAT_SCL", noise((rows, polarisations * channels))),
        ("DATA", packed(samples.reshape(rows, -1), bits, "big")),
    ]
    sizes = {"NSBLK": times, "NPOL": polarisations, "NCHAN": channels, "NBITS": bits}
    return table(columns, "SUBINT", **sizes, **cards)


def search(samples, bits=8, **cards):
    return primary(FITSTYPE="PSRFITS", OBS_MODE="SEARCH", TELESCOP="simulated") + search_table(
        samples, bits, **cards
    )


def groups(parameters, values):
    """Random groups, from pairs of a name and an array, and an array with a group in each row."""
    names = {f"PTYPE{number}": name for number, (name, _) in enumerate(parameters, 1)}
    sizes = {"GROUPS": True, "PCOUNT": len(parameters), "GCOUNT": len(values)}
    rows = np.column_stack([*(column for _, column in parameters), values.reshape(len(values), -1)])
    head = header({"SIMPLE": True, **axes(values.dtype, (*values.shape[1:], 0)), **sizes, **names})
    return head + padded(big(rows.astype(values.dtype)))


def filterbank(data, order="<", **values):
    """A value of bytes goes in as it is."""

    def text(words):
        return struct.pack(f"{order}i", len(words)) + words.encode()

    def field(value):
        if isinstance(value, str | bytes):
            return text(value) if isinstance(value, str) else value
        return struct.pack(order + ("i" if isinstance(value, int) else "d"), value)

    fields = b"".join(text(key) + field(value) for key, value in values.items())
    return text("HEADER_START") + fields + text("HEADER_END") + data


def round_trip(folder, data, **options):
    """Convert and restore `data`, and give the HDF5 file between."""
    source, middle, back = (folder / name for name in ("original", "taken.h5", "restored"))
    source.write_bytes(data)
    radiopack.convert(source, middle, overwrite=True, **options)
    radiopack.restore(middle, back, overwrite=True)
    same = back.read_bytes() == data
    assert same
    return middle


def contents(path):
    """The datasets that hold arrays, by their paths."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[...]}) if hasattr(item, "dtype") else None
        )
    return {name: values for name, values in found.items() if name not in ("_map", "_headers", "_rest")}


def assert_same(found, expected):
    assert (found.shape, found.dtype.newbyteorder(">")) == (expected.shape, expected.dtype.newbyteorder(">"))
    same = big(found) == big(expected)
    assert same
