"""FITS and filterbank files through convert, restore, verify and inspect, alone and in trees."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import radiopack
from helpers import fits_files as make
from helpers.fits_files import levels, noise, round_trip
from radiopack import ArchiveError
from radiopack.archive.convert import staging
from radiopack.archive.fits import bands, writing
from radiopack.cli import main

SEARCH = make.search(levels((6, 128, 2, 64), 4), 4) + make.image(noise((8, 50, 60)), "CUBE") + b"trailer"
FILTERBANK = make.filterbank(noise((300, 64), "u1").tobytes(), nchans=64, nbits=8)


def command(*arguments, status=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def listing(folder):
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return {str(p.relative_to(folder)): os.readlink(p) if p.is_symlink() else p.read_bytes() for p in paths}


def statuses(result):
    return {Path(file.source).name: file.status for file in result.files}


@pytest.fixture
def original(tmp_path):
    (tmp_path / "obs.fits").write_bytes(SEARCH)
    return tmp_path / "obs.fits"


@pytest.fixture
def taken(original):
    radiopack.convert(original, original.with_suffix(".h5"))
    return original.with_suffix(".h5")


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "tree"
    (root / "night").mkdir(parents=True)
    files = {"obs.fits": SEARCH, "obs.fil": FILTERBANK, "night/nameless": SEARCH, "night/notes.fits": b"text"}
    for name, data in files.items():
        (root / name).write_bytes(data)
    (root / "latest").symlink_to("obs.fits")
    return root


TAKEN_IN = {"obs.fits.h5", "obs.fil.h5", "night/nameless.h5", "night/notes.fits", "latest"}


def test_the_commands(original, tmp_path):
    packed, back = tmp_path / "obs.h5", tmp_path / "back.fits"
    original.chmod(0o640)
    os.utime(original, ns=(1, 10**18))
    assert "verified" in command("convert", original, packed)
    assert "bit for bit" in command("verify", packed, "--against", original, "--exact")
    assert "/SUBINT/DATA" in command("inspect", packed)
    about = json.loads(command("inspect", packed, "--json"))
    assert (about["layout"], about["original"]["sha256"]) == ("FITS", hashlib.sha256(SEARCH).hexdigest())
    assert "restored" in command("restore", packed, back)
    assert (back.read_bytes(), back.stat().st_mode & 0o777, back.stat().st_mtime_ns) == (
        SEARCH,
        0o640,
        10**18,
    )
    assert "--overwrite" in command("restore", packed, back, status=1)
    assert json.loads(command("restore", packed, back, "--overwrite", "--json"))["ok"]
    assert "either" in command("restore", packed, status=2)
    assert "convert" in command("inspect", original, status=1)


def test_a_folder_as_the_target_and_one_file_in_place(original, taken, tmp_path):
    radiopack.convert(original, f"{tmp_path}/in/")
    radiopack.restore(taken, f"{tmp_path}/out/")
    assert (list(listing(tmp_path / "in")), listing(tmp_path / "out")) == (
        ["obs.fits.h5"],
        {"obs.fits": SEARCH},
    )
    radiopack.restore(tmp_path / "in/obs.fits.h5", in_place=True)
    assert listing(tmp_path / "in") == {"obs.fits": SEARCH}
    radiopack.convert(tmp_path / "in/obs.fits", in_place=True)
    assert list(listing(tmp_path / "in")) == ["obs.fits.h5"]
    (tmp_path / "link").symlink_to(original)
    with pytest.raises(ArchiveError, match="symbolic link"):
        radiopack.convert(tmp_path / "link", in_place=True)


def test_a_stored_name_cannot_lead_out_of_the_folder(taken, tmp_path):
    with h5py.File(taken, "r+") as file:
        file.attrs["name"] = "../../x./../y"
    radiopack.restore(taken, f"{tmp_path}/out/")
    assert listing(tmp_path / "out") == {"obs": SEARCH}


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "fast"},
        {"preset": "max", "chunks": "bulk"},
        {"filter": "gzip"},
        {"filter": "bitshuffle"},
        {"filter": "none"},
        {"chunks": ["CUBE:7,9,11", "/SUBINT/*:5,50,1,27"]},
        {"skip": "SUBINT"},
    ],
    ids=str,
)
def test_any_storage_restores_whether_asked_at_once_or_later(taken, tmp_path, monkeypatch, options):
    radiopack.convert(taken, tmp_path / "later.h5", **options)
    at_once = round_trip(tmp_path, SEARCH, **options)
    found = [
        {d.path: d for d in radiopack.inspect(path).datasets} for path in (at_once, tmp_path / "later.h5")
    ]
    assert found[0]["/CUBE"].filters == found[1]["/CUBE"].filters or "filter" not in options
    assert (found[0]["/SUBINT/DATA"].filters == []) == ("skip" in options or options.get("filter") == "none")
    assert (found[0]["/CUBE"].chunks == (7, 9, 11)) == isinstance(options.get("chunks"), list)
    # So that the chunks are too deep to be read in order.
    monkeypatch.setattr(bands, "MOST_BYTES", 2000)
    radiopack.restore(tmp_path / "later.h5", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == SEARCH


@pytest.mark.parametrize("lossy", [{"fraction": 0.01, "samples": 1e4}, {"tolerance": "CUBE:0.5"}], ids=str)
def test_nothing_is_ever_rounded(original, taken, tmp_path, lossy):
    for source in (original, taken):
        with pytest.raises(ArchiveError, match=rf"{next(iter(lossy))}.*only stored losslessly"):
            radiopack.convert(source, tmp_path / "out.h5", force=True, **lossy)
        assert not (tmp_path / "out.h5").exists()
    for source in (original, taken):
        result = radiopack.convert(
            source, tmp_path / "out.h5", round_where_possible=True, overwrite=True, **lossy
        )
        assert "left lossless" in result.files[0].notes[0]
        assert radiopack.verify(tmp_path / "out.h5", original).ok


def test_no_axis_moves(original, taken, tmp_path):
    for source in (original, taken):
        with pytest.raises(ArchiveError, match="cannot move the time axis"):
            radiopack.convert(source, tmp_path / "out.h5", time_minor=True, force=True)


def replace_map(file, text):
    del file["_map"]
    file["_map"] = np.frombuffer(text, "u1")


def shrink(file):
    values = file["CUBE"][:4]
    del file["CUBE"]
    file["CUBE"] = values


EDITS = {
    "digest": lambda file: file["CUBE"].write_direct(np.zeros((8, 50, 60), ">f4")),
    "CUBE is missing": lambda file: file.pop("CUBE"),
    "CUBE holds 48000 bytes": shrink,
    "_map is damaged": lambda file: replace_map(file, b"[[1,[[7,-1]]]]"),
    "does not add up": lambda file: replace_map(file, b'[[1000000000000000,[["CUBE",4]]]]'),
    "attribute sha256": lambda file: file.attrs.pop("sha256"),
    "upgrade radiopack": lambda file: file.attrs.modify("radiopack_fits", 2),
}


@pytest.mark.parametrize("cause", EDITS)
def test_a_changed_file_is_neither_restored_nor_verified(original, taken, tmp_path, cause):
    with h5py.File(taken, "r+") as file:
        EDITS[cause](file)
    with pytest.raises(ArchiveError, match=cause):
        radiopack.restore(taken, tmp_path / "back")
    assert sorted(listing(tmp_path)) == ["obs.fits", "obs.h5"]
    assert cause in command("verify", taken, status=1)
    assert not radiopack.verify(taken, original).ok


def test_a_damaged_chunk_is_named(taken, tmp_path):
    with h5py.File(taken) as file:
        place = file["CUBE"].id.get_chunk_info(0).byte_offset + 500
    data = bytearray(taken.read_bytes())
    data[place] ^= 1
    taken.write_bytes(data)
    with pytest.raises(ArchiveError, match=r"CUBE at \(0, 0, 0\)"):
        radiopack.restore(taken, tmp_path / "back")
    assert [problem.path for problem in radiopack.verify(taken).problems] == ["/CUBE"]


def test_verify_finds_the_byte_that_differs(original, taken):
    original.write_bytes(SEARCH[:9000] + bytes([SEARCH[9000] ^ 1]) + SEARCH[9001:])
    assert "at byte 9000" in command("verify", taken, "--against", original, status=1)
    original.write_bytes(SEARCH + b"x")
    assert f"has {len(SEARCH) + 1}" in command("verify", taken, "--against", original, status=1)
    original.write_bytes(SEARCH)
    assert radiopack.verify(original, taken).ok


def test_other_files_are_not_restored(original, tmp_path):
    h5py.File(tmp_path / "plain.h5", "w").close()
    assert "nothing to restore" in command("restore", tmp_path / "plain.h5", tmp_path / "x", status=1)
    assert "not an HDF5 file" in command("restore", original, tmp_path / "x", status=1)
    assert not radiopack.verify(tmp_path / "plain.h5", original).ok


def test_a_wrong_result_gets_no_name_and_its_source_stays(original, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "encode", lambda values, *_, **__: radiopack.encode(np.flip(values)))
    with pytest.raises(ArchiveError, match="discarded"):
        radiopack.convert(original, in_place=True)
    assert listing(tmp_path) == {"obs.fits": SEARCH}


def test_a_tree_there_and_back(tree, tmp_path):
    with h5py.File(tree / "plain.h5", "w") as file:
        file["x"] = np.arange(9)
    before, packed, back = listing(tree), tmp_path / "packed", tmp_path / "back"
    radiopack.convert(tree, tmp_path / "copied")
    assert listing(tmp_path / "copied")["obs.fits"] == SEARCH
    command("convert", tree, packed, "--fits")
    assert set(listing(packed)) == {*TAKEN_IN, "plain.h5"}
    assert radiopack.verify(packed, tree).ok and radiopack.verify(packed).ok and radiopack.inspect(packed).ok
    command("restore", packed, back)
    assert listing(back) == before | {"plain.h5": (packed / "plain.h5").read_bytes()}
    assert radiopack.verify(back, packed).ok
    (tree / "obs.fil").write_bytes(FILTERBANK[:-1] + b"\0")
    (packed / "obs.fits.h5").unlink()
    failed = {Path(one.against).name for one in radiopack.verify(packed, tree).files if not one.ok}
    assert failed == {"obs.fil", "obs.fits"}


def test_trees_resume(tree, tmp_path):
    packed, back = tmp_path / "packed", tmp_path / "back"
    radiopack.convert(tree, packed, fits=True)
    shutil.copy(packed / "obs.fits.h5", packed / "obs.fil.h5")
    (packed / "night/nameless.h5").unlink()
    found = statuses(radiopack.convert(tree, packed, fits=True))
    assert (found["obs.fits"], found["obs.fil"], found["nameless"]) == ("skipped", "failed", "converted")
    found = statuses(radiopack.convert(tree, packed, fits=True, overwrite=True))
    assert (found["obs.fits"], found["obs.fil"]) == ("skipped", "converted")
    found = statuses(radiopack.convert(tree, packed, fits=True, overwrite=True, preset="fast"))
    assert found["obs.fits"] == "converted"
    radiopack.restore(packed, back)
    (back / "obs.fil").write_bytes(FILTERBANK[:-9])
    found = statuses(radiopack.restore(packed, back))
    assert (found["obs.fits.h5"], found["obs.fil.h5"]) == ("skipped", "failed")
    assert radiopack.restore(packed, back, overwrite=True).ok and listing(back) == listing(tree)


def test_in_place_survives_being_stopped_between_its_two_steps(tree, monkeypatch):
    before, publish = listing(tree), staging.publish

    def stop(*arguments, **options):
        publish(*arguments, **options)
        raise KeyboardInterrupt

    for run, names in (
        (lambda *a, **o: radiopack.convert(*a, fits=True, **o), TAKEN_IN),
        (radiopack.restore, before),
    ):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(staging, "publish", stop)
            run(tree, in_place=True)
        assert {"night/nameless", "night/nameless.h5"} <= set(listing(tree))
        assert run(tree, in_place=True).ok and set(listing(tree)) == set(names)
        assert set(statuses(run(tree, in_place=True)).values()) == {"skipped"}
    assert listing(tree) == before


def test_in_place_spares_what_it_should(tree):
    (tree / "obs.fil.h5").write_bytes(b"somebody's only copy")
    (tree / "obs.fits").chmod(0o444)
    errors = [
        f.error for f in radiopack.convert(tree, in_place=True, fits=True, overwrite=True).files if f.error
    ]
    assert len(errors) == 2 and "move it away" in errors[0] and "read-only" in errors[1]
    after = listing(tree)
    assert (after["obs.fil.h5"], after["obs.fil"], after["obs.fits"]) == (
        b"somebody's only copy",
        FILTERBANK,
        SEARCH,
    )


def test_two_files_never_share_a_name(tree, tmp_path):
    (tree / "obs.fil.h5").write_bytes(b"other")
    found = statuses(radiopack.convert(tree, tmp_path / "packed", fits=True, overwrite=True))
    assert (found["obs.fil"], (tmp_path / "packed/obs.fil.h5").read_bytes()) == ("failed", b"other")


@pytest.mark.parametrize("filter", [None, "gzip"])
def test_a_dry_run_estimates_and_writes_nothing(tree, tmp_path, filter):
    (tree / "large.fits").write_bytes(
        make.search(levels((3, 1024, 1, 1024), 2), 2) + make.image(noise((900, 900)))
    )
    before = listing(tmp_path)
    guess = radiopack.convert(tree, tmp_path / "packed", fits=True, dry_run=True, filter=filter)
    assert statuses(radiopack.convert(tree, in_place=True, fits=True, dry_run=True))["obs.fil"] == "converted"
    assert listing(tmp_path) == before and not (tmp_path / "packed").exists()
    done = radiopack.convert(tree, tmp_path / "packed", fits=True, filter=filter)
    for said, made in zip(guess.files, done.files, strict=True):
        assert (said.target, said.status) == (made.target, made.status)
        assert said.target_bytes == pytest.approx(made.target_bytes, rel=0.05, abs=16_000 if filter else 2000)
    would = radiopack.restore(tmp_path / "packed", tmp_path / "back", dry_run=True)
    assert len(SEARCH) in [file.target_bytes for file in would.files] and not (tmp_path / "back").exists()


def test_on_a_cluster(tree, tmp_path):
    import distributed

    before = listing(tree)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        assert radiopack.convert(tree, in_place=True, fits=True, scheduler=cluster.scheduler_address).ok
        assert set(listing(tree)) == TAKEN_IN
        assert radiopack.restore(tree, tmp_path / "back", scheduler=cluster.scheduler_address).ok
    assert listing(tmp_path / "back") == before
