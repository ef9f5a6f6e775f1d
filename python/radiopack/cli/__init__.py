"""The command line. Results go to standard output, and progress and errors to standard error."""

import io
import json
import signal
import sys
import threading
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import radiopack

from . import archive
from .archive import display
from .archive.errors import plain
from .archive.options import FILTERS, PRESETS, Conversion, FileResult, Options

_FAILED = 1
_PATH = click.Path(readable=False)
_JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_THREADS = click.option("--threads", type=click.IntRange(min=1), metavar="N", help="[default: every core]")


def _complain(text: object) -> None:
    click.echo(f"radiopack: {plain(str(text))}", err=True)


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


class _Commands(click.Group):
    """Gives every failure one plain line, and lets an interrupted command clean up."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        if threading.current_thread() is threading.main_thread():
            # Batch systems send SIGTERM when time is up.
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            raise click.UsageError(plain(error.format_message()), error.ctx) from None
        except archive.ArchiveError as error:
            _complain(error)
        except KeyboardInterrupt:
            _complain("interrupted")
        ctx.exit(_FAILED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(radiopack.__version__, prog_name="radiopack")
def main() -> None:
    """Compress radio-telescope data in HDF5 files."""


@main.command()
@click.argument("source", metavar="SRC", type=_PATH)
@click.argument("target", metavar="[DST]", type=_PATH, required=False)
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
@_THREADS
@click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster.")
@click.option("--overwrite", is_flag=True, help="Replace existing targets.")
@_JSON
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
        with display.progress_bar() as progress:
            result = archive.convert(
                source, target, in_place=in_place, scheduler=scheduler, progress=progress, **options
            )
    except archive.ArchiveError as error:
        if as_json:
            failure = FileResult(source, target or source, "failed", str(error))
            click.echo(json.dumps(display.conversion_summary(Conversion([failure], 0.0)), indent=2))
        raise
    for file in result.files:
        if file.error:
            _complain(file.error)
    _print(
        [json.dumps(display.conversion_summary(result), indent=2)]
        if as_json
        else display.conversion_lines(result)
    )
    if not result.ok:
        sys.exit(_FAILED)


@main.command()
@click.argument("file", type=_PATH)
@click.option("--against", type=_PATH, metavar="ORIGINAL", help="Compare the two files whole.")
@_THREADS
def verify(file: str, against: str | None, threads: int | None) -> None:
    """Decode every chunk, and name each bad one."""
    with display.progress_bar() as progress:
        result = archive.verify(file, against, threads=threads, progress=progress)
    if not result.ok:
        _print(plain(f"{file}: {problem}") for problem in result.problems)
        count = len(result.problems)
        raise archive.ArchiveError(file, f"{count} problem{'s' * (count > 1)} found")
    click.echo(display.verification_line(file, against, result))


@main.command()
@click.argument("file", type=_PATH)
@_JSON
def inspect(file: str, as_json: bool) -> None:
    """Show each dataset's size, chunks, rounding and codecs."""
    result = archive.inspect(file)
    _print([json.dumps(asdict(result), indent=2)] if as_json else display.inspection_lines(result))


@main.command()
@click.argument("file", type=_PATH)
@click.option("--plot", type=_PATH, metavar="OUT.png", help="Draw size against speed.")
def bench(file: str, plot: str | None) -> None:
    """Try each preset, Bitshuffle and gzip on a sample of FILE."""
    _print(display.benchmark_lines(archive.bench(file, plot)))


@main.command("plugin-path")
def plugin_path() -> None:
    """Print the folder to put in HDF5_PLUGIN_PATH."""
    click.echo(radiopack.plugin_path())


@main.command()
@click.argument("file", required=False, type=click.Path(readable=False, path_type=Path))
def demo(file: Path | None) -> None:
    """Compress simulated data, or FILE, and compare every bit."""
    from .demo import run  # It loads hdf5plugin, which is slow.

    run(file)
