"""The converter's speed beside h5repack's, and its peak memory, on simulated correlator data.

The files take 12 GiB in the temporary folder, which TMPDIR sets.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import radiopack
from peers import BITSHUFFLE
from report import Report, table
from timing import timed

CHANNELS, INPUTS, SAMPLES = 256, 16, 4e6
PRODUCTS = INPUTS * (INPUTS + 1) // 2
ONE_TIME = (1, CHANNELS, PRODUCTS)
SIZES_MIB = (400, 4096)
# Plus three times the largest source chunk, which is too small here to count.
MEMORY_MIB = 512
SOURCES = {
    "contiguous": {},
    "one time per chunk": {"chunks": ONE_TIME},
    "one time per chunk, Bitshuffle": {"chunks": ONE_TIME, **BITSHUFFLE},
}
# The kernel's own count for a child starts from its parent's size, so the child reports for itself.
MEASURED = """
import atexit, sys
from radiopack.cli import main
atexit.register(lambda: sys.stderr.write(open("/proc/self/status").read()))
main()
"""


def simulate(path, mebibytes, storage):
    """A time-major file in CHIME's layout: slow fringes in thermal noise."""
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(INPUTS)
    times = mebibytes * 2**20 // (CHANNELS * PRODUCTS * 8)
    power = 1e6 * rng.uniform(1, 2, INPUTS) * np.linspace(1, 2, CHANNELS)[:, None]
    scale = np.sqrt(power[:, first] * power[:, second]).astype("f4")
    fringe = (0.02 * np.exp(0.05j * np.outer(np.arange(CHANNELS), second - first))).astype("c8")
    turn = np.exp(1e-3j * (second - first)).astype("c8")
    with h5py.File(path, "w") as file:
        file.create_group("index_map")
        vis = file.create_dataset("vis", (times, CHANNELS, PRODUCTS), "c8", **storage)
        vis.attrs["axis"] = np.array(["time", "freq", "prod"], "S")
        for step in range(times):
            noise = rng.standard_normal((CHANNELS, 2 * PRODUCTS), "f4").view("c8") / (2 * SAMPLES) ** 0.5
            fringe *= turn
            vis[step] = scale * np.where(first == second, 1 + 2**0.5 * noise.real, fringe + noise)


def execute(command, **options):
    return timed(subprocess.run, command, check=True, capture_output=True, text=True, **options)


def convert(source, target, *options):
    """Seconds for the whole process, less its final sync; peak MiB; and the result's size."""
    command = [
        sys.executable,
        "-c",
        MEASURED,
        "convert",
        source,
        target,
        "--json",
        "--threads",
        "2",
        *options,
    ]
    seconds, done = execute(command)
    (result,) = json.loads(done.stdout)["files"]
    target.unlink()
    peak = int(done.stderr.split("VmHWM:")[1].split()[0]) / 1024
    return seconds - result["sync_seconds"], peak, result["target_bytes"]


def repack(source, target):
    environment = os.environ | {"HDF5_PLUGIN_PATH": radiopack.plugin_path(), "RADIOPACK_THREADS": "1"}
    seconds, _ = execute(["h5repack", "-f", radiopack.Filter().h5repack(), source, target], env=environment)
    (vis,) = radiopack.inspect(target).datasets
    if not vis.codecs or "unfiltered" in vis.codecs:
        raise RuntimeError("h5repack did not apply the filter")
    size = target.stat().st_size
    target.unlink()
    return seconds, size


def speed_rows(report, source, target, repeats=3):
    sizes = (SIZES_MIB[0], SIZES_MIB[0] // 4)
    for mebibytes, name in itertools.product(sizes, ("contiguous", "one time per chunk")):
        simulate(source, mebibytes, SOURCES[name])
        os.sync()
        runs = [(repack(source, target), convert(source, target)) for _ in range(repeats)]
        (theirs, their_size), (ours, _, our_size) = map(min, zip(*runs, strict=True))
        label = f"{mebibytes} MiB, {name}"
        ratio = report.at_least(f"convert against h5repack, {label}", theirs / ours, 1)
        shares = (f"{stored / source.stat().st_size:.1%}" for stored in (their_size, our_size))
        yield [label, f"{theirs:.2f} s", f"{ours:.2f} s", ratio, *shares]


def memory_rows(report, source, target):
    for name in ("contiguous", "one time per chunk, Bitshuffle"):
        row = [name]
        for size in SIZES_MIB:
            simulate(source, size, SOURCES[name])
            for options in ([], ["--time-minor"]):
                what = " ".join([f"memory of convert, {size} MiB, {name}", *options])
                row.append(report.at_most(what, convert(source, target, *options)[1], MEMORY_MIB, ".0f"))
        yield row


def run(report: Report) -> None:
    h5repack = "h5repack " + execute(["h5repack", "--version"])[1].stdout.split()[-1]
    speed = ["source", h5repack, "`convert`, 2 threads", "speed ratio", "h5repack's size", "our size"]
    memory = ["peak memory, MiB"]
    memory += [f"{size} MiB{label}" for size in SIZES_MIB for label in ("", ", `--time-minor`")]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "source.h5"), Path(folder, "target.h5")
        tables = table(speed, speed_rows(report, *files)), table(memory, memory_rows(report, *files))
    report.publish("convert", *tables)
