"""Narrows a long list down to the phrases that share most runs of sounds with a text."""

from typing import Any

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops
from tfbias.text.sounds import SOUNDS, SpokenText, read_aloud

MOST_LINES = 3000
# So many lines are read at once, which bounds the memory.
_BLOCK = 4096
_ALWAYS = 10.0


def shortlist(index: PhraseIndex, text: tf.Tensor, han_reading: tf.Tensor) -> tf.Tensor:
    """Up to `MOST_LINES` lines, for a `text` of int32 bytes `[N]` that ends in 0."""
    count = tf.size(index.phrases.weights)

    def add_block(at: tuple[Any, Any]) -> tuple[Any, Any]:
        lines = tf.range(at[0], tf.minimum(at[0] + _BLOCK, count))
        shares = _shares_heard(tf.size(text), *read_with_lines(text, index, lines, han_reading))
        return at[0] + _BLOCK, ops.add_at(at[1], lines, shares, lines >= 0)

    ranks = tf.where(index.is_preferred(), 0.0, -_ALWAYS)
    if index.has_prefixes:
        ranks = tf.where(index.prefix_lengths > 0, _ALWAYS, ranks)
    ranks = ops.loop(lambda at: (at[0] < count) & (count > MOST_LINES), add_block, (0, ranks))[1]
    return tf.math.top_k(ranks, tf.minimum(count, MOST_LINES)).indices


def read_with_lines(
    text: tf.Tensor, index: PhraseIndex, lines: tf.Tensor, han_reading: tf.Tensor
) -> tuple[SpokenText, tf.Tensor, tf.Tensor]:
    """The `text` and then some `lines` `[n]`, with the byte `[n]` at which each starts and ends."""
    # A line that takes no part may be of any length.
    is_spelled = tf.equal(tf.gather(index.lines.problems, lines), 0)
    sizes = tf.where(is_spelled, tf.gather(index.lines.byte_counts, lines), 0)
    owner, offset = ops.unroll(sizes + 1, tf.reduce_sum(sizes + 1))
    first_bytes = tf.gather(tf.gather(index.lines.first_bytes, lines), owner)
    listed = ops.as_int(ops.take(index.phrases.text, first_bytes + offset))
    listed = tf.where(offset < tf.gather(sizes, owner), listed, 0)
    starts = tf.size(text) + ops.cumsum(sizes + 1, exclusive=True)
    return read_aloud(ops.joined(text, listed), han_reading), starts, starts + sizes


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
