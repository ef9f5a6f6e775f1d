"""Runs the code samples of each page, in order, in one folder.

Every `python` block runs, and they share their variables. A `sh` block runs if the line before it is
`<!-- tested -->`, and a `c` block if it has a `main`. A block inside an HTML comment is hidden set-up.
The folder starts with `in.h5`, whose dataset `/vis` is simulated correlator output.
"""

import os
import re
import shlex
import sys

import h5py
import pytest

from helpers.hosts import ROOT, compile_c, run_python
from radiopack.demo import simulate

BLOCK = re.compile(r"^(<!-- tested -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)


def samples(page):
    """The (language, line, code) of each block to run."""
    text = page.read_text()
    for block in BLOCK.finditer(text):
        marked, language, code = block.groups()
        if language == "python" or (language == "sh" and marked) or (language == "c" and " main(" in code):
            yield language, text.count("\n", 0, block.start(3)), code


PAGES = [page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]) if any(samples(page))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_run(page, tmp_path, prefix):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("vis", data=simulate.correlator(16, 4, 128, 8e6), chunks=(2, 136, 128))
    tools = tmp_path / ".bin"
    tools.mkdir()
    (tools / "radiopack").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m radiopack "$@"\n')
    (tools / "radiopack").chmod(0o755)

    steps = ["import subprocess", "page = {'__name__': '__main__'}"]
    for language, line, code in samples(page):
        if language == "python":
            in_place = "\n" * line + code  # So that a traceback gives the line of the page.
            steps.append(f"exec(compile({in_place!r}, {str(page)!r}, 'exec'), page)")
            continue
        if language == "c":
            (tools / "sample.c").write_text(code)
            code = shlex.quote(str(compile_c(tools / "sample.c", tools / f"line{line}", prefix, "radiopack")))
        steps.append(f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)")
    search = os.pathsep.join([str(tools), os.environ["PATH"]])
    done = run_python("\n".join(steps), cwd=tmp_path, timeout=300, PATH=search, HDF5_PLUGIN_PATH=None)
    # h5repack exits with 0 when the filter refuses.
    assert not re.search("^radiopack: ", done.stderr, re.M), done.stderr
