"""What several commands share: options, and the printing of results and errors."""

import json
import os
import re
import sys
from collections.abc import Iterable
from typing import TextIO

import click

from ..archive.errors import plain
from .text import cell_width

# A number stays with its unit.
_WORD = re.compile(r" *\S+(?: (?:[KMGT]iB|B|s)\b\S*)?")

FAILED = 1
PATH = click.Path(readable=False)
JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
THREADS = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Threads for each file; every core by default."
)


def examples(*lines: str) -> str:
    """The end of a command's help. Click leaves a paragraph as it is if it starts with a backspace."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def terminal_width(stream: TextIO) -> int | None:
    """None for a file or a pipe, where nothing is wrapped, so that every line can be searched."""
    try:
        return os.get_terminal_size(stream.fileno()).columns or None
    except (OSError, ValueError):
        return None


def table_width() -> int | None:
    """The room for a table on standard output. COLUMNS, if it is set, has the last word."""
    columns = os.environ.get("COLUMNS", "")
    return (int(columns) if columns.isdecimal() else 0) or terminal_width(sys.stdout)


def _fitted(line: str, stream: TextIO) -> str:
    """Broken between words, where a terminal would break it anywhere."""
    width = terminal_width(stream)
    if width is None or "\n" in line or cell_width(line) <= width:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    lines = [""]
    for word in _WORD.findall(line):
        moved = indent + word.lstrip()
        # A name that fits on no line is left to the terminal, so that it can be copied whole.
        if lines[-1] and (cell_width(lines[-1]) - 1) % width + 1 + cell_width(word) > width >= cell_width(
            moved
        ):
            lines.append(moved)
        else:
            lines[-1] += word
    return "\n".join(lines)


def complain(text: object) -> None:
    print(_fitted(f"radiopack: {plain(str(text))}", sys.stderr), file=sys.stderr, flush=True)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(_fitted(line, sys.stdout), flush=True)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2))
