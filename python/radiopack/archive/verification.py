"""`verify`: decoding files and folder trees, or comparing them with their originals."""

import filecmp
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .errors import ArchiveError, Problem, StrPath, blame
from .fits import checking
from .fits.recognition import is_original
from .hdf5 import folders
from .hdf5.folders import Paths
from .hdf5.resources import Progress, Resources, check_threads
from .verify.whole_file import FileVerification


@dataclass(frozen=True)
class Verification:
    """`rounded` and `moved` name the datasets that differ from the original's, as they may.

    `files` has what was found in each file. For a folder or a list, the other three gather those of
    every file, and name each dataset as FILE:PATH.
    """

    problems: list[Problem]
    rounded: list[str]
    moved: list[str]
    files: list[FileVerification] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems


class _Pair(NamedTuple):
    """A file to verify. One that was found `in_tree` need not be HDF5."""

    file: str
    against: str | None = None
    in_tree: bool = False


def verify(
    file: Paths,
    against: StrPath | None = None,
    *,
    exact: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Decode every chunk, or if an original is given, compare the two whole.

    Damage and differences are in the result. A single file that cannot be opened raises ArchiveError;
    in a folder or a list, that is one of the problems.

    Args:
        file: A file, a folder, or a list of them.
        against: The original of a file or of a folder, or else the folder that holds the originals.
        exact: Allow no rounding: none since the original, or without one, none on record.
        threads: For each file. The default is every core.
        progress: Called with a description, the work done and the work in all.
    """
    check_threads(threads)
    if folders.is_one_file(file):
        (pair,) = _pairs(folders.listed(file), against)
        assert isinstance(pair, _Pair)
        one = _verify_pair(pair, exact, Resources(threads, progress))
        return Verification(one.problems, one.rounded, one.moved, [one])
    whole = Verification([], [], [], list(verify_each(file, against, exact, threads, progress)))
    for one in whole.files:
        if one.error:
            whole.problems.append(Problem(one.file, None, one.error.removeprefix(f"{one.file}: ")))
        whole.problems.extend(replace(problem, path=f"{one.file}:{problem.path}") for problem in one.problems)
        whole.rounded.extend(f"{one.file}:{name}" for name in one.rounded)
        whole.moved.extend(f"{one.file}:{name}" for name in one.moved)
    return whole


def verify_each(
    paths: Paths, against: StrPath | None, exact: bool, threads: int | None, progress: Progress | None
) -> Iterator[FileVerification]:
    """The result of each file, as soon as it is known."""
    pairs = _pairs(folders.listed(paths), against)
    sizes = [folders.size_of(pair.file) if isinstance(pair, _Pair) else 0 for pair in pairs]
    done, total = 0, sum(sizes)
    for pair, size in zip(pairs, sizes, strict=True):
        if isinstance(pair, FileVerification):
            yield pair
            continue

        def report(
            activity: str,
            part: float,
            whole: float,
            name: str = pair.file,
            start: int = done,
            size: int = size,
        ) -> None:
            if progress:
                progress(f"{activity} {os.path.basename(name)}", start + size * part / max(whole, 1), total)

        try:
            yield _verify_pair(pair, exact, Resources(threads, report))
        except ArchiveError as error:
            yield FileVerification(pair.file, pair.against, error=str(error))
        done += size


def _failed(error: ArchiveError, against: str | None = None) -> FileVerification:
    return FileVerification(error.path, against, "other", str(error))


def _pairs(paths: list[str], against: StrPath | None) -> list[_Pair | FileVerification]:
    """What is to be verified, and what has failed already, since it could not be searched or paired."""
    if against is None:
        return [
            _Pair(found) if isinstance(found, str) else _failed(found) for found in folders.hdf5_files(paths)
        ]
    original = os.fspath(against)
    if len(paths) > 1 and not os.path.isdir(original):
        raise ValueError("against must be a folder, when there are several paths")
    pairs: list[_Pair | FileVerification] = []
    for path in paths:
        is_tree = os.path.isdir(path)
        inside = os.path.isdir(original) and (len(paths) > 1 or not is_tree)
        other = os.path.join(original, os.path.basename(os.path.abspath(path))) if inside else original
        if is_tree:
            pairs += list(_paired_trees(path, other)) or [
                _failed(ArchiveError(path, "it holds no files"), other)
            ]
        else:
            pairs.append(_Pair(path, other))
    return pairs


def _paired_trees(root: str, original: str) -> Iterator[_Pair | FileVerification]:
    waiting = [(root, original)]
    while waiting:
        new, old = waiting.pop()
        try:
            here, there = set(folders.names_in(new)), set(folders.names_in(old))
        except ArchiveError as error:
            yield FileVerification(new, old, "other", str(error))
            continue
        below, renamed = [], checking.partners(new, here, old, there)
        there = there.difference(renamed.values()).union(renamed)
        for name in sorted(here | there):
            a, b = os.path.join(new, name), os.path.join(old, renamed.get(name, name))
            if name not in here:
                yield _failed(ArchiveError(a, "it is missing"), b)
            elif name not in there:
                yield _failed(ArchiveError(a, "it is not in the original"), b)
            elif folders.is_folder(a) and folders.is_folder(b):
                below.append((a, b))
            else:
                yield _Pair(a, b, in_tree=True)
        waiting += reversed(below)


def _verify_pair(pair: _Pair, exact: bool, resources: Resources) -> FileVerification:
    new, old, in_tree = pair
    copies = old is not None and is_original(new) and is_original(old)
    if old is None or not (in_tree or copies):
        return checking.verify(new, old, exact, resources)
    with blame(new):
        if in_tree and os.path.islink(new) and os.path.islink(old):
            same = os.readlink(new) == os.readlink(old)
        elif not copies and (folders.holds_hdf5(old) or (is_original(old) and folders.holds_hdf5(new))):
            return checking.verify(new, old, exact, resources)
        elif os.path.isfile(new) and os.path.isfile(old):
            same = _same_bytes(new, old)
        else:
            raise ArchiveError(new, f"it cannot be compared with {old}: they are not both regular files")
    if not same:
        raise ArchiveError(new, f"it differs from {old}")
    return FileVerification(new, old, "other")


def _same_bytes(new: str, old: str) -> bool:
    # It would trust an earlier answer for files of the same size and time.
    filecmp.clear_cache()
    return filecmp.cmp(new, old, shallow=False)
