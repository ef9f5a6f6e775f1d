"""The signs of zeros."""

from .streams import LANES


def give_signs(bits, group, words, width):
    """Changes zeros among a group's `words` to -0."""

    def zeros_at(position):
        row, column = divmod(position, group.width)
        return [(lane, row, column) for lane in LANES if words.get(group.place(lane, row, column)) == 0]

    negative, position = set(), -1
    for _ in range(bits.unsigned()):
        position += bits.unsigned() + 1
        negative |= {zero for zero in zeros_at(position) if bits.flag()}
    for position in range(group.width * group.height):
        for zero in zeros_at(position):
            lane, row, column = zero
            for up, back in (0, 1), (1, 0), (1, 1):
                if (lane, row - up, column - back) in negative:
                    negative ^= {zero}
    for zero in negative:
        words[group.place(*zero)] = 1 << width - 1
