"""Bytes at their entropy, with a table for each class."""

from .frame import Reader
from .parts import finish, of_bytes, part

SEGMENT = 2**18


def table(weights):
    """For each state: its byte, the bits to read, and the base of the next state."""
    squares, spare = sum(weight**2 for weight in weights), 4096 - sum(weight > 0 for weight in weights)
    of_state, ranks = {}, {}
    used = total = start = 0
    for byte, weight in enumerate(weights):
        if weight:
            used, total = used + 1, total + weight**2
            end = used + total * spare // squares
            of_state |= {slot * 2531 % 4096: byte for slot in range(start, end)}
            ranks[byte], start = end - start, end
    rows = []
    for state in range(4096):
        byte = of_state[state]
        count = 13 - ranks[byte].bit_length()
        rows.append((byte, count, (ranks[byte] << count) - 4096))
        ranks[byte] += 1
    return rows


def segment(stream, tables):
    """`tables` holds the table of each byte."""
    place = (stream[0] & -stream[0]).bit_length()

    def bits(count):
        nonlocal place
        start, place = place, place + count
        return (int.from_bytes(stream[start // 8 : start // 8 + 3], "little") >> start % 8) % 2**count

    states, out = [bits(12) for _ in range(4)], bytearray()
    for index, rows in enumerate(tables):
        byte, count, base = rows[states[index % 4]]
        out.append(byte)
        states[index % 4] = base + bits(count)
    if any(states) or place != 8 * len(stream):
        raise ValueError("a stream does not end where it should")
    return out


def decode(payload, layout):
    reader, total = Reader(payload), layout.elements * layout.element_size
    classes, run, cycle = reader.uint(1), 1, [0]
    if classes > 1:
        run, length = reader.varint(), reader.varint()
        cycle = part(reader, 10, of_bytes(length))
    weights = part(reader, 10, of_bytes(classes, 256))
    tables = [table(weights[256 * index :][:256]) for index in range(classes)]
    out = bytearray()
    for start in range(0, total, SEGMENT):
        places = range(start, min(start + SEGMENT, total))
        out += segment(reader.take(reader.varint()), (tables[cycle[i // run % len(cycle)]] for i in places))
    return finish(reader, out)
