"""`verify` and `inspect` on several files and on trees, and what every command's help says."""

import json
import os
import shutil
from pathlib import Path

import click
import h5py
import pytest
from rich.cells import cell_len

import radiopack
from helpers.telescopes import chime, run
from radiopack.cli import main

FILES = ["deep/er/two", "deep/three.h5", "one.h5"]


@pytest.fixture(autouse=True)
def trees(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deep/er").mkdir(parents=True)
    Path("in/empty").mkdir()
    for name in FILES:
        chime(Path("in", name))
    Path("in/notes.txt").write_text("clear night")
    Path("in/circle").symlink_to(".")
    assert radiopack.convert("in", "out").ok


def as_json(*arguments):
    done = run(*arguments, "--json")
    found = json.loads(done.stdout)
    assert done.exit_code == (not found["ok"])
    return found


def failures(*arguments):
    return {file["file"]: file["error"] for file in as_json("verify", *arguments)["files"] if not file["ok"]}


def test_folders_and_files_are_searched():
    Path("out/.radiopack-0123456789ab-0123456789ab.tmp").write_bytes(Path("out/one.h5").read_bytes()[:999])
    expected = [*(f"out/{name}" for name in FILES), "in/one.h5"]
    for command in ("verify", "inspect"):
        found = as_json(command, "out", "in/one.h5")
        assert found["ok"] and sorted(file["file"] for file in found["files"]) == sorted(expected)
    assert run("verify", "out").stdout.splitlines()[-1] == "3 files: 3 verified"
    assert run("verify", "out", "--quiet").output == ""
    assert len(radiopack.verify(Path("out")).files) == len(radiopack.inspect("out").files) == 3
    assert [file.layout for file in radiopack.inspect([Path("in/one.h5")]).files] == ["CHIME"]


def test_one_bad_file_fails_the_run_and_the_rest_go_on():
    Path("out/deep/three.h5").write_bytes(bytes(5000))
    with h5py.File("out/deep/er/two", "r+") as file:
        file["vis"].id.write_direct_chunk((0, 0, 0), b"rubbish")
    assert failures("out", "gone") == {
        "out/deep/three.h5": "out/deep/three.h5: it is not an HDF5 file",
        "out/deep/er/two": None,
        "gone": "gone: no such file or directory",
    }
    done = run("verify", "out")
    assert "out/one.h5: every chunk decodes" in done.stdout and "1 verified, 2 failed" in done.stdout
    assert [p.path for p in radiopack.verify("out").problems] == ["out/deep/er/two:/vis", "out/deep/three.h5"]
    assert as_json("inspect", "out")["errors"] == ["out/deep/three.h5: it is not an HDF5 file"]
    assert not radiopack.inspect("out").ok and not as_json("verify", "gone")["ok"]


def test_a_folder_without_hdf5_is_not_vouched_for():
    for command in ("verify", "inspect"):
        done = run(command, "in/empty")
        assert done.exit_code == 1 and "holds no HDF5 files" in done.stderr


def test_two_trees_are_compared_whole():
    assert as_json("verify", "out", "--against", "in", "--exact")["verified"] == 5
    os.remove("out/deep/er/two")
    os.rmdir("out/empty")
    os.remove("out/circle")
    Path("out/circle").symlink_to("deep")
    Path("out/notes.txt").write_text("clear Night")
    shutil.copy("out/one.h5", "out/more.h5")
    with h5py.File("out/one.h5", "r+") as file:
        file["vis"][0, 0, 0] += 1
    assert failures("out", "--against", "in") == {
        "out/circle": "out/circle: it differs from in/circle",
        "out/deep/er/two": "out/deep/er/two: it is missing",
        "out/empty": "out/empty: it is missing",
        "out/more.h5": "out/more.h5: it is not in the original",
        "out/notes.txt": "out/notes.txt: it differs from in/notes.txt",
        "out/one.h5": None,
    }


def test_originals_are_found_by_name_in_a_folder():
    assert not failures("out/one.h5", "out/deep/", "--against", "in")
    assert radiopack.verify("out/one.h5", against="in").ok
    assert failures("out", "--against", "in/one.h5") == {"out": "in/one.h5: not a directory"}
    assert run("verify", "out/one.h5", "out/deep", "--against", "in/one.h5").exit_code == 2
    with pytest.raises(ValueError, match="file"):
        radiopack.verify([])


def test_exact_allows_no_rounding():
    radiopack.convert("in/one.h5", "out/one.h5", fraction=0.01, overwrite=True)
    assert not failures("out", "--against", "in")
    assert list(failures("out", "--against", "in", "--exact")) == ["out/one.h5"]
    assert radiopack.verify("out", "in").rounded == ["out/one.h5:/vis"]
    shutil.copy("out/one.h5", "copy.h5")
    assert radiopack.verify("copy.h5", "out/one.h5", exact=True).ok


def test_the_json_of_one_file_keeps_its_keys():
    assert {"file", "layout", "bytes", "datasets"} <= set(as_json("inspect", "out/one.h5"))


@pytest.mark.parametrize("columns", [60, 80, 200])
def test_tables_fit_and_lose_nothing(columns, monkeypatch):
    name = "/" + "天籁" * 12 + "/é"
    with h5py.File("in/one.h5", "r+") as file:
        file[name] = range(9)
    radiopack.convert("in/one.h5", "out/" + "n" * 50, fraction=0.01)
    monkeypatch.setenv("COLUMNS", str(columns))
    tables = (
        run("inspect", "out/" + "n" * 50).stdout.split("\n", 1)[1] + run("inspect", "out", "--brief").stdout
    )
    assert max(map(cell_len, tables.splitlines())) <= columns
    assert all(text in tables for text in (name, "n" * 50, "radiopack default", "lossy: f = 0.01", "1 lossy"))


@pytest.mark.parametrize("name", main.commands)
def test_help_has_examples_and_describes_every_option(name):
    shown = run(name, "--help").stdout
    assert f"radiopack {name}" in shown.partition("Examples:")[2]
    assert max(map(len, shown.splitlines())) <= 80
    options = [option for option in main.commands[name].params if isinstance(option, click.Option)]
    assert [option.name for option in options if len((option.help or "").split()) < 3] == []
