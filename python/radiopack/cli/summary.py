"""What `convert` did, as text and as JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ..archive.convert.options import Conversion, FileResult
from ..archive.errors import plain
from .text import size


def _change(before: int, after: int) -> str:
    return f"{size(before)} to {size(after)}" + (f" ({after / before:.1%})" if before else "")


def conversion_summary(conversion: Conversion) -> dict[str, Any]:
    counts = Counter(file.status for file in conversion.files)
    done = [file for file in conversion.files if file.status != "failed"]
    return {
        "ok": conversion.ok,
        **{status: counts[status] for status in ("converted", "copied", "skipped", "failed")},
        "source_bytes": sum(file.source_bytes for file in done),
        "target_bytes": sum(file.target_bytes for file in done),
        "seconds": conversion.seconds,
        "files": [asdict(file) for file in conversion.files],
    }


def _converted(file: FileResult) -> Iterator[str]:
    yield f"{file.target}: {file.layout} layout, {_change(file.source_bytes, file.target_bytes)}, verified"
    if rounded := file.rounded:
        yield (
            f"  rounded {rounded.dataset} with f = {rounded.fraction:g}, by its {rounded.noise}; "
            f"{100 * rounded.unrounded_share:.3g}% of values left unrounded"
        )
    yield from (f"  {note}" for note in file.notes)


def conversion_lines(conversion: Conversion) -> Iterator[str]:
    for file in conversion.files:
        if file.status == "converted":
            yield from map(plain, _converted(file))
    total = conversion_summary(conversion)
    counts = [
        f"{total[status]} {status}"
        for status in ("converted", "copied", "skipped", "failed")
        if total[status]
    ]
    change = _change(total["source_bytes"], total["target_bytes"])
    yield f"{', '.join(counts) or 'no files'}: {change} in {conversion.seconds:.1f} s"
