"""The header, up to the model: numbers, planes, repeats and tiles."""

import itertools
import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

from ..frame import Reader
from .fields import Bits, batches


def read_numbers(bits, layout, revision):
    paired, narrowed, has_fill = bits.flag(), bits.flag(), bits.flag()
    shape = layout.shape
    if layout.parts == 2 and not paired:
        shape += (2,)
    kind = Kind(32, False)
    if narrowed:
        kind = Kind(32, True)
    elif layout.size >= 4:
        kind = Kind(8 * layout.size, layout.kind == "f")
    if has_fill:
        kind = replace(kind, fill=bits.optional(kind.bits) or 0)
    return SimpleNamespace(
        kind=kind,
        size=layout.size,
        parts=1 + paired,
        shape=shape,
        narrowed=narrowed,
        multiplier=bits.optional(64),
        has_signed_zeros=revision == 2 and bits.flag(),
        has_absolute_errors=revision == 2 and bits.flag(),
    )


@dataclass(frozen=True)
class Kind:
    """The words of a layer."""

    bits: int
    is_float: bool
    fill: int | None = None

    @property
    def bins(self):
        return (1, {32: 277, 64: 2098}[self.bits]) if self.is_float else (0, self.bits - 1)


def read_planes(bits, shape):
    column_axis, row_axis, is_chained = bits.unsigned(), bits.unsigned(), bits.flag()
    offsets = [[index * math.prod(shape[axis + 1 :]) for index in range(n)] for axis, n in enumerate(shape)]
    rows = offsets[row_axis]
    if row_axis == column_axis:
        rows = [0]
    chains = read_chains(bits, len(rows)) if is_chained else [range(len(rows))]
    others = [offsets[axis] for axis in range(len(shape)) if axis not in (column_axis, row_axis)]
    return [
        [[sum(corner) + rows[index] + column for column in offsets[column_axis]] for index in chain]
        for chain in chains
        for corner in itertools.product(*others)
    ]


def read_chains(bits, count):
    links, by_last = [], {}
    while len(links) < count:
        links += [bits.unsigned()] * (bits.unsigned() + 1)
    for index, link in enumerate(links):
        by_last[index] = [*(by_last.pop(index - link) if link else []), index]
    return sorted(by_last.values(), key=lambda chain: (-len(chain), chain[0]))


def read_repeats(bits, numbers):
    """By plane: the distance, whether to conjugate, and a constant's bytes."""
    count, repeats, plane = bits.unsigned(), {}, -1
    zero = bytes(numbers.size * numbers.parts)
    own, last = Bits(Reader(bits.bytes(bits.unsigned() if count else 0))), (0, False, zero)
    for _ in range(count):
        plane += own.unsigned() + 1
        if own.flag():
            repeats[plane] = last
            continue
        distance, flag = own.unsigned(), own.flag()
        last = (distance, flag, zero)
        if flag and not distance:
            last = (0, False, own.bytes(len(zero)))
        repeats[plane] = last
    return repeats


def fill_repeats(repeats, planes, numbers, out):
    parts, size = numbers.parts, numbers.size
    for plane, (distance, is_conjugate, constant) in repeats.items():
        for place, source in zip(*(itertools.chain(*planes[plane - d]) for d in (0, distance)), strict=True):
            if distance:
                element = out[source * parts : (source + 1) * parts]
            else:
                element = [int.from_bytes(number, "little") for number in batches(constant, size)]
            if is_conjugate and numbers.kind.is_float:
                element[1] ^= 1 << 8 * size - 1
            elif is_conjugate:
                element[1] = -element[1] % 2 ** (8 * size)
            out[place * parts : (place + 1) * parts] = element


class Group:
    def __init__(self, tiles, width, parts):
        self.tiles, self.width, self.height, self.parts = tiles, width, max(map(len, tiles)), parts

    def place(self, lane, row, column):
        """Of a lane's number in the array, or None outside its tile."""
        tile, part = divmod(lane, self.parts)
        if tile >= len(self.tiles):
            return None
        if row >= len(self.tiles[tile]):
            return None
        if column >= len(self.tiles[tile][row]):
            return None
        return self.tiles[tile][row][column] * self.parts + part
