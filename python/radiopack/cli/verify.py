"""`radiopack verify`."""

import os
import sys
from collections.abc import Iterator
from dataclasses import asdict

import click

from ..archive.errors import plain
from ..archive.verification import verify_each
from ..archive.verify.whole_file import FileVerification
from . import text
from .shared import FAILED, JSON, PATH, THREADS, complain, examples, print_json, print_lines

_MOST_NAMED = 3


@click.command(
    short_help="Decode files, or compare them with their originals.",
    epilog=examples(
        "radiopack verify packed.h5                      # decode every chunk",
        "radiopack verify packed/ --quiet                # a whole tree",
        "radiopack verify packed/ --against archive/     # compare two trees",
        "radiopack verify b.h5 --against a.h5 --exact    # and allow no rounding",
    ),
)
@click.argument("paths", metavar="PATH...", type=PATH, nargs=-1, required=True)
@click.option("--against", type=PATH, metavar="ORIGINAL", help="Compare whole with this file or folder.")
@click.option("--exact", is_flag=True, help="Fail if anything was rounded.")
@THREADS
@click.option("--quiet", "-q", is_flag=True, help="Print only the problems.")
@JSON
def verify(
    paths: tuple[str, ...], against: str | None, exact: bool, threads: int | None, quiet: bool, as_json: bool
) -> None:
    """Decode files and folders, or compare them with their originals.

    Each bad chunk is named, and the exit status is 1 if there is any problem.
    """
    if against is not None and len(paths) > 1 and not os.path.isdir(against):
        raise click.UsageError("with several paths, --against must be a folder")
    results: list[FileVerification] = []
    interrupted = False
    try:
        with text.progress_bar() as progress:
            for result in verify_each(paths, against, exact, threads, progress):
                results.append(result)
                if not as_json and not (quiet and result.ok):
                    print_lines(map(plain, _lines(result)))
                if not result.ok:
                    complain(
                        result.error
                        or f"{result.file}: {text.counted(len(result.problems), 'problem')} found"
                    )
    except KeyboardInterrupt:
        interrupted = True
        complain(f"interrupted, after {text.counted(len(results), 'file')}")
    failed = sum(not result.ok for result in results)
    ok = not (failed or interrupted)
    if as_json:
        files = [{"ok": result.ok, **asdict(result)} for result in results]
        print_json({"ok": ok, "verified": len(results) - failed, "failed": failed, "files": files})
    elif len(results) > 1 and not (quiet and ok):
        lossy = sum(bool(result.lossy) for result in results if result.ok)
        # Named again, since their errors may have scrolled away.
        bad = f", {failed} failed: {_some([result.file for result in results if not result.ok])}"
        passed = f"{len(results) - failed} verified" + (f" ({lossy} lossy)" if lossy else "")
        print_lines([plain(f"{len(results)} files: {passed}{bad if failed else ''}")])
    if not ok:
        sys.exit(FAILED)


def _lines(result: FileVerification) -> Iterator[str]:
    if not result.ok:
        yield from (f"{result.file}: {problem}" for problem in result.problems)
        return
    if result.against is None:
        yield f"{result.file}: every chunk decodes"
    else:
        how = f"within the rounding bound in {_some(result.rounded)}" if result.rounded else "bit for bit"
        moved = f", with time moved last in {_some(result.moved)}" if result.moved else ""
        yield f"{result.file}: matches {result.against} {how}{moved}"
    yield from (f"  {name} is lossy: {record}" for name, record in result.lossy.items())
    yield from (f"  {link}" for link in result.unchecked[:_MOST_NAMED])
    if len(result.unchecked) > _MOST_NAMED:
        yield f"  nor were {len(result.unchecked) - _MOST_NAMED} more; --json lists them"


def _some(names: list[str]) -> str:
    if len(names) <= _MOST_NAMED + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
