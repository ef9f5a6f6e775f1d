"""Options that name datasets: --only, --skip and --chunks."""

import fnmatch
import glob
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import h5py

from ..errors import OptionError, as_text
from ..hdf5 import files
from ..hdf5.boxes import Shape
from ..layouts.base import member

Choice = str | Sequence[int]
Chunks = Choice | Iterable[Choice] | Mapping[str, Choice]

_WAYS = ("auto", "bulk", "keep")


class ChunkRule(NamedTuple):
    """`choice` is a way of choosing, or a shape. With no `pattern` it is for every dataset that it suits."""

    pattern: str | None
    choice: str | Shape


def patterns(name: str, given: str | Iterable[str] | None) -> tuple[str, ...]:
    found = (given,) if isinstance(given, str) else tuple(given or ())
    if not all(isinstance(pattern, str) and pattern for pattern in found):
        raise OptionError(f"{name} must be paths of datasets or groups, or patterns for them, not {given!r}")
    return found


def chunk_rules(given: Any) -> tuple[ChunkRule, ...]:
    if isinstance(given, Mapping):
        return tuple(ChunkRule(patterns("chunks", [path])[0], _choice(way)) for path, way in given.items())
    entries = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if entries and all(isinstance(entry, numbers.Number) for entry in entries):
        entries = [entries]
    return tuple(_rule(entry) for entry in entries if entry is not None)


def _rule(entry: Any) -> ChunkRule:
    if isinstance(entry, ChunkRule):
        return entry
    path, _, choice = entry.rpartition(":") if isinstance(entry, str) else ("", "", entry)
    return ChunkRule(path or None, _choice(choice))


def _choice(given: Any) -> str | Shape:
    lengths = given
    if isinstance(given, str):
        if given.lower() in _WAYS:
            return given.lower()
        lengths = [int(n) if n.strip().isdecimal() else 0 for n in re.split("[,x]", given)]
    lengths = list(lengths) if isinstance(lengths, Iterable) else []
    if not lengths or not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in lengths):
        raise OptionError(
            f"chunks must be {', '.join(_WAYS)} or lengths such as /vis:8,256,64, not {given!r}"
        )
    return tuple(map(int, lengths))


class Matcher:
    """Holds patterns against every name of a dataset, and of the groups above it."""

    def __init__(self, file: h5py.File, wanted: Sequence[str]) -> None:
        self.unused = dict.fromkeys(wanted)
        self._names: dict[int, list[str]] = defaultdict(list)
        for path, address in files.hard_links(file) if wanted else ():
            self._names[address].append(as_text(path))
        # A path may lead through soft links, or hold characters that have a meaning in patterns.
        found = {pattern: member(file, pattern) for pattern in wanted}
        self._literal = {
            p: self._names[files.address(item.id)] for p, item in found.items() if item is not None
        }

    def matches(self, pattern: str, address: int) -> bool:
        forms = [f"/{pattern.strip('/')}", *map(glob.escape, self._literal.get(pattern, ()))]
        forms += [f"{form.rstrip('/')}/*" for form in forms]
        found = any(fnmatch.fnmatchcase(name, form) for name in self._names[address] for form in forms)
        if found:
            self.unused.pop(pattern, None)
        return found

    def names_exactly(self, pattern: str, address: int) -> bool:
        return self._literal.get(pattern) is self._names[address]

    def matches_any(self, wanted: Sequence[str], address: int) -> bool:
        return sum(self.matches(pattern, address) for pattern in wanted) > 0
