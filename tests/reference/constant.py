"""One element."""


def decode(payload, layout):
    return payload.ljust(layout.element_size, b"\0") * layout.elements
