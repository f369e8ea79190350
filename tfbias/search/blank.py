"""Lets the scores say which column is the blank, where a vocabulary leaves that open."""

import tensorflow as tf

from tfbias.text.fairseq import has_twin_blanks
from tfbias.text.vocabulary import Vocabulary


def with_blank_in_place(scores: tf.Tensor, vocabulary: Vocabulary) -> tf.Tensor:
    """CTC scores `[T, V]`, with the higher of twin blanks in the column `vocabulary.blank`.

    The twin that is not the blank is never a target in training, so it is the lower one.
    """
    if not has_twin_blanks(vocabulary.tokens, vocabulary.blank):
        return scores
    first, second = scores[:, :1], scores[:, 1:2]
    twins = [tf.maximum(first, second), tf.minimum(first, second)]
    return tf.concat([*(twins[::-1] if vocabulary.blank else twins), scores[:, 2:]], 1)


def with_blank_in_both(scores: tf.Tensor, vocabulary: Vocabulary) -> tf.Tensor:
    """The same with the higher in both columns, since a word graph may be built for either."""
    if not has_twin_blanks(vocabulary.tokens, vocabulary.blank):
        return scores
    blank = tf.maximum(scores[:, :1], scores[:, 1:2])
    return tf.concat([blank, blank, scores[:, 2:]], 1)
