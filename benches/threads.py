"""Two threads on one chunk, beside two separate processes with one thread each."""

import multiprocessing
import os
from functools import partial

import radiopack
from arrays import MIB, simulated
from report import table
from targets import SETTINGS, label
from timing import assert_same_bits, least, processes, timed

TARGET = 0.85
# A simulated array, and how much of its first axis makes the chunk.
CHUNKS = (("chime_float", 4), ("model_wide", 16), ("chime_int", 16))
BURST_SECONDS = 0.06

_together = None


def join(barrier):
    global _together
    _together = barrier


def burst(work, threads):
    """The mean seconds per call. With one thread, the other process starts at the same moment."""
    if threads == 1:
        _together.wait()
    calls, spent = 0, 0.0
    while spent < BURST_SECONDS:
        calls, spent = calls + 1, spent + timed(work, threads=threads)[0]
    return spent / calls


def speeds(pair, work):
    """Calls per second: of two threads, and of two processes together."""
    trials = {
        "threads": lambda: pair.apply(burst, (work, 2)),
        "processes": lambda: 1 / sum(1 / seconds for seconds in pair.starmap(burst, [(work, 1)] * 2, 1)),
    }
    return [1 / seconds for seconds in least(trials, rounds=4, patience=0.6).values()]


def row(report, pair, name, chunks):
    options, cells = SETTINGS[name].options, [label(name)]
    for title, chunk in chunks.items():
        packed = radiopack.encode(chunk, **options, threads=1)
        if radiopack.encode(chunk, **options, threads=2) != packed:
            raise SystemExit(f"{label(name)} writes other bytes with two threads")
        assert_same_bits(radiopack.decode(packed, threads=2), chunk)
        ways = dict(write=partial(radiopack.encode, chunk, **options), read=partial(radiopack.decode, packed))
        for way, work in ways.items():
            threads, separate = speeds(pair, work)
            cells.append(
                report.at_least(f"two threads, {label(name)}, {title}, {way}", threads / separate, TARGET)
            )
    return cells


def run(report):
    if (os.cpu_count() or 1) < 2:
        return report.show("threads", "This machine has only one core.")
    parts = ((name, simulated(name).data[:length]) for name, length in CHUNKS)
    chunks = {f"`{name}`, {chunk.nbytes / MIB:.0f} MiB": chunk for name, chunk in parts}
    with processes(2, join, multiprocessing.get_context("spawn").Barrier(2)) as pair:
        rows = [row(report, pair, name, chunks) for name in SETTINGS]
    header = ["two processes = 1"]
    header += [cell for title in chunks for cell in (f"{title}: write", "read")]
    report.show("threads", table(header, rows), "Two threads wrote the same bytes as one.")
