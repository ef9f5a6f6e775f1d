"""The tasks of FITS and filterbank files: taking one in as HDF5, and restoring it."""

import fnmatch
import hashlib
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
from h5py import h5p

from ..errors import ArchiveError, Refusal, blame
from ..fits import bands, estimate, reading, record, writing
from ..fits.forms import Dataset
from ..fits.plan import Plan
from ..fits.recognition import format_of
from ..hdf5 import files
from ..hdf5.boxes import Shape
from ..hdf5.library import Id
from ..hdf5.stored import Stored
from ..layouts import Axis
from ..layouts.fits import LOSSLESS_ONLY
from ..rounding.record import filter_of
from . import chunking, packing
from .options import FileResult, Options
from .plan import PIPELINES
from .task import Job, Task

# A row or plane of this size makes good chunks by itself, and is then read without its neighbours.
_OWN_CHUNKS_BYTES = 2 << 20
# What the user's own chunks may make us hold of one dataset. Two such bands can be in memory.
_MOST_ASKED_BAND_BYTES = 128 << 20


def renamed(task: Task) -> Task:
    """The task with the name that its result takes in a folder: obs.fits.h5 for obs.fits, or the reverse."""
    source, options = task.source, task.options
    if not source.is_file() or (
        task.in_tree and (source.is_symlink() or not (options.fits or options.restore))
    ):
        return task
    name = source.name
    with blame(source), files.open_regular(source) as stream:
        if format_of(stream):
            name += "" if options.restore else record.SUFFIX
        elif options.restore and files.is_hdf5(stream):
            with files.opened(source) as file:
                name = record.original_of(file).name_from(name) if record.is_taken_in(file) else name
    if name == source.name:
        return task
    if task.target is None and source.is_symlink():
        raise ArchiveError(source, "it is a symbolic link, which would lead nowhere once its file is renamed")
    return replace(task, target=(task.target or source).with_name(name), removes_source=task.target is None)


def all_renamed(tasks: list[Task]) -> tuple[list[Task], list[FileResult]]:
    """The tasks of a tree, and the failures of those that cannot be read or whose new name is another's."""
    named, failures = [], []
    for task in tasks:
        try:
            named.append(renamed(task))
        except ArchiveError as error:
            failures.append(task.result(error))
    wanted, going = Counter(task.target for task in named), []
    for task in named:
        if task.target and task.target.name != task.source.name and wanted[task.target] > 1:
            cause = f"another file of its folder also takes the name {task.target.name}"
            failures.append(task.result(ArchiveError(task.source, cause)))
        else:
            going.append(task)
    return going, failures


def take_in(job: Job, kind: str) -> None:
    options, result, size = job.options, job.result, job.status.st_size
    result.layout = kind
    if options.fraction or options.tolerance:
        refusal = options.rounding.refusal(LOSSLESS_ONLY)
        if not options.round_where_possible:
            raise refusal
        result.notes.append(f"left lossless: {refusal}")
    if options.time_minor:
        raise Refusal(f"cannot move the time axis: a {kind} file is stored in the order of its own axes")
    job.check_source()
    if _is_done(job, lambda: _mismatch(job, job.target, job.task.source)):
        return
    plan, stored_as = Plan(job.source, kind), partial(storage, options)
    if options.dry_run:
        result.target_bytes = estimate.size(plan, job.source, stored_as)
    else:
        with job.staged() as (path, out):
            job.resources.begin("converting", size)
            writing.write(
                plan, job.source, path, stored_as, job.resources, for_1_8=options.new_filter != "radiopack"
            )
            try:
                fault = _mismatch(job, path, job.task.source)
            except ArchiveError as error:
                fault = f"cannot be read back ({error.cause})"
            if fault:
                raise Refusal(f"the result {fault}, and was discarded")
            job.publish(path, out)
    result.status = "converted"
    named = [*options.only, *options.skip, *(rule.pattern for rule in options.chunks if rule.pattern)]
    unused = (pattern for pattern in named if not any(_matches([pattern], path) for path in plan.datasets))
    result.notes += [f"no dataset matches {pattern}" for pattern in unused]


def restore(job: Job) -> None:
    """In a tree, a file that was not taken in is copied."""
    if job.task.in_tree and (format_of(job.source) or not files.is_hdf5(job.source)):
        return job.copy_once()
    with files.opened(job.task.source) as file:
        if job.task.in_tree and not record.is_taken_in(file):
            return job.copy_once()
        original = record.original_of(file)
        job.result.layout = original.format
        job.check_source()
        if _is_done(job, lambda: _mismatch(job, job.task.source, job.target)):
            return
        job.result.target_bytes = original.bytes
        if not job.options.dry_run:
            _write_original(job, file, original)
        job.result.status = "converted"


def _write_original(job: Job, file: h5py.File, original: record.Original) -> None:
    with job.staged() as (path, out):
        job.resources.begin("converting", original.bytes)
        with (
            open(out.fileno(), "wb", closefd=False) as stream,
            closing(reading.pieces(file, job.resources)) as pieces,
        ):
            stream.writelines(piece.data for piece in pieces)
        job.resources.begin("verifying", original.bytes)
        digest = hashlib.sha256()
        for piece in files.read_range(out, range(os.fstat(out.fileno()).st_size)):
            digest.update(piece)
            job.resources.advance(len(piece))
        if digest.hexdigest() != original.sha256:
            raise Refusal("the result does not read back as it was written, and was discarded")
        job.publish(path, out)


def _mismatch(job: Job, packed: Path, original: Path) -> str | None:
    with files.open_regular(original) as stream, files.opened(packed) as file, blame(packed):
        job.resources.begin("verifying", os.fstat(stream.fileno()).st_size)
        found = reading.mismatch(file, stream, job.resources)
    return found and f"differs from its source ({found})"


def _is_done(job: Job, mismatch: Callable[[], str | None]) -> bool:
    """Whether an earlier run has made the target. In place, it may have died before the source went."""
    if not job.resumes:
        return False
    if job.options.dry_run:
        job.result.notes.append("the target exists, and would be skipped only if it verifies")
        return job.keeps_target(None)
    fault = job.target_fault(mismatch)
    if job.task.removes_source:
        # Whatever has the name is a file of the user's, and a link could lead to the source itself.
        if fault := fault or ("is a symbolic link" if job.target.is_symlink() else None):
            raise ArchiveError(job.target, f"it exists already, and {fault}; move it away first")
        job.keeps_target(None)
        job.remove_source()
        return True
    if not (fault or job.options.restore) and job.options.overwrite:
        with files.opened(job.target) as file:
            fault = None if _is_stored_as_asked(file, job.options) else "is stored in another way"
    return job.keeps_target(fault)


def _is_stored_as_asked(file: h5py.File, options: Options) -> bool:
    """Every dataset has the filter of the map, unless options named some."""
    data = Stored.of(file[record.MAP])
    settings, usual = filter_of(data), all(rule.choice == "auto" for rule in options.chunks)
    same = data.filter_ids == PIPELINES[options.new_filter] and (
        not settings or settings.preset == options.preset
    )
    return same and usual and not (options.only or options.skip)


def was_moved(task: Task) -> bool:
    """On a cluster, a worker may die after it has removed the source, and before it could say so."""
    return bool(
        task.run
        and task.removes_source
        and task.target
        and task.target.is_file()
        and not task.source.exists()
    )


def _matches(patterns: Iterable[str], path: str) -> bool:
    """As for the datasets of HDF5 files: a pattern may also match the group above."""
    names = (path, path.partition("/")[0], "")
    forms = [pattern.strip("/") for pattern in patterns]
    return any(form == name or fnmatch.fnmatchcase(name, form) for form in forms for name in names)


def storage(options: Options, path: str, dataset: Dataset, elements: int) -> Id:
    """The creation settings of a dataset, whose band should have at most so many `elements`."""
    rules = [
        rule
        for rule in options.chunks
        if dataset.arrays and (rule.pattern is None or _matches([rule.pattern], path))
    ]
    choice: str | Shape = "auto"
    for pattern, way in sorted(rules, key=lambda rule: rule.pattern is not None):
        if isinstance(way, str) or len(way) == len(dataset.shape):
            choice = way
        elif pattern and pattern.strip("/") == path:
            raise Refusal(f"--chunks gives {len(way)} lengths, but /{path} has {len(dataset.shape)} axes")
    if isinstance(choice, str):
        chunks = bands.narrowed(_chunks(dataset, bulk=choice == "bulk"), dataset.shape, elements)
    else:
        chunks = tuple(map(min, choice, dataset.shape))
        if math.prod(bands.around(chunks, dataset.shape)) * dataset.dtype.itemsize > _MOST_ASKED_BAND_BYTES:
            raise Refusal(
                f"these --chunks of /{path} span too much of the file: convert the result to get them"
            )
    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_chunk(chunks)
    chosen = not options.only or not dataset.arrays or _matches(options.only, path)
    if chosen and not _matches(options.skip, path):
        packing.add_filter(settings, options)
    return settings


def _chunks(dataset: Dataset, *, bulk: bool) -> Shape:
    shape, size = dataset.shape, dataset.dtype.itemsize
    single = 0
    while single + 1 < len(shape) and (
        shape[single] == 1 or (not bulk and math.prod(shape[single + 1 :]) * size >= _OWN_CHUNKS_BYTES)
    ):
        single += 1
    inner, allowed = (
        shape[single:],
        math.inf if bulk or math.prod(shape[:single]) > 1 else chunking.MOST_WALK_COST,
    )
    chunks = (1,) * single + chunking.for_shape(inner, size, (Axis.OTHER,) * len(inner), allowed=allowed)
    return (*chunks[:-1], dataset.last_chunk or chunks[-1])
