"""Stored data stays readable: the golden files, through the library and the reference decoder."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import golden
import radiopack
from helpers.hosts import assert_same_bits, filter_values, run_python, stored_chunks
from helpers.reach import decode_every_feature
from reference import frame, stream

INDEX = golden.index()
FITTED = [name for name in INDEX if name.startswith("chunks/fitted-")]
# The first lines of the index, as they were when a format version was frozen. Add entries; never change one.
FROZEN = {184: "a0985ddc055bfbdcbfbe004d", 263: "4f553830c741f55d1f9321b6"}

READ_ALL = """
import json, golden
print(json.dumps({name: golden.result(golden.FOLDER / name) for name in golden.index()}))
"""


def names(folder):
    return [name for name in INDEX if name.startswith(folder + "/")]


def assert_holds(name, arrays, reference_bytes):
    """The library's arrays are the recorded ones, and the reference decoder gives the same bytes."""
    assert golden.digest_of(arrays) == INDEX[name][1]
    assert reference_bytes == [array.tobytes() for array in arrays]


def test_no_file_is_rewritten_or_removed():
    paths = [path for path in golden.FOLDER.glob("*/*") if path.parent.name != "__pycache__"]
    found = {path.relative_to(golden.FOLDER).as_posix(): golden.digest(path.read_bytes()) for path in paths}
    assert found == {name: own for name, (own, _) in INDEX.items()}
    lines = golden.INDEX.read_text().splitlines(keepends=True)
    assert {count: golden.digest("".join(lines[:count]).encode()) for count in FROZEN} == FROZEN


def test_every_codec_predictor_and_type_has_a_file():
    chunks = [(golden.FOLDER / name).read_bytes() for name in names("chunks")]
    assert {radiopack.describe(chunk).codec for chunk in chunks} == set(radiopack.codecs())
    for codec, predictors in radiopack.codecs().items():
        assert {f"chunks/{codec}-{predictor}.rpk" for predictor in predictors} <= set(INDEX)
    codes = {scalar + form for scalar in range(1, 12) for form in (0, 16, 32, 48) if scalar > 2 or form < 32}
    assert {chunk[13] for chunk in chunks} == {0} | codes


@pytest.mark.parametrize(
    ("simd", "threads"), [("scalar", 1), ("sse2", 1), ("sse4", 1), ("avx2", 1), ("avx512", 1), ("", 3)]
)
def test_the_library_reads_or_refuses_each_file(simd, threads):
    done = run_python(READ_ALL, cwd=golden.FOLDER.parent, RADIOPACK_SIMD=simd, RADIOPACK_THREADS=threads)
    assert json.loads(done.stdout) == {name: expected for name, (_, expected) in INDEX.items()}


@pytest.mark.parametrize("name", [name for name in names("chunks") if name not in FITTED])
def test_the_reference_decoder_reads_each_chunk(name):
    path = golden.FOLDER / name
    assert_holds(name, golden.arrays(path), [frame.decode(path.read_bytes())])


def test_the_reference_decoder_reads_every_feature_of_the_fitted_chunks():
    chunks = {name: (golden.FOLDER / name).read_bytes() for name in FITTED}
    for name, data in decode_every_feature("fitted", chunks).items():
        assert_holds(name, golden.arrays(golden.FOLDER / name), [data])


@pytest.mark.parametrize("name", names("streams"))
def test_the_reference_decoder_reads_each_stream(name):
    path = golden.FOLDER / name
    assert_holds(name, golden.arrays(path), [*stream.decode(golden.packets(path.read_bytes()))])


@pytest.mark.parametrize("name", names("files"))
def test_the_reference_decoder_reads_the_chunks_of_each_file(name):
    with h5py.File(golden.FOLDER / name) as file:
        for dataset in file.values():
            masks, chunks = zip(*stored_chunks(dataset), strict=True)
            data = b"".join(map(frame.decode, chunks))
            assert not any(masks)
            assert data == b"".join(radiopack.decode(chunk).tobytes() for chunk in chunks)
            if filter_values(dataset)[7] == 1:  # No other filter is in the pipeline.
                assert data[: dataset.nbytes] == dataset[...].tobytes()


@pytest.mark.parametrize("name", names("files"))
def test_each_file_can_still_be_written_to(name, tmp_path):
    """Its filter values still mean the same, so what was rounded is not rounded further."""
    path = Path(shutil.copy(golden.FOLDER / name, tmp_path))
    with h5py.File(path, "r+") as file:
        for dataset in file.values():
            radiopack.Filter.from_values(filter_values(dataset))
            dataset[...] = np.asarray(dataset)
    for actual, expected in zip(golden.arrays(path), golden.arrays(golden.FOLDER / name), strict=True):
        assert_same_bits(actual, expected)


@pytest.mark.parametrize("name", [name for name in INDEX if name.startswith("refused/too-new")])
def test_a_newer_format_says_to_upgrade(name):
    with pytest.raises(radiopack.TooNewError, match="upgrade radiopack"):
        golden.arrays(golden.FOLDER / name)
