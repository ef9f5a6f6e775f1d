"""The command line: its reports, its exit status, and one plain line for each kind of bad input."""

import fcntl
import json
import os
import pty
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import h5py
import numpy as np
import pytest
from rich.cells import cell_len

import radiopack
from helpers.telescopes import chime, run

READERS = [("convert", "out.h5"), ("verify",), ("inspect",), ("bench",)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return chime(tmp_path / "a.h5").parent


def fails_with(line, *arguments):
    before = sorted(os.listdir())
    result = run(*arguments)
    assert (
        result.exit_code == 1
        and result.stderr.count("\n") == 1
        and result.stderr.startswith(f"radiopack: {line}")
    )
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize("command", READERS, ids=lambda command: command[0])
def test_a_bad_file_gets_one_line(folder, command):
    content = (folder / "a.h5").read_bytes()
    for name, data in {"text": b"words", "empty": b"", "cut": content[:-100], "stub": content[:20]}.items():
        (folder / name).write_bytes(data)
    causes = {
        "missing": "no such file",
        "text": "it is not an HDF5 file",
        "empty": "it is not an HDF5 file",
        "cut": "it is cut off",
        "stub": "it is damaged or cut off",
        "a.h5": "it is locked",
    }
    with h5py.File("a.h5", "r+"):
        for name, cause in causes.items():
            fails_with(f"{name}: {cause}", command[0], name, *command[1:])


def test_a_file_that_is_being_appended_to_is_locked():
    with h5py.File("live.h5", "w", libver="latest") as file:
        file.swmr_mode = True
        done = subprocess.run(
            [sys.executable, "-m", "radiopack", "convert", "live.h5", "--in-place"], capture_output=True
        )
    assert done.returncode == 1 and done.stderr.startswith(b"radiopack: live.h5: it is locked")


def test_an_unknown_filter_is_named():
    with h5py.File("odd.h5", "w") as file:
        data = file.create_dataset("x", (9,), "u1", chunks=(9,), compression=40001, allow_unknown_filter=True)
        data.id.write_direct_chunk((0,), b"?")
    fails_with("odd.h5: /x needs filter 40001", "convert", "odd.h5", "b.h5")
    assert "/x: needs filter 40001" in run("verify", "odd.h5").stdout
    assert "40001" in run("inspect", "odd.h5").stdout


def test_a_bad_target_gets_one_line(folder):
    os.link("a.h5", "twin.h5")
    fails_with("a.h5: it is the source itself", "convert", "a.h5", "./a.h5", "--overwrite")
    fails_with("twin.h5: it is the source itself", "convert", "a.h5", "twin.h5", "--overwrite")
    fails_with("no/b.h5: cannot write in its folder: no such file", "convert", "a.h5", "no/b.h5")
    fails_with("..: it is a folder", "convert", "a.h5", "..", "--overwrite")
    fails_with("a.h5: the plot would replace it", "bench", "a.h5", "--plot", "twin.h5")


def test_an_unwritable_folder_gets_one_line(folder):
    folder.chmod(0o555)
    is_root = os.geteuid() == 0
    try:
        if is_root:
            (folder / "a.h5").chmod(0o444)
            os.seteuid(65534)
        fails_with("b.h5: cannot write in its folder: permission denied", "convert", "a.h5", "b.h5")
    finally:
        if is_root:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["b.h5", "--in-place"],
        ["b.h5", "--fraction", "2"],
        ["b.h5", "--fraction", "nan"],
        ["b.h5", "--samples", "100"],
        ["b.h5", "--fraction", "0.1", "--samples", "0"],
        ["b.h5", "--threads", "0"],
        ["b.h5", "--preset", "best"],
        ["b.h5", "\x1b[31m"],
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    result = run("convert", "a.h5", *arguments)
    assert result.exit_code == 2 and "\x1b" not in result.stderr and os.listdir() == ["a.h5"]


def test_python_arguments_are_named():
    for options in (
        {"preset": "best"},
        {"filter": "zip"},
        {"fraction": -1},
        {"threads": 0},
        {"in_place": True},
    ):
        with pytest.raises(ValueError, match=next(iter(options))):
            radiopack.convert("a.h5", "b.h5", **options)


@pytest.mark.parametrize("compression", ["gzip", radiopack.FILTER_ID])
def test_verify_names_each_bad_chunk(compression):
    with h5py.File("b.h5", "w") as file:
        data = file.create_dataset(
            "g/x", data=np.arange(40000).reshape(40, -1), chunks=(10, 500), compression=compression
        )
    assert run("verify", "b.h5").exit_code == 0
    with h5py.File("b.h5", "r+") as file:
        data = file["g/x"].id
        for origin in ((10, 500), (30, 0)):
            chunk = bytearray(data.read_direct_chunk(origin)[1])
            chunk[len(chunk) // 2] ^= 1
            data.write_direct_chunk(origin, chunk)
    result = run("verify", "b.h5")
    assert result.exit_code == 1 and "2 problems" in result.stderr
    assert [line.split(": ")[1] for line in result.stdout.splitlines()] == [
        "/g/x at (10, 500)",
        "/g/x at (30, 0)",
    ]
    fails_with("b.h5: /g/x at (", "convert", "b.h5", "c.h5")


def test_inspect_shows_size_chunks_rounding_and_codecs():
    run("convert", "a.h5", "b.h5", "--fraction", "0.01", "--preset", "max")
    with h5py.File("b.h5") as file:
        chunk = file["vis"].id.read_direct_chunk((0, 0, 0))[1]
    codec = radiopack.describe(chunk).codec
    vis = json.loads(run("inspect", "b.h5", "--json").stdout)["datasets"][-1]
    assert (vis["path"], vis["bytes"], vis["stored_bytes"]) == ("/vis", 24 * 16 * 15 * 8, len(chunk))
    assert (vis["chunks"], vis["codecs"], vis["rounding"]["fraction"]) == ([24, 16, 15], {codec: 1}, 0.01)
    _, row = run("inspect", "b.h5").stdout.split("\n/vis ")
    assert all(cell in row for cell in ("24x16x15", "radiopack max", "f = 0.01", f"{codec} 1"))


def test_bench_measures_what_convert_would_store(folder):
    trials = {trial.method: trial for trial in radiopack.bench("a.h5").trials}
    radiopack.convert("a.h5", "b.h5")
    vis = radiopack.inspect("b.h5").datasets[-1]
    assert trials["radiopack default"].size_percent == pytest.approx(100 * vis.stored_bytes / vis.bytes)
    result = run("bench", (folder / "a.h5").rename("$\\x$.h5"), "--plot", "plot.png")
    assert all(method in result.stdout for method in ("fast", "default", "max", "Bitshuffle", "gzip"))
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_a_plot_of_any_name(folder):
    name = (folder / "a.h5").rename("天籁" * 30)
    assert run("bench", name, "--plot", "plot").exit_code == 0
    assert (folder / "plot").read_bytes().startswith(b"\x89PNG")
    fails_with("plot.h5: its name must end in a kind of image", "bench", name, "--plot", "plot.h5")


def on_terminal(*arguments, columns=0):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    command, shown = [sys.executable, "-m", "radiopack", *arguments], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    return shown.decode()


def test_odd_names_work_and_print_as_text(folder):
    name, shown = "é [b] \x1b]0;x\x07\n", "é [b] \\x1b]0;x\\x07\\n"
    (folder / "in").mkdir()
    with h5py.File((folder / "a.h5").rename(f"in/{name}"), "r+") as file:
        file[name] = np.zeros(5000)
    chime(os.fsdecode(b"in/latin \xe9" + b"n" * 240))
    screen = on_terminal("convert", "in", "out")
    assert f"out/{shown}: CHIME layout" in screen and "2 converted" in screen and "\x1b]0;" not in screen
    assert "━" in screen and "100%" in screen
    for arguments in (("inspect", f"out/{name}"), ("verify", f"out/{name}"), ("verify", f"no {name}")):
        output = run(*arguments).output
        assert shown in output and "\x07" not in output
    assert f"/{shown}" in run("inspect", f"out/{name}").stdout.split("\n", 1)[1]


def test_long_lines_break_between_words_and_errors_come_last(folder):
    (folder / "in").mkdir()
    (folder / "in/a.h5").write_bytes((folder / "a.h5").read_bytes()[:999])
    (folder / "a.h5").rename("in/" + "天籁" * 5 + ".h5")
    screen = on_terminal("convert", "in", "out", "--dry-run", columns=40)
    lines = screen[screen.rindex("out/天") :].split("\r\n")
    assert max(map(cell_len, lines)) <= 40 and not any(line.lstrip().startswith("KiB") for line in lines)
    assert "a.h5: it is cut off: the file is shorter" in " ".join(" ".join(lines).split())


def test_nothing_but_the_summary_off_a_terminal():
    result = run("convert", "a.h5", "b.h5")
    assert result.stderr == "" and result.stdout.splitlines()[-1].startswith("1 converted: ")


def test_plugin_path():
    assert run("plugin-path").stdout == radiopack.plugin_path() + "\n"
