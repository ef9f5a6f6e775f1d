"""`convert --tolerance`, and the record that any rounding leaves."""

import json

import h5py
import numpy as np
import pytest

from helpers.hosts import assert_same_bits, read, write
from helpers.telescopes import SAMPLES, chime, run
from radiopack import ArchiveError, Filter, convert, inspect, round_to_tolerance, verify

DATA = np.random.default_rng(1).normal(0, 100, (64, 512)).view(complex).astype("c8")
RMS = np.sqrt(np.mean(abs(DATA.astype("c16")) ** 2))
LOSSY = {"tolerance 0.5": Filter(tolerance=0.5), "f = 0.01, power": Filter(fraction=1e-2, samples=100)}


@pytest.fixture
def source(tmp_path):
    with h5py.File(write(tmp_path / "a.h5", DATA), "r+") as file:
        file["sky:1/image"], file["other"], file["alias"] = DATA.real.astype(">f8"), DATA, file["data"]
    return tmp_path / "a.h5"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "b.h5"


def words(*arguments):
    return " ".join(run(*arguments).stdout.split())


def records(path):
    return {data.path: str(data.rounding) for data in inspect(path).datasets if data.rounding}


def test_only_the_named_datasets_are_rounded_and_all_say_so(source, target):
    text = words("convert", source, target, "--tolerance", "data:1e-3rms", "--tolerance", "/sky:1/image:0.3")
    assert f"rounded /data to a tolerance of {1e-3 * RMS:g}, 0.001 of its RMS" in text
    assert "rounded /sky:1/image to a tolerance of 0.3" in text
    assert_same_bits(read(target), round_to_tolerance(DATA, 1e-3 * RMS))
    assert_same_bits(read(target, "sky:1/image"), round_to_tolerance(DATA.real.astype(">f8"), 0.3))
    assert_same_bits(read(target, "other"), DATA)
    with h5py.File(target) as file:
        assert json.loads(file["data"].attrs["radiopack_rounding"]) == pytest.approx(
            {"tolerance": 1e-3 * RMS}
        )
    assert len(verify(target, source).rounded) == 2 and not verify(source, target).ok
    assert "tolerance 0.3" in words("inspect", target) and "tolerance 0.3" in words("verify", target)


@pytest.mark.parametrize("given", ["data:0.3", ["/data:0.3", "alias:.3"], {"data": 0.3}, {"data": "0.3"}])
def test_the_forms_of_the_keyword(source, target, given):
    (result,) = convert(source, target, tolerance=given).files
    assert result.roundings == [result.rounded] and result.rounded.tolerance == 0.3


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 0), (">i8", 2**60), ("u8", 2**63), ("i2", 0)])
def test_verify_holds_each_value_to_the_tolerance(tmp_path, target, dtype, offset):
    data = (np.rint(abs(DATA.real)).astype(dtype) + np.array(offset, dtype)).astype(dtype)
    source = write(tmp_path / "a.h5", data)
    convert(source, target, tolerance="data:3")
    for error, expected in ((3, []), (4, [(5, 7)])):
        with h5py.File(target, "r+") as file:
            file["data"][5, 7] = np.array(data[5, 7].item() + error, dtype)
        assert [problem.position for problem in verify(target, source).problems] == expected


def test_the_rms_leaves_out_what_is_no_measurement(tmp_path, target):
    data = DATA.real.astype("f8") * 1e200
    data[0], data[1], data[2] = np.nan, -np.inf, 1e300
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", (200, 256), "f8", chunks=(8, 256), fillvalue=1e300)[:64] = data
    (result,) = convert(tmp_path / "a.h5", target, tolerance="data:0.01rms").files
    assert result.rounded.tolerance == pytest.approx(
        1e198 * np.sqrt(np.mean(DATA.real[3:].astype("f8") ** 2))
    )
    assert_same_bits(read(target)[:3], data[:3])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        *((["--tolerance", f"data:{t}"], "positive and finite") for t in ("0", "-1", "nan", "inf", "0rms")),
        *((["--tolerance", text], "must name its dataset") for text in ("0.1", ":0.1", "data")),
        (["--tolerance", "data:much"], "must be T or Trms"),
        (["--tolerance", "data:1", "--fraction", "0.1"], "with a fraction"),
    ],
)
def test_a_bad_tolerance_is_a_usage_error(source, target, flags, cause):
    done = run("convert", source, target, *flags)
    assert done.exit_code == 2 and "--tolerance" in done.stderr and cause in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": "nothing:1"}, "names nothing, which is not a dataset"),
        ({"tolerance": "sky:1:1"}, "not a dataset"),
        ({"tolerance": "outside:1"}, "not a dataset of this file"),
        ({"tolerance": ["data:1", "alias:2"]}, "two tolerances"),
        ({"tolerance": "flags:1"}, "names or flags"),
        ({"tolerance": "half:1"}, "neither integers"),
        ({"tolerance": "scalar:0.1"}, "single value"),
        ({"tolerance": "zeros:0.1rms", "force": True}, "RMS of /zeros is 0"),
        ({"tolerance": "data:1", "skip": "/data"}, "leaves out"),
        ({"tolerance": f"data:{1.01 * RMS}"}, "tolerance .* is over the RMS of /data.*--force"),
        ({"tolerance": "data:2rms"}, "over the RMS"),
    ],
)
def test_what_cannot_be_rounded_is_refused_or_left_lossless(source, target, options, cause):
    with h5py.File(source, "r+") as file:
        file.update(flags=DATA.real > 0, half=DATA.real.astype("f2"), scalar=1.5, zeros=np.zeros(9))
        file["outside"] = h5py.ExternalLink(write(source.with_name("c.h5"), DATA), "data")
    with pytest.raises(ArchiveError, match=cause):
        convert(source, target, **options)
    assert not target.exists()
    assert convert(source, target, round_where_possible=True, **options).ok and not records(target)


def test_force_allows_a_tolerance_over_the_rms(source):
    convert(source, in_place=True, tolerance="data:2rms", force=True)
    assert_same_bits(read(source), round_to_tolerance(DATA, 2 * RMS))


def test_a_tree_resumes_only_with_the_same_tolerances(source, tmp_path_factory):
    out, asked = tmp_path_factory.mktemp("out"), ["data:1e-3rms", "other:0.1"]
    assert convert(source.parent, out, tolerance=asked[:1]).files[0].status == "converted"
    assert convert(source.parent, out, tolerance=asked[:1]).files[0].status == "skipped"
    for other in (asked, asked[1:], "data:1e-2rms", ()):
        assert "rounded" in convert(source.parent, out, tolerance=other).files[0].error


@pytest.mark.parametrize("first", [["--tolerance", "vis:100"], ["--fraction", 1e-4]])
@pytest.mark.parametrize("second", [["--tolerance", "vis:1e4"], ["--fraction", 0.1]])
@pytest.mark.parametrize("in_tree", [False, True])
def test_rounding_again_is_said_to_do_nothing(tmp_path, first, second, in_tree):
    path = chime(tmp_path / "a.h5")
    run("convert", path, "--in-place", *first)
    once, record = read(path, "vis"), records(path)["/vis"]
    text = words("convert", tmp_path if in_tree else path, "--in-place", *second)
    assert f"/vis is already rounded ({record}), so" in text and "did nothing" in text
    assert_same_bits(read(path, "vis"), once)
    assert records(path) == {"/vis": record}


@pytest.mark.parametrize("record", LOSSY)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "fast"},
        {"chunks": "bulk"},
        {"skip": "*"},
        *({"filter": f} for f in ("none", "gzip", "bitshuffle")),
    ],
    ids=str,
)
def test_the_filters_record_survives_every_conversion(tmp_path, target, record, options):
    def write_all(path, **settings):
        with h5py.File(path, "w") as file:
            file["type"] = np.dtype("f4")
            file.create_dataset("large", data=DATA, chunks=(8, 64), **settings)
            file.create_dataset("small", data=DATA[:2], chunks=(1, 64), **settings)
            file.create_dataset("named", data=DATA.real[:2], dtype=file["type"], chunks=(1, 64), **settings)
        return path

    exact, lossy = write_all(tmp_path / "exact.h5"), write_all(tmp_path / "a.h5", **LOSSY[record])
    convert(lossy, target, **options)
    convert(target, tmp_path / "c.h5", filter="radiopack")
    for path in (lossy, target, tmp_path / "c.h5"):
        assert records(path) == dict.fromkeys(["/large", "/named", "/small"], record)
        assert (result := verify(path, exact)).ok and len(result.rounded) == 3


def test_a_second_rounding_by_the_filter_is_recorded_too(tmp_path):
    exact, once, twice, plain = chime(tmp_path / "a.h5"), *(tmp_path / f"{name}.h5" for name in "bcd")
    convert(exact, once, fraction=1e-4, samples=SAMPLES)
    with (
        h5py.File(once) as old,
        h5py.File(chime(twice, old["vis"][()], **Filter(tolerance=5e3)), "r+") as new,
    ):
        new["vis"].attrs.update(old["vis"].attrs)
    convert(twice, plain, filter="none")
    assert records(plain) == records(twice) == {"/vis": "f = 0.0001, autocorrelations; then tolerance 5000"}
    assert verify(plain, exact).ok and verify(plain, once).ok and not verify(once, plain).ok


@pytest.mark.parametrize("text", ["[]", '{"tolerance": -1}', '{"steps": []}', '{"bits": 3}', "{"])
def test_a_record_that_is_not_understood_is_not_passed_over(source, target, text):
    with h5py.File(source, "r+") as file:
        file["data"].attrs["radiopack_rounding"] = text
    with pytest.raises(ArchiveError, match="does not understand"):
        convert(source, target, tolerance="data:1")
