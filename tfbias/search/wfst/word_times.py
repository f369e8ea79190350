"""Gives a path's words their frames. A graph writes a word when it knows it, not where it is."""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.history import Path
from tfbias.search.support import Support
from tfbias.search.wfst.tables import lower_bound
from tfbias.text.vocabulary import Vocabulary


def timed_words(
    tokens: Vocabulary,
    words: Vocabulary,
    columns: tf.Tensor,
    frames: tf.Tensor,
    labels: tf.Tensor,
    support: Support,
) -> Path:
    """The words of a path of n arcs, and then -1 up to `[n]`.

    Args:
        tokens: The model's.
        words: The graph's.
        columns: `[n]`, the token that each arc reads, or -1.
        frames: `[n]`, where it does.
        labels: `[n]`, the word that each arc writes, or 0.
        support: `[n]`, of the arcs. A word gets that of its tokens and of the gap after them.
    """
    pieces, count = [b"", *tokens.pieces], ops.size_of(labels)

    def packed(is_wanted: tf.Tensor, values: Any) -> Any:
        places = ops.cumsum(ops.as_int(is_wanted), exclusive=True)
        rows = ops.place(tf.range(count), places, is_wanted, count)
        is_used = tf.range(count) < tf.reduce_sum(ops.as_int(is_wanted))
        return tf.nest.map_structure(lambda x: tf.where(is_used, tf.gather(x, rows), 0), values)

    reads, heard_at, support = packed(columns >= 0, (columns + 1, frames, support))
    word_sizes = tf.gather(
        np.array([len(piece.strip()) for piece in words.pieces], np.int32), labels
    )
    labels, written_at, word_sizes = packed(word_sizes > 0, (labels, frames, word_sizes))

    def of_token(values: list[int]) -> tf.Tensor:
        return tf.gather(np.array(values, np.int32), reads)

    sizes = of_token([len(piece.strip()) for piece in pieces])
    is_new = ops.as_int(tf.not_equal(reads, ops.shifted(reads, 1)))
    sounds = sizes > 0

    # Where the tokens mark as many words as there are, each run of them is one.
    opens = of_token([piece.startswith(b" ") for piece in pieces])
    closes = of_token([piece.endswith(b" ") for piece in pieces])
    gaps = ops.cumsum(is_new * opens + ops.shifted(is_new * closes, 1))
    runs = ops.cumsum(tf.minimum(ops.place(sizes, gaps, sounds, 2 * count + 1), 1))
    by_marks = tf.gather(runs, gaps) - 1

    # Otherwise the words share the tokens by their lengths.
    spelled, ends = ops.cumsum(sizes * is_new), ops.cumsum(word_sizes)
    middles = ops.as_float(2 * spelled - sizes) * ops.as_float(ends[-1])
    middles /= ops.as_float(2 * tf.maximum(spelled[-1], 1))
    by_length = lower_bound(ends, ops.as_int(tf.math.ceil(middles)))

    is_marked = tf.equal(runs[-1], tf.reduce_sum(ops.as_int(labels > 0)))
    rows = tf.clip_by_value(tf.where(is_marked, by_marks, by_length), 0, count - 1)
    first = ops.least_at(tf.where(sounds, heard_at, tf.int32.max), rows, count, sounds)
    last = ops.most_at(tf.where(sounds, heard_at, -1), rows, count, sounds)
    first, last = (tf.where(last >= 0, values, written_at) for values in (first, last))
    owners = ops.take(packed(sounds, rows), ops.cumsum(ops.as_int(sounds)) - 1)
    support = tf.nest.map_structure(lambda x: ops.place(x, owners, reads > 0, count), support)
    return Path(tf.where(labels > 0, labels, -1), first, last + 1, support)
