"""Where each hypothesis stands with the list and the n-grams, as one integer.

A matcher reads a word letter by letter, which costs more than a frame of the search. So each pair
of a context and a word is worked out once, when it first comes up, and kept in a table.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.matcher import Matcher
from tfbias.runtime import ops, xla_cpu
from tfbias.search.pruning import Context, state_hashes
from tfbias.search.wfst.groups import paired
from tfbias.search.wfst.tables import FLOAT, Scratch, Table, lower_bound
from tfbias.wfst.ngrams import MAX_ORDER

# The context after a word that is not listed, and the row of the pair of it and another such word.
FRESH = 0


class Standing(NamedTuple):
    """M contexts."""

    refunds: tf.Tensor  # [M], the bonus if the text ended there
    recent: tf.Tensor  # [M, MAX_ORDER], the n-grams' words that came last, the very last first
    state: Any  # [M, ...], the matcher's


class Transitions(NamedTuple):
    """M pairs of a context and a word."""

    contexts: tf.Tensor  # [M], where it leads
    gains: tf.Tensor  # [M], the matcher's bonus for the word
    credits: tf.Tensor  # [M], the bonus of the match that the word is part of
    ngram_costs: tf.Tensor  # [M], of the longest n-gram that it ends, or inf


class Known(NamedTuple):
    """What has come up: int64 `pairs` and their `Transitions`, `hashes` and their `Standing`."""

    pairs: Table
    transitions: Table
    hashes: Table
    standings: Table

    def scratch_rows(self) -> dict[str, Any]:
        return {"followed": (self.standings.row_specs, FLOAT, FLOAT, FLOAT)}


@dataclass(frozen=True)
class Contexts:
    """A `matcher` whose tokens are the graph's W words, and the label of the sentence's start."""

    matcher: Matcher
    sentence_start: int

    @property
    def word_count(self) -> int:
        """W, which is also the label that stands for all words outside the list."""
        return len(self.matcher.vocabulary)

    def start(self, context: Context, room: int) -> tuple[Known, int]:
        """The tables, and the context before any word. Only n-grams tell that from `FRESH`."""
        count = 1 + tf.is_tensor(context.tables.ngrams)
        recent = np.zeros((count, MAX_ORDER), np.int32)
        recent[1:, 0] = self.sentence_start
        state = self.matcher.initial_state(context.tables.matcher, [count])
        standings = Standing(tf.zeros([count]), tf.constant(recent), state)
        fresh, free = tf.constant([FRESH]), tf.zeros([1])
        first_rows = (
            paired(fresh + self.word_count, fresh),
            Transitions(fresh, free, free, free + np.inf),
            state_hashes((state, standings.recent), count),
            standings,
        )
        return Known(*(Table.of(rows, room) for rows in first_rows)), count - 1

    def pair_up(
        self, context: Context, pairs: Table, contexts: tf.Tensor, words: tf.Tensor
    ) -> tuple[Table, tf.Tensor]:
        """The `pairs`, and their row `[n]` for each of `words` `[n]` after `contexts` `[n]`.

        Where the word is 0, the row means nothing.
        """
        listed, sought, writes = context.tables.listed, words + self.word_count, words > 0
        is_listed = tf.equal(tf.gather(listed, lower_bound(listed, sought, writes)), sought)
        keys = paired(tf.where(is_listed, words, self.word_count), contexts)
        return pairs.interned(keys, writes & (is_listed | (contexts > FRESH)))[:2]

    def learn(self, context: Context, known: Known, scratch: Scratch) -> Known:
        """Works out the pairs that have no transition yet, in a table of `Known.scratch_rows`."""

        def follow(_: Any, keys: tf.Tensor, followed: Table) -> Table:
            words, sources = tf.unstack(tf.bitcast(keys, tf.int32), axis=1)
            return followed.extended(self._follow(context, known.standings.at(sources), words))

        def add(_: Any, row: tuple[Any, ...], tables: tuple[Table, ...]) -> tuple[Table, ...]:
            (transitions, hashes, standings), (after, *effects) = tables, row
            digests = state_hashes((after.state, after.recent), ops.size_of(after.refunds))
            hashes, contexts, is_new = hashes.interned(digests)
            transitions = transitions.extended(Transitions(contexts, *effects))
            return transitions, hashes, standings.extended(after, is_new)

        def learned() -> Known:
            followed = known.pairs.fold(follow, scratch.table("followed"), known.transitions.size)
            return Known(known.pairs, *scratch.keep("followed", followed).fold(add, known[1:]))

        if xla_cpu.in_kernel():
            return learned()
        return ops.rarely(known.pairs.size > known.transitions.size, learned, known)

    def _follow(self, context: Context, before: Standing, words: tf.Tensor) -> tuple[Any, ...]:
        """The `Standing` after `words` `[n]`, and their gains, credits and n-gram costs `[n]`."""
        is_listed = words < self.word_count
        words = tf.where(is_listed, words, 0)

        # A word outside the list ends any match, as the end of the text does.
        tables = context.tables.matcher
        gains, state = self.matcher.step(tables, before.state, words)
        gains = tf.where(is_listed, context.boost * gains, before.refunds)
        state = tf.nest.map_structure(
            lambda new, fresh: tf.where(
                tf.reshape(is_listed, [-1] + [1] * (new.shape.rank - 1)), new, fresh
            ),
            state,
            self.matcher.initial_state(tables, [1]),
        )
        refunds = context.boost * self.matcher.finalize(tables, state)
        credits = tf.maximum(tf.maximum(gains - before.refunds, -refunds), 0.0)
        recent, ngram_costs = _ngrams(context.tables, before.recent, words)
        return Standing(refunds, recent, state), gains, credits, ngram_costs


def _ngrams(tables: Any, recent: tf.Tensor, words: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The history `[n, MAX_ORDER]` after `words` `[n]`, and their costs `[n]` in n-grams.

    A word outside the list is 0.
    """
    if not tf.is_tensor(tables.ngrams):
        return recent, tf.fill(tf.shape(words), np.inf)
    said = tf.concat([words[:, None], recent[:, :-1]], 1)
    is_word, count = tables.ngrams > 0, ops.size_of(tables.ngrams)
    lengths = tf.reduce_sum(ops.as_int(is_word), 1)
    fits = tf.reduce_all(tf.equal(said[:, None], tables.ngrams) | ~is_word, 2) & (lengths > 0)
    # The longest that fits, and of those the first.
    best = tf.reduce_max(tf.where(fits, lengths * count - tf.range(count), 0), 1)
    costs = tf.where(best > 0, tf.gather(tables.ngram_costs, -best % count), np.inf)

    # Hypotheses merge sooner if they forget what no n-gram asks for.
    asked = tf.reduce_any(tf.equal(words[:, None, None], tables.ngrams[:, 1:]), [1, 2])
    is_kept = (asked & (words > 0))[:, None] & (tf.range(MAX_ORDER) < tf.reduce_max(lengths) - 1)
    return tf.where(is_kept, said, 0), costs
