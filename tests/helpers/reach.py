"""Which statements of the reference decoder some chunks reach, and so which features they use.

A copy of the decoder is made to tick its statements off, since tracing would make it ten times slower.
"""

import ast
import importlib
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

from reference import frame

PACKAGE = "marked_reference"
unreached = set()


def is_feature(node):
    """Any statement but a refusal, a definition or a docstring."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return isinstance(node, ast.stmt) and not (is_docstring or isinstance(node, ast.Raise | ast.FunctionDef))


def mark(path):
    """Lists the statements of its functions as unreached, and rewrites each to take itself off the list."""

    class Marker(ast.NodeTransformer):
        def visit(self, node):
            self.generic_visit(node)
            if not is_feature(node):
                return node
            unreached.add(place := f"{path.name}:{node.lineno}")
            return [*ast.parse(f"unreached.discard({place!r})").body, node]

    tree = ast.parse(path.read_text())
    for top in tree.body:
        for node in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(node, ast.FunctionDef):
                Marker().visit(node)
    path.write_text(f"from {__name__} import unreached\n{ast.unparse(tree)}")


def decode_every_feature(codec, chunks):
    """Decodes chunks by name. Between them, they must run every statement of the codec's reference."""
    unreached.clear()
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(sys, "path", [folder, *sys.path]):
        copy = shutil.copytree(
            Path(frame.__file__).parent, Path(folder, PACKAGE), ignore=lambda *_: ["__pycache__"]
        )
        for path in [*copy.glob(f"{codec}.py"), *copy.glob(f"{codec}/*.py")]:
            mark(path)
        assert unreached, f"{codec} has no reference"
        try:
            decode = importlib.import_module(f"{PACKAGE}.frame").decode
            decoded = {name: decode(chunk) for name, chunk in chunks.items()}
        finally:
            for name in [name for name in sys.modules if name.startswith(PACKAGE)]:
                del sys.modules[name]
    assert not unreached, f"no chunk reaches {', '.join(sorted(unreached))}"
    return decoded
