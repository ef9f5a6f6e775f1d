"""The command line: a module for each command. Results go to standard output, the rest to standard error."""

import io
import signal
import sys
import threading
from typing import Any

import click

import radiopack

from .. import archive
from ..archive.errors import plain
from .bench import bench
from .convert import convert
from .demo import demo
from .inspect import inspect
from .plugin_path import plugin_path
from .restore import restore
from .shared import FAILED, complain, examples
from .verify import verify

__all__ = ["bench", "convert", "demo", "inspect", "main", "plugin_path", "restore", "verify"]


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
            complain(error)
        except KeyboardInterrupt:
            complain("interrupted")
        ctx.exit(FAILED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "radiopack convert archive/ packed/",
        "radiopack verify packed/ --against archive/",
        "radiopack convert --help",
    ),
)
@click.version_option(radiopack.__version__, prog_name="radiopack")
def main() -> None:
    """Compress radio-telescope data in HDF5 files."""


for _command in (convert, restore, verify, inspect, bench, plugin_path, demo):
    main.add_command(_command)
