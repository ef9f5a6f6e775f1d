"""The package's parts import each other one way only, and every released name stays where it was."""

import ast
import graphlib
import importlib
import importlib.util
from pathlib import Path

import pytest

import radiopack

ROOT = Path(radiopack.__file__).parent
# Each part of `archive` may import those before it.
ORDER = [
    "errors",
    "hdf5",
    "layouts",
    "rounding",
    "verify",
    "fits",
    "convert",
    "verification",
    "inspection",
    "benchmark",
]
RELEASED = {
    "radiopack": "ArchiveError bench convert inspect verify",
    "radiopack.archive": "ArchiveError bench convert inspect verify",
    "radiopack.cli": "main bench convert demo inspect plugin_path verify",
}


def imports_in_archive():
    """For each module of `archive`, the others that it imports."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "archive").rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        package = ".".join(path.parent.relative_to(ROOT.parent).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                assert not base.startswith("radiopack.cli"), name
                found = (f"{base}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in paths else base for module in found} & set(paths)
    del graph["radiopack.archive"]
    return graph


def test_imports_go_one_way():
    graph = imports_in_archive()
    for name, imported in graph.items():
        for other in imported:
            assert ORDER.index(other.split(".")[2]) <= ORDER.index(name.split(".")[2]), (name, other)
    graphlib.TopologicalSorter(graph).prepare()


def test_the_verifier_does_not_use_the_code_that_rounds():
    graph = imports_in_archive()
    used = set().union(*(graph[name] for name in graph if name.startswith("radiopack.archive.verify")))
    assert "radiopack.archive.rounding.record" in used
    assert not used & {"radiopack.archive.rounding.rounder", "radiopack.archive.rounding.veto"}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_stay(module):
    for name in RELEASED[module].split():
        assert callable(getattr(importlib.import_module(module), name))
