"""`radiopack convert`."""

import json
import sys
from typing import Any

import click

from .. import archive
from ..archive.convert.options import FILTERS, PRESETS, Conversion, FileResult, Options
from . import summary, text
from .shared import FAILED, JSON, PATH, THREADS, complain, print_lines


@click.command()
@click.argument("source", metavar="SRC", type=PATH)
@click.argument("target", metavar="[DST]", type=PATH, required=False)
@click.option("--in-place", is_flag=True, help="Replace SRC, instead of writing DST.")
@click.option("--preset", type=click.Choice(PRESETS), default="default", show_default=True)
@click.option(
    "--fraction",
    type=float,
    default=0.0,
    metavar="F",
    help="Lossy: round the visibilities or spectra, adding at most this share of the noise variance.",
)
@click.option(
    "--samples", type=float, metavar="N", help="Bandwidth x integration time, instead of the file's."
)
@click.option("--time-minor", is_flag=True, help="Move the time axis last.")
@click.option("--filter", type=click.Choice(FILTERS), default="radiopack", show_default=True)
@THREADS
@click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster.")
@click.option("--overwrite", is_flag=True, help="Replace existing targets.")
@click.option("--force", is_flag=True, help="Go ahead where only caution forbids it.")
@JSON
def convert(
    source: str, target: str | None, in_place: bool, scheduler: str | None, as_json: bool, **options: Any
) -> None:
    """Convert a file or a folder tree, and verify the result."""
    if (target is None) != in_place:
        raise click.UsageError("give either DST or --in-place, and not both")
    try:
        Options(**options)
    except ValueError as error:
        raise click.UsageError(f"--{error}") from None
    try:
        with text.progress_bar() as progress:
            result = archive.convert(
                source, target, in_place=in_place, scheduler=scheduler, progress=progress, **options
            )
    except archive.ArchiveError as error:
        if as_json:
            failure = FileResult(source, target or source, "failed", str(error))
            click.echo(json.dumps(summary.conversion_summary(Conversion([failure], 0.0)), indent=2))
        raise
    for file in result.files:
        if file.error:
            complain(file.error)
    print_lines(
        [json.dumps(summary.conversion_summary(result), indent=2)]
        if as_json
        else summary.conversion_lines(result)
    )
    if not result.ok:
        sys.exit(FAILED)
