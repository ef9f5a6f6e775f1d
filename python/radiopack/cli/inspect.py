"""`radiopack inspect`."""

import json
from dataclasses import asdict

import click

from .. import archive
from . import text
from .shared import JSON, PATH, print_lines


@click.command()
@click.argument("file", type=PATH)
@JSON
def inspect(file: str, as_json: bool) -> None:
    """Show each dataset's size, chunks, rounding and codecs."""
    result = archive.inspect(file)
    print_lines([json.dumps(asdict(result), indent=2)] if as_json else text.inspection_lines(result))
