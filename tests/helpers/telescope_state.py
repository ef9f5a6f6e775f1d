"""Values of MeerKAT's telescope state, and its encodings."""

import io
import pickle

import msgpack
import numpy as np

from .telescopes import FIRST, SECOND

NAMES = [[f"m{a:03}h", f"m{b:03}h"] for a, b in zip(FIRST, SECOND, strict=True)]


def packed(value):
    """As katsdptelstate writes msgpack."""

    def extension(item):
        if isinstance(item, tuple):
            return msgpack.ExtType(1, packed(list(item))[1:])
        if isinstance(item, np.generic):
            return msgpack.ExtType(4, msgpack.packb(item.dtype.str) + item.tobytes())
        np.save(stream := io.BytesIO(), item)
        return msgpack.ExtType(3, stream.getvalue())

    return b"\xff" + msgpack.packb(value, strict_types=True, default=extension)


ENCODINGS = {"msgpack": packed} | {f"pickle {n}": lambda v, n=n: pickle.dumps(v, n) for n in range(6)}
VALUES = [
    *(8.0, 4096, 2**70 // 2**10, np.float64(7.99), np.float32(0.5), np.int64(-3), np.array(8.0), b"m000h"),
    *(
        NAMES,
        [tuple(pair) for pair in NAMES],
        np.array(NAMES),
        np.array(NAMES, "S"),
        np.asfortranarray(NAMES),
    ),
    *(np.arange(6, dtype=">i2"), [[np.str_("a"), np.bytes_("b")]] * 2),
]
