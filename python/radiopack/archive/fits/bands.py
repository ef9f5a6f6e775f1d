"""Bands: boxes that are one run of a dataset's bytes, and hold whole chunks.

The original is read and written in order, and a table fills all its datasets at once, so each holds one
band in memory at a time.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..hdf5.boxes import Shape, grown
from .record import Region

# The bands of one table take at most twice this, and so do those of datasets that span several regions.
MOST_BYTES = 24 << 20
# What is read or written at a time.
PIECE_BYTES = 4 << 20


def limits(regions: list[Region]) -> dict[str, int]:
    """How many bytes the band of each dataset may take."""
    uses = Counter(path for region in regions for path in dict(region.fields))
    spanning = sum(count > 1 for count in uses.values())
    found = {}
    for region in regions:
        whole = region.width
        for path, width in region.fields:
            share = 1 / spanning if uses[path] > 1 else max(width / whole, 1 / len(region.fields))
            found[path] = int(MOST_BYTES * share)
    return found


def around(chunks: Shape, shape: Shape) -> Shape:
    """The least band for these chunks."""
    first = next((axis for axis, n in enumerate(map(min, chunks, shape)) if n > 1), len(shape) - 1)
    return (*map(min, chunks[: first + 1], shape), *shape[first + 1 :])


def narrowed(chunks: Shape, shape: Shape, elements: int) -> Shape:
    """Chunks like these, whose band has at most so many `elements`."""
    if math.prod(around(chunks, shape)) <= elements:
        return chunks
    band = grown((1,) * len(shape), shape, elements)
    # Of equal length, so that the last has little padding.
    band = tuple(-(-length // -(-length // n)) for n, length in zip(band, shape, strict=True))
    lengths = grown(tuple(map(min, chunks, band)), band, math.prod(chunks))
    return tuple(-(-length // -(-length // n)) for n, length in zip(lengths, shape, strict=True))


def batches(region: Region) -> Iterator[tuple[int, dict[str, list[slice]]]]:
    """The region in pieces: a number of rows, and the parts of each row that each dataset holds."""
    parts, width = defaultdict(list), 0
    for path, count in region.fields:
        parts[path].append(slice(width, width + count))
        width += count
    if width <= PIECE_BYTES:
        for row in range(0, region.rows, PIECE_BYTES // width):
            yield min(PIECE_BYTES // width, region.rows - row), parts
        return
    for _ in range(region.rows):
        for path, count in region.fields:
            for start in range(0, count, PIECE_BYTES):
                yield 1, {path: [slice(0, min(PIECE_BYTES, count - start))]}


def width_of(*parts: list[slice]) -> int:
    return sum(part.stop - part.start for group in parts for part in group)
