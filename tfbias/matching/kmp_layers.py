"""The three parts of "Contextual Biasing with the Knuth-Morris-Pratt Matching Algorithm".

They work on B patterns of integers `[B, D]`, padded with -1, whatever the integers stand for.
"""

from typing import Any

import keras
import tensorflow as tf

from tfbias.runtime import ops

PADDING = -1


@keras.saving.register_keras_serializable("tfbias")
class FailureTable(keras.layers.Layer):
    """Algorithm 4: where matching resumes after a mismatch at each index; -1 is the next token.

    >>> FailureTable()(tf.constant([[0, 1, 0, 2, 0, 1, 0, 1, 0]])).numpy().tolist()
    [[-1, 0, -1, 1, -1, 0, -1, 3, -1]]
    """

    def call(self, patterns: tf.Tensor) -> tf.Tensor:
        """The failure table `[B, D]` of `patterns` `[B, D]`."""
        patterns = ops.as_int(patterns)
        longest = tf.reduce_max(_lengths(patterns))
        row = ops.indices_of(patterns) * ops.size_of(patterns, 1)

        def fill_column(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            index, border, flat = at
            failure = tf.reshape(flat, tf.shape(patterns))
            symbol = tf.gather(patterns, index, axis=1)
            repeats = tf.equal(_at(patterns, border), symbol)
            resume = tf.where(repeats, _at(failure, border), border)
            # The next border comes from matching the pattern against itself.
            border = _fall_back(patterns, failure, border, symbol) + 1
            return index + 1, border, ops.add_at(flat, row + index, resume + 1, symbol > PADDING)

        start = (1, tf.zeros_like(row), tf.fill([tf.size(patterns)], -1))
        flat = ops.loop(lambda at: at[0] < longest, fill_column, start)[2]
        return tf.ensure_shape(tf.reshape(flat, tf.shape(patterns)), patterns.shape)

    def compute_output_spec(self, patterns: Any) -> keras.KerasTensor:
        return keras.KerasTensor(patterns.shape, "int32")


@keras.saving.register_keras_serializable("tfbias")
class KMPForward(keras.layers.Layer):
    """Algorithm 1: how much of each pattern is matched after one more token."""

    def call(
        self, patterns: tf.Tensor, failure: tf.Tensor, matched: tf.Tensor, tokens: tf.Tensor
    ) -> tf.Tensor:
        """Advances every pattern for every hypothesis and expansion at once.

        Args:
            patterns: `[B, D]`.
            failure: `[B, D]`, from `FailureTable`.
            matched: `[..., B]`, each shorter than its pattern.
            tokens: `[...]`. A negative one, such as a blank, changes nothing.

        Returns:
            The new lengths `[..., B]`. A pattern's whole length is a full match.
        """
        tokens = ops.as_int(tokens)[..., None]
        matched = ops.as_int(matched) + tf.zeros_like(tokens)
        start = tf.where(tokens < 0, -1, matched)
        resumed = _fall_back(ops.as_int(patterns), ops.as_int(failure), start, tokens)
        return tf.where(tokens < 0, matched, resumed + 1)

    def compute_output_spec(
        self, patterns: Any, failure: Any, matched: Any, tokens: Any
    ) -> keras.KerasTensor:
        return keras.KerasTensor((*tokens.shape, matched.shape[-1]), "int32")


@keras.saving.register_keras_serializable("tfbias")
class KMPBonus(keras.layers.Layer):
    """Algorithm 2: the change in the best match's score. A full match keeps it and restarts all.

    Args:
        delta: The bonus for each matched token.
    """

    def __init__(self, delta: float = 2.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.delta = delta

    def call(
        self,
        before: tf.Tensor,
        after: tf.Tensor,
        lengths: tf.Tensor,
        worth: tf.Tensor | None = None,
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Scores one step of `KMPForward`.

        Args:
            before: `[..., B]`, the matched lengths that it was given.
            after: `[..., B]`, those that it returned.
            lengths: `[B]`, of the whole patterns; 0 for padding.
            worth: `[B, D + 1]`, what each length of each pattern counts as, if not as itself.
                A pattern of negative worth costs nothing until it is complete.

        Returns:
            The bonus `[...]`, and the matched lengths to go on from `[..., B]`.
        """
        before, after, lengths = ops.as_int(before), ops.as_int(after), ops.as_int(lengths)

        def score(matched: tf.Tensor) -> tf.Tensor:
            return self.delta * (ops.as_float(matched) if worth is None else _at(worth, matched))

        def potential(scores: tf.Tensor) -> tf.Tensor:
            return tf.maximum(tf.reduce_max(scores, -1), 0.0)

        is_full = tf.equal(after, lengths) & (lengths > 0)
        scores = score(after)
        penalty = tf.reduce_min(tf.where(is_full, scores, 0.0), -1)
        bonus = tf.where(penalty < 0, penalty, potential(scores)) - potential(score(before))
        return bonus, tf.where(tf.reduce_any(is_full, -1, keepdims=True), 0, after)

    def compute_output_spec(
        self, before: Any, after: Any, lengths: Any, worth: Any = None
    ) -> tuple[keras.KerasTensor, keras.KerasTensor]:
        return keras.KerasTensor(after.shape[:-1]), keras.KerasTensor(after.shape, "int32")

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "delta": self.delta}


def _lengths(patterns: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(ops.as_int(patterns > PADDING), 1)


def _at(table: tf.Tensor, columns: tf.Tensor) -> tf.Tensor:
    """`table[b, columns[..., b]]` for a table `[B, D]`. Column -1 reads column 0."""
    rows = ops.indices_of(table) * ops.size_of(table, 1)
    return tf.gather(tf.reshape(table, [-1]), rows + tf.maximum(columns, 0))


def _fall_back(
    patterns: tf.Tensor, failure: tf.Tensor, index: tf.Tensor, tokens: tf.Tensor
) -> tf.Tensor:
    """Follows failures from each index `[..., B]` until the pattern has the token there, or -1."""

    def retry(index: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        mismatch = (index >= 0) & tf.not_equal(_at(patterns, index), tokens)
        index = tf.where(mismatch, _at(failure, index), index)
        return index, tf.reduce_any(mismatch & (index >= 0))

    return ops.loop(lambda at: at[1], lambda at: retry(at[0]), retry(index))[0]
