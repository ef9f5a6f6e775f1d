"""An array inside a payload, packed by another codec."""

from .frame import CODECS, Layout, unpack


def part(reader, holder, layout):
    codec = reader.uint(1)
    if codec >= holder:
        raise ValueError("a part's codec is not below its holder's")
    return unpack(CODECS[codec], reader.take(reader.varint()), layout.simplified())


def of_bytes(*shape):
    return Layout("u", 1, 1, shape)


def finish(reader, data):
    if reader.rest():
        raise ValueError("bytes follow the payload")
    return data
