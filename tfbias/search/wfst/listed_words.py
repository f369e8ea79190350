"""Finds a list's words among a graph's, inside the TensorFlow graph.

Both are cut into units at the matcher's boundaries, so "jean-luc" has two and "北京" has two.
A word of the graph is listed if one of its units is.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.runtime import ops
from tfbias.search.wfst.tables import lower_bound
from tfbias.text.alphabet import BOUNDARY, Alphabet
from tfbias.text.phrase import Problem
from tfbias.text.spelling import SpelledLines

# A unit's hash is the sum of one of these for each symbol, chosen by its offset and its value.
_OFFSETS = 64
_SEEDS = np.random.RandomState(0).randint(1 << 55, size=_OFFSETS * 256, dtype=np.int64)
_SEEDS[0] = 0  # For all that is no letter


class WFSTTables(NamedTuple):
    """A request's list.

    Attributes:
        matcher: The matcher's tables.
        listed: Rising labels: of the words that can open a phrase or an n-gram, then W more than
            those of all listed words, and last 2W at least once.
        ngrams: `[G, order]`, words with the last one first and padded with 0; `()` for none.
        ngram_costs: `[G]`, of each last word after the others; `()` for none.
    """

    matcher: Any
    listed: tf.Tensor
    ngrams: Any = ()
    ngram_costs: Any = ()


class Units(NamedTuple):
    hashes: tf.Tensor  # [U]
    positions: tf.Tensor  # [U], where each begins among the symbols


class WordFinder:
    """The units of a graph's W words, sorted by their hashes."""

    def __init__(self, alphabet: Alphabet) -> None:
        table = np.pad(alphabet.token_symbols, [(0, 0), (1, 0)])
        self.word_count = len(table)
        words = np.nonzero(table >= BOUNDARY)[0].astype(np.int32)
        units = units_of(tf.constant(table[table >= BOUNDARY]))
        hashes, positions = (values.numpy()[:-1] for values in units)
        order = np.argsort(hashes, kind="stable")
        self._hashes = as_variable(np.append(hashes[order], np.iinfo(np.int64).max))
        self._words = as_variable(words[positions[order]])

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

        def words(wanted: tf.Tensor, shift: int) -> tf.Tensor:
            # A frequent unit would otherwise be unrolled once for each of its uses.
            firsts, slot = tf.unique(first)
            counts = ops.most_at(tf.where(wanted, end - first, 0), slot, tf.size(firsts))
            unit, offset = ops.unroll(counts, tf.reduce_sum(counts) + 1)
            found = shift + ops.take(self._words, tf.gather(firsts, unit) + offset)
            return tf.where(offset < tf.gather(counts, unit), found, 2 * self.word_count)

        return rising(ops.joined(words(opens, 0), words(line >= 0, self.word_count)))

    def _look_up(self, lines: SpelledLines) -> tuple[tf.Tensor, ...]:
        """For each unit `[U]`: its line or -1, whether it opens that, and its rows of the table."""
        hashes, positions = units_of(lines.symbols)
        line = tf.gather(ops.owners(lines.starts, ops.size_of(lines.symbols) + 1), positions)
        offset = positions - ops.take(lines.starts, line)
        line = tf.where(offset < ops.take(lines.lengths, line), line, -1)
        first, end = (lower_bound(tf.convert_to_tensor(self._hashes), hashes + by) for by in (0, 1))
        return line, tf.equal(offset, 0) & (line >= 0), first, end


def as_variable(values: np.ndarray) -> tf.Variable:
    """A constant would be copied into each traced function, and an export holds only 2 GB."""
    with tf.device("CPU"):
        return tf.Variable(values, trainable=False)


def rising(values: tf.Tensor) -> tf.Tensor:
    """`tf.sort` of int32 `[n]`, in TFLite's ops."""
    return -tf.math.top_k(-values, tf.size(values)).values


def units_of(symbols: tf.Tensor) -> Units:
    """The units of `symbols` `[S]`, which begin with a boundary, and last an empty one at S."""
    is_letter = symbols > BOUNDARY
    opens = ops.joined(is_letter & tf.equal(ops.shifted(symbols, 1), BOUNDARY), [True])
    positions, unit = ops.indices_where(opens), ops.cumsum(ops.as_int(opens))[:-1] - 1
    offset = ops.indices_of(symbols) - ops.take(positions, unit)
    seeds = tf.gather(_SEEDS, tf.where(is_letter, offset % _OFFSETS * 256 + symbols, 0))
    # The running total overflows, which leaves its differences as they are.
    totals = tf.gather(ops.cumsum(tf.pad(seeds, [[1, 0]])), positions)
    return Units(ops.joined(totals[1:], totals[-1:]) - totals, positions)
