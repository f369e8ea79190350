"""Reads a request's n-grams inside the graph, as `tfbias.wfst.ngrams` does in Python."""

import numpy as np
import tensorflow as tf

from tfbias.export.lines import spans_as_lines
from tfbias.export.status import Status, worst
from tfbias.runtime import ops
from tfbias.search.graph import CompiledTensors
from tfbias.search.wfst.listed_words import as_variable, rising, units_of
from tfbias.search.wfst.tables import bisected
from tfbias.text.alphabet import BOUNDARY
from tfbias.text.spelling import NEWLINE, SPACE
from tfbias.wfst.ngrams import MAX_NGRAMS, MAX_ORDER


class NgramReader:
    """For a word graph with these words, in the order of their labels."""

    def __init__(self, words: list[str]) -> None:
        # The graph can change the case of ASCII only, so other letters are listed in each.
        folded: dict[bytes, int] = {}
        for change in (str.casefold, str.lower, str.upper, str.capitalize):
            for label, word in enumerate(words[1:], 1):
                folded.setdefault(change(word).encode().lower(), label)
        exact = {word.encode(): label for label, word in list(enumerate(words))[:0:-1]}
        self._exact = _Labels(
            {w: label for w, label in exact.items() if folded.get(w.lower()) != label}
        )
        self._folded, self._count = _Labels(folded), len(words)
        self._marks = [label for label, word in enumerate(words) if word.lower() in ("<s>", "</s>")]

    @staticmethod
    def specs(compiled: CompiledTensors) -> CompiledTensors:
        """Those of a list with n-grams, from those of one without."""
        rows, costs = tf.TensorSpec([None, MAX_ORDER], tf.int32), tf.TensorSpec([None])
        return compiled._replace(tables=compiled.tables._replace(ngrams=rows, ngram_costs=costs))

    @staticmethod
    def filled(compiled: CompiledTensors) -> CompiledTensors:
        """A list without n-grams gets an empty one, so that all signatures share one search."""
        if tf.is_tensor(compiled.tables.ngrams):
            return compiled
        rows, costs = tf.zeros([1, MAX_ORDER], tf.int32), tf.zeros([1])
        return compiled._replace(tables=compiled.tables._replace(ngrams=rows, ngram_costs=costs))

    def added(
        self, compiled: CompiledTensors, text: tf.Tensor, probabilities: tf.Tensor
    ) -> tuple[CompiledTensors, tf.Tensor, tf.Tensor]:
        """The list with these n-grams, a status, and the uint8 lines of those that are skipped.

        Args:
            compiled: Has none yet.
            text: uint8 `[N]`, an n-gram a line, perhaps padded with 0.
            probabilities: `[n]`, one for each line. That of a blank line is not read.
        """
        text = ops.joined([SPACE], ops.as_int(text), [NEWLINE])
        is_capital = (text >= ord("A")) & (text <= ord("Z"))
        exact, positions = self._exact.find(text)
        folded, _ = self._folded.find(text + (ord("a") - ord("A")) * ops.as_int(is_capital))
        labels = tf.where(exact > 0, exact, folded)

        # The word that `units_of` adds falls on a line of its own, and counts for nothing.
        breaks = ops.indices_where(tf.equal(text, NEWLINE))
        line, count = bisected(breaks, positions), tf.size(breaks)
        sizes, unknown = (
            ops.place(ops.as_int(counts), line, line < count, count)
            for counts in (labels >= 0, tf.equal(labels, 0))
        )
        ends, back = tf.expand_dims(ops.cumsum(sizes), 1), tf.range(MAX_ORDER)
        rows = tf.where(back < tf.expand_dims(sizes, 1), ops.take(labels, ends - 1 - back), 0)
        is_lost = (unknown > 0) | tf.reduce_any(tf.equal(rows[:, :1], self._marks), 1)

        chances = ops.take(ops.joined(probabilities, [0.0]), tf.range(count))
        is_valid = (chances > 0.0) & (chances <= 1.0) & (sizes <= MAX_ORDER)
        status = worst(
            Status.SKIPPED_PHRASES.unless(~is_lost),
            Status.LIST_TOO_LONG.unless(tf.reduce_sum(tf.minimum(sizes, 1)) <= MAX_NGRAMS),
            Status.BAD_LIST.unless(is_valid | tf.equal(sizes, 0)),
        )
        rows *= tf.expand_dims(ops.as_int(is_valid & ~is_lost), 1)
        costs = -tf.math.log(tf.where(is_valid, chances, 1.0))

        # All words of an n-gram keep their names in a history, but only the last is rewarded.
        words, nothing = tf.reshape(rows, [-1]), 2 * self._count
        alone = tf.where((rows[:, 0] > 0) & tf.equal(rows[:, 1], 0), rows[:, 0], nothing)
        listed = compiled.tables.listed, alone, tf.where(words > 0, words + self._count, nothing)
        tables = compiled.tables._replace(
            listed=rising(tf.unique(ops.joined(*listed)).y), ngrams=rows, ngram_costs=costs
        )
        firsts = ops.shifted(breaks, 1) + 1
        skipped = spans_as_lines(text, firsts, breaks - firsts, is_lost)
        return compiled._replace(tables=tables), status, skipped


class _Labels:
    """Words by their hashes."""

    def __init__(self, labels: dict[bytes, int]) -> None:
        labels = {word: label for word, label in labels.items() if min(word, default=0) > SPACE}
        text = np.frombuffer(b" " + b" ".join(labels), np.uint8).astype(np.int32)
        hashes = units_of(_as_symbols(tf.constant(text))).hashes.numpy()
        order = np.argsort(hashes)
        self._hashes = as_variable(hashes[order])
        self._labels = as_variable(np.array([*labels.values(), 0], np.int32)[order])

    def find(self, text: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The label `[U]` or 0 of each of the `units_of` `text` `[N]`, and its start `[U]`."""
        hashes, positions = units_of(_as_symbols(text))
        rows = bisected(tf.convert_to_tensor(self._hashes), hashes)
        is_known = tf.equal(ops.take(self._hashes, rows), hashes)
        return tf.where(is_known, ops.take(self._labels, rows), 0), positions


def _as_symbols(text: tf.Tensor) -> tf.Tensor:
    return tf.where(text > SPACE, text, BOUNDARY)
