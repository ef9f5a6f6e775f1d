"""`bench`: our presets and their peers, through HDF5, on a sample of the user's file."""

import io
import math
import os
import random
import time
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ..filter import Filter
from .convert import chunking
from .convert.options import PRESETS
from .convert.plan import SMALL_BYTES
from .errors import ArchiveError, Refusal, StrPath, blame, plain
from .hdf5 import files
from .hdf5.boxes import box_at, cell_counts
from .hdf5.library import Raw
from .hdf5.slabs import written_tiles
from .hdf5.stored import datasets
from .layouts import Axis, recognise

_SAMPLE_BYTES = 16 << 20
_MOST_PIECES = 64
_REPEATS, _REPEAT_SECONDS = 5, 0.3
_TITLE_END = 36


@dataclass(frozen=True)
class Trial:
    """Speeds are in MB of unpacked data a second, on one core."""

    method: str
    size_percent: float
    write_speed: float
    read_speed: float


@dataclass(frozen=True)
class Benchmark:
    file: str
    sample_bytes: int
    trials: list[Trial]


def bench(file: StrPath, plot: StrPath | None = None) -> Benchmark:
    """Pack a sample of `file`, in the chunks that `convert` would choose. `plot` is an image to write."""
    import hdf5plugin

    with files.opened(file) as opened, blame(file):
        if plot is not None and os.path.exists(plot) and os.path.samefile(plot, file):
            raise Refusal("the plot would replace it")
        figure = None if plot is None else _figure(plot)
        sample = _sample(opened)
    methods: dict[str, Any] = {f"radiopack {preset}": Filter(preset) for preset in PRESETS}
    methods["Bitshuffle + LZ4"] = hdf5plugin.Bitshuffle()
    methods["shuffle + gzip"] = {"shuffle": True, "compression": "gzip"}
    with blame(file):
        trials = [_trial(name, settings, sample) for name, settings in methods.items()]
    result = Benchmark(os.fspath(file), sum(piece.nbytes for piece in sample), trials)
    if plot is not None:
        with blame(plot):
            _draw(figure, result)
            figure.savefig(plot, dpi=120, format=_format(plot))  # type: ignore[union-attr]
    return result


def _sample(file: h5py.File) -> list[Raw]:
    """Chunks from all over the file, drawn so that each dataset counts by its size."""
    layout, chance = recognise(file), random.Random(0)
    found = [d for d in datasets(file) if d.flat and d.shape and d.size and not d.elsewhere]
    found = [d for d in found if d.written is None or len(d.written)]
    candidates = []
    for data in [d for d in found if d.nbytes >= SMALL_BYTES] or found:
        data.check_filters()
        axes = layout.axes(h5py.Dataset(data.id))
        chunks = chunking.choose(data, axes, layout.period() if Axis.BASELINE_TIME in axes else 1)
        counts, written = cell_counts(data.shape, chunks), sorted(written_tiles(data, chunks) or ())
        total = len(written) or math.prod(counts)
        # Each chunk of the file gets a random rank, of which only the lowest few need be drawn.
        rank = 0.0
        for drawn, index in enumerate(chance.sample(range(total), min(total, _MOST_PIECES))):
            rank += chance.expovariate(total - drawn)
            place: Any = written[index] if written else np.unravel_index(index, counts)
            origin = [int(n) * length for n, length in zip(place, chunks, strict=True)]
            candidates.append((rank, data, box_at(origin, chunks, data.shape)))
    if not candidates:
        raise Refusal("it holds no arrays to try")
    sample: list[Raw] = []
    for _, data, box in sorted(candidates, key=lambda candidate: candidate[0])[:_MOST_PIECES]:
        if sum(piece.nbytes for piece in sample) < _SAMPLE_BYTES:
            sample.append(data.read(box).view(data.dtype))
    return sample


def _trial(method: str, settings: Any, sample: list[Raw]) -> Trial:
    size = sum(piece.nbytes for piece in sample)
    writing = reading = math.inf
    started = time.perf_counter()
    for _ in range(_REPEATS):
        stored, written, read = 0, 0.0, 0.0
        for piece in sample:
            with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
                dataset = file.create_dataset(
                    "data", piece.shape, piece.dtype, chunks=piece.shape, **settings
                )
                back, datatype = np.empty_like(piece), dataset.id.get_type()
                start = time.perf_counter()
                dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, piece, datatype)
                middle = time.perf_counter()
                dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, back, datatype)
                written, read = written + middle - start, read + time.perf_counter() - middle
                stored += dataset.id.get_storage_size()
            if back.tobytes() != piece.tobytes():
                raise Refusal(f"{method} did not give the sample back")
        writing, reading = min(writing, written), min(reading, read)
        if time.perf_counter() - started > _REPEAT_SECONDS:
            break
    return Trial(method, 100 * stored / size, size / writing / 1e6, size / reading / 1e6)


def _figure(plot: StrPath) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ArchiveError(plot, "a plot needs matplotlib: pip install 'radiopack[plot]'") from None
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    # Refused now, and not after the trials.
    if _format(plot) not in figure.canvas.get_supported_filetypes():
        raise ArchiveError(plot, "its name must end in a kind of image, such as .png, .pdf or .svg")
    return figure


def _format(plot: StrPath) -> str:
    return os.path.splitext(plot)[1][1:].lower() or "png"


def _title(result: Benchmark) -> str:
    """The file's name, short enough for the plot. Letters that the font lacks become escapes, not boxes."""
    from matplotlib import font_manager

    letters = font_manager.get_font(font_manager.findfont("sans")).get_charmap()
    name = plain(os.path.basename(result.file))
    name = "".join(c if ord(c) in letters else c.encode("unicode_escape").decode() for c in name)
    return name if len(name) <= 2 * _TITLE_END else f"{name[:_TITLE_END]}…{name[-_TITLE_END:]}"


def _draw(figure: Any, result: Benchmark) -> None:
    figure.suptitle(_title(result), parse_math=False)
    for panel, action in zip(figure.subplots(1, 2, sharey=True), ("write", "read"), strict=True):
        speeds = [getattr(trial, f"{action}_speed") for trial in result.trials]
        # The peers are hollow, so that they hide nothing.
        for trial, speed, marker in zip(result.trials, speeds, "^ovsD", strict=True):
            style = {
                "fillstyle": "full" if trial.method.startswith("radiopack") else "none",
                "clip_on": False,
            }
            label = f"{trial.method}: {trial.size_percent:.3g}%"
            panel.plot(speed, trial.size_percent, marker, markersize=8, label=label, **style)
        # From zero, or a small gain would look like a large one.
        largest = max(trial.size_percent for trial in result.trials)
        panel.set(xlim=(0, 1.08 * max(speeds)), ylim=(0, 1.08 * largest))
        panel.set_xlabel(f"{action} speed (MB/s, one core)")
        panel.grid(alpha=0.3)
    figure.axes[0].set_ylabel("size (% of unpacked)")
    figure.axes[1].legend(loc="center left", bbox_to_anchor=(1, 0.5), title="lower right is better")
