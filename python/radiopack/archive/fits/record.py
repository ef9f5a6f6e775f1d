"""What a file that was taken in says about its original. This is a stored format: see docs/fits.md."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..errors import Refusal
from ..layouts.base import attribute, texts
from ..layouts.fits import VERSION_ATTRIBUTE
from .samples import PACKED_BITS, Samples

VERSION = 1
MAP, HEADERS, REST = "_map", "_headers", "_rest"
HEAP, COLUMNS = "_heap", "_columns"
# In a tree, this is added to the name of the original.
SUFFIX = ".h5"


@dataclass(frozen=True)
class Original:
    """The file that was taken in. `format` is "FITS" or "filterbank"."""

    format: str
    name: str
    bytes: int
    sha256: str

    def name_from(self, stored_as: str) -> str:
        """What to call it, if its HDF5 file has this name: obs.fits.h5 and obs.h5 both give obs.fits."""
        name = stored_as.removesuffix(SUFFIX) if stored_as.removesuffix(SUFFIX).strip(".") else stored_as
        # Only a plain suffix is taken from the file, which could name any path.
        suffix = re.search(r"\.[A-Za-z0-9]{1,16}\Z", self.name)
        return name + suffix[0] if suffix and not name.endswith(suffix[0]) else name

    def write(self, file: h5py.File) -> None:
        file.attrs[VERSION_ATTRIBUTE] = VERSION
        for key, value in vars(self).items():
            file.attrs[key] = np.bytes_(os.fsencode(value)) if isinstance(value, str) else value


def is_taken_in(file: h5py.File) -> bool:
    return VERSION_ATTRIBUTE in file.attrs


def original_of(file: h5py.File) -> Original:
    if not is_taken_in(file):
        raise Refusal("it was not made from a FITS or filterbank file, so there is nothing to restore")
    if (version := _number(file, VERSION_ATTRIBUTE)) != VERSION:
        raise Refusal(f"its FITS layout (version {version}) is from a later release: upgrade radiopack")
    kind, name, digest = (_text(file, key) for key in ("format", "name", "sha256"))
    return Original(kind, name, _number(file, "bytes"), digest)


def _value(owner: Any, key: str, kinds: Any) -> Any:
    if not isinstance(value := attribute(owner, key), kinds):
        raise Refusal(f"the attribute {key} of {owner.name} is missing or damaged")
    return value


def _number(owner: Any, key: str) -> int:
    return int(_value(owner, key, np.integer))


def _text(owner: Any, key: str) -> str:
    return os.fsdecode(_value(owner, key, (bytes, str)))


def sample_attributes(samples: Samples, unpacked: bool) -> dict[str, Any]:
    return {
        "sample_bits": samples.bits,
        "sample_order": np.bytes_(samples.order),
        "sample_signed": int(samples.signed),
        "samples_per_element": 1 if unpacked else samples.per_byte,
    }


def unpacked_samples(dataset: h5py.Dataset) -> Samples | None:
    """How the dataset's elements were packed in the original, if they are not packed now."""
    if "samples_per_element" not in dataset.attrs or _number(dataset, "samples_per_element") != 1:
        return None
    bits, order = _number(dataset, "sample_bits"), texts(attribute(dataset, "sample_order"))
    if bits not in PACKED_BITS or order not in (["big"], ["little"]):
        raise Refusal(f"the attributes of {dataset.name} are damaged")
    return Samples(bits, "big" if order == ["big"] else "little")


class Region(NamedTuple):
    """Rows of the original. Each row takes, for each of `fields`, that dataset's next so many bytes."""

    rows: int
    fields: list[tuple[str, int]]

    @property
    def width(self) -> int:
        return sum(width for _, width in self.fields)


def shares(regions: Iterable[Region]) -> Counter[str]:
    """How many of the original's bytes each dataset holds."""
    found = Counter[str]()
    for rows, fields in regions:
        for path, width in fields:
            found[path] += rows * width
    return found


def map_text(regions: list[Region]) -> bytes:
    return json.dumps(regions, separators=(",", ":")).encode()


def parse_map(text: bytes) -> list[Region]:
    try:
        regions = [
            Region(rows, [(path, width) for path, width in fields]) for rows, fields in json.loads(text)
        ]
    except (ValueError, TypeError, RecursionError):
        raise Refusal(f"{MAP} is damaged") from None
    for rows, fields in regions:
        counts = [rows, len(fields), *(width for _, width in fields)]
        if not all(type(n) is int and n > 0 for n in counts) or not all(type(p) is str for p, _ in fields):
            raise Refusal(f"{MAP} is damaged")
    return regions
