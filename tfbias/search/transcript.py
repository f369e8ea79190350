"""From a path of tokens to its text, with the listed phrases as they were typed."""

import functools
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.locate import Located, locate
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.writing import Writing, writing_of
from tfbias.runtime import ops, rooms
from tfbias.search.history import Path
from tfbias.text.characters import CAPITAL, SMALL, characters_at, characters_before
from tfbias.text.folding import CJK_RANGES, UNSPACED_MARKS, UNSPACED_RANGES
from tfbias.text.spelling import SPACE, decode_utf8
from tfbias.text.token_conventions import SPACING_EVERY_WORD
from tfbias.text.vocabulary import Vocabulary

_ROOMS = (160, 640)  # in bytes


class Transcript(NamedTuple):
    """Text in room for C bytes, with what is known of each byte.

    Attributes:
        text: int32 `[C]`, UTF-8, padded with 0.
        starts: `[C]`, the first frame of the byte's token.
        ends: `[C]`, one past its last.
        lines: `[C]`, at the first byte of a match the line that it shows, and otherwise -1.
        match_sizes: `[C]`, at the first byte of a match its number of bytes, and otherwise 0.
        overflowed: `[]`, 1 if the text was cut short, which needs static shapes to happen.
        confidences: `[C]`, at the first byte of a word or match, from 0 to `CERTAIN`. This and what
            follows come from `show_with_confidence`.
        own_starts: `[C]`, at the first byte of a match, where the model's own words for it start in
            `own_text`; -1 if they are not known.
        own_ends: `[C]`, where they end, or -1.
        own_text: int32 `[H]`, UTF-8, padded with 0.
    """

    text: tf.Tensor
    starts: tf.Tensor
    ends: tf.Tensor
    lines: tf.Tensor
    match_sizes: tf.Tensor
    overflowed: tf.Tensor
    confidences: Any = ()
    own_starts: Any = ()
    own_ends: Any = ()
    own_text: Any = ()


def render(vocabulary: Vocabulary, index: PhraseIndex, path: Path) -> Transcript:
    """A path's transcript without confidences."""
    return show_as_typed(vocabulary, index, print_tokens(vocabulary, path))


def print_tokens(vocabulary: Vocabulary, path: Path, share: float = 1) -> Transcript:
    """The text as the model spells it, with single spaces between its words and none around.

    Static shapes have room for a token at this `share` of the path's steps.
    """
    counts = token_sizes(vocabulary, path.tokens)
    room = _room(path.tokens, share * min(max(map(len, vocabulary.pieces)), 4), counts)
    text, token = token_bytes(vocabulary, path.tokens, counts, room)

    byte = ops.indices_of(text)
    last_visible = tf.reduce_max(tf.where(text > SPACE, byte, -1))
    kept = (text > SPACE) | ((ops.shifted(text, 1) > SPACE) & (byte < last_visible))
    if vocabulary.convention in SPACING_EVERY_WORD and writing_of(vocabulary).alphabet.has_unspaced:
        kept &= ~_parts_cjk(text)
    target = ops.cumsum(ops.as_int(kept), exclusive=True)
    token = ops.place(token, target, kept, room)
    return Transcript(
        text=ops.place(text, target, kept, room),
        starts=ops.take(path.starts, token),
        ends=ops.take(path.ends, token),
        lines=tf.zeros_like(text) - 1,
        match_sizes=tf.zeros_like(text),
        overflowed=ops.as_int(tf.reduce_sum(counts) >= room),
    )


def token_sizes(vocabulary: Vocabulary, tokens: tf.Tensor) -> tf.Tensor:
    """The bytes `[n]` of each of `tokens` `[n]`; 0 for a -1."""
    return tf.gather(_sizes(vocabulary), tokens + 1)


def token_bytes(
    vocabulary: Vocabulary, tokens: tf.Tensor, counts: tf.Tensor, room: ops.Size
) -> tuple[tf.Tensor, tf.Tensor]:
    """The bytes `[room]` of `tokens` of these sizes, padded with 0, and each byte's token."""
    sizes, (token, offset) = _sizes(vocabulary), ops.unroll(counts, room)
    piece_bytes = np.frombuffer(b"".join(vocabulary.pieces) + b"\0", np.uint8)
    first_byte = tf.gather(sizes.cumsum(dtype=np.int32) - sizes, tokens + 1)
    text = ops.as_int(ops.take(piece_bytes, ops.take(first_byte, token) + offset))
    return tf.where(offset < ops.take(counts, token), text, 0), token


def _sizes(vocabulary: Vocabulary) -> np.ndarray:
    return np.array([0, *map(len, vocabulary.pieces)], np.int32)


def show_as_typed(vocabulary: Vocabulary, index: PhraseIndex, heard: Transcript) -> Transcript:
    """Puts each listed phrase in place of the words that match it."""
    writing = writing_of(vocabulary)
    found = locate(writing, index, heard.text)
    byte, opens = ops.indices_of(heard.text), found.lines >= 0
    closing = ops.place(tf.ones_like(byte), found.ends, opens, ops.size_of(byte))
    in_match = ops.cumsum(ops.as_int(opens) - closing) > 0

    shown = tf.where(opens, ops.take(index.phrases.shown_as, found.lines), -1)
    plain = ops.as_int((heard.text > 0) & ~in_match)
    counts = tf.where(opens, ops.take(index.lines.byte_counts, shown), plain)
    room = _room(heard.text, 1, counts)
    typed = functools.partial(_typed_in, writing, index, heard, found, shown, counts)
    if not rooms.are_fixed():
        return typed(room)
    typed = rooms.within(tf.reduce_sum(counts) + 1, rooms.up_to(room, _ROOMS), typed)
    return typed._replace(lines=tf.where(typed.text > 0, typed.lines, -1))


def _typed_in(
    writing: Writing,
    index: PhraseIndex,
    heard: Transcript,
    found: Located,
    shown: tf.Tensor,
    counts: tf.Tensor,
    room: ops.Size,
) -> Transcript:
    """Each heard byte becomes `counts` `[C]` bytes, of the line `shown` `[C]` if a match opens."""
    source, offset = ops.unroll(counts, room)
    line, count = ops.take(shown, source), ops.take(counts, source)
    typed = ops.take(index.phrases.text, ops.take(index.lines.first_bytes, line) + offset)
    text = tf.where(line >= 0, tf.maximum(ops.as_int(typed), SPACE), ops.take(heard.text, source))
    text = tf.where(offset < count, text, 0)
    if writing.has_case:
        # The capitals of a spoken form say nothing about those of its phrase.
        sizes = ops.take(tf.where((shown >= 0) & tf.equal(shown, found.lines), counts, 0), source)
        text = _with_heard_capitals(text, heard.text, source, offset, sizes)
    # The typed bytes share out the time of the heard ones.
    span = tf.where(line >= 0, ops.take(found.ends, source) - source, 1)
    divisor = tf.maximum(count, 1)
    first, last = source + offset * span // divisor, source + ((offset + 1) * span - 1) // divisor
    # A typed letter takes no time from a space, which may span a pause.
    first += ops.as_int((line >= 0) & tf.equal(ops.take(heard.text, first), SPACE))
    last -= ops.as_int((line >= 0) & tf.equal(ops.take(heard.text, last), SPACE))
    return Transcript(
        text=text,
        starts=ops.take(heard.starts, first),
        ends=ops.take(heard.ends, last),
        lines=tf.where(tf.equal(offset, 0), line, -1),
        match_sizes=tf.where(tf.equal(offset, 0) & (line >= 0), count, 0),
        overflowed=tf.maximum(heard.overflowed, ops.as_int(tf.reduce_sum(counts) >= room)),
    )


def opens_word(text: tf.Tensor) -> tf.Tensor:
    """Which bytes `[C]` begin a word. In a script without spaces, each character does."""
    code_point, width = decode_utf8(text)
    is_unspaced = ops.lies_in(code_point, UNSPACED_RANGES)
    byte = ops.indices_of(text)
    after_unspaced = ops.place(tf.ones_like(text), byte + width, is_unspaced, ops.size_of(text))
    is_mark = ops.lies_in(code_point, UNSPACED_MARKS)
    is_new = tf.where(after_unspaced > 0, ops.as_int(~is_mark), ops.as_int(is_unspaced))
    return (text > SPACE) & ((ops.shifted(text, 1) <= SPACE) | (is_new > 0))


def _parts_cjk(text: tf.Tensor) -> tf.Tensor:
    """Which bytes `[C]` open a run of spaces between two Chinese or Japanese characters."""
    byte, is_visible = ops.indices_of(text), text > SPACE
    number = ops.cumsum(ops.as_int(is_visible), exclusive=True)
    following = tf.gather(ops.place(byte, number, is_visible, ops.size_of(text)), number)
    before, after = characters_before(text, byte), characters_at(text, following)
    is_between = ops.lies_in(before.code_points, CJK_RANGES)
    return ~is_visible & is_between & ops.lies_in(after.code_points, CJK_RANGES)


def _with_heard_capitals(
    text: tf.Tensor, heard: tf.Tensor, source: tf.Tensor, offset: tf.Tensor, sizes: tf.Tensor
) -> tf.Tensor:
    """Gives the phrases that were typed without any capital those that the model wrote.

    Args:
        text: `[C]`, with the phrases as typed.
        heard: `[N]`, the model's own text.
        source: `[C]`, where each byte's phrase begins in `heard`.
        offset: `[C]`, of the byte in its phrase.
        sizes: `[C]`, the phrase's bytes, or 0 outside the phrases.
    """
    byte, heard_byte = ops.indices_of(text), ops.indices_of(heard)
    typed, begin = characters_at(text, byte), byte - offset
    capitals = ops.cumsum(ops.as_int(tf.equal(typed.kinds, CAPITAL)), exclusive=True)
    has_none = tf.equal(ops.take(capitals, begin + sizes), ops.take(capitals, begin)) & (sizes > 0)

    # The two may differ in their punctuation, so letters are paired by their number.
    kinds = characters_at(heard, heard_byte).kinds
    is_letter = tf.equal(kinds, SMALL) | tf.equal(kinds, CAPITAL)
    heard_number = ops.cumsum(ops.as_int(is_letter), exclusive=True)
    number = ops.cumsum(ops.as_int(tf.equal(typed.kinds, SMALL)), exclusive=True)
    number += ops.take(heard_number, source) - ops.take(number, begin)
    twin = ops.take(ops.place(heard_byte, heard_number, is_letter, ops.size_of(heard)), number)
    is_twin = has_none & tf.equal(characters_at(heard, twin).lower_case, typed.code_points)
    widths = tf.where(is_twin, typed.widths, 0)
    text = tf.where(widths > 0, tf.gather(heard, twin), text)
    for later in (1, 2):
        written = ops.take(heard, ops.shifted(twin, later) + later)
        text = tf.where(ops.shifted(widths, later) > later, written, text)
    return text


def _room(items: tf.Tensor, bytes_each: float, counts: tf.Tensor) -> ops.Size:
    """Bytes for text of these `counts` and a closing 0: exact unless the shapes are static."""
    size = ops.size_of(items)
    return int(size * bytes_each) + 64 if isinstance(size, int) else tf.reduce_sum(counts) + 1
