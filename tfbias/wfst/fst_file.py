"""Reads OpenFst's binary files into arrays, so that decoding needs no FST library."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tfbias.errors import InputError

ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])

_MAGIC = 2125659606
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("unused", "<u8")])
_ALIGNMENT = 16


class Fst(NamedTuple):
    """A transducer of S states in the tropical semiring.

    Attributes:
        start: The first state.
        finals: `[S]`, the cost of ending in each state; inf where none may end.
        sources: `[A]`, the state that each arc leaves, in rising order.
        arcs: `[A]` of `ARC`. The label 0 is epsilon.
    """

    start: int
    finals: np.ndarray
    sources: np.ndarray
    arcs: np.ndarray


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0

    def numbers(self, layout: str) -> tuple[int, ...]:
        values = struct.unpack_from(f"<{layout}", self.data, self.offset)
        self.offset += struct.calcsize(f"<{layout}")
        return values

    def string(self) -> str:
        return self.array(np.dtype("u1"), self.numbers("I")[0]).tobytes().decode(errors="replace")

    def array(self, dtype: np.dtype, count: int, is_aligned: bool = False) -> np.ndarray:
        if count < 0:
            raise ValueError(count)
        self.offset += -self.offset % _ALIGNMENT * is_aligned
        values = np.frombuffer(self.data, dtype, count, self.offset)
        self.offset += values.nbytes
        return values

    def skip_symbols(self) -> None:
        self.numbers("i")
        self.string()
        for _ in range(self.numbers("qq")[1]):
            self.string()
            self.numbers("q")


def read_fst(path: Path) -> Fst:
    """Reads a `vector` or `const` FST of `standard` arcs."""
    try:
        reader = _Reader(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder with a word graph") from None
    if reader.data[:4] != struct.pack("<i", _MAGIC):
        raise InputError(f"{path} is no binary OpenFst file; write it with fstcompile")
    try:
        reader.numbers("i")
        kinds = reader.string(), reader.string()
        version, flags, _, start, states, arcs = reader.numbers("iiQqqq")
        for _ in range(bool(flags & _HAS_INPUT_SYMBOLS) + bool(flags & _HAS_OUTPUT_SYMBOLS)):
            reader.skip_symbols()
        if kinds == ("vector", "standard"):
            fst = Fst(start, *_vector_body(reader, states))
        elif kinds == ("const", "standard"):
            is_aligned = version == 1 or bool(flags & _IS_ALIGNED)
            fst = Fst(start, *_const_body(reader, states, arcs, is_aligned))
        else:
            fst = None
    except (struct.error, ValueError, OverflowError):
        raise InputError(f"{path} is cut off or damaged; copy or build it again") from None
    if fst is None:
        raise InputError(
            f"{path} is a {kinds[0]!r:.30} FST of {kinds[1]!r:.30} arcs; convert it to a vector "
            "FST of standard arcs"
        )
    _check(path, fst)
    return fst


def _vector_body(reader: _Reader, states: int) -> tuple[np.ndarray, ...]:
    """Each state is its final cost, a 64-bit count and so many arcs: all in words of 4 bytes."""
    body = memoryview(reader.data)[reader.offset :]
    words = np.frombuffer(body, "<u4")
    heads, at, plain = [], 0, words.astype(np.uint32).data
    while at + 3 <= len(words):
        heads.append(at)
        at += 3 + 4 * plain[at + 1]
    # A file that was written to a pipe does not know how many states it has.
    if at != len(words) or states not in (len(heads), -1):
        raise ValueError(states)
    head = np.array(heads, np.int64)
    is_arc = np.ones(len(words), bool)
    is_arc[head[:, None] + np.arange(3)] = False
    sources = np.repeat(np.arange(len(head), dtype=np.int32), words[head + 1])
    return words[head].view("<f4"), sources, words[is_arc].view(ARC)


def _const_body(reader: _Reader, states: int, arcs: int, aligned: bool) -> tuple[np.ndarray, ...]:
    table = reader.array(_CONST_STATE, states, aligned)
    if table["arcs"].sum(dtype=np.int64) != arcs:
        raise ValueError(arcs)
    body = reader.array(ARC, arcs, aligned)
    return table["final"], np.repeat(np.arange(states, dtype=np.int32), table["arcs"]), body


def _check(path: Path, fst: Fst) -> None:
    if not len(fst.arcs) or fst.start < 0:
        raise InputError(f"{path} has no paths; check that the lexicon and the model share words")
    arcs, states = fst.arcs, len(fst.finals)
    lowest = min(arcs[name].min() for name in ("input", "output", "target"))
    has_costs = (arcs["cost"] > -np.inf).all() and (fst.finals > -np.inf).all()
    if lowest < 0 or max(fst.start, arcs["target"].max()) >= states or not has_costs:
        raise InputError(f"{path} is damaged: an arc or a cost is out of range; build it again")
