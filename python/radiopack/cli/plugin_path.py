"""`radiopack plugin-path`."""

import click

import radiopack


@click.command("plugin-path")
def plugin_path() -> None:
    """Print the folder to put in HDF5_PLUGIN_PATH."""
    click.echo(radiopack.plugin_path())
