"""`radiopack plugin-path`."""

import click

import radiopack

from .shared import examples


@click.command("plugin-path", epilog=examples("export HDF5_PLUGIN_PATH=$(radiopack plugin-path)"))
def plugin_path() -> None:
    """Print the folder to put in HDF5_PLUGIN_PATH."""
    click.echo(radiopack.plugin_path())
