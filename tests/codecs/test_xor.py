"""The xor codec and its stream."""

import pickle

import numpy as np
import pytest

import radiopack
from helpers.word_arrays import TYPES, surface
from reference import frame, stream

PREDICTORS = radiopack.codecs()["xor"]


def xor_size(array, predictor=None):
    """The length of the array's chunk, which both decoders must read back."""
    chunk = radiopack.encode(array, codec="xor", predictor=predictor)
    assert radiopack.describe(chunk).codec == "xor"
    assert frame.decode(chunk) == radiopack.decode(chunk).tobytes() == array.tobytes()
    return len(chunk)


@pytest.mark.parametrize("dtype", TYPES)
def test_the_format_page_is_enough_for_every_type(dtype):
    xor_size(surface(dtype, (23, 131)))


@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
def test_the_format_page_is_enough_for_every_predictor(predictor, dtype):
    xor_size(surface(dtype, (9, 7, 67)), predictor)


@pytest.mark.parametrize("winner", ["parallelogram", "lagrange", "mean", "median"])
def test_each_predictor_wins_on_its_own_kind_of_data(winner):
    rng, time = np.random.default_rng(0), np.arange(64)[:, None]
    level, shape = rng.integers(2**24, 2**25, 256), (64, 256)
    array = (
        level
        + {
            "parallelogram": rng.integers(2**16, size=(64, 1)),
            "lagrange": rng.integers(99, size=256) * time**2,
            "mean": rng.normal(0, 1000, shape),
            "median": 2**20 * (rng.random(shape) < 0.05),
        }[winner]
    )
    array = array.astype("u4")
    sizes = {name: len(radiopack.encode(array, codec="xor", predictor=name)) for name in PREDICTORS[:5]}
    assert min(sizes, key=sizes.get) == winner


def test_the_format_page_is_enough_for_two_segments():
    xor_size(surface("f4", (401, 1001)), "previous")


def test_bits_pack_tighter_than_bytes():
    array = surface("f4", (20, 200))
    assert xor_size(array, "previous") == xor_size(array, "previous-bits") < xor_size(array, "previous-bytes")


def test_an_unknown_predictor_is_refused_with_the_valid_ones():
    with pytest.raises(ValueError, match=r"previous, parallelogram.*median-bytes"):
        radiopack.encode(np.zeros(9), codec="xor", predictor="cubic")
    with pytest.raises(ValueError, match=r"previous, parallelogram.*median-bytes"):
        radiopack.StreamEncoder("cubic")


@pytest.mark.parametrize("predictor", PREDICTORS[:5])
def test_the_format_page_is_enough_for_a_stream(predictor):
    slices, encoder = surface("f4", (8, 5, 99)), radiopack.StreamEncoder(predictor, 6)
    packets = [encoder.encode(array) for array in slices]
    assert [packet[24] for packet in packets] == [number % 6 == 0 for number in range(8)]
    assert b"".join(stream.decode(packets)) == slices.tobytes()


@pytest.mark.parametrize("dtype", TYPES)
def test_a_stream_keeps_type_shape_and_bits(dtype):
    encoder, decoder = radiopack.StreamEncoder(), radiopack.StreamDecoder()
    for number, array in enumerate(surface(dtype, (6, 30, 70))):
        back = decoder.decode(encoder.encode(array.T))
        assert (back.dtype, back.shape, decoder.number) == (array.dtype, (70, 30), number)
        assert back.tobytes() == array.T.tobytes()


def test_large_slices_are_predicted_from_the_ones_before_on_two_threads():
    level = np.random.default_rng(0).integers(2**31, size=700_001, dtype="u4")
    encoder, decoder = radiopack.StreamEncoder(threads=2), radiopack.StreamDecoder(threads=2)
    for time in range(3):
        packet = encoder.encode(level + time)
        assert np.array_equal(decoder.decode(packet), level + time)
        assert time == 0 or len(packet) < level.nbytes / 3


def test_decoding_resumes_at_a_requested_key_slice():
    slices, encoder, decoder = surface("f4", (4, 999)), radiopack.StreamEncoder(), radiopack.StreamDecoder()
    packets = [encoder.encode(array, key=number == 3) for number, array in enumerate(slices)]
    decoder.decode(packets[0])
    with pytest.raises(radiopack.DisorderError, match="slice 0 is repeated"):
        decoder.decode(packets[0])
    with pytest.raises(radiopack.DisorderError, match="needs slice 1"):
        decoder.decode(packets[2])
    assert np.array_equal(decoder.decode(packets[3]), slices[3])


def test_the_slices_of_two_streams_are_never_mixed():
    slices, decoder = surface("f4", (2, 999)), radiopack.StreamDecoder()
    first, second = ([*map(radiopack.StreamEncoder().encode, data)] for data in (slices, -slices))
    decoder.decode(first[0])
    with pytest.raises(radiopack.DisorderError, match="no key slice"):
        decoder.decode(second[1])
    with pytest.raises(radiopack.CorruptError, match="earlier slices"):
        radiopack.decode(second[1][25:])
    assert np.array_equal([decoder.decode(packet) for packet in second], -slices)


def test_bad_arguments_are_refused_and_change_nothing():
    encoder, array = radiopack.StreamEncoder(), surface("f4", (999,))
    with pytest.raises(ValueError, match="must be a number"):
        encoder.encode(np.array(["text"]))
    packets = [encoder.encode(array)]
    for wrong in (array[1:], array.view("i4")):
        with pytest.raises(ValueError, match="this stream is float32"):
            encoder.encode(wrong)
    packets.append(encoder.encode(array))
    assert np.array_equal([*map(radiopack.StreamDecoder().decode, packets)], [array, array])
    with pytest.raises(radiopack.TooLargeError):
        radiopack.StreamDecoder(max_bytes=array.nbytes - 1).decode(packets[0])
    with pytest.raises(ValueError, match="key_interval"):
        radiopack.StreamEncoder(key_interval=0)
    with pytest.raises(TypeError, match="pickled"):
        pickle.dumps(encoder)
