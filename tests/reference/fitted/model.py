"""The model, and the guesses that it makes."""

import itertools
import math

from .fields import as_signed, to_float

MEAN, LEFT = (0, 0), (0, 1)


class Model:
    def __init__(self, revision, is_precise=False, is_gridded=False, is_per_tile=False, terms=(), shift=0):
        self.is_precise, self.is_gridded, self.is_per_tile = is_precise, is_gridded, is_per_tile
        self.revision, self.shift = revision, shift
        needs = {term: LEFT if term == MEAN else term for term in terms}
        self.corner = [max((need[axis] for need in needs.values()), default=0) for axis in (0, 1)]
        self.classes = {
            (row, column): [term for term, (up, back) in needs.items() if up <= row and back <= column]
            for row in range(self.corner[0] + 1)
            for column in range(self.corner[1] + 1)
        }
        self.shared = {key: {} for key in self.classes}


def read_model(bits, revision):
    flags = bits.flag(), bits.flag(), bits.flag()
    terms, shift = [(bits.unsigned(), bits.unsigned()) for _ in range(bits.unsigned())], 0
    if MEAN in terms:
        shift = bits.u(4)
    model = Model(revision, *flags, terms, shift)
    model.shared = {
        key: read_weights(bits, terms, 1, 1, revision == 2) for key, terms in model.classes.items()
    }
    return model


def read_weights(bits, terms, tiles, parts, is_sparse=False):
    """By term, in the order of the sum: the parts of each tile's coefficient."""
    weights, length, scale = {}, 0, 0
    for term, _ in itertools.product(terms[: bits.unsigned()], range(tiles)):
        if is_sparse and not bits.flag():
            continue
        length += bits.signed()
        if length:
            scale += bits.signed()
            coefficient = [as_signed(bits.u(length), length) * 2.0**-scale for _ in range(parts)]
        else:
            coefficient = [0.0] * parts
        if any(coefficient) or not is_sparse:
            weights.setdefault(term, []).append(coefficient)
    order = [*(term for term in reversed(weights) if term not in (LEFT, MEAN)), LEFT, MEAN]
    return {term: weights[term] for term in order if term in weights}


class Guesser:
    """The values and the moving means of one group."""

    def __init__(self, layer, group, side):
        self.kind, self.model, self.rounded = layer.kind, layer.model, layer.rounded
        self.parts, self.side = group.parts, side
        self.values, self.means = {}, {}

    def remember(self, lane, row, column, word):
        """`word` is None for a fill."""
        rounded, bits, is_scattered = self.rounded, self.kind.bits, self.side.is_scattered
        value = 0.0
        if word is not None:
            value = to_float(word, bits) if self.kind.is_float else rounded(float(as_signed(word, bits)))
        if is_scattered and (word is None or not math.isfinite(value)):
            value = self.values.get((lane, row, column - 1), 0.0)
        self.values[lane, row, column] = value
        mean, count = self.means.get((lane, row, column), (0.0, 0))
        if is_scattered and word is None:
            rate = 0.0
        else:
            count += 1
            rate = max(rounded(1 / count), 2.0**-self.model.shift)
        self.means[lane, row, column + 1] = rounded(mean + rounded(rounded(value - mean) * rate)), count

    def guess(self, lane, row, column):
        key = min(row, self.model.corner[0]), min(column, self.model.corner[1])

        def total(weights, tile, part, sign, source):
            result = 0.0
            for (up, back), coefficients in weights.items():
                if (up, back) == MEAN:
                    value = self.means[source, row, column][0]
                else:
                    value = self.values[source, row - up, column - back]
                coefficient = self.rounded(sign * coefficients[tile][part])
                result = self.rounded(result + self.rounded(coefficient * value))
            return result

        if key not in self.side.own:
            return total(self.model.shared[key], 0, 0, 1, lane)
        weights, tile = self.side.own[key], lane // self.parts
        if self.parts == 1:
            return total(weights, tile, 0, 1, lane)
        crossed = total(weights, tile, 1, 1 if lane % 2 else -1, lane ^ 1)
        return self.rounded(total(weights, tile, 0, 1, lane) + crossed)
