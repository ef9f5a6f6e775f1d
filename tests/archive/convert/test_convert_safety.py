"""Failures, kills, folder trees and clusters: the source stays whole, and no half result gets its name."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopack
from helpers.telescopes import chime, correlate, pipeline, run
from radiopack import ArchiveError, convert, verify
from radiopack.archive.convert import copying, packing, staging
from radiopack.archive.hdf5.folders import is_temporary

ENV = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(radiopack.__file__).parent.parent), *sys.path])}


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def statuses(result):
    return {Path(file.source).name: file.status for file in result.files}


@pytest.fixture
def source(tmp_path):
    return chime(tmp_path / "a.h5")


@pytest.fixture
def tree(tmp_path):
    folder = tmp_path / "in"
    (folder / "night/empty").mkdir(parents=True)
    chime(folder / "night/no suffix")
    (folder / "text.h5").write_text("not HDF5")
    (folder / "link").symlink_to("night")
    (folder / "dangling").symlink_to("nowhere")
    with tarfile.open(folder / "bundle.tar", "w", format=tarfile.USTAR_FORMAT) as bundle:
        bundle.add(chime(folder / "a.h5"), "a.h5")
    return folder


def test_in_place_keeps_permissions_and_links(source, tmp_path):
    before = source.stat().st_size
    source.chmod(0o640)
    (tmp_path / "link").symlink_to(source)
    convert(tmp_path / "link", in_place=True)
    assert source.stat().st_mode & 0o777 == 0o640 and source.stat().st_size < before
    assert (tmp_path / "link").is_symlink() and names(tmp_path) == ["a.h5", "link"]


def test_an_existing_target_needs_overwrite(source, tmp_path):
    (target := tmp_path / "b.h5").write_text("precious")
    with pytest.raises(ArchiveError, match="--overwrite"):
        convert(source, target)
    assert target.read_text() == "precious"
    convert(source, target, overwrite=True)
    assert verify(target, source).ok


def after_writing(monkeypatch, action):
    write = copying.write
    monkeypatch.setattr(copying, "write", lambda *arguments: (write(*arguments), action()))


def test_a_target_that_appears_meanwhile_is_kept(source, tmp_path, monkeypatch):
    after_writing(monkeypatch, lambda: (tmp_path / "b.h5").write_text("precious"))
    with pytest.raises(ArchiveError, match="exists already"):
        convert(source, tmp_path / "b.h5")
    assert (tmp_path / "b.h5").read_text() == "precious" and names(tmp_path) == ["a.h5", "b.h5"]


def test_a_source_that_changes_meanwhile_is_kept(source, tmp_path, monkeypatch):
    after_writing(monkeypatch, lambda: chime(tmp_path / "new.h5", correlate(times=5)[0]).replace(source))
    with pytest.raises(ArchiveError, match="changed while"):
        convert(source, in_place=True)
    with h5py.File(source) as file:
        assert len(file["vis"]) == 5


@pytest.mark.parametrize(
    "faulty",
    [
        lambda array, *_, **__: radiopack.encode(array[::-1]),
        lambda array, *_, **__: radiopack.encode(array)[:-1],
    ],
)
def test_the_read_back_catches_a_faulty_encoder(source, tmp_path, monkeypatch, faulty):
    before = source.read_bytes()
    monkeypatch.setattr(packing, "encode", faulty)
    with pytest.raises(ArchiveError, match=r"/vis at \(0, 0, 0\).*was discarded"):
        convert(source, in_place=True)
    assert source.read_bytes() == before and names(tmp_path) == ["a.h5"]


def test_the_file_is_synced_before_it_is_named(source, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: seen.append((os.fstat(fd).st_ino, (tmp_path / "b.h5").exists()))
    )
    convert(source, tmp_path / "b.h5")
    assert seen == [((tmp_path / "b.h5").stat().st_ino, False), (tmp_path.stat().st_ino, True)]


SIGNALLED = """
import os, sys
from radiopack import cli
from radiopack.archive.convert import packing
encode = packing.encode
packing.encode = lambda *a, **k: (os.kill(os.getpid(), int(sys.argv[1])), encode(*a, **k))[1]
cli.main(sys.argv[2:])
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_signal_part_way_leaves_the_source_whole(source, tmp_path, number):
    before = source.read_bytes()
    done = subprocess.run(
        [sys.executable, "-c", SIGNALLED, str(int(number)), "convert", source, "--in-place"],
        env=ENV,
        capture_output=True,
        text=True,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert source.read_bytes() == before
    if number == signal.SIGKILL:
        assert len(names(tmp_path)) == 2
        convert(source, in_place=True)
    else:
        assert (done.returncode, done.stderr) == (1, "radiopack: interrupted\n")
    assert names(tmp_path) == ["a.h5"]


def test_a_full_disk_fails_only_the_files_that_do_not_fit(tmp_path):
    """A limit on the size of files makes writes fail as a full disk does."""
    (folder := tmp_path / "in").mkdir()
    chime(folder / "1 data.h5", correlate(times=200)[0])
    with h5py.File(folder / "2 metadata.h5", "w") as file:
        for n in range(30):
            file.create_group(str(n)).attrs["x"] = np.zeros(1000)
    with h5py.File(folder / "3 small datasets.h5", "w") as file:
        file.update({str(n): np.zeros(1000) for n in range(30)})
    (folder / "4 other").write_bytes(bytes(200_000))
    chime(folder / "5 fits.h5")
    done = subprocess.run(
        [sys.executable, "-m", "radiopack", "convert", folder, tmp_path / "out"],
        env=ENV,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    expected = [
        f"radiopack: {tmp_path}/out/{name}: cannot be written: file too large" for name in names(folder)[:4]
    ]
    assert (done.returncode, done.stderr.splitlines()) == (1, expected)
    assert names(tmp_path / "out") == ["5 fits.h5"]


def test_a_tree_is_converted_by_content(tree, tmp_path):
    out = tmp_path / "out"
    result = convert(tree, out)
    assert result.ok and names(out) == names(tree)
    assert [name for name, status in statuses(result).items() if status == "converted"] == [
        "a.h5",
        "no suffix",
    ]
    assert (os.readlink(out / "link"), os.readlink(out / "dangling")) == ("night", "nowhere")
    for name in ("text.h5", "bundle.tar"):
        assert (out / name).read_bytes() == (tree / name).read_bytes()
    with h5py.File(out / "night/no suffix") as file:
        assert pipeline(file["vis"]) == [radiopack.FILTER_ID]


def test_a_bad_file_fails_the_run_but_not_the_rest(tree, tmp_path):
    (tree / "0 cut.h5").write_bytes((tree / "a.h5").read_bytes()[:9000])
    os.mkfifo(tree / "1 pipe")
    result = run("convert", tree, tmp_path / "out", "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["ok"], summary["failed"], summary["converted"]) == (1, False, 2, 2)
    cut, pipe = result.stderr.splitlines()
    assert "0 cut.h5: it is cut off" in cut and "1 pipe: it is not a regular file" in pipe


def test_a_second_run_skips_what_verifies_and_clears_leftovers(tree, tmp_path):
    out = tmp_path / "out"
    convert(tree, out)
    staging.temporary_name(out / "night/gone.h5").write_text("from a killed run")
    with staging.temporary(out / "busy.h5") as (busy, _):
        assert set(statuses(convert(tree, out)).values()) == {"skipped"} and busy.exists()
    assert names(out) == names(tree)
    with h5py.File(out / "a.h5", "r+") as file:
        file["vis"][0, 0, 0] = 0
    (out / "text.h5").write_text("not hdf5")
    for overwrite, expected in ((False, ["failed", "failed"]), (True, ["converted", "copied"])):
        found = statuses(convert(tree, out, overwrite=overwrite))
        assert [found.pop("a.h5"), found.pop("text.h5")] == expected and set(found.values()) == {"skipped"}


def test_a_target_made_with_other_options_is_not_taken_for_done(tree, tmp_path):
    out = tmp_path / "out"
    convert(tree, out, fraction=0.01)
    assert statuses(convert(tree, out, fraction=0.01))["a.h5"] == "skipped"
    for options in ({}, {"fraction": 0.001}, {"fraction": 0.01, "time_minor": True}):
        assert statuses(convert(tree, out, **options))["a.h5"] == "failed"
    assert statuses(convert(tree, out, fraction=0.01, preset="fast", overwrite=True))["a.h5"] == "converted"


def test_a_tree_in_place_is_converted_once(tree):
    before = names(tree)
    assert statuses(convert(tree, in_place=True))["a.h5"] == "converted"
    assert set(statuses(convert(tree, in_place=True)).values()) == {"skipped"} and names(tree) == before


@pytest.mark.parametrize("target", [".", "night/new", ".."])
def test_trees_must_not_overlap(tree, target):
    before = names(tree)
    with pytest.raises(ArchiveError, match=r"source itself|one inside the other"):
        convert(tree, tree / target, overwrite=True)
    assert names(tree) == before


def test_a_cluster_finishes_though_a_worker_is_killed(tree, tmp_path):
    distributed = pytest.importorskip("distributed")
    out, victim = tmp_path / "out", tmp_path / "victim"

    def stall_first_chunk():
        from radiopack.archive.convert import packing

        encode = packing.encode

        def stalling(*arguments, **options):
            try:
                victim.symlink_to(str(os.getpid()))
                time.sleep(60)
            except FileExistsError:
                return encode(*arguments, **options)

        packing.encode = stalling

    for n in range(3):
        chime(tree / f"{n}.h5")
    (tree / "cut.h5").write_bytes((tree / "a.h5").read_bytes()[:9000])
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        client.run(stall_first_chunk)
        running = thread.submit(run, "convert", tree, out, "--scheduler", cluster.scheduler_address, "--json")
        while not victim.is_symlink() and not running.done():
            time.sleep(0.02)
        assert any(is_temporary(path.name) for path in out.rglob("*"))
        os.kill(int(os.readlink(victim)), signal.SIGKILL)
        summary = json.loads(running.result(120).stdout)
    assert (summary["converted"], summary["copied"], summary["failed"]) == (5, 4, 1)
    assert names(out) == [name for name in names(tree) if name != "cut.h5"]
    assert all(
        verify(out / name, tree / name).ok for name in ("0.h5", "1.h5", "2.h5", "a.h5", "night/no suffix")
    )


def test_a_scheduler_that_is_not_there_gets_one_line(source, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = run("convert", source, tmp_path / "b.h5", "--scheduler", address)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1
    assert result.stderr.startswith(f"radiopack: {address}: cannot reach the scheduler")
