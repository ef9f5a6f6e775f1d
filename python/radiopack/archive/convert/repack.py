"""Converting one HDF5 file: whether there is anything to do, the writing, and the check of the result."""

import os
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import h5py

from ..errors import ArchiveError, Refusal
from ..hdf5 import files
from ..hdf5.resources import Resources
from ..rounding.record import Record
from ..rounding.rounder import CannotRound
from ..verify.comparison import Comparison
from ..verify.decoding import damage
from . import copying
from .packing import Packer
from .plan import Plan
from .task import Job

_UNROUNDED = "has data that are not rounded at all"


def repack(job: Job) -> None:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(files.opened(job.task.source))
        except ArchiveError as error:
            # A file that is being written can look damaged.
            if not error.cause.startswith(files.LOCKED):
                job.check_writers()
            raise
        job.check_writers()
        try:
            _Repack(job, Plan(file, job.options, job.task.views)).run()
        except CannotRound as refusal:
            if not job.options.round_where_possible:
                raise
            plan = Plan(file, job.options.lossless(), job.task.views)
            plan.note(f"left lossless: {refusal}")
            _Repack(job, plan).run()


class _Repack:
    def __init__(self, job: Job, plan: Plan) -> None:
        self.job, self.plan, self.options, self.resources = job, plan, plan.options, job.resources
        # The datasets that were found rounded in the last file that was compared.
        self._found_rounded: dict[int, Record] = {}

    def run(self) -> None:
        job, plan = self.job, self.plan
        job.result.layout = plan.layout.name
        if job.in_place and job.task.in_tree and _is_done(plan, self.resources):
            self._check_source_decodes()
            job.copy()
        elif not job.resumes:
            self._convert()
        elif (fault := job.target_fault(self._fault)) == _UNROUNDED and self._may_stay_unrounded():
            self._convert(unless_unrounded=True)
        elif not job.keeps_target(fault):
            self._convert()
        job.result.notes[:0] = plan.notes

    def _may_stay_unrounded(self) -> bool:
        """Whether an earlier run with these options could have left the data as they are."""
        packed = any(rounder.data.filters for rounder in self.plan.rounders.values())
        return packed or self.options.round_where_possible or not self.job.differs_from_source()

    def _convert(self, *, unless_unrounded: bool = False) -> None:
        job, plan = self.job, self.plan
        job.check_source()
        with ExitStack() as stack:
            if self.options.dry_run:
                self.resources.begin("sampling", plan.bytes)
                size = job.status.st_size + _estimated_change(plan, self.resources)
            else:
                path, out = stack.enter_context(job.staged())
                copying.write(plan, job.source, path, out, self.resources)
                size = os.fstat(out.fileno()).st_size
            worthwhile = self._is_worthwhile(size)
            if unless_unrounded and job.keeps_target(self._rounding_fault() if worthwhile else None):
                return
            if worthwhile:
                job.result.target_bytes = size
                if not self.options.dry_run:
                    self._read_back(path)
                    job.publish(path, out)
                job.result.status = "converted"
                self._report_rounding()
                return
        self._check_source_decodes()
        job.copy()

    def _is_worthwhile(self, size: int) -> bool:
        plan, before = self.plan, self.job.status.st_size
        changes = [step for step in plan.steps.values() if not step.is_done]
        # An estimate leaves out metadata, which shrink if they are in HDF5's first format.
        gains = changes or (self.options.dry_run and plan.file.id.get_create_plist().get_version()[0] < 2)
        if size < before or (size == before and gains) or any(step.insisted for step in changes):
            return True
        cause = "grow larger" if size > before else "be no smaller"
        unrounded = ", and not rounded" if plan.rounders else ""
        plan.note(f"{'left' if self.job.in_place else 'copied'} as it is{unrounded}, since it would {cause}")
        return False

    def _report_rounding(self) -> None:
        result = self.job.result
        for rounder in self.plan.rounders.values():
            result.roundings.append(rounder.report())
            for note in rounder.notes:
                self.plan.note(note)
        result.rounded = next(iter(result.roundings), None)

    def _check_source_decodes(self) -> None:
        if self.options.dry_run:
            return
        self.resources.begin("verifying", self.plan.bytes)
        with closing(damage(self.plan.file, self.resources)) as problems:
            if problem := next(problems, None):
                raise Refusal(str(problem))

    def _mismatch(self, file: h5py.File) -> str | None:
        """How `file` fails to hold the source, rounded and transposed just as was asked."""
        plan = self.plan
        self.resources.begin("verifying", plan.bytes)
        comparison = Comparison(file, plan.file, self.resources)
        with closing(comparison.differences()) as differences:
            if problem := next(differences, None):
                return f"differs from its source ({problem})"
        if len(comparison.moved) != sum(1 for step in plan.steps.values() if step.order):
            return "has its axes in another order than asked"
        self._found_rounded = comparison.rounded_at
        return self._rounding_fault()

    def _rounding_fault(self) -> str | None:
        asked = {address: rounder.record for address, rounder in self.plan.rounders.items()}
        if self._found_rounded == asked:
            return None
        return _UNROUNDED if self._found_rounded.items() < asked.items() else "is not rounded as asked"

    def _fault(self) -> str | None:
        """What is wrong with a target that an earlier run may have made."""
        with files.opened(self.job.target) as file:
            if self.options.overwrite:
                storage = replace(self.options.lossless(), time_minor=False)
                if not _is_done(Plan(file, storage), self.resources):
                    return "is stored in another way"
            if self.options.dry_run:
                self.plan.note("the target exists, and would be skipped only if it verifies")
                return None
            return self._mismatch(file)

    def _read_back(self, path: Path) -> None:
        try:
            with files.opened(path) as file:
                mismatch = self._mismatch(file)
        except ArchiveError as error:
            if error.path != str(path):
                raise
            mismatch = f"cannot be read back ({error.cause})"
        if mismatch:
            raise Refusal(f"the result {mismatch}, and was discarded")


def _estimate(plan: Plan, address: int, resources: Resources) -> tuple[int, bool]:
    """By how much a dataset's size would change, and whether that is more than is allowed."""
    data, step = plan.dataset(address), plan.steps[address]
    if not step.chunks:
        return data.written_bytes - data.id.get_storage_size() if step.dropped and data.flat else 0, False
    with resources.job():
        packer = Packer(data, step, plan.options, resources)
        size = packer.estimate()
    return size - data.id.get_storage_size(), size > packer.limit


def _estimated_change(plan: Plan, resources: Resources) -> int:
    total = 0
    for address in list(plan.steps):
        change, grows = _estimate(plan, address, resources)
        if grows:
            plan.keep(address)
        total += 0 if grows else change
        resources.advance(plan.dataset(address).written_bytes)
    return total


def _is_done(plan: Plan, resources: Resources) -> bool:
    """Whether each dataset is stored as asked, or was kept by an earlier run because it would grow."""
    pending = {address: step for address, step in plan.steps.items() if not step.is_done}
    if any(step.insisted or step.rounder for step in pending.values()):
        return False
    if pending and len(pending) == len(plan.steps):
        return False
    return all(_estimate(plan, address, resources)[1] for address in pending)
