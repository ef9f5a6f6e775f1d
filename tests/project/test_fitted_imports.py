"""The direction of imports in the fitted codec, which the compiler does not hold."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

from helpers.hosts import ROOT

FOLDER = ROOT / "src/codec/fitted"


def imports(path):
    """The codec's modules that a file names, as paths from its folder."""
    parent = path.relative_to(FOLDER).parts[: -2 if path.name == "mod.rs" else -1]
    for start, middle, names in re.findall(
        r"^use (super|crate::codec::fitted)::((?:\w+::)*)(\{[^;]*|\w+)", path.read_text(), re.M
    ):
        for name in re.findall(r"\w+", names):
            parts = [*(parent if start == "super" else ()), *middle.split("::")[:-1], name]
            while parts and not any(map(Path.exists, places(parts))):
                parts.pop()
            yield "/".join(parts)


def places(parts):
    return FOLDER.joinpath(*parts), FOLDER.joinpath(*parts).with_suffix(".rs")


GRAPH = {
    path.relative_to(FOLDER).with_suffix("").as_posix(): set(imports(path))
    for path in FOLDER.glob("*/**/*.rs")
}


def test_both_sides_import_only_the_format():
    crossings = {(name.split("/")[0], other.split("/")[0]) for name in GRAPH for other in GRAPH[name]}
    assert {pair for pair in crossings if pair[0] != pair[1]} == {("decode", "format"), ("encode", "format")}


def test_no_files_import_each_other_in_a_circle():
    order = list(TopologicalSorter(GRAPH).static_order())
    assert order.index("format/model") < order.index("format/predictor") < order.index("encode/layer")
