"""Which hypotheses go on: merging, the beam, and a wider beam on the way to a listed word.

The last is sections 3.1 and 3.2 of Williams and Aleksic, "Rescoring-aware Beam Search for Reduced
Search Errors in Contextual Automatic Speech Recognition".
"""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.wfst.contexts import FRESH, lower_bound

# However high the boost, a match may lie only so many nats outside the beam on its own merits.
_MOST_CREDIT = 30.0


class Tokens(NamedTuple):
    """K hypotheses. Costs are in the acoustic model's nats, and lower is better."""

    states: tf.Tensor  # [K], in the graph
    contexts: tf.Tensor  # [K]
    texts: tf.Tensor  # [K], a hash of the words
    costs: tf.Tensor  # [K], with bonuses
    credits: tf.Tensor  # [K], what the current match has taken off that
    word_costs: tf.Tensor  # [K], the graph's since the last word
    parents: tf.Tensor  # [K], rows of the backpointers
    arcs: tf.Tensor  # [K], from there

    def rows(self, indices: tf.Tensor) -> "Tokens":
        return ops.pick(self, indices)


class Beam(NamedTuple):
    """How far behind the best a hypothesis may lie, and how many may go on."""

    width: float
    most: int


def margins(costs: tf.Tensor, credits: tf.Tensor, width: Any) -> tf.Tensor:
    """How far each `[n]` lies behind the best, with or without credit, whichever is less.

    A word earns its bonus as soon as the graph knows which it is, before its last letters are
    heard, and a broken match pays it back. Neither may push a plain hypothesis out of the beam.
    """
    plain = costs + credits
    plain -= tf.reduce_min(plain)
    least = tf.minimum(costs - tf.reduce_min(costs), plain)
    return tf.where(plain > width + _MOST_CREDIT, plain, least)


def merged(tokens: Tokens, nbest: int) -> tf.Tensor:
    """The rows that can still be among the n best: of each state and context, n distinct texts."""
    keys = _paired(tokens.states, tokens.contexts)
    if nbest == 1:
        return best_of_each(keys, tokens.costs)
    rows = best_of_each(_paired(tf.unique(keys).idx, tokens.texts), tokens.costs)
    return tf.boolean_mask(
        rows, ranks(tf.gather(keys, rows), tf.gather(tokens.costs, rows)) < nbest
    )


def best_of_each(keys: tf.Tensor, costs: tf.Tensor) -> tf.Tensor:
    """For each distinct one of `keys` `[n]`, its first row with the lowest of `costs` `[n]`."""
    distinct, slots = tf.unique(keys)
    count = tf.size(distinct)
    is_best = costs <= tf.gather(tf.math.unsorted_segment_min(costs, slots, count), slots)
    rows = tf.range(tf.size(keys))
    return tf.math.unsorted_segment_min(rows, tf.where(is_best, slots, -1), count)


def ranks(keys: tf.Tensor, costs: tf.Tensor) -> tf.Tensor:
    """The place `[n]` of each of `costs` `[n]` among those with the same key."""
    size, slots = tf.size(keys), tf.unique(keys).idx
    order = tf.math.top_k(-costs, size).indices
    order = tf.gather(order, tf.math.top_k(-tf.gather(slots, order), size).indices)
    places = tf.math.invert_permutation(order)
    return places - tf.gather(tf.math.unsorted_segment_min(places, slots, size), slots)


def within(beam: Beam, behind: tf.Tensor) -> tf.Tensor:
    """The rows of margins `behind` `[n]` that the beam keeps, the best first."""
    count = tf.minimum(tf.reduce_sum(ops.as_int(behind <= beam.width)), beam.most)
    return tf.math.top_k(-behind, count).indices


def reaches_listed(
    reach: tf.Tensor, contexts: tf.Tensor, listed: tf.Tensor, word_count: int
) -> tf.Tensor:
    """Whether the labels in each `reach` `[n, 2]` include a word that its context `[n]` rewards.

    Outside a match that is a first word. Inside one, any listed word counts.
    """
    bounds = reach + tf.expand_dims(tf.where(contexts > FRESH, word_count, 0), 1)
    first, end = tf.unstack(tf.reshape(lower_bound(listed, bounds), [-1, 2]), axis=1)
    return end > first


def _paired(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """Two int32 `[n]` as one int64 `[n]`."""
    return tf.bitcast(tf.stack([first, second], 1), tf.int64)
