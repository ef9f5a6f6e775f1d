"""Sizes, tables and progress as text. Whatever came from a file or its name passes through `plain`."""

import sys
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager

from ..archive.errors import plain
from ..archive.hdf5.resources import Progress

_GAP = "  "


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress, table

    # The name takes what room is left, so that the bar stays where it is.
    rest = table.Column(ratio=1, no_wrap=True, overflow="ellipsis")
    label = progress.TextColumn("{task.description}", markup=False, table_column=rest)
    columns = progress.BarColumn(24), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), label
    screen = console.Console(stderr=True, soft_wrap=True)
    # Results pass above the bar if they share its terminal, and must not leave a pipe for it.
    shown = progress.Progress(
        *columns, console=screen, transient=True, expand=True, redirect_stdout=sys.stdout.isatty()
    )
    with shown as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text, done, total: bar.update(task, description=plain(text), completed=done, total=total)


def size(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if count < 1024:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1024
    return f"{count:.1f} TiB"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def cell_width(text: str) -> int:
    """The columns that `text` takes on a terminal."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def table(rows: Sequence[Sequence[str]], numeric: Container[int], width: int | None = None) -> list[str]:
    """A text for each row. Nothing is cut short: a name too long for `width` gets a line to itself."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(cell_width, column)) for column in zip(*cells, strict=True)]
    if width is not None:
        room = width - sum(others + len(_GAP) for others in widths[1:])
        widths[0] = max((n for row in cells if (n := cell_width(row[0])) <= room), default=0)
    texts = []
    for row in cells:
        above = ""
        if cell_width(row[0]) > widths[0]:
            above, row[0] = row[0] + "\n", ""
        gaps = (" " * (room - cell_width(cell)) for cell, room in zip(row, widths, strict=True))
        padded = (g + c if n in numeric else c + g for n, (c, g) in enumerate(zip(row, gaps, strict=True)))
        texts.append(above + _GAP.join(padded).rstrip())
    return texts
