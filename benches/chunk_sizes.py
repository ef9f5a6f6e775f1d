"""Time per byte from small chunks to huge ones, and memory."""

from functools import partial

import numpy as np

import radiopack
from arrays import MIB, simulated
from report import table
from targets import SETTINGS, label
from timing import Trip, added_memory, best_trips, processes, through_hdf5, timed

SHAPES = {
    "64 KiB": (1, 8, 1024),
    "1 MiB": (1, 128, 1024),
    "16 MiB": (16, 128, 1024),
    "256 MiB": (256, 128, 1024),
}
BASE, FACTOR = "1 MiB", 2
# It only copies, so it shows what HDF5 itself spends.
CONTROL = "stored"
# How much to pack at each chunk size, unless one chunk is more.
USUAL_MIB, SLOW_MIB, SLOW = 64, 8, ("max", "sisco")
MEMORY_CHUNKS_MIB, SPARE_MIB = (1, 32), 16


def observation():
    """256 MiB, one for each step of the first axis: chime_float under 16 gains, so that nothing repeats."""
    data = simulated("chime_float").data[:, :128]
    return np.concatenate([data * np.float32(1.01**copy) for copy in range(16)])


def through_filter(data, shape, options):
    return through_hdf5(data, shape, radiopack.Filter(**options))


def through_functions(data, shape, options):
    """Each result is dropped at once, so that small chunks reuse their memory and only large ones cannot."""
    size = write = read = 0
    for chunk in data.reshape(-1, *shape):
        seconds, packed = timed(radiopack.encode, chunk, **options)
        size, write, read = size + len(packed), write + seconds, read + timed(radiopack.decode, packed)[0]
    return Trip(100 * size / data.nbytes, write, read)


def time_rows(report, data, name, route, how):
    options = dict(codec=name) if name == CONTROL else SETTINGS[name].options
    amount = SLOW_MIB if name in SLOW else USUAL_MIB
    parts = {size: data[: max(shape[0], amount)] for size, shape in SHAPES.items()}
    trials = {size: partial(route, parts[size], shape, options) for size, shape in SHAPES.items()}
    trips = best_trips(trials, rounds=3, patience=2.5)
    for way in ("write", "read"):
        costs = {size: getattr(trip, way) / parts[size].nbytes for size, trip in trips.items()}
        base, what = costs.pop(BASE), f"{label(name)}, {how}{way}"
        if name != CONTROL:
            for size, cost in costs.items():
                report.at_most(f"{what}, time per byte at {size}", cost / base, FACTOR)
        yield [what, f"{1e-6 / base:.0f}", *(f"{cost / base:.2f}" for cost in costs.values())]


def memory_of(function, argument, options):
    return added_memory(partial(function, argument, **options))


def memory_row(report, data, name):
    setting, cells = SETTINGS[name], [label(name)]
    for size in MEMORY_CHUNKS_MIB:
        chunk, limit = data[:size], setting.memory * size + SPARE_MIB
        calls = {
            "write": (radiopack.encode, chunk, setting.options),
            "read": (radiopack.decode, radiopack.encode(chunk, **setting.options, threads=2), {}),
        }
        for way, call in calls.items():
            with processes(1) as fresh:
                added = fresh.apply(memory_of, call)
            cells.append(report.at_most(f"{label(name)}, memory to {way} {size} MiB", added, limit, ".0f"))
    return cells


def run(report):
    data = observation()
    assert data[0].nbytes == MIB
    cases = [(name, through_filter, "") for name in (CONTROL, *SETTINGS)]
    cases += [(name, through_functions, "without HDF5, ") for name in ("fast", "default")]
    times = [row for case in cases for row in time_rows(report, data, *case)]
    header = [f"time per byte, {BASE} = 1", f"MB/s at {BASE}"]
    header += [size for size in SHAPES if size != BASE]
    memory = ["memory beyond input and output, MiB"]
    memory += [cell for size in MEMORY_CHUNKS_MIB for cell in (f"{size} MiB: write", "read")]
    memories = table(memory, [memory_row(report, data, name) for name in SETTINGS])
    report.show("every setting", table(header, times), memories)
    presets = [f"{label(name)}, {way}" for name in ("fast", "default") for way in ("write", "read")]
    report.publish("chunks", table(header, (row for row in times if row[0] in presets)))
