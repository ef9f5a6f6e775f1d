"""What several commands share: options, and the printing of results and errors."""

from collections.abc import Iterable

import click

from ..archive.errors import plain

FAILED = 1
PATH = click.Path(readable=False)
JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
THREADS = click.option("--threads", type=click.IntRange(min=1), metavar="N", help="[default: every core]")


def complain(text: object) -> None:
    click.echo(f"radiopack: {plain(str(text))}", err=True)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)
