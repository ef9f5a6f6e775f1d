"""Zstandard, on bytes or byte planes."""

import numcodecs


def decode(payload, layout):
    data = bytes(numcodecs.Zstd().decode(payload[1:]))
    if payload[0] == 0:
        return data
    return b"".join(data[element :: layout.elements] for element in range(layout.elements))
