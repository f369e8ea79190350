"""Carrier prefixes (the KMP paper's section 2.4): after "call", a name earns λ times its bonus.

The C prefixes have an automaton of their own. When one ends, a second copy of the matcher starts
afresh and adds λ - 1 times its bonuses, for as long as the text spells a phrase that the prefix
is for. So the cost is that of B + C phrases, whichever the matcher.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.automaton import Automaton, link_failures
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.prefix_tree import ROOT, PrefixTree, build_tree
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, FOREIGN, NOTHING


class CarrierTables(NamedTuple):
    """Tables over the S positions of the spelled list. A set of categories is a bit mask.

    Attributes:
        inner: The matcher's own tables.
        phrases: The tree of the phrases.
        below: `[S]`, the categories of the phrases below each of its nodes.
        prefixes: The automaton of the prefixes.
        ending: `[S]`, at each of its nodes the node of the longest prefix that ends there, or 0.
        serves: `[S]`, the categories that the prefix of such a node is for.
        extra: `[S]`, its λ - 1.
    """

    inner: Any
    phrases: PrefixTree
    below: tf.Tensor
    prefixes: Automaton
    ending: tf.Tensor
    serves: tf.Tensor
    extra: tf.Tensor


class CarrierState(NamedTuple):
    inner: Any
    heard: tf.Tensor  # the node in the automaton of the prefixes
    prefix: tf.Tensor  # the node of the prefix that is in force, or 0
    since: tf.Tensor  # the node in the tree of the phrases of the text after that prefix
    second: Any  # the matcher's state after only that text


def carrier_tables(index: PhraseIndex, inner: Any, alphabet_size: int) -> CarrierTables:
    """The tables for a list that has `categories`."""
    lines = index.lines._replace(lengths=index.prefix_lengths)
    weights, size = index.phrases.weights, ops.size_of(lines.symbols)
    tree = build_tree(lines, weights, alphabet_size)
    position, outside = ops.indices_of(lines.symbols), tf.convert_to_tensor(size - 1)
    line = tf.maximum(ops.owners(lines.starts, size), 0)
    offset = position - tf.gather(lines.starts, line)

    def covered_by(lengths: tf.Tensor) -> tf.Tensor:
        return (offset >= 0) & (offset < tf.gather(lengths, line))

    in_prefix = covered_by(lines.lengths)
    failure = tf.where(in_prefix & tf.equal(lines.symbols, BOUNDARY), ROOT, outside)
    zeros = tf.zeros_like(position, tf.float32)
    unlinked = Automaton(tree, lines.symbols, failure, zeros, zeros, outside)
    prefixes = link_failures(
        index._replace(lines=lines, tree=tree), unlinked, position < 0, tf.constant(1)
    )

    # Each node jumps along its failures until it reaches the end of a prefix or has none left.
    ending = tf.where(tree.phrase_at >= 0, position, prefixes.failure)
    ending = ops.loop(
        lambda at: tf.reduce_any(tf.not_equal(tf.gather(at, at), at)),
        lambda at: tf.gather(at, at),
        tf.where(in_prefix & tf.not_equal(ending, outside), ending, ROOT),
    )

    category = tf.gather(index.phrases.categories, line)
    category = tf.where(category < 0, -1 - category, category)
    ends_prefix = in_prefix & tf.equal(offset, tf.gather(lines.lengths, line) - 1)
    return CarrierTables(
        inner=inner,
        phrases=index.tree,
        below=_masks(category, index.tree.node_at, covered_by(index.lines.lengths)),
        prefixes=prefixes,
        ending=ending,
        serves=_masks(category, tree.node_at, ends_prefix),
        extra=ops.take(weights, tree.phrase_at) - 1.0,
    )


def carrier_start(inner: Any, shape: Any) -> CarrierState:
    """The state `[*shape, ...]` before any token, given the matcher's own."""
    zeros = tf.zeros(shape, tf.int32)
    return CarrierState(inner, zeros, zeros, zeros, inner)


def carrier_consume(
    tables: CarrierTables,
    state: CarrierState,
    symbols: tf.Tensor,
    advance: Callable[[Any, Any, tf.Tensor], tuple[tf.Tensor, Any]],
    fresh: Any,
) -> tuple[tf.Tensor, CarrierState]:
    """One symbol `[...]`, given the matcher's own `advance` and its initial state `fresh`."""
    bonus, inner = advance(tables.inner, state.inner, symbols)
    heard, _ = tables.prefixes.follow(state.heard, symbols)

    at_boundary = tf.equal(tf.gather(tables.prefixes.symbols, state.since), BOUNDARY)
    moves = (state.prefix > ROOT) & (symbols >= 0) & ~(at_boundary & tf.equal(symbols, BOUNDARY))
    child = tables.phrases.child(state.since, tf.maximum(symbols, 0))
    is_served = _overlap(tf.gather(tables.below, child), tf.gather(tables.serves, state.prefix))
    goes_on, breaks = moves & is_served, moves & ~is_served
    # A foreign symbol settles the account: whole phrases are paid, and the rest is refunded.
    symbols = tf.where(goes_on, symbols, tf.where(breaks, FOREIGN, NOTHING))
    gain, second = advance(tables.inner, state.second, symbols)
    bonus += gain * tf.gather(tables.extra, state.prefix)

    # As in the paper, a prefix counts unless it is part of the phrase after an earlier one.
    ended = tf.where(tf.equal(heard, state.heard), ROOT, tf.gather(tables.ending, heard))
    restarts = breaks | tf.equal(state.prefix, ROOT)

    def restarted(initial: tf.Tensor, current: tf.Tensor) -> tf.Tensor:
        chosen = restarts
        for _ in range(initial.shape.rank):
            chosen = tf.expand_dims(chosen, -1)
        return tf.where(chosen, initial, current)

    return bonus, CarrierState(
        inner=inner,
        heard=heard,
        prefix=tf.where(restarts, ended, state.prefix),
        since=tf.where(goes_on, child, tf.where(restarts, ROOT, state.since)),
        second=tf.nest.map_structure(restarted, fresh, second),
    )


def _masks(category: tf.Tensor, node_at: tf.Tensor, wanted: tf.Tensor) -> tf.Tensor:
    """The categories `[S]` of the wanted positions `[S]` of each node. Category 0 is all."""

    def add_category(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        current, bit, masks = at
        members = wanted & (tf.equal(category, current) | tf.equal(category, 0))
        counts = ops.place(tf.ones_like(node_at), node_at, members, ops.size_of(node_at))
        return current + 1, bit * 2, masks + bit * ops.as_int(counts > 0)

    last = tf.maximum(tf.reduce_max(category), 1)
    return ops.loop(lambda at: at[0] <= last, add_category, (1, 1, tf.zeros_like(node_at)))[2]


def _overlap(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    """Whether bit masks share a bit, which makes their sum carry. TFLite has no bitwise and."""
    a, b = a + tf.zeros_like(b), b + tf.zeros_like(a)
    return tf.not_equal(a + b, tf.bitwise.bitwise_xor(a, b))
