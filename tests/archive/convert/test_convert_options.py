"""The options that an operator of many files needs."""

import json
import os

import h5py
import hdf5plugin
import numpy as np
import pytest

import radiopack
from helpers.telescopes import chime, correlate, pipeline, run
from radiopack import ArchiveError, convert, verify

OURS = [radiopack.FILTER_ID]
NOISE = np.random.default_rng(0).normal(1e4, 10, (64, 512)).astype("f4")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("a.h5", "w") as file:
        file["data"], file["line"], file["small"] = NOISE, NOISE.ravel(), NOISE[:8, :8]
        file.create_dataset("flags/a[0]", data=NOISE, chunks=(3, 100), **hdf5plugin.Bitshuffle())
        file["flags/deep/b"], file["z twin"], file["soft"] = NOISE, file["line"], h5py.SoftLink("/data")
    return tmp_path


def stored(what):
    with h5py.File("b.h5") as file:
        names = ("data", "line", "small", "flags/a[0]", "flags/deep/b")
        return {name: what(file[name]) for name in names}


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ("/data:4,512", {"data": (4, 512), "flags/deep/b": (64, 512)}),
        ("8,9999", {"data": (8, 512), "flags/a[0]": (8, 512), "line": (32768,), "small": None}),
        ((8, 64), {"data": (8, 64)}),
        ("keep", {"flags/a[0]": (3, 100), "data": (64, 512)}),
        (
            ["flags/*:2,256", "4,512", "small:2,8"],
            {"flags/deep/b": (2, 256), "data": (4, 512), "small": (2, 8)},
        ),
        ({"*": (4096,), "/flags": "keep"}, {"line": (4096,), "flags/a[0]": (3, 100)}),
    ],
)
def test_chunks_can_be_chosen(chunks, expected):
    convert("a.h5", "b.h5", chunks=chunks)
    assert stored(lambda data: data.chunks).items() >= expected.items()


def test_a_chunk_shape_is_for_the_new_axis_order():
    assert run("convert", chime("c.h5"), "b.h5", "--time-minor", "--chunks", "vis:2,15,12").exit_code == 0
    with h5py.File("b.h5") as file:
        assert (file["vis"].shape, file["vis"].chunks) == ((16, 15, 24), (2, 15, 12))


def test_chunks_that_cannot_be_had_are_refused():
    for wrong in ("big", "4,0", "/data:", "4,-1", ""):
        result = run("convert", "a.h5", "b.h5", "--chunks", wrong)
        assert result.exit_code == 2 and "--chunks must be" in result.stderr
    with pytest.raises(ArchiveError, match="3 lengths, but /data has 2 axes"):
        convert("a.h5", "b.h5", chunks="/data:1,2,3")
    assert os.listdir() == ["a.h5"]


@pytest.mark.parametrize(
    ("options", "packed"),
    [
        ({"only": "data"}, {"data"}),
        ({"only": ["/soft", "/z twin"]}, {"data", "line"}),
        ({"only": "/flags/a[0]"}, {"flags/a[0]"}),
        ({"skip": "/flags"}, {"data", "line"}),
        ({"only": "/flags/*", "skip": "*/b"}, {"flags/a[0]"}),
    ],
)
def test_only_and_skip(options, packed):
    (result,) = convert("a.h5", "b.h5", **options).files
    assert {
        name for name, filters in stored(pipeline).items() if filters == OURS
    } == packed and not result.notes
    assert "flags/a[0]" in packed or stored(lambda data: data.chunks)["flags/a[0]"] == (3, 100)


def test_a_pattern_that_matches_nothing_is_pointed_out():
    assert "no dataset matches /dtaa" in run("convert", "a.h5", "b.h5", "--skip", "/dtaa").stdout


@pytest.mark.parametrize("option", [{"fraction": 0.01}, {"time_minor": True}])
def test_a_skipped_dataset_is_neither_rounded_nor_moved(option):
    with pytest.raises(ArchiveError, match="--skip leaves"):
        convert(chime("c.h5"), "b.h5", skip="vis", **option)


def test_gzip_needs_no_plugin():
    with h5py.File("a.h5", "r+") as file:
        file.create_dataset("tiny", data=NOISE[0], compression="lzf")
        file["edges"] = np.resize(NOISE, 1_000_003).astype(">f8")
    assert run("convert", "a.h5", "b.h5", "--filter", "GZIP").exit_code == 0
    with h5py.File("b.h5") as file:
        assert file["data"].compression == "gzip" and file["data"].shuffle and pipeline(file["tiny"]) == []
        assert pipeline(file["flags/a[0]"]) == [2, 1] and np.array_equal(file["flags/a[0]"], NOISE)
        assert np.array_equal(file["edges"], np.resize(NOISE, 1_000_003))
    assert os.path.getsize("b.h5") < os.path.getsize("a.h5") / 2


def test_percentages_and_capitals_are_understood():
    result = run("convert", chime("c.h5"), "b.h5", "--fraction", "0.7%", "--preset", "MAX", "--json")
    assert json.loads(result.stdout)["files"][0]["rounded"]["fraction"] == 0.007
    assert radiopack.inspect("b.h5").datasets[-1].preset == "max"
    assert convert("c.h5", "d.h5", fraction="0.1%", preset="Fast").files[0].rounded.fraction == 0.001
    assert all(run("convert", "c.h5", "e.h5", "--fraction", f).exit_code == 2 for f in ("%", "x", "200%"))


def test_quiet_prints_only_errors():
    assert run("convert", "a.h5", "b.h5", "--quiet").output == ""
    assert "exists already" in run("convert", "a.h5", "b.h5", "-q").stderr


@pytest.fixture
def tree(folder):
    (folder / "in/night").mkdir(parents=True)
    chime("in/night/observed.h5", correlate(times=200, channels=64)[0])
    chime("in/model.h5", correlate(noisy=False)[0])
    os.rename("a.h5", "in/unknown.h5")
    (folder / "in/notes").write_text("words")
    os.symlink("notes", "in/link")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"filter": "bitshuffle"},
        {"filter": "none"},
        {"fraction": 0.01},
        {"chunks": (1, 64, 15), "time_minor": True},
    ],
)
@pytest.mark.parametrize("target", ["out", None])
def test_a_dry_run_writes_nothing_and_foretells_the_real_one(tree, folder, options, target):
    before = everything(folder)
    dry = convert("in", target, in_place=not target, dry_run=True, **options)
    assert everything(folder) == before and dry.dry_run
    for told, real in zip(
        dry.files, convert("in", target, in_place=not target, **options).files, strict=True
    ):
        assert (told.status, told.error, told.rounded is None) == (
            real.status,
            real.error,
            real.rounded is None,
        )
        assert told.target_bytes == pytest.approx(real.target_bytes, rel=0.05, abs=15000)


def test_a_dry_run_claims_nothing(tree):
    text = run("convert", "in", "out", "--dry-run").stdout
    assert "out/notes: would be copied" in text and "3 would be converted" in text and "verified" not in text


def test_round_where_possible(tree):
    assert not convert("in", "strict", fraction=0.01).ok
    files = convert("in", "out", fraction=0.01, round_where_possible=True).files
    _, model, observed, _, unknown = files
    assert [file.status for file in (model, observed, unknown)] == ["converted"] * 3
    assert observed.rounded and "scatters only" in model.notes[0] and "layout is unknown" in unknown.notes[0]
    assert verify("out/model.h5", "in/model.h5").rounded == []
    again = convert("in", "out", fraction=0.01, round_where_possible=True)
    assert {file.status for file in again.files} == {"skipped"}
    convert("in", "lossless")
    assert "not rounded" in convert("in", "lossless", fraction=0.01, round_where_possible=True).files[2].error


def test_the_help_has_examples_and_describes_every_option():
    assert "Examples:" in run("convert", "--help").stdout
    assert all(option.help for option in radiopack.cli.convert.params if option.opts[0].startswith("-"))
