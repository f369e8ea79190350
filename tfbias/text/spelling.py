"""UTF-8 bytes to symbols, in integer ops that TFLite and XLA have."""

from typing import NamedTuple

import tensorflow as tf

from tfbias.runtime import ops, xla_cpu
from tfbias.text.alphabet import (
    BOUNDARY,
    FOREIGN,
    FOREIGN_RULE,
    LAST_CODE_POINT,
    OWN_BYTE,
    PAGE,
    Alphabet,
)
from tfbias.text.phrase import MAX_PHRASE_BYTES, Problem

NEWLINE = ord("\n")
SPACE = ord(" ")


class SpelledText(NamedTuple):
    """Text as symbols, with one boundary before, between and after its words.

    Attributes:
        symbols: `[S]`, padded with boundaries.
        symbol_of_byte: `[N]`, what each byte became.
        position_of_byte: `[N]`, the place in `symbols` of the first letter from this byte on.
    """

    symbols: tf.Tensor
    symbol_of_byte: tf.Tensor
    position_of_byte: tf.Tensor


class SpelledLines(NamedTuple):
    """A list of P phrases as symbols.

    Attributes:
        symbols: `[S]`. It begins with a boundary, and one follows each phrase.
        starts: `[P]`, where each phrase begins in `symbols`. They never fall.
        lengths: `[P]`, with the closing boundary; 0 for a blank or skipped line.
        problems: `[P]`, a `Problem`.
        first_bytes: `[P]`, where each line begins in the text, after any white space.
        byte_counts: `[P]`, its length from there, without closing white space.
    """

    symbols: tf.Tensor
    starts: tf.Tensor
    lengths: tf.Tensor
    problems: tf.Tensor
    first_bytes: tf.Tensor
    byte_counts: tf.Tensor


def spell_text(alphabet: Alphabet, text: tf.Tensor) -> SpelledText:
    """Spells int32 bytes `[N]`, of which the last is a newline or 0."""
    size = ops.size_of(text)
    symbol, splits = xla_cpu.as_one_kernel(
        lambda: xla_cpu.shortcut(
            lambda: tf.reduce_max(text) < 0x80,
            lambda: (tf.gather(alphabet.ascii_symbols, text), text < 0),
            lambda: _symbols_of_bytes(alphabet, text),
        )
    )
    is_letter = symbol > BOUNDARY
    splits |= tf.equal(symbol, BOUNDARY) | tf.equal(text, NEWLINE) | tf.equal(text, 0)

    position = xla_cpu.as_one_kernel(
        lambda: xla_cpu.shortcut(
            lambda: tf.reduce_max(ops.as_int(tf.equal(is_letter, splits))) < 1,
            lambda: _positions_in_plain_text(is_letter),
            lambda: _positions(is_letter, splits),
        )
    )
    # Gaps around unspaced characters are the only symbols that use up no byte.
    capacity = size + 2 + (size // 2 if alphabet.has_unspaced else 0)
    return SpelledText(ops.place(symbol, position, is_letter, capacity), symbol, position)


def spell_lines(alphabet: Alphabet, text: tf.Tensor, line_count: ops.Size) -> SpelledLines:
    """Spells the first `line_count` lines of uint8 `text` `[N]`, which may be padded with 0."""
    text = ops.joined(ops.as_int(text), [NEWLINE])
    spelled = spell_text(alphabet, text)
    line = ops.cumsum(ops.as_int(tf.equal(text, NEWLINE)), exclusive=True)
    is_visible = (text > SPACE) & (line < line_count)
    visible_line = tf.where(is_visible, line, line_count)

    last = ops.size_of(text) - 1
    byte = ops.indices_of(text)
    first_bytes = ops.least_at(byte, visible_line, line_count + 1, is_visible)[:-1]
    last_bytes = ops.most_at(byte, visible_line, line_count + 1, is_visible)[:-1]
    is_blank = last_bytes < 0
    first_bytes = tf.minimum(first_bytes, last)
    byte_counts = tf.where(is_blank, 0, tf.maximum(last_bytes, 0) + 1 - first_bytes)

    lengths = tf.gather(spelled.position_of_byte, first_bytes + byte_counts) - tf.gather(
        spelled.position_of_byte, first_bytes
    )
    is_foreign = tf.equal(spelled.symbol_of_byte, FOREIGN)
    foreign_bytes = xla_cpu.shortcut(
        lambda: tf.reduce_max(ops.as_int(is_foreign)) < 1,
        lambda: tf.zeros_like(lengths),
        lambda: ops.place(tf.ones_like(line), line, is_foreign, line_count),
    )
    problems = tf.where(tf.equal(lengths, 0) & ~is_blank, Problem.NO_LETTERS.value, 0)
    problems = tf.where(foreign_bytes > 0, Problem.UNSPELLABLE.value, problems)
    problems = tf.where(byte_counts > MAX_PHRASE_BYTES, Problem.TOO_LONG.value, problems)
    return SpelledLines(
        symbols=spelled.symbols,
        starts=1 + ops.cumsum(lengths, exclusive=True),
        lengths=tf.where(problems > 0, 0, lengths),
        problems=problems,
        first_bytes=first_bytes,
        byte_counts=byte_counts,
    )


def _positions(is_letter: tf.Tensor, splits: tf.Tensor) -> tf.Tensor:
    """`position_of_byte` `[N]`, given which bytes `[N]` are letters and which split words."""
    byte = ops.indices_of(is_letter)
    letters_before = ops.cumsum(ops.as_int(is_letter), exclusive=True)
    follows_gap = ops.place(tf.ones_like(byte), letters_before, splits, ops.size_of(byte)) > 0
    follows_gap |= tf.equal(byte, 0)
    return tf.gather(byte + ops.cumsum(ops.as_int(follows_gap)), letters_before)


def _positions_in_plain_text(is_letter: tf.Tensor) -> tf.Tensor:
    """The same where each byte is either a letter or a split."""
    letter = ops.as_int(is_letter)
    return 1 - letter + ops.cumsum(tf.maximum(letter, ops.shifted(letter, 1)))


def _symbols_of_bytes(alphabet: Alphabet, text: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The symbol of each byte `[N]`, and whether an unspaced character starts or ends before it."""
    table = alphabet.characters
    code_point, width = decode_utf8(text)
    rule = tf.gather(table.pages, tf.gather(table.page_of, code_point // PAGE) + code_point % PAGE)
    rule = tf.where(width > 0, rule, FOREIGN_RULE)

    # A character's later bytes take the later columns of its rule.
    cell = rule * 4
    earlier = ops.joined([0, 0, 0], rule * 8 + width)
    for offset in (1, 2, 3):
        first_byte = earlier[3 - offset : -offset]
        cell = tf.where(first_byte % 8 > offset, first_byte // 8 * 4 + offset, cell)
    symbol = tf.gather(table.rules.reshape(-1), cell)
    symbol = tf.where(tf.equal(symbol, OWN_BYTE), tf.gather(alphabet.symbol_of_byte, text), symbol)
    if not alphabet.has_unspaced:
        return symbol, text < 0
    unspaced = tf.gather(table.unspaced, cell // 4)
    return symbol, (width > 0) & (unspaced + ops.shifted(unspaced, 1) > 0)


def decode_utf8(text: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The code point `[N]` and width `[N]` of the character that each byte starts, or 0."""
    code_point = tf.where(text < 0x80, text, 0)
    width = ops.as_int(text < 0x80)
    tail, tail_is_valid = 0, True
    later = ops.joined(text, [0, 0, 0]) - 0x80
    for size, lead, lowest, highest in (
        (2, 0xC0, 0x80, 0x7FF),
        (3, 0xE0, 0x800, 0xFFFF),
        (4, 0xF0, 0x10000, LAST_CODE_POINT),
    ):
        bits = later[size - 1 : size - 4 or None]
        tail = tail * 64 + bits
        tail_is_valid &= (bits >= 0) & (bits < 64)
        code = (text - lead) * 64 ** (size - 1) + tail
        is_valid = tail_is_valid & (code >= lowest) & (code <= highest)
        code_point = tf.where(is_valid, code, code_point)
        width = tf.where(is_valid, size, width)
    return code_point, width
