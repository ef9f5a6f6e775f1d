"""The groups of a layer: their side fields, runs and positions."""

import itertools
from types import SimpleNamespace

from ..frame import Reader
from ..tiles import unzigzag
from .fields import Bits, batches, clamp, single
from .model import Guesser, read_weights
from .streams import ESCAPE, FILL, LANES, Queue, Symbols
from .words import read_float, read_integer


class Layer:
    def __init__(self, reader, kind, model):
        bits, self.kind, self.model = Bits(reader), kind, model
        self.levels, self.grids = [bits.signed()] * 16, [kind.bins[0]] * 16
        if model.is_gridded:
            self.grids = [bits.number()] * 16
        self.symbols = Symbols(bits)
        self.queues = [Queue(bits, kind.bits) for _ in LANES]
        side, self.symbols.stream, raw = (Reader(reader.take(reader.varint())) for _ in range(3))
        self.side, self.raw = Bits(side), iter(batches(raw.rest(), kind.bits // 8))
        self.run_size, self.profile = 0, {}
        self.rounded = single if kind.bits == 32 else float
        if kind.is_float and kind.bits == 32 and model.is_precise:
            self.rounded = float

    def read_side(self, group):
        bits, side = self.side, SimpleNamespace(is_scattered=False, filled=0, own={})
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
        for _ in range(bits.number()):
            column += bits.number() + 1
            self.profile[column] = self.profile.get(column, 0) + bits.signed()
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

    def read_positions(self, group, side, run_at):
        guesser, fills, words = Guesser(self, group, side), set(), {}
        for row, column in itertools.product(range(group.height), range(group.width)):
            (levels, grids), bins, contexts = run_at(row, column), [], []
            for lane in LANES:
                level = min(levels[lane] + self.profile.get(column, 0), 2 * self.kind.bins[1] + 1)
                bins.append(max(level, 2 * grids[lane]) // 2)
                near = ((lane, row, column - 1) in fills) + 2 * ((lane, row - 1, column) in fills)
                if is_idle(group, side, lane, row, column):
                    contexts.append(0)
                elif side.is_scattered and near:
                    contexts.append(2 + near)
                else:
                    contexts.append(6 + min(2 * bins[lane] + 1 - level, self.symbols.scale_contexts - 1))
            for lane, symbol in enumerate(self.symbols.step(contexts)):
                queue, word = self.queues[lane], None
                if symbol == FILL:
                    fills.add((lane, row, column))
                elif symbol == ESCAPE:
                    word = queue.take(self.kind.bits)
                else:
                    read = read_float if self.kind.is_float else read_integer
                    extra = max(symbol // 8, 1) - 1
                    size = symbol // 2 - 4 * extra << extra | queue.take(extra)
                    guess = guesser.guess(lane, row, column)
                    word = read(queue, size, symbol % 2, guess, bins[lane], grids[lane], self.kind.bits)
                guesser.remember(lane, row, column, word)
                if (place := group.place(lane, row, column)) is not None:
                    words[place] = self.kind.fill if word is None else word
                if queue.count < self.kind.bits:
                    queue.append(int.from_bytes(next(self.raw, b""), "little"), self.kind.bits)
        return words


def is_idle(group, side, lane, row, column):
    return side.filled >> lane & 1 or group.place(lane, row, column) is None
