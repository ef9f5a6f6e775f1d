"""What the user asks to have rounded, and which datasets of a file that comes to."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import h5py
from h5py import h5t

from ..errors import OptionError, Refusal
from ..hdf5 import files
from ..hdf5.stored import Stored
from ..layouts import Layout
from ..layouts.base import member
from ..layouts.fits import LOSSLESS_ONLY, Fits
from ..layouts.noise import check_roundable
from .record import recorded
from .rounder import ByFraction, CannotRound, Rounder, ToTolerance


class Limit(NamedTuple):
    """One dataset's tolerance: `amount` itself, or with `of_rms` that share of the dataset's RMS."""

    path: str
    amount: float
    of_rms: bool


# "PATH:T" or "PATH:Trms", several of those, or a mapping from PATH to T or "Trms".
Tolerances = str | Iterable[str | Limit] | Mapping[str, float | str] | None


def parse_tolerances(given: Tolerances) -> tuple[Limit, ...]:
    if isinstance(given, Mapping):
        return tuple(_limit(path, amount) for path, amount in given.items())
    items = () if given is None else given if isinstance(given, Iterable) else (given,)
    return tuple(
        item if isinstance(item, Limit) else _limit(*str(item).rpartition(":")[::2])
        for item in ((given,) if isinstance(given, str) else items)
    )


def _limit(path: object, given: object) -> Limit:
    if not (isinstance(path, str) and path):
        raise OptionError(f"tolerance must name its dataset, as PATH:T or PATH:Trms, not {given!r}")
    amount, of_rms = math.nan, isinstance(given, str) and given.lower().endswith("rms")
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        amount = float(given)
    elif isinstance(given, str):
        try:
            amount = float(given.lower().removesuffix("rms"))
        except ValueError:
            raise OptionError(f"tolerance for {path!r} must be T or Trms, not {given!r}") from None
    if not 0 < amount < math.inf:
        raise OptionError(f"tolerance for {path!r} must be positive and finite, not {given!r}")
    return Limit(path, amount, of_rms)


class Request(NamedTuple):
    """`in_place`, the result will be the only copy. `force` overrides what only caution forbids."""

    fraction: float
    samples: float | None
    tolerances: tuple[Limit, ...]
    in_place: bool
    force: bool

    def rounders(
        self, layout: Layout, is_selected: Callable[[int], bool], note: Callable[[str], None]
    ) -> dict[int, Rounder]:
        """By the address of their dataset. One that is already rounded gets a `note` instead."""

        def is_due(data: Stored, asked: str) -> bool:
            if earlier := recorded(data):
                note(f"{data.name} is already rounded ({earlier}), so {asked} did nothing: not rounded again")
                return False
            _check(data)
            if not is_selected(files.address(data.id)):
                raise Refusal(f"--only or --skip leaves out {data.name}")
            return True

        if isinstance(layout, Fits):
            raise self.refusal(LOSSLESS_ONLY)
        found: dict[int, Rounder] = {}
        try:
            for address, (data, limit) in self._named(layout.file).items():
                if is_due(data, f"the tolerance {limit.amount:g}{'rms' * limit.of_rms}"):
                    found[address] = ToTolerance(data, limit.amount, limit.of_rms, self.force)
            if self.fraction and (
                layout.data is None or is_due(Stored.of(layout.data), f"f = {self.fraction:g}")
            ):
                rounder = ByFraction(layout, self.fraction, self.samples, self.in_place and not self.force)
                found[files.address(rounder.data.id)] = rounder
        except Refusal as error:
            raise CannotRound(f"cannot round: {error}") from None
        return found

    def refusal(self, cause: str) -> CannotRound:
        return CannotRound(f"cannot round with a {'fraction' if self.fraction else 'tolerance'}: {cause}")

    def _named(self, file: h5py.File) -> dict[int, tuple[Stored, Limit]]:
        named: dict[int, tuple[Stored, Limit]] = {}
        for limit in self.tolerances:
            dataset = member(file, limit.path)
            if not isinstance(dataset, h5py.Dataset):
                raise Refusal(f"a tolerance names {limit.path}, which is not a dataset of this file")
            data = Stored.of(dataset)
            data.check_filters()
            first = named.setdefault(files.address(data.id), (data, limit))[1]
            if (first.amount, first.of_rms) != (limit.amount, limit.of_rms):
                raise Refusal(f"{data.name} is given two tolerances")
        return named


def _check(data: Stored) -> None:
    if data.elsewhere:
        raise Refusal(f"{data.name} is virtual or stored in another file")
    if not (data.size and data.shape):
        raise Refusal(f"{data.name} is {'a single value' if data.size else 'empty'}")
    if data.type.get_class() == h5t.ENUM:
        raise Refusal(f"{data.name} holds names or flags, and no measurements")
    check_roundable(data)
