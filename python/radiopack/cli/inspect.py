"""`radiopack inspect`."""

import os
import sys
from collections.abc import Iterator
from dataclasses import asdict

import click

from ..archive.errors import ArchiveError, plain
from ..archive.inspection import DatasetReport, Inspection, inspect_each
from . import text
from .shared import FAILED, JSON, PATH, complain, examples, print_json, print_lines, table_width

_HEADER = "dataset", "type", "shape", "chunks", "size", "stored", "share", "filters", "rounding", "codecs"
_SIZES = "size", "stored", "share"
_NARROW = "dataset", "type", "shape", "stored", "share"


@click.command(
    epilog=examples(
        "radiopack inspect packed.h5          # a row for each dataset",
        "radiopack inspect packed/ --brief    # a row for each file of a tree",
        "radiopack inspect a.h5 b.h5 --json",
    )
)
@click.argument("paths", metavar="PATH...", type=PATH, nargs=-1, required=True)
@click.option("--brief", is_flag=True, help="Print a row for each file, not for each dataset.")
@JSON
def inspect(paths: tuple[str, ...], brief: bool, as_json: bool) -> None:
    """Show each dataset's size, chunks, rounding and codecs.

    Each PATH is a file or a folder. Nothing is decoded: verify does that.
    """
    files: list[Inspection] = []
    errors: list[str] = []
    for found in inspect_each(paths):
        if isinstance(found, ArchiveError):
            errors.append(str(found))
            continue
        if not (as_json or brief):
            print_lines([""] * bool(files) + list(_file_lines(found, table_width())))
        files.append(found)
    if brief and files and not as_json:
        header = "file", "layout", "size", "stored", "share", "lossy"
        print_lines(text.table([header, *map(_file_row, files)], range(2, 5), table_width()))
    for error in errors:
        complain(error)
    if as_json and files and len(paths) == 1 and not os.path.isdir(paths[0]):
        print_json({"ok": True, **asdict(files[0])})
    elif as_json:
        print_json({"ok": not errors, "files": [asdict(file) for file in files], "errors": errors})
    elif files and len(files) + len(errors) > 1:
        print_lines(["", _total(files, len(errors))])
    if errors:
        sys.exit(FAILED)


def _share(stored: int, size: int) -> str:
    return "-" if not size else "<0.1%" if 0 < 1000 * stored < size else f"{stored / size:.1%}"


def _own_bytes(file: Inspection) -> int:
    return sum(data.bytes for data in file.datasets if data.storage not in ("virtual", "external"))


def _is_lossy(file: Inspection) -> bool:
    return any(data.lossy for data in file.datasets)


def _file_row(file: Inspection) -> tuple[str, ...]:
    size = _own_bytes(file)
    sizes = text.size(size), text.size(file.bytes), _share(file.bytes, size)
    return file.file, file.layout, *sizes, "yes" if _is_lossy(file) else "no"


def _total(files: list[Inspection], failed: int) -> str:
    size, stored = sum(map(_own_bytes, files)), sum(file.bytes for file in files)
    line = f"{text.counted(len(files), 'file')}: {text.size(size)} of data in {text.size(stored)}"
    others = ((sum(map(_is_lossy, files)), "lossy"), (failed, "more could not be read"))
    return ", ".join([line, *(f"{count} {what}" for count, what in others if count)])


def _shape(shape: tuple[int, ...] | None) -> str:
    return "null" if shape is None else "x".join(map(str, shape)) or "scalar"


def _cells(data: DatasetReport) -> dict[str, str]:
    filters = [
        f"{name} {data.preset}" if name == "radiopack" and data.preset else name for name in data.filters
    ]
    elsewhere = data.storage in ("virtual", "external")
    return {
        "dataset": data.path,
        "type": data.type,
        "shape": _shape(data.shape),
        "chunks": _shape(data.chunks) if data.chunks else data.storage,
        "size": text.size(data.bytes),
        "stored": "-" if elsewhere else text.size(data.stored_bytes),
        "share": "-" if elsewhere else _share(data.stored_bytes, data.bytes),
        "filters": " + ".join(filters) or "-",
        "rounding": f"lossy: {data.rounding or 'by a record that is not understood'}" if data.lossy else "-",
        "codecs": ", ".join(f"{codec} {count}" for codec, count in data.codecs.items()) or "-",
    }


def _file_lines(file: Inspection, width: int | None) -> Iterator[str]:
    yield plain(f"{file.file}: {file.layout} layout, {text.size(file.bytes)}")
    if original := file.original:
        yield plain(
            f"restores {original.name}, {text.size(original.bytes)}, SHA-256 {original.sha256[:16]}..."
        )
    rows = [_cells(data) for data in file.datasets]
    if not rows:
        yield "no datasets"
        return

    def table(columns: tuple[str, ...], width: int | None) -> list[str]:
        numeric = [n for n, name in enumerate(columns) if name in _SIZES]
        return text.table([columns, *([row[name] for name in columns] for row in rows)], numeric, width)

    # The widest form that fits, with names on lines of their own if need be.
    for lines in (table(_HEADER, None), table(_HEADER, width)):
        parts = [line.rpartition("\n") for line in lines]
        if width is None or (
            max(text.cell_width(row) for _, _, row in parts) <= width
            and 2 * sum(bool(name) for name, _, _ in parts) <= len(parts)
        ):
            yield from lines
            return
    header, *lines = table(_NARROW, width)
    yield header
    for line, row, data in zip(lines, rows, file.datasets, strict=True):
        yield line
        yield from _details(row, data, width or 0)


def _details(row: dict[str, str], data: DatasetReport, width: int) -> Iterator[str]:
    """What a narrow table has no columns for, on as few lines as hold it."""
    storage = f"chunks {row['chunks']}" if data.chunks else data.storage
    line = ""
    for detail in map(plain, (storage, row["filters"], row["codecs"], row["rounding"])):
        if detail in ("-", "contiguous", "compact"):
            continue
        if line and text.cell_width(f"{line}; {detail}") > width:
            yield line
            line = ""
        line = f"{line}; {detail}" if line else f"    {detail}"
    if line:
        yield line
