"""Reads a pickle as data. It imports nothing, and calls only the functions that it is given.

`pickle.Unpickler` with an allow-list would still let a file set attributes of what is allowed,
and take any amount of memory with one index into its memo.
"""

import io
import pickletools
from collections.abc import Callable, Mapping
from typing import Any

_LITERALS = {
    *["NONE", "BININT", "BININT1", "BININT2", "LONG1", "BINFLOAT"],
    *["BINUNICODE", "SHORT_BINUNICODE", "BINSTRING", "SHORT_BINSTRING"],
}
_FRESH: dict[str, Callable[[], Any]] = {
    "EMPTY_DICT": dict,
    "EMPTY_LIST": list,
    "EMPTY_TUPLE": tuple,
    "NEWFALSE": lambda: False,
    "NEWTRUE": lambda: True,
}
# How many items these take from the stack. Their longer forms take all since the last mark.
_COUNTS = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3, "APPEND": 1, "SETITEM": 2}


class NotAllowedError(Exception):
    """A pickle names something that is not on the list, or uses an instruction that builds one."""


def read_pickle(
    stream: io.BytesIO, allowed: Mapping[str, Any], resolve: Callable[[Any], Any]
) -> Any:
    """The next value of a `stream`. Raises `ValueError` for a damaged one.

    Args:
        stream: In memory, so that a length that lies costs nothing.
        allowed: What stands in for each "module.name".
        resolve: Gives the value of a persistent id.
    """
    machine = _Machine(allowed, resolve)
    try:
        for opcode, argument, _ in pickletools.genops(stream):
            machine.run(opcode.name, argument)
        return machine.stack.pop()
    except (AttributeError, LookupError, TypeError, OverflowError, DeprecationWarning):
        raise ValueError("its table of contents makes no sense") from None


class _Machine:
    def __init__(self, allowed: Mapping[str, Any], resolve: Callable[[Any], Any]) -> None:
        self._allowed, self._resolve = allowed, resolve
        self.stack: list[Any] = []
        self._marks: list[int] = []
        self._memo: dict[int, Any] = {}

    def run(self, opcode: str, argument: Any) -> None:
        stack = self.stack
        match opcode:
            case _ if opcode in _LITERALS:
                stack.append(argument)
            case _ if opcode in _FRESH:
                stack.append(_FRESH[opcode]())
            case "MARK":
                self._marks.append(len(stack))
            case "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                self._memo[len(self._memo) if argument is None else argument] = stack[-1]
            case "BINGET" | "LONG_BINGET":
                stack.append(self._memo[argument])
            case "TUPLE" | "TUPLE1" | "TUPLE2" | "TUPLE3":
                stack.append(tuple(self._take(_COUNTS.get(opcode))))
            case "APPEND" | "APPENDS":
                items = self._take(_COUNTS.get(opcode))
                stack[-1].extend(items)
            case "SETITEM" | "SETITEMS":
                items = self._take(_COUNTS.get(opcode))
                # The hash of nested tuples can take forever.
                if not all(isinstance(key, str | int) for key in items[::2]):
                    raise TypeError
                stack[-1].update(zip(items[::2], items[1::2], strict=True))
            case "GLOBAL" | "STACK_GLOBAL":
                name = ".".join(self._take(2) if argument is None else argument.split(" "))
                if name not in self._allowed:
                    raise NotAllowedError(name)
                stack.append(self._allowed[name])
            case "REDUCE":
                function, arguments = self._take(2)
                stack.append(function(*arguments))
            case "BINPERSID":
                stack.append(self._resolve(stack.pop()))
            case "BUILD":  # Attributes, such as the versions of a state dict's layers.
                stack.pop()
            case "PROTO" | "FRAME" | "STOP":
                pass
            case _:
                raise NotAllowedError(f"the instruction {opcode}")

    def _take(self, count: int | None) -> list[Any]:
        first = self._marks.pop() if count is None else len(self.stack) - count
        if first < 0:
            raise IndexError
        items, self.stack[first:] = self.stack[first:], []
        return items
