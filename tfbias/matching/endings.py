"""Lets a phrase keep its bonus before an English plural or possessive.

Otherwise the bonus would pay for dropping the ending that was said, or for cutting it off.
"""

import numpy as np
import tensorflow as tf

from tfbias.matching.automaton import Automaton
from tfbias.matching.prefix_tree import ROOT
from tfbias.runtime import ops, xla_cpu
from tfbias.text.alphabet import BOUNDARY, FOREIGN, NOTHING, Alphabet

# A state is the node of the phrase's last letter, plus this many for each stage of its ending.
_NODE_BITS = 26
_STAGE = 1 << _NODE_BITS
_NONE, _AFTER_E, _AFTER_APOSTROPHE, _AFTER_S = range(4)
_NEXT_STAGE = {
    _NONE: {"e": _AFTER_E, "'": _AFTER_APOSTROPHE, "s": _AFTER_S},
    _AFTER_E: {"s": _AFTER_S},
    _AFTER_APOSTROPHE: {"s": _AFTER_S},
    _AFTER_S: {"'": _AFTER_APOSTROPHE},
}
# An ending costs this share of the bonus, up to so many nats: in doubt, the listed form wins.
_COST_SHARE, MOST_ENDING_COST = 0.25, 3.0


def advance_with_endings(
    alphabet: Alphabet, automaton: Automaton, state: tf.Tensor, symbols: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """The bonus `[...]` and the state `[...]` after a symbol `[...]`."""
    tree = automaton.tree

    def nobody_ends_a_phrase() -> tf.Tensor:
        closed = tree.child(tf.where(state < _STAGE, state, ROOT), BOUNDARY)
        return tf.reduce_max(ops.as_int((state >= _STAGE) | tf.not_equal(closed, ROOT))) < 1

    return xla_cpu.shortcut(
        nobody_ends_a_phrase,
        lambda: _follow(automaton, state, symbols),
        lambda: _follow_with_endings(alphabet, automaton, state, symbols),
    )


def _follow(
    automaton: Automaton, node: tf.Tensor, symbols: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    reached, gain = automaton.follow(node, symbols)
    credit = tf.gather(automaton.potential, reached) - tf.gather(automaton.potential, node)
    return gain + credit, reached


def _follow_with_endings(
    alphabet: Alphabet, automaton: Automaton, state: tf.Tensor, symbols: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    tree, stage = automaton.tree, tf.bitwise.right_shift(state, _NODE_BITS)
    node, in_ending = state - stage * _STAGE, stage > _NONE
    closed = tree.child(node, BOUNDARY)
    is_phrase = tf.gather(tree.phrase_at, closed) >= 0
    reward = tf.where(is_phrase, tf.gather(automaton.output_scores, closed), 0.0)

    following = tf.gather(_stages(alphabet), stage * (alphabet.size + 1) + 1 + symbols)
    is_free = tf.equal(tree.child(node, tf.maximum(symbols, 0)), ROOT)
    # The plural of a word in s is never a second s.
    is_free &= tf.not_equal(tf.gather(automaton.symbols, node), symbols) | tf.equal(
        following, _AFTER_E
    )
    following *= ops.as_int(in_ending | ((reward > 0) & is_free))
    ends_word = in_ending & tf.equal(symbols, BOUNDARY)
    is_complete = ends_word & (stage > _AFTER_E)

    # What breaks an ending off is, to the phrase, a letter that it lacks.
    read = tf.where(
        (following > _NONE) | is_complete, NOTHING, tf.where(in_ending, FOREIGN, symbols)
    )
    reached, gain = automaton.follow(node, read)
    reached = tf.where(ends_word, ROOT, reached)
    gain += tf.gather(automaton.potential, reached) - tf.gather(automaton.potential, node)
    reward -= tf.minimum(_COST_SHARE * reward, MOST_ENDING_COST)
    return gain + tf.where(is_complete, reward, 0.0), reached + following * _STAGE


def _stages(alphabet: Alphabet) -> np.ndarray:
    """The stage `[stages * (1 + A)]` after each stage and symbol, from `NOTHING` on."""
    table = np.zeros((len(_NEXT_STAGE), 1 + alphabet.size), np.int32)
    for stage, moves in _NEXT_STAGE.items():
        table[stage, 0] = stage
        for character, following in moves.items():
            if (symbol := alphabet.symbol_of_byte[ord(character)]) > FOREIGN:
                table[stage, 1 + symbol] = following
    return table.reshape(-1)
