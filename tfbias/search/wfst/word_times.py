"""Gives a path's words their frames. A graph writes a word when it knows it, not where it is."""

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.history import Path
from tfbias.search.support import Support
from tfbias.text.vocabulary import Vocabulary


def timed_words(
    tokens: Vocabulary,
    words: Vocabulary,
    columns: tf.Tensor,
    frames: tf.Tensor,
    labels: tf.Tensor,
    support: Support,
) -> Path:
    """The words `[n]` of a path of n arcs, and -1 for the other arcs.

    Args:
        tokens: The model's.
        words: The graph's.
        columns: `[n]`, the token that each arc reads, or -1.
        frames: `[n]`, where it does.
        labels: `[n]`, the word that each arc writes, or 0.
        support: `[n]`, of the arcs. A word gets that of its tokens and of the gap after them.
    """
    pieces = [b"", *tokens.pieces]
    reads = tf.boolean_mask(columns + 1, columns >= 0)
    heard_at = tf.boolean_mask(frames, columns >= 0)

    def of_token(values: list[int]) -> tf.Tensor:
        return tf.gather(np.array(values, np.int32), reads)

    sizes = of_token([len(piece.strip()) for piece in pieces])
    is_new = ops.as_int(tf.not_equal(reads, ops.shifted(reads, 1)))
    word_sizes = np.array([len(piece.strip()) for piece in words.pieces], np.int32)
    ends = tf.cumsum(tf.gather(word_sizes, labels))
    is_word = tf.gather(word_sizes, labels) > 0

    # Where the tokens mark as many words as there are, each run of them is one.
    opens = of_token([piece.startswith(b" ") for piece in pieces])
    closes = of_token([piece.endswith(b" ") for piece in pieces])
    gaps = tf.cumsum(is_new * opens) + tf.cumsum(is_new * closes, exclusive=True)
    runs, run = tf.unique(tf.boolean_mask(gaps, sizes > 0))
    word_rows = ops.as_int(tf.where(is_word)[:, 0])
    by_marks = ops.take(tf.concat([word_rows, [0]], 0), run)

    # Otherwise the words share the tokens by their lengths.
    spelled = tf.cast(tf.cumsum(sizes * is_new), tf.float64)
    middles = spelled - tf.cast(sizes, tf.float64) / 2
    shares = tf.boolean_mask(middles, sizes > 0) / tf.maximum(tf.reduce_max(spelled), 1)
    by_length = tf.searchsorted(tf.cast(ends, tf.float64), shares * tf.cast(ends[-1], tf.float64))

    rows = tf.where(tf.equal(tf.size(runs), tf.size(word_rows)), by_marks, by_length)
    sounding, count = tf.boolean_mask(heard_at, sizes > 0), tf.size(labels)
    first = tf.math.unsorted_segment_min(sounding, rows, count)
    last = tf.math.unsorted_segment_max(sounding, rows, count)
    first, last = (tf.where(last >= 0, values, frames) for values in (first, last))
    owners = ops.take(tf.concat([rows, [0]], 0), tf.cumsum(ops.as_int(sizes > 0)) - 1)
    owners = tf.minimum(owners, count - 1)
    support = tf.nest.map_structure(
        lambda x: tf.math.unsorted_segment_sum(tf.boolean_mask(x, columns >= 0), owners, count),
        support,
    )
    return Path(tf.where(is_word, labels, -1), first, last + 1, support)
