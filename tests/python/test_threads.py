"""Threads, forks and the environment variables: they change the speed, never the bytes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import radiopack
from helpers.hosts import CODECS, PRESETS, assert_same_bits, run_python, signal

SHAPE = (16, 64, 1024)

THROUGH_THE_FILTER = """
import hashlib, io, os, sys, h5py, numpy as np, radiopack
data = np.load(sys.argv[1])
digest = hashlib.sha256()
with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
    for preset in ("fast", "default"):
        dataset = file.create_dataset(preset, data=data, chunks=data.shape, **radiopack.Filter(preset))
        assert dataset[...].tobytes() == data.tobytes()
        digest.update(dataset.id.read_direct_chunk((0, 0, 0))[1])
names = [open(f"/proc/self/task/{task}/comm").read() for task in os.listdir("/proc/self/task")]
print(digest.hexdigest(), sum(name.startswith("radiopack") for name in names))
"""

FORKING = """
import os, signal, sys, threading, numpy as np, radiopack
data = np.load(sys.argv[1])
packed = radiopack.encode(data, "fast", threads=2)
def work():
    assert radiopack.encode(data, "fast", threads=2) == packed
    assert radiopack.decode(packed, threads=2).tobytes() == data.tobytes()
done = threading.Event()
def keep_busy():
    while not done.is_set():
        work()
busy = threading.Thread(target=keep_busy)
busy.start()
try:
    for _ in range(8):
        if not (child := os.fork()):
            signal.alarm(30)
            work()
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
finally:
    done.set()
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("threads") / "data.npy"
    np.save(path, signal(SHAPE))
    return path


def through_the_filter(saved, threads=None, simd=None):
    """The digest of the stored bytes, the number of worker threads, and the warnings."""
    done = run_python(THROUGH_THE_FILTER, saved, RADIOPACK_THREADS=threads, RADIOPACK_SIMD=simd)
    digest, workers = done.stdout.split()
    return digest, int(workers), done.stderr.splitlines()


@pytest.fixture(scope="module")
def digest(saved):
    digest, workers, warnings = through_the_filter(saved)
    assert (workers, warnings) == (0, [])
    return digest


@pytest.mark.parametrize(
    "settings", [{"preset": p} for p in PRESETS] + [{"codec": c} for c in CODECS], ids=str
)
def test_the_threads_argument_keeps_the_bytes(settings):
    data = signal(SHAPE)
    packed = radiopack.encode(data, **settings, threads=1)
    same = radiopack.encode(data, **settings, threads=3) == packed
    assert same
    assert_same_bits(radiopack.decode(packed, threads=3), data)


def test_radiopack_threads_counts_the_caller(saved, digest):
    assert through_the_filter(saved, threads=3) == (digest, 2, [])


@pytest.mark.parametrize("level", ["scalar", "sse2", "sse4", "avx2", "avx512"])
def test_radiopack_simd_keeps_the_bytes(saved, digest, level):
    assert through_the_filter(saved, simd=level) == (digest, 0, [])


@pytest.mark.parametrize(
    ("variable", "value"), [("threads", "many"), ("threads", "0"), ("threads", "-2"), ("simd", "avx9")]
)
def test_a_bad_variable_gives_one_warning_and_the_default(saved, digest, variable, value):
    found, workers, (warning,) = through_the_filter(saved, **{variable: value})
    assert (found, workers) == (digest, 0)
    assert f'RADIOPACK_{variable.upper()}="{value}"' in warning


def test_many_threads_may_call_at_once():
    def round_trip(index):
        data = signal((8, 64, 512)) + index
        packed = radiopack.encode(data, ["fast", "default"][index % 2], threads=1 + index % 3)
        assert_same_bits(radiopack.decode(packed, threads=1 + index % 4), data)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(round_trip, range(24)))


def test_a_child_forked_during_threaded_use_does_not_hang(saved):
    run_python(FORKING, saved)
