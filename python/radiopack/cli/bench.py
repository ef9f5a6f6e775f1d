"""`radiopack bench`."""

import click

from .. import archive
from . import text
from .shared import PATH, print_lines


@click.command()
@click.argument("file", type=PATH)
@click.option("--plot", type=PATH, metavar="OUT.png", help="Draw size against speed.")
def bench(file: str, plot: str | None) -> None:
    """Try each preset, Bitshuffle and gzip on a sample of FILE."""
    print_lines(text.benchmark_lines(archive.bench(file, plot)))
