"""Symbols and raw bits."""

import itertools

FILL, ESCAPE = 126, 127
LANES = range(16)


class Symbols:
    def __init__(self, bits):
        self.precision, self.scale_contexts = bits.u(2) + 9, bits.unsigned() + 1
        self.tables = [self.slots({})]
        for _ in range(5 + self.scale_contexts):
            weights = itertools.accumulate([bits.signed() for _ in range(bits.unsigned())])
            self.tables.append(self.slots(dict(zip([ESCAPE, FILL, *range(FILL)], weights, strict=False))))
        sets = 1
        if bits.flag():
            sets = 4
        self.states = [[2 ** (k := 15 + bits.u(4)) + bits.u(k) for _ in LANES] for _ in range(sets)]
        self.turns, self.stream = itertools.cycle(self.states), None

    def slots(self, weights):
        """For each slot: its symbol, that symbol's count of slots, and its first."""
        squares = {symbol: w * w for symbol, w in sorted(weights.items()) if w} or {FILL: 1}
        total, slots = 2**self.precision, []
        sums = [*itertools.accumulate(max(0, w * total - sum(squares.values())) for w in squares.values())]
        for j, (symbol, excess) in enumerate(zip(squares, sums, strict=True), 1):
            count = j + (total - len(squares)) * excess // sums[-1] - len(slots)
            slots += [(symbol, count, len(slots))] * count
        return slots

    def step(self, contexts):
        states, symbols = next(self.turns), []
        for lane, context in enumerate(contexts):
            rest, slot = divmod(states[lane], 2**self.precision)
            symbol, count, first = self.tables[context][slot]
            states[lane] = count * rest + slot - first
            if states[lane] < 2**15:
                states[lane] = states[lane] << 16 | self.stream.uint(2)
            symbols.append(symbol)
        return symbols

    def finish(self):
        if {*itertools.chain(*self.states)} != {2**15} or self.stream.rest():
            raise ValueError("the symbol stream does not end with its layer")


class Queue:
    """One lane's raw bits."""

    def __init__(self, bits, width, revision):
        self.width, self.least = width, width
        self.value, self.count = bits.optional(width), width
        if self.value is None:
            self.value = 0
        else:
            more = bits.u(width.bit_length() - 1)
            self.append(bits.u(more), more)
        if revision == 2:
            self.append(bits.optional(width) or 0, width)
            self.least = 2 * width

    def refill(self, stream):
        if self.count < self.least:
            self.append(int.from_bytes(next(stream, b""), "little"), self.width)

    def append(self, value, count):
        self.value, self.count = self.value << count | value, self.count + count

    def take(self, count):
        self.count -= count
        taken, self.value = divmod(self.value, 2**self.count)
        return taken
