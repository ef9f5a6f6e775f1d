"""Generated FITS and filterbank files, and faults to put into them."""

import numpy as np

from . import fits_files as make
from .fits_files import levels, noise

HUGE = 2**62
VALUES = noise((12, 500))
TABLE = make.table([("T", noise(12, "f8")), ("DATA", VALUES)], "S")


def any_array(rng, shape, types):
    """Half of them have random bits, with NaNs of every payload."""
    dtype = np.dtype(rng.choice(types))
    if dtype.kind in "iuf" and rng.random() < 0.5:
        return noise(shape, dtype, rng.integers(99))
    low, high = (65, 91) if dtype.kind == "S" else (0, 256)
    return rng.integers(low, high, (*shape, dtype.itemsize), "u1").view(dtype)[..., 0]


def any_fits(rng):
    def shape(most):
        return tuple(rng.integers(2, 14, rng.integers(most)).tolist())

    numbers = list(make.FORMS)
    units = [make.primary(any_array(rng, (3, *shape(4)), numbers[:6]))]
    for number in range(rng.integers(1, 4)):
        rows = int(rng.integers(1, 60))
        columns = [
            (f"C{n}", any_array(rng, (rows, *shape(3)), [*numbers, "S5"])) for n in range(rng.integers(1, 7))
        ]
        picture = any_array(rng, (rows, *shape(3)), numbers[:6])
        heap = rng.bytes(rng.choice([0, 5000]))
        units.append(
            make.table(columns, f"U{number}", heap)
            if rng.random() < 0.7
            else make.image(picture, f"U{number}")
        )
    return b"".join(units)


def mutated(rng, data):
    data = bytearray(data)
    values = [place + 2 for place in range(88, len(data) - 80, 80) if data[place : place + 2] == b"= "]
    for _ in range(rng.integers(1, 5)):
        place, count = int(rng.integers(16, max(17, len(data)))), int(rng.choice([1, 7, 80, 2880]))
        match rng.integers(8):
            case 0:
                del data[place:]
            case 1:
                del data[place : place + count]
            case 2:
                data[place:place] = rng.bytes(count)
            case 3:
                data += rng.bytes(count * 30)
            case 4 | 5 | 6 if values:
                new = rng.choice(
                    ["0", "1", "2", "8", "-1", "33", "999", str(HUGE), "T", "'1PE'", "'9X'", "'", ""]
                )
                start = rng.choice(values)
                data[start : start + 20] = new.encode().ljust(20)
            case _:
                data[16 + place % 100 : 17 + place % 100] = rng.bytes(1)
    return bytes(data)


def originals(rng, bits):
    """One of each kind. The last is a filterbank file."""
    return [
        any_fits(rng),
        any_fits(rng),
        make.search(levels((4, 64, 2, 24), bits), bits),
        make.groups([("UU", noise(50))], noise((50, 4, 2, 3))) + TABLE,
        make.filterbank(rng.bytes(5000), source_name="simulated", nchans=24, nifs=2, nbits=bits, tsamp=1.0),
    ]
