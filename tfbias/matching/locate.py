"""Finds the listed phrases in a finished text."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.prefix_tree import ROOT
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, FOREIGN, Alphabet
from tfbias.text.spelling import SPACE, spell_text


class Located(NamedTuple):
    """Matches in a text of N bytes, each filed under its first byte.

    Attributes:
        lines: `[N]`, the line of the list, or -1 where no match starts.
        ends: `[N]`, one past the match's last byte.
        undecided_from: `[]`, the first byte at which more text could start or lengthen a match.
    """

    lines: tf.Tensor
    ends: tf.Tensor
    undecided_from: tf.Tensor


class _Walk(NamedTuple):
    """A walk down the tree from each of S positions at once."""

    depth: tf.Tensor
    node: tf.Tensor  # [S]
    alive: tf.Tensor  # [S]
    line: tf.Tensor  # [S], of the longest phrase so far
    length: tf.Tensor  # [S], its symbols
    reach: tf.Tensor  # [S], the symbols walked


def locate(alphabet: Alphabet, index: PhraseIndex, text: tf.Tensor) -> Located:
    """The whole-word matches, leftmost and then longest first, in int32 bytes `[N]` that end in 0.

    A possessive 's may follow a match. Phrases of negative weight are left out.
    """
    spelled = spell_text(alphabet, text)
    symbols, tree = spelled.symbols, index.tree
    position = ops.indices_of(symbols)
    apostrophe, s = (tf.equal(symbols, alphabet.symbol_of_byte[ord(c)]) for c in "'s")
    apostrophe &= symbols > FOREIGN
    possessive = apostrophe & (ops.shifted(ops.as_int(s & (symbols > FOREIGN)), -1) > 0)
    possessive = ops.as_int(possessive & tf.equal(ops.shifted(symbols, -2), BOUNDARY))

    def descend(at: _Walk) -> _Walk:
        node = tf.where(at.alive, tree.child(at.node, ops.take(symbols, position + at.depth)), ROOT)
        owns = at.alive & (ops.take(possessive, position + at.depth) > 0)
        closed = tf.where(owns, tree.child(at.node, BOUNDARY), node)
        alive, line = node > ROOT, tf.gather(tree.phrase_at, closed)
        return _Walk(
            depth=at.depth + 1,
            node=node,
            alive=alive,
            line=tf.where(line >= 0, line, at.line),
            length=tf.where(line >= 0, at.depth + 1, at.length),
            reach=at.reach + ops.as_int(alive),
        )

    zeros = tf.zeros_like(symbols)
    starts_word = (symbols > BOUNDARY) & tf.equal(ops.shifted(symbols, 1), BOUNDARY)
    start = _Walk(0, zeros, starts_word, zeros - 1, zeros, zeros)
    walk = ops.loop(lambda at: tf.reduce_any(at.alive), descend, start)
    is_match = _without_overlaps(walk.length) & (ops.take(index.phrases.weights, walk.line) >= 0)

    # Back from symbols to bytes. A character's silent bytes and dropped accents belong to it.
    byte, size = ops.indices_of(text), ops.size_of(text)
    is_letter = spelled.symbol_of_byte > BOUNDARY
    byte_at = ops.place(byte, spelled.position_of_byte, is_letter, ops.size_of(symbols))
    opens = is_letter & tf.gather(is_match, spelled.position_of_byte)
    ends = ops.take(byte_at, position + walk.length - 2) + 1
    for _ in range(3):
        ends += ops.as_int(tf.equal(ops.take(text, ends) // 64, 2))

    last_boundary = spelled.position_of_byte[-1] - 1
    reach = position + walk.reach
    reach += 2 * ops.take(ops.as_int(apostrophe), reach)
    is_undecided = starts_word & (reach >= last_boundary)
    found = Located(
        lines=tf.where(opens, tf.gather(walk.line, spelled.position_of_byte), -1),
        ends=tf.gather(ends, spelled.position_of_byte),
        undecided_from=tf.reduce_min(tf.where(is_undecided, byte_at, size)),
    )
    is_mark = tf.equal(spelled.symbol_of_byte, BOUNDARY) & (text > SPACE) & (text < 0x80)
    return _with_typed_marks(index, found, tf.where(is_mark, text, -1))


def _with_typed_marks(index: PhraseIndex, found: Located, marks: tf.Tensor) -> Located:
    """Lets "Yahoo!" and ".NET" take in the same mark of the text, so that it is not doubled.

    `marks` `[N]` holds the text's ASCII punctuation, and -1 elsewhere.
    """
    opens, shown = found.lines >= 0, ops.take(index.phrases.shown_as, found.lines)
    first = tf.gather(index.lines.first_bytes, shown)
    last = first + tf.gather(index.lines.byte_counts, shown) - 1
    first, last = (ops.as_int(ops.take(index.phrases.text, at)) for at in (first, last))
    ends = found.ends + ops.as_int(opens & tf.equal(ops.take(marks, found.ends), last))

    # A mark that an earlier match has taken stays with it.
    taken = ops.place(tf.ones_like(ends), ends, opens, ops.size_of(ends)) > 0
    moves = opens & ~taken & tf.equal(ops.shifted(marks, 1, -1), first)
    arrives = ops.shifted(ops.as_int(moves), -1) > 0
    may_move = ops.as_int(ops.take(marks, found.undecided_from - 1) >= 0)
    return Located(
        lines=tf.where(arrives, ops.shifted(found.lines, -1), tf.where(moves, -1, found.lines)),
        ends=tf.where(arrives, ops.shifted(ends, -1), ends),
        undecided_from=tf.maximum(found.undecided_from - may_move, 0),
    )


def _without_overlaps(lengths: tf.Tensor) -> tf.Tensor:
    """Which of the matches of these `lengths` `[S]`, 0 for none, a reader from the left takes."""
    position, exists = ops.indices_of(lengths), lengths > 0

    # Whether a match stands depends only on earlier ones, so this settles from the left.
    def revise(at: tuple[Any, Any]) -> tuple[Any, Any]:
        taken = at[0]
        closing = ops.place(tf.ones_like(lengths), position + lengths, taken, ops.size_of(lengths))
        covered = ops.cumsum(ops.shifted(ops.as_int(taken), 1) - closing) > 0
        revised = exists & ~covered
        return revised, tf.reduce_any(tf.not_equal(ops.as_int(revised), ops.as_int(taken)))

    return ops.loop(lambda at: at[1], revise, (exists, tf.reduce_any(exists)))[0]
