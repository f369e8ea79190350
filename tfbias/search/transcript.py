"""From a path of tokens to its text, with the listed phrases as they were typed."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.locate import locate
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops, xla_cpu
from tfbias.search.history import Path
from tfbias.text.alphabet import alphabet_of
from tfbias.text.spelling import SPACE
from tfbias.text.vocabulary import Vocabulary


class Transcript(NamedTuple):
    """Text in room for C bytes, with what is known of each byte.

    Attributes:
        text: int32 `[C]`, UTF-8, padded with 0.
        starts: `[C]`, the first frame of the byte's token.
        ends: `[C]`, one past its last.
        lines: `[C]`, at the first byte of a match the line that it shows, and otherwise -1.
        match_sizes: `[C]`, at the first byte of a match its number of bytes, and otherwise 0.
        overflowed: `[]`, 1 if the text was cut short, which needs static shapes to happen.
    """

    text: tf.Tensor
    starts: tf.Tensor
    ends: tf.Tensor
    lines: tf.Tensor
    match_sizes: tf.Tensor
    overflowed: tf.Tensor


def render(vocabulary: Vocabulary, index: PhraseIndex, path: Path, share: float = 1) -> Transcript:
    """A path's transcript. Static shapes have room for a token at this `share` of its steps."""
    return xla_cpu.as_one_kernel(
        lambda: show_as_typed(vocabulary, index, print_tokens(vocabulary, path, share))
    )


def print_tokens(vocabulary: Vocabulary, path: Path, share: float = 1) -> Transcript:
    """The text as the model spells it, with single spaces between its words and none around."""
    pieces = [b"", *vocabulary.pieces]
    sizes = np.array(list(map(len, pieces)), np.int32)
    piece_bytes = np.frombuffer(b"".join(pieces) + b"\0", np.uint8)
    counts = tf.gather(sizes, path.tokens + 1)
    room = _room(path.tokens, share * min(int(sizes.max()), 4), counts)
    token, offset = _unroll(counts, room)
    first_byte = tf.gather(sizes.cumsum(dtype=np.int32) - sizes, path.tokens + 1)
    text = ops.as_int(ops.take(piece_bytes, ops.take(first_byte, token) + offset))
    text = tf.where(offset < ops.take(counts, token), text, 0)

    byte = ops.indices_of(text)
    last_visible = tf.reduce_max(tf.where(text > SPACE, byte, -1))
    kept = (text > SPACE) | ((ops.shifted(text, 1) > SPACE) & (byte < last_visible))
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


def show_as_typed(vocabulary: Vocabulary, index: PhraseIndex, heard: Transcript) -> Transcript:
    """Puts each listed phrase in place of the words that match it."""
    found = locate(alphabet_of(vocabulary), index, heard.text)
    byte, opens = ops.indices_of(heard.text), found.lines >= 0
    closing = ops.place(tf.ones_like(byte), found.ends, opens, ops.size_of(byte))
    in_match = ops.cumsum(ops.as_int(opens) - closing) > 0

    shown = tf.where(opens, ops.take(index.phrases.shown_as, found.lines), -1)
    plain = ops.as_int((heard.text > 0) & ~in_match)
    counts = tf.where(opens, ops.take(index.lines.byte_counts, shown), plain)
    room = _room(heard.text, 1, counts)
    source, offset = _unroll(counts, room)

    line, count = ops.take(shown, source), ops.take(counts, source)
    typed = ops.take(index.phrases.text, ops.take(index.lines.first_bytes, line) + offset)
    text = tf.where(line >= 0, tf.maximum(ops.as_int(typed), SPACE), ops.take(heard.text, source))
    # The typed bytes share out the time of the heard ones.
    span = tf.where(line >= 0, ops.take(found.ends, source) - source, 1)
    divisor = tf.maximum(count, 1)
    first, last = source + offset * span // divisor, source + ((offset + 1) * span - 1) // divisor
    # A typed letter takes no time from a space, which may span a pause.
    first += ops.as_int((line >= 0) & tf.equal(ops.take(heard.text, first), SPACE))
    last -= ops.as_int((line >= 0) & tf.equal(ops.take(heard.text, last), SPACE))
    return Transcript(
        text=tf.where(offset < count, text, 0),
        starts=ops.take(heard.starts, first),
        ends=ops.take(heard.ends, last),
        lines=tf.where(tf.equal(offset, 0), line, -1),
        match_sizes=tf.where(tf.equal(offset, 0) & (line >= 0), count, 0),
        overflowed=tf.maximum(heard.overflowed, ops.as_int(tf.reduce_sum(counts) >= room)),
    )


def _room(items: tf.Tensor, bytes_each: float, counts: tf.Tensor) -> ops.Size:
    """Bytes for text of these `counts` and a closing 0: exact unless the shapes are static."""
    size = ops.size_of(items)
    return int(size * bytes_each) + 64 if isinstance(size, int) else tf.reduce_sum(counts) + 1


def _unroll(counts: tf.Tensor, room: ops.Size) -> tuple[tf.Tensor, tf.Tensor]:
    """Lays out `counts` `[n]` places for each item: the item `[room]` and the offset `[room]`."""
    starts = ops.cumsum(counts, exclusive=True)
    item = ops.owners(starts, room)
    return item, tf.range(room) - tf.gather(starts, item)
