"""Results as text. Whatever came from a file or its name passes through `plain`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..archive.benchmark import Benchmark
from ..archive.errors import plain
from ..archive.hdf5.resources import Progress
from ..archive.inspection import DatasetReport, Inspection
from ..archive.verify.verification import Verification


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), label
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text, done, total: bar.update(
            task, description=plain(text)[:60], completed=done, total=total
        )


def size(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if count < 1024:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1024
    return f"{count:.1f} TiB"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: range) -> Iterator[str]:
    """Never wrapped or cut short, so that every name is whole and every row can be searched."""
    from rich.cells import cell_len

    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            gap + cell if n in numeric else cell + gap
            for n, (cell, gap) in enumerate(zip(line, gaps, strict=True))
        )
        yield "  ".join(cells).rstrip()


def verification_line(file: str, against: str | None, result: Verification) -> str:
    if against is None:
        return plain(f"{file}: every chunk decodes")
    how = f"within the rounding bound in {', '.join(result.rounded)}" if result.rounded else "bit for bit"
    moved = f", with time moved last in {', '.join(result.moved)}" if result.moved else ""
    return plain(f"{file}: matches {against} {how}{moved}")


def _shape(shape: tuple[int, ...] | None) -> str:
    return "null" if shape is None else "x".join(map(str, shape)) or "scalar"


def _dataset_row(data: DatasetReport) -> list[str]:
    filters = [
        f"{name} {data.preset}" if name == "radiopack" and data.preset else name for name in data.filters
    ]
    return [
        data.path,
        data.type,
        _shape(data.shape),
        _shape(data.chunks) if data.chunks else data.storage,
        size(data.bytes),
        size(data.stored_bytes),
        f"{data.stored_bytes / data.bytes:.1%}" if data.bytes else "-",
        " + ".join(filters) or "-",
        f"f = {data.rounding.fraction:g}, {data.rounding.noise}" if data.rounding else "-",
        ", ".join(f"{codec} {count}" for codec, count in data.codecs.items()) or "-",
    ]


def inspection_lines(inspection: Inspection) -> Iterator[str]:
    yield plain(f"{inspection.file}: {inspection.layout} layout, {size(inspection.bytes)}")
    header = "dataset", "type", "shape", "chunks", "size", "stored", "share", "filters", "rounding", "codecs"
    yield from _table(header, [_dataset_row(data) for data in inspection.datasets], range(4, 7))


def benchmark_lines(result: Benchmark) -> Iterator[str]:
    yield plain(f"{result.file}: a sample of {size(result.sample_bytes)}")
    rows = [
        [t.method, f"{t.size_percent:.1f}%", f"{t.write_speed:.0f}", f"{t.read_speed:.0f}"]
        for t in result.trials
    ]
    yield from _table(("method", "size", "write MB/s", "read MB/s"), rows, range(1, 4))
