"""Opaque elements, as one array for each field."""

from .frame import SCALARS, Layout, Reader, swapped
from .parts import finish, part


def decode(payload, layout):
    reader, elements = Reader(payload), [b""] * layout.elements
    while len(elements[0]) < layout.size:
        code, count = reader.uint(1), reader.varint()
        if scalar := SCALARS[code & 15]:
            field = Layout(scalar[0], int(scalar[1]), 2 if code & 16 else 1, (*layout.shape, count))
        else:
            field = Layout("V", count, 1, layout.shape)
        data = part(reader, 13, field)
        if code & 32:
            data = swapped(data, field.size)
        array = Reader(data)
        elements = [element + array.take(len(data) // len(elements)) for element in elements]
    return finish(reader, b"".join(elements))
