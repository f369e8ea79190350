"""Algorithms 1, 2 and 4 of the KMP paper (see `kmp_layers`) on characters, over all phrases."""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from tfbias.matching.kmp_layers import PADDING, FailureTable, KMPBonus, KMPForward
from tfbias.matching.matcher import Matcher
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, NOTHING
from tfbias.text.phrase import MAX_PHRASE_BYTES
from tfbias.text.vocabulary import Vocabulary


class KMPTables(NamedTuple):
    """B phrases of at most D symbols; see the layers for what each table holds."""

    patterns: tf.Tensor  # [B, D]
    failure: tf.Tensor  # [B, D]
    lengths: tf.Tensor  # [B]
    worth: tf.Tensor  # [B, D + 1]


@keras.saving.register_keras_serializable("tfbias")
class KMPMatcher(Matcher):
    """Knuth-Morris-Pratt matching of each phrase. The state is one length a phrase.

    Args:
        vocabulary: The model's tokens.
        delta: The bonus for each matched character.
        whole_words: Whether phrases begin and end at word boundaries. The paper's do not.
    """

    def __init__(
        self, vocabulary: Vocabulary, delta: float = 2.0, whole_words: bool = True, **kwargs: Any
    ) -> None:
        super().__init__(vocabulary, **kwargs)
        self.delta = delta
        self.whole_words = whole_words
        self.failure_table = FailureTable()
        self.forward = KMPForward()
        self.bonus = KMPBonus(delta)

    def _tables(self, index: PhraseIndex) -> KMPTables:
        lines = index.lines
        is_used = lines.lengths > 0
        if self.whole_words:
            first, lengths = lines.starts - 1, tf.where(is_used, lines.lengths + 1, 0)
        else:
            first, lengths = lines.starts, tf.where(is_used, lines.lengths - 1, 0)

        width = tf.reduce_max(lengths) + 1
        if lines.symbols.shape.is_fully_defined():
            width = MAX_PHRASE_BYTES * (3 if self.alphabet.has_unspaced else 2) // 2 + 2
        ends = first[:, None] + tf.range(width + 1)
        inside = tf.range(width) < lengths[:, None]
        patterns = tf.where(inside, ops.take(lines.symbols, ends[:, :-1]), PADDING)

        # The boundaries around a phrase earn nothing.
        starts = lines.starts[:, None]
        ends = tf.maximum(tf.minimum(ends, starts + lines.lengths[:, None] - 1), starts)
        worth = index.letters_from(self.alphabet, starts, ends) * index.phrases.weights[:, None]
        return KMPTables(patterns, self.failure_table(patterns), lengths, worth)

    def _start(self, tables: KMPTables, shape: Any) -> tf.Tensor:
        return tf.zeros([*shape, 1], tf.int32) + self._at_word_start(tables)

    def _advance(
        self, tables: KMPTables, state: tf.Tensor, symbols: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        rows = ops.indices_of(tables.patterns) * ops.size_of(tables.patterns, 1)
        last = tf.gather(tf.reshape(tables.patterns, [-1]), rows + tf.maximum(state - 1, 0))
        after_boundary = tf.reduce_any((state > 0) & tf.equal(last, BOUNDARY), -1)
        is_boundary = tf.equal(symbols, BOUNDARY)
        symbols = tf.where(is_boundary & after_boundary, NOTHING, symbols)

        matched = self.forward(tables.patterns, tables.failure, state, symbols)
        bonus, matched = self.bonus(state, matched, tables.lengths, tables.worth)
        # The boundary that closes one phrase also opens the next.
        return bonus, tf.maximum(
            matched, ops.as_int(is_boundary)[..., None] * self._at_word_start(tables)
        )

    def _at_word_start(self, tables: KMPTables) -> tf.Tensor:
        return tf.minimum(tables.lengths, int(self.whole_words))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "delta": self.delta, "whole_words": self.whole_words}
