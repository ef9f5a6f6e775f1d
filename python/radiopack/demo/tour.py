"""The demo: compress with h5repack, read back with h5py, compare, and print a row for each setting."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import numpy as np
from numpy.typing import NDArray

from ..archive import ArchiveError, convert, verify
from ..archive.errors import blame, plain
from ..archive.hdf5 import files
from ..archive.hdf5.stored import datasets
from ..cli import text
from ..cli.shared import print_lines
from ..filter import FILTER_ID, Filter, plugin_path
from . import simulate

_INPUTS, _SAMPLES, _FRACTION = 16, 8e6, 1e-3
# With the check, just 80 columns.
_ROW = "  {:<18}{:>7}{:>12}{:>11}  {:<10}{}"
_SAME = "every bit the same"


def run(file: Path | None) -> None:
    """Show the filter on `file`, which is only read, or on simulated data. Failures raise ArchiveError."""
    with tempfile.TemporaryDirectory(prefix="radiopack-demo-") as name:
        if file is None:
            _show_simulations(Path(name))
        else:
            _show_file(Path(file), Path(name))
    print("Size is stored bytes over raw bytes.")
    print("Writing includes starting the program and reading its input.")
    if file is None:
        print("For your own data: radiopack demo FILE, or make demo FILE=...")


def _show_file(file: Path, folder: Path) -> None:
    size, speed = _measure(file)
    _heading(plain(str(file)), file)
    print(_ROW.format("as it is", size, "", speed, "", "").rstrip())
    readable = file
    if _uses_filter(file, h5py.h5z.FILTER_LZF):
        print("  (h5repack would drop h5py's LZF datasets, so it gets an unpacked copy)")
        convert(file, readable := folder / "unpacked.h5", filter="none")
    for preset in ("fast", "default"):
        _show_preset(file, readable, folder / "packed.h5", preset)
    print()


def _show_simulations(folder: Path) -> None:
    source, packed = folder / "source.h5", folder / "packed.h5"
    archive = simulate.correlator(_INPUTS, channels=8, times=1024, samples=_SAMPLES)
    for title, data, chunks in (
        ("Simulated CHIME-like archive", archive, (1, archive.shape[1], 1024)),
        ("Simulated sky model", simulate.sky_model(baselines=16, channels=128, times=256), (4, 128, 256)),
    ):
        _write(source, data, chunks, {})
        _heading(title, source)
        seconds = _write(packed, data, chunks, hdf5plugin.Bitshuffle())
        _require_same(packed, source)
        _row("Bitshuffle + LZ4", packed, seconds, "h5py", _SAME)
        for preset in ("fast", "default", "max"):
            _show_preset(source, source, packed, preset)
        # A model has no noise, so it must not be rounded.
        if data is archive:
            _show_rounding(archive, chunks, packed)
        print()


def _show_preset(source: Path, readable: Path, packed: Path, preset: str) -> None:
    """`readable` is `source`, or a copy that h5repack can read."""
    start, writer = time.perf_counter(), "h5repack"
    try:
        _h5repack(readable, packed, Filter(preset))
        seconds = time.perf_counter() - start
        _require_same(packed, source)
    except ArchiveError as error:
        print_lines([plain(f"  (`radiopack convert` stands in for h5repack: {error.cause})")])
        packed.unlink(missing_ok=True)
        seconds, writer = convert(source, packed, preset=preset).seconds, "convert"
    _row(f"radiopack {preset}", packed, seconds, writer, _SAME)


def _h5repack(source: Path, packed: Path, settings: Filter) -> None:
    program = shutil.which("h5repack")
    if program is None:
        raise ArchiveError(source, "it is not installed; Debian's package is hdf5-tools")
    search = [plugin_path(), hdf5plugin.PLUGIN_PATH, os.environ.get("HDF5_PLUGIN_PATH")]
    packed.unlink(missing_ok=True)
    done = subprocess.run(
        [program, "-f", settings.h5repack(), source.absolute(), packed],
        env=os.environ | {"HDF5_PLUGIN_PATH": os.pathsep.join(filter(None, search))},
        capture_output=True,
    )
    if done.returncode:
        raise ArchiveError(source, f"it ended with status {done.returncode}")
    # It also exits with 0 when it could not use the filter.
    if not _uses_filter(packed, FILTER_ID):
        raise ArchiveError(source, "it applied the filter to no dataset")


def _uses_filter(path: Path, number: int) -> bool:
    with files.opened(path) as file, blame(path):
        return any(number in data.filter_ids for data in datasets(file))


def _require_same(packed: Path, source: Path) -> None:
    for problem in verify(packed, against=source).problems:
        raise ArchiveError(source, str(problem))


def _show_rounding(vis: NDArray[Any], chunks: tuple[int, ...], packed: Path) -> None:
    settings = Filter(fraction=_FRACTION, samples=_SAMPLES, noise="products", product_axis=1)
    seconds = _write(packed, vis, chunks, settings)
    with h5py.File(packed) as file:
        rounded = file["vis"][...]
    a, b = np.triu_indices(_INPUTS)
    autos = vis["r"][:, a == b].astype(float)
    squared_error = sum((rounded[part] - vis[part].astype(float)) ** 2 for part in "ri")
    added = np.mean(squared_error / (autos[:, a] * autos[:, b] / _SAMPLES))
    if not added <= _FRACTION:
        raise ArchiveError(packed, f"rounding added {added:.3g} of the thermal variance, over {_FRACTION}")
    _row(f"rounded, f = {_FRACTION}", packed, seconds, "h5py", "lossy")
    print(f"  (the rounding adds {added:.3%} to the variance of the noise)")


def _write(path: Path, data: NDArray[Any], chunks: tuple[int, ...], options: Mapping[str, Any]) -> float:
    """Returns the seconds taken."""
    start = time.perf_counter()
    with h5py.File(path, "w") as file:
        file.create_dataset("vis", data=data, chunks=chunks, **options)
    return time.perf_counter() - start


def _raw_bytes(path: Path) -> int:
    with files.opened(path) as file, blame(path):
        return sum(data.nbytes for data in datasets(file) if not data.elsewhere)


def _measure(path: Path) -> tuple[str, str]:
    """The size, and the speed of reading through h5py."""
    stored, read, seconds = 0, 0, 0.0
    with files.opened(path) as file, blame(path):
        for data in (data for data in datasets(file) if not data.elsewhere):
            stored += data.id.get_storage_size()
            data.check_filters()
            for box in data.written_cells(data.block) if data.flat and data.size else ():
                start = time.perf_counter()
                read += data.read(box).nbytes
                seconds += time.perf_counter() - start
    return (f"{stored / _raw_bytes(path):.1%}", f"{read / seconds / 1e6:.0f}") if read else ("-", "-")


def _heading(title: str, source: Path) -> None:
    print(f"{title}: {text.size(_raw_bytes(source))} of data")
    print(_ROW.format("", "size", "write MB/s", "read MB/s", "writer", "check"))


def _row(label: str, packed: Path, seconds: float, writer: str, check: str) -> None:
    size, read_speed = _measure(packed)
    write_speed = f"{_raw_bytes(packed) / seconds / 1e6:.0f}"
    print(_ROW.format(label, size, write_speed, read_speed, writer, check), flush=True)
