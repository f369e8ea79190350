"""Where each hypothesis stands with the list and the n-grams, as one integer.

A matcher reads a word letter by letter, which costs more than a frame of the search. So each pair
of a context and a word is worked out once, when it first comes up, and kept in a table.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.matcher import Matcher
from tfbias.runtime import ops
from tfbias.search.pruning import Context, state_hashes
from tfbias.wfst.ngrams import MAX_ORDER

# Rows that every table begins with: after a word that is not listed, and before any word.
FRESH, START = range(2)


class Transitions(NamedTuple):
    """M known pairs of a context and a word. A context is the first row that leads to it."""

    keys: tf.Tensor  # int64 [M], the pair
    contexts: tf.Tensor  # [M], where it leads
    gains: tf.Tensor  # [M], the matcher's bonus for the word
    credits: tf.Tensor  # [M], the bonus of the match that the word is part of
    ngram_costs: tf.Tensor  # [M], of the longest n-gram that it ends, or inf
    refunds: tf.Tensor  # [M], the bonus if the text ended there
    hashes: tf.Tensor  # [M], of the next two
    recent: tf.Tensor  # [M, MAX_ORDER], the n-grams' words that came last, the very last first
    state: Any  # [M, ...], the matcher's

    def shapes(self) -> "Transitions":
        return tf.nest.map_structure(lambda values: tf.TensorShape([None, *values.shape[1:]]), self)


@dataclass(frozen=True)
class Contexts:
    """A `matcher` whose tokens are the graph's W words, and the label of the sentence's start."""

    matcher: Matcher
    sentence_start: int

    @property
    def _unlisted(self) -> int:
        """The label that stands for all words outside the list: W."""
        return len(self.matcher.vocabulary)

    def start(self, context: Context) -> Transitions:
        recent = np.zeros((2, MAX_ORDER), np.int32)
        recent[START, 0] = self.sentence_start * tf.is_tensor(context.tables.ngrams)
        state, zeros = self.matcher.initial_state(context.tables.matcher, [2]), tf.zeros([2])
        hashes = state_hashes((state, tf.constant(recent)), 2)
        keys = tf.constant([-1, -2], tf.int64)
        return Transitions(keys, _firsts(hashes), zeros, zeros, zeros, zeros, hashes, recent, state)

    def follow(
        self, context: Context, known: Transitions, contexts: tf.Tensor, words: tf.Tensor
    ) -> tuple[Transitions, tf.Tensor]:
        """The table, and its row `[n]` for each of `words` `[n]` after `contexts` `[n]`."""
        listed, sought = context.tables.listed, words + self._unlisted
        is_listed = tf.equal(tf.gather(listed, lower_bound(listed, sought)), sought)
        words = tf.where(is_listed, words, tf.minimum(words, 1) * self._unlisted)
        keys = tf.bitcast(tf.stack([words, contexts], 1), tf.int64)
        distinct, rows = tf.unique(tf.concat([known.keys, keys], 0))
        count = tf.size(known.keys)
        learned = ops.rarely(
            tf.size(distinct) > count, lambda: self._learn(context, known, distinct[count:]), known
        )
        return learned, rows[count:]

    def _learn(self, context: Context, known: Transitions, keys: tf.Tensor) -> Transitions:
        words, sources = tf.unstack(tf.bitcast(keys, tf.int32), axis=1)
        before = ops.pick(known, sources)
        is_listed = words < self._unlisted
        words = tf.where(is_listed, words, 0)

        # A word outside the list ends any match, as the end of the text does.
        tables = context.tables.matcher
        gains, state = self.matcher.step(tables, before.state, words)
        gains = tf.where(is_listed, context.boost * gains, before.refunds)
        row = tf.where(is_listed, ops.indices_of(words) + 1, 0)
        state = tf.nest.map_structure(
            lambda old, new: tf.gather(tf.concat([old[FRESH, None], new], 0), row),
            known.state,
            state,
        )
        refunds = context.boost * self.matcher.finalize(tables, state)
        credits = tf.maximum(tf.maximum(gains - before.refunds, -refunds), 0.0)

        recent, ngram_costs = _ngrams(context.tables, before.recent, words, is_listed)
        hashes = state_hashes((state, recent), tf.size(words))
        new = Transitions(keys, words, gains, credits, ngram_costs, refunds, hashes, recent, state)
        joined = tf.nest.map_structure(lambda *both: tf.concat(both, 0), known, new)
        return joined._replace(contexts=_firsts(joined.hashes))


def lower_bound(rising: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    """`tf.searchsorted` of `values` `[...]` as a vector, in a third of its ops."""
    rows = [tf.reshape(vector, [1, -1]) for vector in (rising, values)]
    return tf.reshape(tf.raw_ops.LowerBound(sorted_inputs=rows[0], values=rows[1]), [-1])


def _ngrams(
    tables: Any, recent: tf.Tensor, words: tf.Tensor, is_listed: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """The history `[n, MAX_ORDER]` after `words` `[n]`, and their costs `[n]` in n-grams."""
    if not tf.is_tensor(tables.ngrams):
        return recent, tf.fill(tf.shape(words), np.inf)
    said = tf.concat([words[:, None], recent[:, :-1]], 1)
    is_padding = tf.equal(tables.ngrams, 0)
    fits = tf.reduce_all(tf.equal(said[:, None], tables.ngrams) | is_padding, 2)
    orders = tf.where(fits, tf.reduce_sum(ops.as_int(~is_padding), 1), 0)
    costs = tf.gather(tables.ngram_costs, tf.argmax(orders, 1))

    # Hypotheses merge sooner if they forget what no n-gram asks for.
    asked = tf.reduce_any(tf.equal(words[:, None, None], tables.ngrams[:, 1:]), [1, 2])
    longest = tf.reduce_max(tf.reduce_sum(ops.as_int(~is_padding), 1))
    said = tf.where(asked[:, None] & (tf.range(MAX_ORDER) < longest - 1), said, 0)
    recent = tf.where((is_listed & tf.equal(words, 0))[:, None], recent, said)
    return recent, tf.where(tf.reduce_any(fits, 1), costs, np.inf)


def _firsts(hashes: tf.Tensor) -> tf.Tensor:
    """For each of `hashes` `[M]`, the first row that has the same."""
    distinct, slots = tf.unique(hashes)
    firsts = tf.math.unsorted_segment_min(ops.indices_of(hashes), slots, tf.size(distinct))
    return tf.gather(firsts, slots)
