"""Which statements of the reference decoder some chunks reach, and so which features they use."""

import ast
import sys
from functools import cache
from pathlib import Path

from reference import frame


def statements(path):
    """The file and line of each start of a statement in a function, but for refusals and docstrings."""
    functions = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
    return {
        (str(path), node.lineno)
        for function in functions
        for node in ast.walk(function)
        if isinstance(node, ast.stmt)
        and not isinstance(node, ast.Raise | ast.FunctionDef)
        and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
    }


def decode_every_feature(codec, chunks):
    """Decodes chunks by name. Between them, they must run every statement of the codec's reference."""
    place = Path(frame.__file__).with_name(codec)
    paths = place.glob("*.py") if place.is_dir() else [place.with_suffix(".py")]
    unreached = set().union(*map(statements, paths))

    @cache
    def lines_of(code):
        return {(code.co_filename, line) for *_, line in code.co_lines()}

    def on_line(running, _event, _argument):
        unreached.discard((running.f_code.co_filename, running.f_lineno))
        return on_line

    def on_call(running, _event, _argument):
        return None if unreached.isdisjoint(lines_of(running.f_code)) else on_line

    before, decoded = sys.gettrace(), {}
    try:
        for name, chunk in chunks.items():
            sys.settrace(on_call if unreached else before)
            decoded[name] = frame.decode(chunk)
    finally:
        sys.settrace(before)
    lines = [f"{Path(path).name}:{line}" for path, line in sorted(unreached)]
    assert not lines, f"no chunk reaches {', '.join(lines)}"
    return decoded
