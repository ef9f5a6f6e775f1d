"""Other processes and odd file systems: unlocked writers, missing locks, interruptions, dying workers."""

import errno
import fcntl
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopack
from helpers.telescopes import chime, run
from radiopack import ArchiveError, convert, verify
from radiopack.archive.convert import copying, packing, staging, writers

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows other programs' files")
HOLDER = "import sys; file = open(sys.argv[1], sys.argv[2]); print(flush=True); input()"
WRITER = """
import sys, h5py
with h5py.File(sys.argv[1], "r+", locking=False) as file:
    print(flush=True)
    input()
    file["late"] = 1
"""


@pytest.fixture
def source(tmp_path):
    return chime(tmp_path / "a.h5")


@contextmanager
def running(code, *arguments):
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stdin=-1, stdout=-1, text=True
    ) as process:
        process.stdout.readline()
        try:
            yield process
        finally:
            process.communicate("\n")


@linux_only
def test_in_place_leaves_a_file_that_an_unlocked_writer_has_open(source, tmp_path):
    with running(WRITER, source) as writer:
        for options in ({"in_place": True}, {"in_place": True, "force": True}, {"target": tmp_path / "b.h5"}):
            with pytest.raises(ArchiveError, match=f"process {writer.pid} has it open for writing"):
                convert(source, **options)
        assert convert(source, tmp_path / "b.h5", force=True).ok
    with h5py.File(source) as file:
        assert "late" in file


@linux_only
@pytest.mark.parametrize("blind", ["_lease_is_refused", "_processes_writing"])
def test_either_a_lease_or_a_descriptor_shows_a_writer_and_not_a_reader(source, monkeypatch, blind):
    monkeypatch.setattr(writers, blind, lambda _: None if "lease" in blind else ())
    with running(HOLDER, source, "ab"), pytest.raises(ArchiveError, match="open for writing"):
        convert(source, in_place=True)
    with running(HOLDER, source, "rb"):
        assert convert(source, in_place=True).ok


@linux_only
@pytest.mark.parametrize("victim", ["source", "target"])
def test_a_writer_that_comes_meanwhile_is_seen(source, tmp_path, monkeypatch, victim):
    path, write, streams = source if victim == "source" else chime(tmp_path / "b.h5"), copying.write, []
    monkeypatch.setattr(copying, "write", lambda *a: (write(*a), streams.append(path.open("ab"))))
    before = path.stat().st_ino
    with pytest.raises(ArchiveError, match="open for writing"):
        convert(source, **({"in_place": True} if victim == "source" else {"target": path, "overwrite": True}))
    streams[0].close()
    assert path.stat().st_ino == before


def test_a_writer_that_sets_the_time_back_is_seen(source, monkeypatch):
    def rewrite(*arguments):
        status = source.stat()
        time.sleep(0.02)
        source.write_bytes(source.read_bytes())
        os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
        write(*arguments)

    write = copying.write
    monkeypatch.setattr(copying, "write", rewrite)
    with pytest.raises(ArchiveError, match="changed while"):
        convert(source, in_place=True)


@pytest.mark.parametrize("locking", [None, False, True])
def test_a_file_that_this_process_reads_can_be_converted(source, tmp_path, locking):
    with h5py.File(source, locking=locking):
        assert convert(source, tmp_path / "b.h5").ok


@pytest.fixture(scope="module")
def no_locks(tmp_path_factory):
    """A library that makes flock fail, as on Lustre without the option, or NFS without its lock daemon."""
    folder = tmp_path_factory.mktemp("flock")
    code = "#include <errno.h>\n#include <stdlib.h>\n"
    code += 'int flock(int a, int b) { errno = atoi(getenv("FAIL")); return -1; }'
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "flock.so"], input=code, text=True, check=True
    )
    return str(folder / "flock.so")


LOCKING = """
import sys, radiopack
from radiopack.archive.layouts import noise
noise._AUTOS_IN_MEMORY_BYTES = 0
radiopack.convert(sys.argv[1], sys.argv[2], fraction=0.01)
assert radiopack.verify(sys.argv[2], sys.argv[1]).ok and radiopack.inspect(sys.argv[2]).datasets
"""


@linux_only
@pytest.mark.parametrize("failure", [None, errno.ENOSYS, errno.ENOLCK])
@pytest.mark.parametrize("locking", ["", "TRUE", "FALSE", "BEST_EFFORT"])
def test_any_setting_of_file_locking_works_with_or_without_locks(
    source, tmp_path, no_locks, locking, failure
):
    environment = os.environ | {"HDF5_USE_FILE_LOCKING": locking}
    if failure:
        environment |= {"LD_PRELOAD": no_locks, "FAIL": str(failure)}
    done = subprocess.run(
        [sys.executable, "-c", LOCKING, source, tmp_path / "b.h5"], env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert verify(tmp_path / "b.h5", source).rounded == ["/vis"] and len(os.listdir(tmp_path)) == 2


def test_only_abandoned_temporary_files_are_deleted(tmp_path, monkeypatch):
    def leftover(host, process):
        (path := tmp_path / f".radiopack-{'a' * 12}-{host}-{process}--{'b' * 12}.tmp").touch()
        return path

    def no_locks(*_):
        raise OSError(errno.ENOLCK, "no locks")

    with running(HOLDER, os.devnull, "rb") as ended:
        pass
    live, dead = leftover(staging._host(), os.getppid()), leftover(staging._host(), ended.pid)
    foreign = leftover("c" * 12, ended.pid)
    (of_first_release := tmp_path / f".radiopack-{'a' * 12}-{'b' * 12}.tmp").touch()
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", no_locks)
        staging.clear_leftovers(tmp_path)
    assert set(tmp_path.iterdir()) == {live, foreign, of_first_release} and not dead.exists()
    staging.clear_leftovers(tmp_path)
    assert set(tmp_path.iterdir()) == {live, foreign}
    monkeypatch.setattr(staging, "_ABANDONED_SECONDS", -1)
    staging.clear_leftovers(tmp_path)
    assert set(tmp_path.iterdir()) == {live}


def test_in_place_leaves_a_read_only_file_unless_forced(source):
    source.chmod(0o444)
    before = source.read_bytes()
    result = run("convert", source, "--in-place")
    assert result.exit_code == 1 and "read-only" in result.stderr and source.read_bytes() == before
    assert run("convert", source, "--in-place", "--force").exit_code == 0
    assert source.stat().st_size < len(before) and source.stat().st_mode & 0o777 == 0o444


def test_the_modification_time_is_kept(source, tmp_path):
    os.utime(source, ns=(1, moment := 1_400_000_000_123_456_000))
    convert(source, tmp_path / "b.h5"), convert(source, in_place=True)
    assert source.stat().st_mtime_ns == (tmp_path / "b.h5").stat().st_mtime_ns == moment


def test_a_target_that_ends_in_a_slash_is_a_folder(source, tmp_path):
    assert run("convert", source, f"{tmp_path}/packed/").exit_code == 0
    convert(source, f"{tmp_path}/packed/.", overwrite=True)
    assert os.listdir(tmp_path / "packed") == ["a.h5"]
    with pytest.raises(ArchiveError, match="cannot make this folder"):
        convert(source, f"{tmp_path}/packed/a.h5/", overwrite=True)
    with pytest.raises(ArchiveError, match="source itself"):
        convert(source, f"{tmp_path}/", overwrite=True)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_an_external_dataset_that_was_extended_converts(tmp_path, libver):
    """As in LOFAR's transient-buffer files. The raw file must not be filled anew."""
    with h5py.File(tmp_path / "a.h5", "w", libver=libver) as file:
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_external(bytes(tmp_path / "a.raw"), 0, h5py.h5f.UNLIMITED)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        settings.set_fill_time(h5py.h5d.FILL_TIME_ALLOC)
        settings.set_fill_value(np.array(7, "i2"))
        space = h5py.h5s.create_simple((1024,), (h5py.h5s.UNLIMITED,))
        data = h5py.h5d.create(file.id, b"dipole", h5py.h5t.STD_I16LE, space, settings)
        data.set_extent((9000,))
        h5py.Dataset(data)[:] = np.arange(9000)
        file["other"] = np.zeros(9000)
    assert convert(tmp_path / "a.h5", tmp_path / "b.h5").files[0].status == "converted"
    with h5py.File(tmp_path / "b.h5") as file:
        assert np.array_equal(file["dipole"], np.arange(9000)) and file["dipole"].maxshape == (None,)


def test_external_storage_inside_the_file_itself_is_refused(source):
    with h5py.File(source, "r+") as file:
        file.create_dataset("alias", (8,), "u1", external=[(source.name, file["vis"].id.get_offset(), 8)])
    with pytest.raises(ArchiveError, match="fixed positions in this very file"):
        convert(source, in_place=True)


def test_hdf5_inside_another_format_is_left_alone(tmp_path):
    (folder := tmp_path / "in").mkdir()
    content = b"an index".ljust(512) + chime(tmp_path / "a.h5").read_bytes() + b"another member"
    (folder / "bundle").write_bytes(content)
    assert convert(folder, in_place=True).ok and (folder / "bundle").read_bytes() == content


@pytest.mark.parametrize(
    "options", [{}, {"filter": "gzip"}, {"filter": "none"}, {"chunks": "4,100"}], ids=str
)
@pytest.mark.parametrize("rows", [4, 400], ids=["small", "large"])
def test_the_record_of_rounding_in_the_filter_survives(tmp_path, options, rows):
    values = np.random.default_rng(0).normal(1e4, 10, (rows, 100)).astype("f4")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["type"], lossy = values.dtype, radiopack.Filter(fraction=0.01, samples=1e6)
        file.create_dataset("plain", data=values, **lossy)
        file.create_dataset("typed", data=values, dtype=file["type"], **lossy)
    convert(tmp_path / "a.h5", in_place=True, **options)
    assert [data.rounding.fraction for data in radiopack.inspect(tmp_path / "a.h5").datasets] == [0.01] * 2


@pytest.fixture
def tree(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for n in range(6):
        chime(folder / f"{n}.h5")
    return folder


@pytest.mark.parametrize("as_json", [[], ["--json"]])
def test_an_interrupted_tree_says_what_it_finished(tree, tmp_path, monkeypatch, as_json):
    def encode(*arguments, **options):
        if (tmp_path / "out/1.h5").exists():
            raise KeyboardInterrupt
        return radiopack.encode(*arguments, **options)

    monkeypatch.setattr(packing, "encode", encode)
    result = run("convert", tree, tmp_path / "out", *as_json)
    assert (result.exit_code, result.stderr) == (1, "radiopack: interrupted\n")
    assert sorted(os.listdir(tmp_path / "out")) == ["0.h5", "1.h5"]
    if as_json:
        assert json.loads(result.stdout).items() >= {"ok": False, "interrupted": True, "converted": 2}.items()
    else:
        assert "out/1.h5: CHIME layout" in result.stdout and "2 converted" in result.stdout


def test_only_the_file_that_kills_its_workers_fails_and_none_is_done_twice(tree, tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    log = tmp_path / "log"

    class Fatal(distributed.WorkerPlugin):
        def setup(self, worker):
            from radiopack.archive.convert import cluster

            attempt = cluster.attempt

            def logged(task):
                with log.open("a") as stream:
                    print(task.source.name, file=stream)
                if task.source.name == "2.h5":
                    with staging.temporary(task.target, task.run):
                        os.kill(os.getpid(), signal.SIGKILL)
                return attempt(task)

            cluster.attempt = logged

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(Fatal())
        options = {"chunks": ["vis:4,16,15", "keep"], "skip": "flags", "tolerance": "vis:0.5"}
        result = convert(tree, tmp_path / "out", scheduler=cluster.scheduler_address, **options)
    innocent = ["0.h5", "1.h5", "3.h5", "4.h5", "5.h5"]
    assert [Path(file.source).name for file in result.files if file.status == "converted"] == innocent
    assert radiopack.inspect(tmp_path / "out/5.h5").datasets[-1].chunks == (4, 16, 15)
    assert "every worker that took this file died" in result.files[2].error
    assert sorted(os.listdir(tmp_path / "out")) == innocent
    assert sorted(name for name in log.read_text().split() if name != "2.h5") == innocent
