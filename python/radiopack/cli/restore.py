"""`radiopack restore`."""

from typing import Any

import click

from .. import archive
from .convert import carry_out
from .shared import JSON, PATH, THREADS, examples


@click.command(
    epilog=examples(
        "radiopack restore obs.h5 obs.fits",
        "radiopack restore packed/ archive/      # undoes convert --fits",
        "radiopack restore packed/ --in-place",
    )
)
@click.argument("source", metavar="SRC", type=PATH)
@click.argument("target", metavar="[DST]", type=PATH, required=False)
@click.option("--in-place", is_flag=True, help="Replace NAME.h5 by NAME, instead of writing DST.")
@click.option("--overwrite", is_flag=True, help="Replace existing targets.")
@click.option("--force", is_flag=True, help="Go ahead where only caution forbids it, as for a read-only SRC.")
@click.option("--dry-run", is_flag=True, help="Write nothing; say what would be done.")
@THREADS
@click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster.")
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
@JSON
def restore(**arguments: Any) -> None:
    """Give back FITS and filterbank files, byte for byte.

    SRC is a file that convert made from one, or a folder tree, whose other files are copied. Each result is
    checked against the digest of its original before it gets its name.
    """
    carry_out(archive.restore, "restored", **arguments)
