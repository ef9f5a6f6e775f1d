"""`radiopack convert`."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import click

from .. import archive
from ..archive.convert.options import FILTERS, PRESETS, Conversion, FileResult, as_fraction
from ..archive.errors import OptionError
from . import summary, text
from .shared import FAILED, JSON, PATH, THREADS, complain, examples, print_json, print_lines


def _fraction(given: str | float) -> float:
    try:
        return float(as_fraction(given))
    except ValueError:
        raise ValueError(f"{given!r} is neither a number nor a percentage") from None


@click.command(
    short_help="Convert a file or a folder tree, and verify the result.",
    epilog=examples(
        "radiopack convert night.h5 packed.h5",
        "radiopack convert archive/ packed/ --dry-run",
        "radiopack convert archive/ --in-place --skip '/flags/*'",
        "radiopack convert night.h5 small.h5 --fraction 0.1%",
        "radiopack convert model.h5 small.h5 --tolerance /vis:1e-4rms",
        "radiopack convert model.h5 packed/ --chunks bulk --preset max",
        "radiopack convert obs.fits obs.h5",
        "radiopack convert packed.h5 plain.h5 --filter gzip",
    ),
)
@click.argument("source", metavar="SRC", type=PATH)
@click.argument("target", metavar="[DST]", type=PATH, required=False)
@click.option("--in-place", is_flag=True, help="Replace SRC, instead of writing DST.")
@click.option(
    "--preset",
    type=click.Choice(PRESETS, case_sensitive=False),
    default="default",
    help="From the quickest to the smallest.",
)
@click.option(
    "--filter",
    type=click.Choice(FILTERS, case_sensitive=False),
    metavar="NAME",
    help="radiopack, bitshuffle, gzip or none, even where that is larger. Every HDF5 reads the last two.",
)
@click.option(
    "--chunks",
    multiple=True,
    metavar="HOW",
    help="auto (the default): quick to read row by row. bulk: smallest. keep: as they are. "
    "[PATH:]N,N,...: this shape. Repeatable.",
)
@click.option("--only", multiple=True, metavar="GLOB", help="Convert just these datasets. Repeatable.")
@click.option("--skip", multiple=True, metavar="GLOB", help="Leave these datasets as stored. Repeatable.")
@click.option("--time-minor", is_flag=True, help="Move the time axis last.")
@click.option(
    "--fraction",
    type=_fraction,
    default=0.0,
    metavar="F",
    help="Lossy: round the visibilities or spectra, adding at most this share of the noise variance, "
    "such as 1e-3 or 0.1%.",
)
@click.option(
    "--samples", type=float, metavar="N", help="Bandwidth x integration time, instead of the file's."
)
@click.option(
    "--tolerance",
    multiple=True,
    metavar="PATH:T",
    help="Lossy: no real number of this dataset moves by more than T, or with Trms, by more than that "
    "share of its RMS. Repeatable.",
)
@click.option("--round-where-possible", is_flag=True, help="Convert losslessly what cannot be rounded.")
@click.option("--fits", is_flag=True, help="In a tree, take in FITS and filterbank files too, as NAME.h5.")
@click.option("--overwrite", is_flag=True, help="Replace existing targets.")
@click.option("--force", is_flag=True, help="Go ahead where only caution forbids it, as for a read-only SRC.")
@click.option("--dry-run", is_flag=True, help="Write nothing; say what would be done, and estimate sizes.")
@THREADS
@click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster.")
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
@JSON
def convert(**arguments: Any) -> None:
    """Convert an HDF5, FITS or filterbank file or a folder tree, and verify the result.

    It is lossless unless asked to round, and makes nothing larger unless asked for a filter, chunks or an
    axis order. If DST ends in a slash, the file goes into that folder.
    """
    carry_out(archive.convert, "converted", **arguments)


def carry_out(
    work: Callable[..., Conversion],
    verb: str,
    source: str,
    target: str | None,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Run `convert` or `restore`, and report what became of each file."""
    if (target is None) != options["in_place"]:
        raise click.UsageError("give either DST or --in-place, and not both")
    try:
        with nullcontext() if quiet else text.progress_bar() as progress:
            result = work(source, target, progress=progress, **options)
    except OptionError as error:
        name, _, cause = str(error).partition(" ")
        raise click.UsageError(f"--{name.replace('_', '-')} {cause}") from None
    except archive.ArchiveError as error:
        if as_json:
            failure = FileResult(source, target or source, "failed", str(error))
            print_json(summary.conversion_summary(Conversion([failure], 0.0, options["dry_run"])))
        raise
    except KeyboardInterrupt as interrupt:
        finished = getattr(interrupt, "finished", None)
        if finished and (finished.files or as_json):
            _report(finished, verb, as_json, quiet)
        raise
    _report(result, verb, as_json, quiet)
    if not result.ok:
        sys.exit(FAILED)


def _report(result: Conversion, verb: str, as_json: bool, quiet: bool) -> None:
    lines = [] if as_json or quiet else list(summary.conversion_lines(result, verb))
    # Errors go just above the totals, where a thousand files do not scroll them away.
    print_lines(lines[:-1])
    for file in result.files:
        if file.error:
            complain(file.error)
    print_lines(lines[-1:])
    if as_json:
        print_json(summary.conversion_summary(result))
