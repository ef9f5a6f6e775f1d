"""Fuzzes a Python parser with atheris: parsers.py fits|filterbank|telstate CORPUS [FLAG ...]"""

import sys
import tempfile
import zlib
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
with atheris.instrument_imports(include=["radiopack.archive.fits", "radiopack.archive.layouts.telstate"]):
    from helpers import odd_fits, telescope_state
    from helpers.fits_files import round_trip
    from radiopack.archive.fits import recognition
    from radiopack.archive.fits.plan import Plan
    from radiopack.archive.layouts import telstate

# A whole round trip takes as long as many plans.
ROUND_TRIP_EVERY = 16
# Python and NumPy import these for themselves, as when an array's header is not ASCII.
LOADED_LATE = ("encodings.", "numpy.", "unicodedata")


def check_original(folder, data):
    """Whatever is recognised is mapped in full, and comes back."""
    (folder / "original").write_bytes(data)
    with open(folder / "original", "rb") as stream:
        if not (kind := recognition.format_of(stream)):
            return
        assert sum(region.rows * region.width for region in Plan(stream, kind).regions) == len(data)
    if zlib.crc32(data) % ROUND_TRIP_EVERY == 0:
        round_trip(folder, data, threads=2)


def check_state(_, data):
    """Only numbers and strings come out, no more than a few for each byte, and nothing is imported."""
    modules = set(sys.modules)
    try:
        items = telstate.decode(data)
    except ValueError:
        items = []
    assert all(isinstance(item, int | float | str | bytes) for item in items)
    assert len(items) <= 4 * len(data)
    assert all(name.startswith(LOADED_LATE) for name in sys.modules.keys() - modules)


def mutate_original(data, most, seed):
    """Changing single bytes seldom makes a card that parses."""
    if seed % 2 or len(data) < 32:
        return atheris.Mutate(data, most)
    return odd_fits.mutated(np.random.default_rng(seed), data)[:most]


def main(target, corpus):
    kinds = [odd_fits.originals(np.random.default_rng(bits), bits) for bits in (1, 2, 4, 8)]
    encodings = telescope_state.ENCODINGS.values()
    check, mutate, seeds = {
        "fits": (check_original, mutate_original, [data for files in kinds for data in files[:-1]]),
        "filterbank": (check_original, None, [files[-1][:1000] for files in kinds]),
        "telstate": (check_state, None, [encode(v) for encode in encodings for v in telescope_state.VALUES]),
    }[target]
    for number, data in enumerate(seeds):
        Path(corpus, f"seed-{number}").write_bytes(data)
    with tempfile.TemporaryDirectory() as folder:
        options = {"custom_mutator": mutate} if mutate else {}
        atheris.Setup([sys.argv[0], *sys.argv[2:]], lambda data: check(Path(folder), data), **options)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:3])
