"""`radiopack verify`."""

import click

from .. import archive
from ..archive.errors import plain
from . import text
from .shared import PATH, THREADS, print_lines


@click.command()
@click.argument("file", type=PATH)
@click.option("--against", type=PATH, metavar="ORIGINAL", help="Compare the two files whole.")
@THREADS
def verify(file: str, against: str | None, threads: int | None) -> None:
    """Decode every chunk, and name each bad one."""
    with text.progress_bar() as progress:
        result = archive.verify(file, against, threads=threads, progress=progress)
    if not result.ok:
        print_lines(plain(f"{file}: {problem}") for problem in result.problems)
        count = len(result.problems)
        raise archive.ArchiveError(file, f"{count} problem{'s' * (count > 1)} found")
    click.echo(text.verification_line(file, against, result))
