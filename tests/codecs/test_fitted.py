"""The fitted codec's format: the reference decoder against the real encoder."""

import numpy as np
import pytest

import radiopack
from helpers.fitted_arrays import ARRAYS, fringes, salted
from helpers.reach import decode_every_feature
from helpers.word_arrays import TYPES, surface
from reference import frame


def pack(array, **options):
    chunk = radiopack.encode(array, codec="fitted", **options)
    assert radiopack.describe(chunk).codec == "fitted"
    assert radiopack.decode(chunk).tobytes() == array.tobytes()
    return chunk


def test_the_format_page_is_enough_for_every_feature():
    decoded = decode_every_feature("fitted", {name: pack(array) for name, array in ARRAYS.items()})
    assert [name for name, array in ARRAYS.items() if decoded[name] != array.tobytes()] == []


@pytest.mark.parametrize("dtype", TYPES)
def test_the_format_page_is_enough_for_every_type(dtype):
    array = surface(dtype, (3, 11, 29))
    assert frame.decode(pack(array)) == array.tobytes()


@pytest.mark.parametrize("predictor", radiopack.codecs()["fitted"])
@pytest.mark.parametrize("preset", ["default", "max"])
def test_the_format_page_is_enough_for_every_predictor(preset, predictor):
    array = salted((3 + fringes(2, 19, 23)).astype(np.complex64))
    assert frame.decode(pack(array, preset=preset, predictor=predictor)) == array.tobytes()


@pytest.mark.parametrize("shape", [(13, 19), (3, 11, 29), (64, 64)])
@pytest.mark.parametrize("flagged_rows", [0, 1])
def test_idle_lanes_do_not_set_the_first_level(shape, flagged_rows):
    array = surface("f8", shape)
    array[..., :flagged_rows, :] = 0
    assert len(pack(array)) < 0.9 * array.nbytes
