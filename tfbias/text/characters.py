"""What folding hides from a matcher: capitals and punctuation, read from UTF-8 in the graph."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.text.folding import GAP, fold

# The kinds of character. Those from `MARK` on are punctuation, and from `COMMA` on they part words.
OTHER, SMALL, CAPITAL, MARK, COMMA, FULL_STOP, END = range(7)

_COMMAS = ",;:，、；：､،؛"
_ENDS = "!?…‼⁇⁈⁉。．！？｡؟۔।॥։።။។།\u037e"
# The tables hold the code points below the first, and then the page of full-width forms.
_LOW, _FULL_WIDTH = 0x3100, 0xFF00
_TABULATED = [*map(chr, range(_LOW)), *map(chr, range(_FULL_WIDTH, 0x10000))]


class Characters(NamedTuple):
    """The characters of up to three bytes that start at some places `[n]`. Elsewhere all is 0."""

    code_points: tf.Tensor
    widths: tf.Tensor
    kinds: tf.Tensor

    @property
    def lower_case(self) -> tf.Tensor:
        """The code points `[n]`, with each capital as its small letter of the same width."""
        return self.code_points + tf.gather(_case_steps(str.lower), _rows(self.code_points))

    @property
    def upper_case(self) -> tf.Tensor:
        """The reverse of `lower_case`."""
        return self.code_points + tf.gather(_case_steps(str.upper), _rows(self.code_points))


def characters_at(text: tf.Tensor, places: tf.Tensor) -> Characters:
    """Reads bytes `[N]` of any integer type at `places` `[n]`."""
    lead, second, third = (ops.as_int(ops.take(text, places + offset)) for offset in range(3))
    widths = tf.where(places >= 0, tf.gather(_WIDTHS, lead), 0)
    two = lead % 32 * 64 + second % 64
    code_points = tf.where(widths > 2, two * 64 + third % 64, tf.where(widths > 1, two, lead))
    code_points *= tf.minimum(widths, 1)
    return Characters(code_points, widths, ops.as_int(tf.gather(_kinds(), _rows(code_points))))


def characters_before(text: tf.Tensor, ends: tf.Tensor) -> Characters:
    """The characters of bytes `[N]` whose last byte is the one before each of `ends` `[n]`."""
    last, earlier = (tf.equal(ops.as_int(ops.take(text, ends - back)) // 64, 2) for back in (1, 2))
    return characters_at(text, ends - 1 - ops.as_int(last) - ops.as_int(last & earlier))


def rewritten(text: tf.Tensor, old: Characters, code_points: tf.Tensor) -> tf.Tensor:
    """int32 bytes `[N]`, whose `old` characters `[N]` become `code_points` of the same width."""
    low, middle, high = (
        code_points // unit % 64 - old.code_points // unit % 64 for unit in (1, 64, 4096)
    )
    is_wide, is_widest = ops.as_int(old.widths > 1), ops.as_int(old.widths > 2)
    first = tf.where(old.widths > 2, high, middle)
    text += tf.where(old.widths > 1, first, code_points - old.code_points)
    text += ops.shifted(is_wide * tf.where(old.widths > 2, middle, low), 1)
    return text + ops.shifted(is_widest * low, 2)


def kind_of(character: str) -> int:
    if character in _COMMAS:
        return COMMA
    if character in _ENDS:
        return END
    if character == ".":
        return FULL_STOP
    if character.isupper() or character.islower():
        return CAPITAL if character.isupper() else SMALL
    return (
        MARK if fold(character) == GAP and character.isprintable() and character != GAP else OTHER
    )


_WIDTHS = np.repeat(np.array([1, 0, 2, 3, 0], np.int32), [0x80, 0x40, 0x20, 0x10, 0x10])


def _rows(code_points: Any) -> tf.Tensor:
    full_width = tf.where(code_points >= _FULL_WIDTH, code_points - (_FULL_WIDTH - _LOW), 0)
    return tf.where(code_points < _LOW, code_points, full_width)


@functools.cache
def _kinds() -> np.ndarray:
    return np.array(list(map(kind_of, _TABULATED)), np.uint8)


@functools.cache
def _case_steps(change: Callable[[str], str]) -> np.ndarray:
    def step(character: str) -> int:
        other = change(character)
        fits = len(other) == 1 and len(other.encode()) == len(character.encode())
        return ord(other) - ord(character) if fits else 0

    return np.array(list(map(step, _TABULATED)), np.int32)
