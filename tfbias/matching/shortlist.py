"""Narrows a long list down to the phrases that share most runs of sounds with a text."""

from typing import Any

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.text.phonetics import SOUNDS
from tfbias.text.sounds import SpokenText, read_aloud
from tfbias.text.spelling import SPACE

MOST_LINES = 3000
# So many lines are read at once, which bounds the memory.
_BLOCK = 4096
_ALWAYS = 10.0
# Under fixed shapes a block holds so many lines and bytes, and is read with the text in a room.
_FIXED_BLOCK, _BLOCK_BYTES, _ROOMS = 128, 2304, (256, 768, 1664, 2560)


def shortlist(
    index: PhraseIndex, text: tf.Tensor, size: tf.Tensor, han_reading: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """Up to `MOST_LINES` lines, and how many `[]` of them take part.

    The `text` is int32 bytes `[N]`, of which the first `size` `[]` end in 0.
    """
    every, count = ops.indices_of(index.phrases.weights), ops.extent(index.lines.byte_counts > 0)

    def add_block(at: tuple[Any, Any]) -> tuple[Any, Any]:
        lines, following = next_lines(index, every, at[0], count)
        shares = _shares_heard(size, *read_with_lines(text, size, index, lines, han_reading))
        return following, ops.add_at(at[1], lines, shares, lines >= 0)

    ranks = tf.where(index.is_preferred(), 0.0, -_ALWAYS)
    if index.has_prefixes:
        ranks = tf.where(index.prefix_lengths > 0, _ALWAYS, ranks)
    room = ops.size_of(every)
    if not rooms.are_fixed() or room > MOST_LINES:
        ranks = ops.loop(lambda at: (at[0] < count) & (count > MOST_LINES), add_block, (0, ranks))[
            1
        ]
    ranks, lines = tf.math.top_k(ranks, ops.smaller(room, MOST_LINES))
    return lines, tf.maximum(tf.reduce_sum(ops.as_int(ranks > -_ALWAYS / 2)), 1)


def next_lines(
    index: PhraseIndex, lines: tf.Tensor, first: Any, count: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """A block of the first `count` `[]` `lines`, from `first` on, and where the next begins.

    Under fixed shapes it is padded with -1. Otherwise it holds any shortlist whole.
    """
    place = first + tf.range(rooms.size(tf.minimum(count - first, _BLOCK), _FIXED_BLOCK))
    block, fits = ops.take(lines, place), place < count
    if rooms.are_fixed():
        fits &= ops.cumsum(_sizes(index, block)) <= _BLOCK_BYTES
    return tf.where(fits, block, -1), first + tf.reduce_sum(ops.as_int(fits))


def read_with_lines(
    text: tf.Tensor, size: tf.Tensor, index: PhraseIndex, lines: tf.Tensor, han_reading: tf.Tensor
) -> tuple[SpokenText, tf.Tensor, tf.Tensor]:
    """`size` `[]` bytes of `text` and then a block of `lines` `[n]`, of which -1 is empty.

    Returns also the byte `[n]` at which each line starts and ends.
    """
    sizes = _sizes(index, lines)
    starts = size + ops.cumsum(sizes + 1, exclusive=True)
    first_bytes = ops.take(index.lines.first_bytes, lines)

    def read(room: ops.Size) -> SpokenText:
        byte, owner = tf.range(room), ops.owners(starts, room)
        offset = byte - ops.take(starts, owner)
        listed = ops.as_int(ops.take(index.phrases.text, ops.take(first_bytes, owner) + offset))
        # A 0 ends a text, so one inside a line is read as the space that it is shown as.
        listed = tf.where(offset < ops.take(sizes, owner), tf.maximum(listed, SPACE), 0)
        both = tf.where(owner < 0, ops.take(text, byte), listed)
        return subgraphs.shared(read_aloud, both, han_reading)

    most = (text.shape[0] or 0) + _BLOCK_BYTES + _FIXED_BLOCK
    spoken = rooms.within(size + tf.reduce_sum(sizes + 1), rooms.up_to(most, _ROOMS), read)
    return spoken, starts, starts + sizes


def _sizes(index: PhraseIndex, lines: tf.Tensor) -> tf.Tensor:
    """A line that takes no part may be of any length, so it counts as empty."""
    is_spelled = (lines >= 0) & tf.equal(ops.take(index.lines.problems, lines), 0)
    return tf.where(is_spelled, ops.take(index.lines.byte_counts, lines), 0)


def _shares_heard(size: tf.Tensor, spoken: SpokenText, starts: Any, ends: Any) -> tf.Tensor:
    """How many of each line's `[n]` pairs and triples of sounds are in the first `size` bytes."""
    sounds, base = spoken.sounds, len(SOUNDS)
    pairs = sounds * base + ops.shifted(sounds, -1)
    triples = pairs * base + ops.shifted(sounds, -2)
    is_heard = ops.indices_of(sounds) < tf.gather(spoken.sounds_before, size)
    shared = sum(
        tf.minimum(tf.gather(ops.place(tf.ones_like(runs), runs, is_heard, base**3), runs), 1)
        for runs in (pairs, triples)
    )
    before = ops.cumsum(shared, exclusive=True)
    first, stop = (tf.gather(spoken.sounds_before, at) for at in (starts, ends))
    shared = tf.gather(before, stop) - tf.gather(before, first)
    return ops.as_float(shared) / ops.as_float(stop - first + 1)
