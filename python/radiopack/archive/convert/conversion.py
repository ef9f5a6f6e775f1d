"""`convert`: one file or a folder tree, here or on a cluster."""

import os
import stat
import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..errors import ArchiveError, StrPath, blame
from ..hdf5.resources import Progress
from ..rounding.request import Tolerances, parse_tolerances
from . import cluster, originals, staging
from .dispatch import run_task
from .options import Conversion, FileResult, Options, as_fraction
from .selection import Chunks, chunk_rules, patterns
from .task import Task
from .tree import convert_tree


def convert(
    source: StrPath,
    target: StrPath | None = None,
    *,
    in_place: bool = False,
    preset: str = "default",
    fraction: float | str = 0.0,
    samples: float | None = None,
    time_minor: bool = False,
    filter: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    force: bool = False,
    chunks: Chunks = "auto",
    only: str | Iterable[str] = (),
    skip: str | Iterable[str] = (),
    round_where_possible: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
    tolerance: Tolerances = None,
    fits: bool = False,
) -> Conversion:
    """Convert a file or a folder tree, and compare each result with its source before it is named.

    A single file that fails raises ArchiveError. In a tree the others go on, so look at the result's `ok`.
    If it is interrupted, the KeyboardInterrupt has the attribute `finished`: a result for the files so far.

    Args:
        source: An HDF5, FITS or filterbank file, or a folder.
        target: The new file or folder, or with a final "/", a folder to put the file in. Not with `in_place`.
        in_place: Replace the source.
        preset: "fast", "default" or "max".
        fraction: Above 0, round the visibilities or spectra, adding at most this share of the noise variance.
            It may be a percentage, as in "0.1%".
        samples: Bandwidth times integration time, instead of the file's own figures.
        time_minor: Move the time axis last.
        filter: "radiopack", "bitshuffle", "gzip" or "none". By default radiopack, where nothing grows by it.
        threads: For each file. The default is every core, or 1 on a cluster.
        scheduler: The address of a Dask scheduler, whose workers see the same paths.
        overwrite: Replace an existing target.
        progress: Called with a description, the work done and the work in all.
        force: Go ahead where only caution forbids it, as with a read-only file in place.
        chunks: "auto", "bulk", "keep", a shape, or "PATH:N,N"; or a list of those, or a dict by path.
        only: Patterns for the paths of the datasets to convert. The others stay as they are stored.
        skip: Patterns for datasets to leave as they are stored.
        round_where_possible: Convert a file that cannot be rounded losslessly, instead of failing it.
        dry_run: Write nothing. The result says what would be done, with sizes estimated from samples.
        quiet: Report no progress.
        tolerance: Round these datasets so that no real number moves by more than T, or T times their RMS:
            "PATH:T" or "PATH:Trms"; or a list of those, or a dict by path. Not with a fraction.
        fits: In a tree, take in FITS and filterbank files as NAME.h5, instead of copying them.
    """
    if (target is None) != bool(in_place):
        raise ValueError("give either a target or in_place, and not both")
    options = Options(
        preset=preset.lower() if isinstance(preset, str) else preset,
        fraction=as_fraction(fraction),
        samples=samples,
        time_minor=time_minor,
        filter=filter.lower() if isinstance(filter, str) else filter,
        threads=threads,
        overwrite=overwrite,
        in_place=in_place,
        force=force,
        chunks=chunk_rules(chunks),
        only=patterns("only", only),
        skip=patterns("skip", skip),
        round_where_possible=round_where_possible,
        dry_run=dry_run,
        tolerance=parse_tolerances(tolerance),
        fits=fits,
    )
    return run(source, target, options, scheduler, None if quiet else progress)


def run(
    source: StrPath,
    target: StrPath | None,
    options: Options,
    scheduler: str | None,
    progress: Progress | None,
) -> Conversion:
    started, results, dry_run = time.monotonic(), list[FileResult](), options.dry_run

    def so_far() -> Conversion:
        return Conversion(sorted(results, key=lambda file: file.source), time.monotonic() - started, dry_run)

    with blame(source):
        is_tree = stat.S_ISDIR(os.stat(source).st_mode)
    try:
        if is_tree:
            root = Task(Path(source), None if target is None else Path(target), options)
            with closing(convert_tree(root, scheduler, progress)) as finishing:
                for result in finishing:
                    results.append(result)
        else:
            results.append(_convert_file(Path(source), target, options, scheduler, progress))
    except KeyboardInterrupt as interrupt:
        interrupt.finished = replace(so_far(), interrupted=True)  # type: ignore[attr-defined]
        raise
    return so_far()


def _convert_file(
    source: Path, target: StrPath | None, options: Options, scheduler: str | None, progress: Progress | None
) -> FileResult:
    task = Task(source, None if target is None else Path(target), options)
    # A Path forgets a final slash, so look at the text.
    if target is not None and os.path.basename(target) in ("", "."):
        task = originals.renamed(Task(source, Path(target, source.name), options))
        if not options.dry_run:
            staging.make_folder(Path(target))
    elif target is None:
        task = originals.renamed(task)
    if not options.dry_run:
        final = task.target or source.resolve()
        staging.clear_leftovers(final.parent, final)
    if scheduler is None:
        return run_task(task, progress)
    ((_, outcome),) = cluster.run([task], scheduler)
    if isinstance(outcome, ArchiveError):
        raise outcome
    return outcome
