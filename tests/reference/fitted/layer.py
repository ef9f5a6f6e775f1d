"""The groups of a layer: their side fields, runs and positions."""

import functools
import itertools
from types import SimpleNamespace

from ..frame import Reader
from ..tiles import unzigzag
from .fields import Bits, batches, clamp, single
from .model import Guesser, read_weights
from .streams import ESCAPE, FILL, LANES, Queue, Symbols
from .words import read_direct_offset, read_direct_word, read_word


class Layer:
    def __init__(self, reader, kind, model):
        bits, self.kind, self.model = Bits(reader), kind, model
        self.levels, self.grids = [bits.signed()] * 16, [kind.bins[0]] * 16
        if model.is_gridded:
            self.grids = [bits.unsigned()] * 16
        self.symbols = Symbols(bits)
        self.queues = [Queue(bits, kind.bits, model.revision) for _ in LANES]
        side, self.symbols.stream, raw = (Reader(reader.take(reader.varint())) for _ in range(3))
        self.side, self.raw = Bits(side), iter(batches(raw.rest(), kind.bits // 8))
        self.run_size, self.profile = 0, {}
        self.rounded = single if kind.bits == 32 else float
        if kind.is_float and kind.bits == 32 and model.is_precise:
            self.rounded = float

    def read_group(self, group, octaves):
        """The word at each place of a group. `octaves` are by place too."""
        side = self.read_side(group)
        run_at, guesser = self.read_runs(group, side), Guesser(self, group, side)
        fills, words = set(), {}
        for row, column in itertools.product(range(group.height), range(group.width)):
            (levels, grids), lanes = run_at(row, column), []
            for lane in LANES:
                level = levels[lane] + self.profile.get(column, 0) - (side.lowering or 0)
                level -= 2 * octaves.get(group.place(lane, row, column), 0)
                level = min(level, 2 * self.kind.bins[1] + 1)
                bin = max(level, 2 * grids[lane]) // 2
                lanes.append(
                    SimpleNamespace(
                        queue=self.queues[lane],
                        bin=bin,
                        grid=grids[lane],
                        excess=2 * bin + 1 - level,
                        is_idle=is_idle(group, side, lane, row, column),
                        fills_near=((lane, row, column - 1) in fills)
                        + 2 * ((lane, row - 1, column) in fills),
                        guess=functools.partial(guesser.guess, lane, row, column),
                    )
                )
            found = self.read_symbols(lanes, side) if side.lowering is None else self.read_direct(lanes)
            self.refill()
            for lane, word in enumerate(found):
                guesser.remember(lane, row, column, word)
                if word is None:
                    fills.add((lane, row, column))
                if (place := group.place(lane, row, column)) is not None:
                    words[place] = self.kind.fill if word is None else word
        return words

    def read_side(self, group):
        bits, side = self.side, SimpleNamespace(is_scattered=False, filled=0, own={}, lowering=None)
        if self.kind.fill is not None:
            if bits.flag():
                side.is_scattered = True
            elif bits.flag():
                side.filled = bits.u(16)
        for key, terms in self.model.classes.items():
            if self.model.is_per_tile and bits.flag():
                side.own[key] = read_weights(bits, terms, len(group.tiles), group.parts)
        self.run_size += bits.signed()
        column = -1
        for _ in range(bits.unsigned()):
            column += bits.unsigned() + 1
            self.profile[column] = self.profile.get(column, 0) + bits.signed()
        is_plain = not (self.model.is_per_tile or (self.kind.is_float and self.model.is_gridded))
        if self.model.revision == 2 and self.rounded is single and is_plain and not side.is_scattered:
            side.lowering = bits.optional(3)
        return side

    def read_runs(self, group, side):
        """The levels and the grids at each position."""
        width = 8 << self.run_size
        height, runs = max(1, width >> (group.width - 1).bit_length()), {}
        for top, left in itertools.product(range(0, group.height, height), range(0, group.width, width)):
            reads = [not (is_idle(group, side, lane, top, left) or lane % group.parts) for lane in LANES]
            changes = self.read_changes(reads, 1, group.parts)
            self.levels = [clamp(self.levels[lane] + (changes[lane] or 0), -8191, 8191) for lane in LANES]
            if self.model.is_gridded:
                changes = self.read_changes(reads, 2, group.parts)
                self.grids = [self.next_grid(*both) for both in zip(self.grids, changes, strict=True)]
            runs[top // height, left // width] = self.levels, self.grids
        return lambda row, column: runs[row // height, column // width]

    def read_changes(self, reads, context, parts):
        """An escape is None."""
        symbols = self.symbols.step([context * read for read in reads])
        symbols = [symbols[lane - lane % parts] for lane in LANES]
        return [{FILL: 0, ESCAPE: None}.get(symbol, unzigzag(symbol)) for symbol in symbols]

    def next_grid(self, grid, change):
        if change is None:
            return self.kind.bins[0]
        return clamp(grid + change, *self.kind.bins)

    def read_symbols(self, lanes, side):
        """The words of one position. A fill is None."""
        contexts = []
        for lane in lanes:
            if lane.is_idle:
                contexts.append(0)
            elif side.is_scattered and lane.fills_near:
                contexts.append(2 + lane.fills_near)
            else:
                contexts.append(6 + min(lane.excess, self.symbols.scale_contexts - 1))
        symbols = self.symbols.step(contexts)
        return [read_word(lane, symbol, self.kind) for lane, symbol in zip(lanes, symbols, strict=True)]

    def read_direct(self, lanes):
        offsets = [None if lane.is_idle else read_direct_offset(lane, self.kind) for lane in lanes]
        self.refill()
        pairs = zip(lanes, offsets, strict=True)
        return [None if lane.is_idle else read_direct_word(lane, offset, self.kind) for lane, offset in pairs]

    def refill(self):
        for queue in self.queues:
            queue.refill(self.raw)


def is_idle(group, side, lane, row, column):
    return side.filled >> lane & 1 or group.place(lane, row, column) is None
