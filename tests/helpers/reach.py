"""Which statements of the reference decoder some chunks reach, and so which features they use."""

import ast
import sys
from functools import cache
from pathlib import Path

from reference import frame


def statements(path):
    """The lines that start a statement in a function, but for refusals and docstrings."""
    functions = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
    return {
        node.lineno
        for function in functions
        for node in ast.walk(function)
        if isinstance(node, ast.stmt)
        and not isinstance(node, ast.Raise | ast.FunctionDef)
        and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
    }


def decode_every_feature(codec, chunks):
    """Decodes chunks by name. Between them, they must run every statement of the codec's reference."""
    path = Path(frame.__file__).with_name(f"{codec}.py")
    unreached = statements(path)

    @cache
    def lines_of(code):
        return {line for *_, line in code.co_lines()} if code.co_filename == str(path) else set()

    def on_line(running, _event, _argument):
        unreached.discard(running.f_lineno)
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
    assert not unreached, f"no chunk reaches lines {sorted(unreached)} of {path.name}"
    return decoded
