"""The values in MeerKAT's telescope state, which katsdptelstate stores as msgpack or as pickles.

A pickle is a program, so it is only read: the few calls that NumPy's pickles make are recognised by name,
and nothing that one names is ever imported or called.
"""

import io
import pickletools
from dataclasses import dataclass
from typing import Any

import numpy as np

_MSGPACK, _LAST_PICKLE_START = 0xFF, 0x80
_TUPLE, _ARRAY, _SCALAR = 1, 3, 4
_OPERATIONS = {operation.code.encode("latin-1"): operation for operation in pickletools.opcodes}
_LITERALS = (
    *("INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1", "FLOAT", "BINFLOAT"),
    *("STRING", "BINSTRING", "SHORT_BINSTRING", "BINBYTES", "SHORT_BINBYTES", "BYTEARRAY8"),
    *("UNICODE", "BINUNICODE", "SHORT_BINUNICODE"),
)
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False}
_SEQUENCE_LENGTHS = {"EMPTY_LIST": 0, "EMPTY_TUPLE": 0, "TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}
# A pickle may name a list again in two bytes. Without a limit, a short one could unfold for ever.
_MOST_ITEMS_PER_BYTE = 4


def decode(data: bytes) -> list[Any]:
    """The numbers and strings of a value, flattened. Raises ValueError if it is anything else."""
    try:
        if data[0] == _MSGPACK:
            value = _unpack(data[1:])
        elif data[0] <= _LAST_PICKLE_START:
            value = _read_pickle(io.BytesIO(data))
        else:
            raise ValueError("its encoding is unknown")
        return _flatten(value, _MOST_ITEMS_PER_BYTE * len(data))
    except Exception as error:  # Damaged bytes make NumPy and msgpack raise nearly anything.
        raise ValueError(
            str(error) if isinstance(error, (ValueError, ImportError)) and str(error) else "it is damaged"
        ) from None


def _flatten(value: Any, most: int) -> list[Any]:
    items, waiting = [], [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, _Call):
            item = _numpy_value(item)
        if isinstance(item, (int, float, str, bytes)):
            items.append(item)
        elif not isinstance(item, (list, np.ndarray)):
            raise ValueError("it holds more than numbers and strings")
        elif (most := most - (len(item) if isinstance(item, list) else item.size)) < 0:
            raise ValueError("it is damaged")
        else:
            waiting += reversed(item if isinstance(item, list) else item.ravel().tolist())
    return items


def _unpack(data: bytes) -> Any:
    import msgpack  # type: ignore[import-untyped]  # Few files need it.

    def extension(code: int, content: bytes) -> Any:
        if code == _TUPLE:
            return _unpack(content)
        if code == _ARRAY:
            return np.load(io.BytesIO(content), allow_pickle=False)
        if code != _SCALAR:
            raise ValueError(f"it holds msgpack's extension type {code}")
        reader = msgpack.Unpacker(io.BytesIO(content))
        return np.frombuffer(content, np.dtype(reader.unpack()), 1, reader.tell())

    return msgpack.unpackb(data, ext_hook=extension)


@dataclass
class _Call:
    """A call that a pickle asks for, and the state that it would give to the result."""

    function: str
    arguments: list[Any]
    state: Any = None


def _read_pickle(stream: io.BytesIO) -> Any:
    """Its value, with lists for tuples and a `_Call` for each call."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}

    def take(start: int) -> list[Any]:
        taken, stack[start:] = stack[start:], []
        return taken

    while (operation := _OPERATIONS[stream.read(1)]).name != "STOP":
        name = operation.name
        argument: Any = None
        if name == "STRING":
            # Python 2 wrote bytes so, and pickletools reads only ASCII.
            argument = stream.readline()[1:-2].decode("unicode_escape")
        elif operation.arg:
            argument = operation.arg.reader(stream)
        if name in _LITERALS or name in _CONSTANTS:
            stack.append(_CONSTANTS.get(name, argument))
        elif name in _SEQUENCE_LENGTHS:
            stack.append(take(len(stack) - _SEQUENCE_LENGTHS[name]))
        elif name == "MARK":
            marks.append(len(stack))
        elif name in ("LIST", "TUPLE"):
            stack.append(take(marks.pop()))
        elif name in ("APPEND", "APPENDS"):
            items = take(-1 if name == "APPEND" else marks.pop())
            stack[-1].extend(items)
        elif name in ("MEMOIZE", "PUT", "BINPUT", "LONG_BINPUT"):
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name in ("GET", "BINGET", "LONG_BINGET"):
            stack.append(memo[argument])
        elif name in ("GLOBAL", "STACK_GLOBAL"):
            stack.append(".".join(argument.split(" ") if argument else take(-2)))
        elif name == "REDUCE":
            stack.append(_Call(*take(-2)))
        elif name == "BUILD":
            state = stack.pop()
            stack[-1].state = state
        elif name not in ("PROTO", "FRAME", "READONLY_BUFFER"):
            raise ValueError("its pickle holds more than numbers and strings")
    (value,) = stack
    return value


def _numpy_value(call: _Call) -> Any:
    """The array or scalar that one of NumPy's calls would build."""
    name = call.function.rpartition(".")[2] if call.function.startswith("numpy.") else None
    if name == "scalar":
        (dtype, content), shape, order = call.arguments, [], "C"
    elif name == "_frombuffer":
        content, dtype, shape, order = call.arguments
    elif name == "_reconstruct":
        _, shape, dtype, is_fortran, content = call.state
        order = "F" if is_fortran else "C"
    elif call.function == "_codecs.encode":
        return _bytes(call)
    else:
        raise ValueError(f"its pickle calls {call.function}")
    if isinstance(content, list):
        # An array of objects, in C order.
        return content
    dtype = np.dtype(dtype.state[1] + dtype.arguments[0])
    return np.frombuffer(_bytes(content), dtype).reshape(shape, order=order)  # type: ignore[call-overload]


def _bytes(value: Any) -> bytes:
    """Protocols before 3 hold bytes as Latin-1 text, which Python 3 wraps in a call."""
    if isinstance(value, _Call) and value.function == "_codecs.encode":
        value = value.arguments[0]
    return value.encode("latin-1") if isinstance(value, str) else memoryview(value).tobytes()
