"""A prefix tree of the phrases, built with tensor ops.

A node is a position in the spelled list: the first one at which its prefix ends. So the next
position is one of its children, and each phrase leaves the earlier ones by a single branch. That
keeps the tree as small as the list, with no sort and no hash.
"""

from typing import NamedTuple

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.text.spelling import SpelledLines

# The boundary that opens the spelled list. It is nobody's child, so it also stands for "no child".
ROOT = 0

# Larger alphabets are grouped in two rounds, so that the scratch table stays small.
_WIDEST_ROUND = 48


class PrefixTree(NamedTuple):
    """A tree over S positions, P phrases and A symbols.

    Attributes:
        node_at: `[S]`, the node of the prefix that ends at each position.
        next_symbol: `[S]`, the symbol that leads from a node to the next position, or -1.
        branch_row: `[S]`, where the node's other children start in `branches`.
        branches: `[(P + 1) * A]`, children by symbol.
        phrase_at: `[S]`, the phrase that ends at each node, or -1. Of equal phrases it is the
            one with the highest weight, and of those the first.
    """

    node_at: tf.Tensor
    next_symbol: tf.Tensor
    branch_row: tf.Tensor
    branches: tf.Tensor
    phrase_at: tf.Tensor

    def child(self, node: tf.Tensor, symbol: tf.Tensor) -> tf.Tensor:
        """The child of each node `[...]` by its symbol `[...]`, or `ROOT`."""
        branch = tf.gather(self.branches, tf.gather(self.branch_row, node) + symbol)
        return tf.where(tf.equal(tf.gather(self.next_symbol, node), symbol), node + 1, branch)


class _Descent(NamedTuple):
    """All P phrases at one depth. A group shares its prefix so far, and its first phrase leads."""

    depth: tf.Tensor
    leader: tf.Tensor  # [P]
    shared: tf.Tensor  # [P], how many symbols the phrase has in common with an earlier one
    fork: tf.Tensor  # [P], the node of those symbols
    node_at: tf.Tensor  # [S]


def build_tree(lines: SpelledLines, weights: tf.Tensor, alphabet_size: int) -> PrefixTree:
    """The tree of the spelled lines, whose `weights` `[P]` decide between equal ones."""
    symbols, starts, lengths = lines.symbols, lines.starts, lines.lengths
    size, count = ops.size_of(symbols), ops.size_of(starts)
    phrase = ops.indices_of(starts)

    def anyone_follows(at: _Descent) -> tf.Tensor:
        return tf.reduce_any(tf.equal(at.shared, at.depth) & (at.depth < lengths))

    def descend(at: _Descent) -> _Descent:
        position = starts + at.depth
        goes_on = at.depth < lengths
        leader = _regroup(at.leader, ops.take(symbols, position), goes_on, alphabet_size)
        follows = goes_on & tf.not_equal(leader, phrase)
        node = tf.gather(starts, leader) + at.depth
        return _Descent(
            depth=at.depth + 1,
            leader=leader,
            shared=at.shared + ops.as_int(follows),
            fork=tf.where(follows, node, at.fork),
            node_at=ops.add_at(at.node_at, position, node - position, follows),
        )

    zeros = tf.zeros_like(starts)
    _, _, shared, fork, node_at = ops.loop(
        anyone_follows, descend, _Descent(0, zeros, zeros, zeros, ops.indices_of(symbols))
    )

    branches_off = shared < lengths
    row_of_node = ops.least_at(tf.where(branches_off, phrase, count), fork, size)
    branch_row = tf.minimum(row_of_node, count) * alphabet_size
    cell = tf.gather(branch_row, fork) + ops.take(symbols, starts + shared)
    branches = ops.place(starts + shared, cell, branches_off, (count + 1) * alphabet_size)

    last = tf.where(lengths > 0, starts + lengths - 1, ROOT)
    position = ops.indices_of(symbols)
    is_last = ops.place(tf.ones_like(starts), last, lengths > 0, size) > 0
    is_last |= tf.equal(position, ROOT) | tf.equal(position, size - 1)
    next_symbol = tf.where(is_last, -1, ops.shifted(symbols, -1))

    end_node = tf.gather(node_at, last)
    best_weight = tf.gather(ops.most_at(weights, end_node, size), end_node)
    contender = tf.where((lengths > 0) & (weights >= best_weight), phrase, count)
    phrase_at = ops.least_at(contender, end_node, size)
    return PrefixTree(
        node_at, next_symbol, branch_row, branches, tf.where(phrase_at < count, phrase_at, -1)
    )


def _regroup(
    leader: tf.Tensor, symbol: tf.Tensor, goes_on: tf.Tensor, alphabet_size: int
) -> tf.Tensor:
    """Splits each group `[P]` by its members' next symbols `[P]`, and returns the new leaders."""
    count = ops.size_of(leader)
    rounds = [(symbol, alphabet_size)]
    if alphabet_size > _WIDEST_ROUND:
        rounds = [(symbol // 16, 16), (symbol % 16, 16)]
    candidate = tf.where(goes_on, ops.indices_of(leader), count - 1)
    for digit, base in rounds:
        group = leader * base + digit
        leader = tf.gather(ops.least_at(candidate, group, count * base), group)
    return leader
