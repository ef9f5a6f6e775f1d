"""`radiopack demo`."""

import re
import shutil
import sys

import h5py
import pytest

from helpers.hosts import run, signal, write
from radiopack import Filter

ROW = re.compile(r"^  (\S.*?) +([\d.]+)% +\d+ +\d+  (\w+) +(.*)$", re.M)


def demo(*arguments, **options):
    return run(sys.executable, "-m", "radiopack", "demo", *arguments, HDF5_PLUGIN_PATH=None, **options)


def writers(output):
    return [writer for _, _, writer, check in ROW.findall(output) if check == "every bit the same"]


def test_simulated_data():
    output = demo().stdout
    assert writers(output) == ["h5py", "h5repack", "h5repack", "h5repack"] * 2
    assert max(map(len, output.splitlines())) <= 80
    archive, model = (
        {row[0]: float(row[1]) for row in ROW.findall(part)} for part in output.split("\n\n")[:2]
    )
    for sizes in (archive, model):
        assert sizes["radiopack max"] <= sizes["radiopack default"] <= sizes["Bitshuffle + LZ4"]
    assert archive["rounded, f = 0.001"] < 0.6 * archive["radiopack default"]


def test_a_users_file_is_only_read(tmp_path):
    path = write(tmp_path / "-odd \x1b name.h5", signal((100, 500)), compression="gzip")
    with h5py.File(path, "r+") as file:
        file["note"], file["empty"] = "text", h5py.Empty("f4")
    before = path.read_bytes()
    output = demo("--", path.name, cwd=tmp_path).stdout
    assert writers(output) == ["h5repack"] * 2
    assert "\x1b" not in output
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_lzf_which_h5repack_cannot_read(tmp_path):
    path = write(tmp_path / "in.h5", signal((100, 500)), compression="lzf")
    with h5py.File(path, "r+") as file:
        file["plain"] = signal((100, 500))
    assert writers(demo(path).stdout) == ["h5repack"] * 2


def test_an_unfaithful_h5repack_is_noticed(tmp_path):
    path = write(tmp_path / "in.h5", signal((100, 500)))
    other = write(tmp_path / "other.h5", signal((100, 500)) + 1, **Filter())
    (tmp_path / "h5repack").write_text(f'#!/bin/sh\nexec {shutil.which("cp")} "{other}" "$4"\n')
    (tmp_path / "h5repack").chmod(0o755)
    output = demo(path, PATH=tmp_path).stdout
    assert "different" in output
    assert writers(output) == ["convert"] * 2


def test_without_h5repack(tmp_path):
    output = demo(write(tmp_path / "in.h5", signal((100, 500))), PATH=tmp_path).stdout
    assert "hdf5-tools" in output
    assert writers(output) == ["convert"] * 2


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), ("text", "not an HDF5 file")])
def test_a_bad_file_gets_one_line(tmp_path, name, cause):
    (tmp_path / "text").write_text("not HDF5")
    done = demo(tmp_path / name, check=False)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in line
