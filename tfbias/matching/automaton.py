"""Failure links over the prefix tree (Aho and Corasick 1975), each with an output score."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.prefix_tree import ROOT, PrefixTree
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY


class Automaton(NamedTuple):
    """Tables over the S nodes of a tree.

    Attributes:
        tree: The phrases.
        symbols: `[S]`, the symbol that leads to each node.
        failure: `[S]`, where to try a symbol for which the node has no child.
        output_scores: `[S]`, the reward of the phrases that are left behind on the way there.
        potential: `[S]`, the bonus that a hypothesis holds on credit while it is at the node.
        outside: `[]`, the node after a letter that nothing continues with. For whole words it
            is a childless node that only a boundary leaves; otherwise it is the root.
    """

    tree: PrefixTree
    symbols: tf.Tensor
    failure: tf.Tensor
    output_scores: tf.Tensor
    potential: tf.Tensor
    outside: tf.Tensor

    def follow(self, node: tf.Tensor, symbol: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The node `[...]` after a symbol `[...]`, and the reward `[...]` collected on the way.

        A negative symbol, or a second boundary in a row, stays at the node.
        """
        is_boundary = tf.equal(symbol, BOUNDARY)
        repeats = is_boundary & tf.equal(tf.gather(self.symbols, node), BOUNDARY)
        pending = (symbol >= 0) & ~(repeats & tf.not_equal(node, self.outside))
        unmatched = tf.where(is_boundary, ROOT, self.outside)
        symbol = tf.maximum(symbol, 0)

        def attempt(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            node, output_scores, pending = at
            child = self.tree.child(node, symbol)
            fails = pending & tf.equal(child, ROOT)
            failure = tf.gather(self.failure, node)
            # Most failures end at the root or outside, so those take no further round.
            first = tf.gather(self.tree.branches, self.tree.branch_row[ROOT] + symbol)
            restarts = tf.equal(failure, ROOT) & tf.not_equal(first, ROOT)
            retries = tf.not_equal(failure, ROOT) & tf.not_equal(failure, self.outside)
            fallback = tf.where(retries, failure, tf.where(restarts, first, unmatched))
            return (
                tf.where(fails, fallback, tf.where(pending, child, node)),
                output_scores + tf.where(fails, tf.gather(self.output_scores, node), 0.0),
                fails & retries,
            )

        return ops.loop(lambda at: tf.reduce_any(at[2]), attempt, attempt((node, 0.0, pending)))[:2]


def link_failures(
    index: PhraseIndex, automaton: Automaton, closed: tf.Tensor, first_depth: tf.Tensor
) -> Automaton:
    """Points each node at its longest suffix that could still become a phrase, a depth a pass.

    Args:
        index: The phrases.
        automaton: Its tables hold what is true of each node when no suffix of it matches. A
            potential is then the node's own credit, or its reward if it is closed.
        closed: `[S]`, the nodes that use up their symbols: their links are final.
        first_depth: `[]`, an offset into the phrases, at least 1, before which no link changes.
    """
    lines, node_at = index.lines, index.tree.node_at

    def link(at: tuple[Any, Any, Any, Any]) -> tuple[Any, Any, Any, Any]:
        depth, failure, output_scores, potential = at
        node = tf.where(depth < lines.lengths, lines.starts + depth, ROOT)
        is_open = (
            (node > ROOT) & tf.equal(tf.gather(node_at, node), node) & ~tf.gather(closed, node)
        )
        parent = ops.take(node_at, node - 1)

        so_far = automaton._replace(failure=failure, output_scores=output_scores)
        symbol = tf.where(is_open, tf.gather(lines.symbols, node), -1)
        suffix, gain = so_far.follow(tf.gather(failure, parent), symbol)
        gain += tf.gather(output_scores, parent)

        # Credit is for the better of two outcomes: the match goes on, or it fails here.
        credit = tf.gather(potential, node)
        if_failed = gain + tf.gather(potential, suffix)
        best = tf.where(credit > 0, tf.maximum(credit, if_failed), if_failed)
        return (
            depth + 1,
            ops.add_at(failure, node, suffix - tf.gather(failure, node), is_open),
            ops.add_at(output_scores, node, gain, is_open),
            ops.add_at(potential, node, best - credit, is_open),
        )

    longest = tf.reduce_max(lines.lengths)
    start = (first_depth, automaton.failure, automaton.output_scores, automaton.potential)
    _, failure, output_scores, potential = ops.loop(lambda at: at[0] < longest, link, start)
    return automaton._replace(failure=failure, output_scores=output_scores, potential=potential)
