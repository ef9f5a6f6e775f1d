"""`radiopack bench`."""

import click

from .. import archive
from ..archive.errors import plain
from . import text
from .shared import PATH, examples, print_lines


@click.command(epilog=examples("radiopack bench night.h5", "radiopack bench night.h5 --plot presets.png"))
@click.argument("file", type=PATH)
@click.option("--plot", type=PATH, metavar="OUT.png", help="Draw size against speed, as PNG, PDF or SVG.")
def bench(file: str, plot: str | None) -> None:
    """Try each preset, Bitshuffle and gzip on a sample of FILE."""
    result = archive.bench(file, plot)
    rows = [
        (t.method, f"{t.size_percent:.1f}%", f"{t.write_speed:.0f}", f"{t.read_speed:.0f}")
        for t in result.trials
    ]
    print_lines([plain(f"{result.file}: a sample of {text.size(result.sample_bytes)}, on one core")])
    print_lines(text.table([("method", "size", "write MB/s", "read MB/s"), *rows], range(1, 4)))
