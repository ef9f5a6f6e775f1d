"""`radiopack demo`."""

from pathlib import Path

import click

from .shared import examples


@click.command(epilog=examples("radiopack demo", "radiopack demo night.h5"))
@click.argument("file", required=False, type=click.Path(readable=False, path_type=Path))
def demo(file: Path | None) -> None:
    """Compress simulated data, or FILE, and compare every bit."""
    from ..demo import run  # It loads hdf5plugin, which is slow.

    run(file)
