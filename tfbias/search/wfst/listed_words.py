"""Finds a list's words among a graph's, inside the TensorFlow graph.

Both are cut into units at the matcher's boundaries, so "jean-luc" has two and "北京" has two.
A word of the graph is listed if one of its units is.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, Alphabet
from tfbias.text.phrase import Problem
from tfbias.text.spelling import SpelledLines

# A unit's hash is the sum of one of these for each symbol, chosen by its offset and its value.
_OFFSETS = 64
_SEEDS = np.random.RandomState(0).randint(1 << 55, size=_OFFSETS * 256, dtype=np.int64)


class WFSTTables(NamedTuple):
    """A request's list.

    Attributes:
        matcher: The matcher's tables.
        listed: Rising labels: of the words that can open a phrase or an n-gram, then W more than
            those of all listed words, and last 2W.
        ngrams: `[G, order]`, words with the last one first and padded with 0; `()` for none.
        ngram_costs: `[G]`, of each last word after the others; `()` for none.
    """

    matcher: Any
    listed: tf.Tensor
    ngrams: Any = ()
    ngram_costs: Any = ()


class _Units(NamedTuple):
    hashes: tf.Tensor  # [U]
    positions: tf.Tensor  # [U], where each begins among the symbols


class WordFinder:
    """The units of a graph's W words, sorted by their hashes."""

    def __init__(self, alphabet: Alphabet) -> None:
        table = np.pad(alphabet.token_symbols, [(0, 0), (1, 0)])
        self.word_count = len(table)
        words = np.nonzero(table >= BOUNDARY)[0].astype(np.int32)
        units = _units(tf.constant(table[table >= BOUNDARY]))
        order = np.argsort(units.hashes, kind="stable")
        self._hashes = as_variable(np.append(units.hashes.numpy()[order], np.iinfo(np.int64).max))
        self._words = as_variable(words[units.positions.numpy()[order]])

    def without_unknown(self, lines: SpelledLines) -> SpelledLines:
        """Skips the lines that have a unit which no word of the graph has."""
        line, _, first, end = self._look_up(lines)
        is_unknown = tf.equal(first, end) & (line >= 0)
        lacks = ops.place(tf.ones_like(line), line, is_unknown, ops.size_of(lines.lengths)) > 0
        return lines._replace(
            lengths=tf.where(lacks, 0, lines.lengths),
            problems=tf.where(lacks, Problem.NOT_IN_GRAPH.value, lines.problems),
        )

    def listed(self, index: PhraseIndex) -> tf.Tensor:
        """`WFSTTables.listed` for the phrases and carrier prefixes of a list."""
        lines = index.lines
        if index.has_prefixes:
            lines = lines._replace(lengths=lines.lengths + index.prefix_lengths)
        line, opens, first, end = self._look_up(lines)

        def words(wanted: tf.Tensor) -> tf.Tensor:
            # A frequent unit would otherwise be unrolled once for each of its uses.
            firsts, slot = tf.unique(tf.boolean_mask(first, wanted))
            ends = tf.math.unsorted_segment_max(tf.boolean_mask(end, wanted), slot, tf.size(firsts))
            return tf.gather(self._words, tf.ragged.range(firsts, ends).flat_values)

        count = self.word_count
        return tf.sort(tf.concat([words(opens), count + words(line >= 0), [2 * count]], 0))

    def _look_up(self, lines: SpelledLines) -> tuple[tf.Tensor, ...]:
        """For each unit `[U]`: its line or -1, whether it opens that, and its rows of the table."""
        hashes, positions = _units(lines.symbols)
        line = tf.gather(ops.owners(lines.starts, ops.size_of(lines.symbols)), positions)
        offset = positions - ops.take(lines.starts, line)
        line = tf.where(offset < ops.take(lines.lengths, line), line, -1)
        first, end = (tf.searchsorted(self._hashes, hashes, side) for side in ("left", "right"))
        return line, tf.equal(offset, 0) & (line >= 0), first, end


def as_variable(values: np.ndarray) -> tf.Variable:
    """A constant would be copied into each traced function, and an export holds only 2 GB."""
    with tf.device("CPU"):
        return tf.Variable(values, trainable=False)


def _units(symbols: tf.Tensor) -> _Units:
    """The units of `symbols` `[S]`, which begin with a boundary."""
    is_letter = symbols > BOUNDARY
    opens = is_letter & tf.equal(ops.shifted(symbols, 1), BOUNDARY)
    positions = ops.as_int(tf.where(opens)[:, 0])
    unit = tf.where(is_letter, tf.cumsum(ops.as_int(opens)) - 1, -1)
    offset = ops.indices_of(symbols) - ops.take(tf.concat([positions, [0]], 0), unit)
    seeds = tf.gather(_SEEDS, offset % _OFFSETS * 256 + symbols)
    return _Units(tf.math.unsorted_segment_sum(seeds, unit, tf.size(positions)), positions)
