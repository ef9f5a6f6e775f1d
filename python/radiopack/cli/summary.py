"""What `convert` did, as text and as JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ..archive.convert.options import Conversion, FileResult
from ..archive.errors import plain
from .text import size


def _change(before: int, after: int, estimated: bool) -> str:
    share = f" ({after / before:.{0 if estimated else 1}%})" if before else ""
    return f"{size(before)} to {'about ' * estimated}{size(after)}{share}"


def conversion_summary(conversion: Conversion) -> dict[str, Any]:
    counts = Counter(file.status for file in conversion.files)
    done = [file for file in conversion.files if file.status != "failed"]
    return {
        "ok": conversion.ok,
        "dry_run": conversion.dry_run,
        "interrupted": conversion.interrupted,
        **{status: counts[status] for status in ("converted", "copied", "skipped", "failed")},
        "source_bytes": sum(file.source_bytes for file in done),
        "target_bytes": sum(file.target_bytes for file in done),
        "seconds": conversion.seconds,
        "files": [asdict(file) for file in conversion.files],
    }


def _file_lines(file: FileResult, dry_run: bool, verb: str) -> Iterator[str]:
    if file.status == "converted":
        change = _change(file.source_bytes, file.target_bytes, dry_run)
        outcome = f"would be {verb}, {change}" if dry_run else f"{change}, verified"
        yield f"{file.target}: {file.layout} layout, {outcome}"
    elif file.status != "failed" and (dry_run or file.notes):
        yield f"{file.target}: {'would be ' * dry_run}{file.status}"
    yield from (f"  {'would round' if dry_run else 'rounded'} {rounded}" for rounded in file.roundings)
    yield from (f"  {note}" for note in file.notes)


def conversion_lines(conversion: Conversion, verb: str = "converted") -> Iterator[str]:
    dry_run, total = conversion.dry_run, conversion_summary(conversion)
    for file in conversion.files:
        yield from map(plain, _file_lines(file, dry_run, verb))
    statuses = ("converted", "copied", "skipped", "failed")
    counts = ", ".join(
        f"{total[status]} {'would be ' * dry_run}{status}" for status in statuses if total[status]
    )
    counts = counts.replace("converted", verb)
    change = _change(total["source_bytes"], total["target_bytes"], dry_run)
    ending = "; a dry run, so nothing was written" if dry_run else f" in {conversion.seconds:.1f} s"
    yield f"{counts.replace('would be failed', 'would fail') or 'no files'}: {change}{ending}"
