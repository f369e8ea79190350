"""A back-off n-gram model as one vector of integers, and its scores in TensorFlow ops.

Each order has a perfect hash from the row of an n-gram's first n - 1 words and the number of its
last word. So a history is a row for each order, and a word takes one lookup in each.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.lm.arpa import END, START, ArpaFile, Block
from tfbias.lm.perfect_hash import PerfectHash, perfect_hash
from tfbias.runtime import ops
from tfbias.text.files import excerpt, line_error

MAX_ORDER = 20
# So that the cells fit the 2 GB of an exported file.
MAX_NGRAMS = 100_000_000
# Logarithms are stored as multiples of this. TFLite could not read floats among the integers.
NATS_A_UNIT = 2.0**-22
UNKNOWN = 0  # The number of <unk>.

_UNKNOWN_NAMES = (b"<unk>", b"<UNK>")
_MISSING_UNKNOWN = -100.0  # As in KenLM.
_LOG_PROB, _BACKOFF = range(2)

Read = Callable[[Any], Any]
History = tuple[tf.Tensor, ...]


class Unigrams(NamedTuple):
    """The words of a model, by their numbers, and the natural log `[n]` of each probability."""

    words: list[bytes]
    log_probs: np.ndarray


class NgramModel(NamedTuple):
    """The layout of the cells. They begin with the log-probability and back-off of each word."""

    start_word: int
    end_word: int
    tables: tuple[PerfectHash, ...]  # of the 2-grams and up

    def start(self, shape: Any) -> History:
        """The history at the start of a sentence."""
        rows = [self.start_word, *(table.rows for table in self.tables)]
        return tuple(tf.fill(shape, row) for row in rows[:-1])

    def unigram(self, read: Read, word: Any) -> tf.Tensor:
        return as_nats(read(2 * word + _LOG_PROB))

    def score(self, read: Read, history: History, word: tf.Tensor) -> tuple[tf.Tensor, History]:
        """ln P(`word` | `history`) and the history after it. All are `[...]` and broadcast.

        Args:
            read: Gathers cells.
            history: The rows of the last word, the last two, and so on.
            word: Its number.
        """
        log_prob, rows = self.unigram(read, word), [word]
        for order, (table, past) in enumerate(zip(self.tables, history, strict=True)):
            backoff = self.tables[order - 1].cell(past, _BACKOFF) if order else 2 * past + _BACKOFF
            row = table.find(read, past, word)
            own = as_nats(read(table.cell(row, _LOG_PROB)))
            log_prob = tf.where(row < table.rows, own, log_prob + as_nats(read(backoff)))
            rows.append(row)
        return log_prob, tuple(rows[:-1])


def as_nats(cells: tf.Tensor) -> tf.Tensor:
    return NATS_A_UNIT * ops.as_float(cells)


def as_units(nats: np.ndarray) -> np.ndarray:
    return np.round(nats / NATS_A_UNIT).astype(np.int32)


class ModelReader:
    """Reads the 1-grams at once, so that a model that does not fit is refused before the rest."""

    def __init__(self, arpa: ArpaFile) -> None:
        self._path, self._order = arpa.path, len(arpa.counts)
        if self._order > MAX_ORDER or sum(arpa.counts) > MAX_NGRAMS:
            raise InputError(
                f"{arpa.path} has {sum(arpa.counts):,} n-grams of up to {self._order} words, and "
                f"the limits are {MAX_NGRAMS:,} and {MAX_ORDER}; prune it, as lmplz --prune does"
            )
        self._orders = itertools.groupby(arpa.blocks(), lambda block: block.words.shape[1])
        rows: dict[bytes, Any] = {}
        for block in next(self._orders)[1]:
            for word, row in zip(block.words[:, 0], _values(block).T.tolist(), strict=True):
                rows.setdefault(_UNKNOWN_NAMES[0] if word in _UNKNOWN_NAMES else word, row)
        rows = {_UNKNOWN_NAMES[0]: (_from_log10(np.array(_MISSING_UNKNOWN)), 0), **rows}
        self._numbers = {word: number for number, word in enumerate(rows)}
        self._numbers |= dict.fromkeys(_UNKNOWN_NAMES, UNKNOWN)
        self._cells = np.array(list(rows.values()), np.int32).ravel()
        self.unigrams = Unigrams(list(rows), NATS_A_UNIT * self._cells[_LOG_PROB::2])

    def finish(self) -> tuple[NgramModel, np.ndarray]:
        """The model and its cells."""
        tables: list[PerfectHash] = []
        for order, blocks in self._orders:
            # After an order without n-grams, each one lacks its first words.
            tables += [
                self._add([np.zeros(0, np.int32)] * 4) for _ in range(len(tables) + 2, order)
            ]
            columns = list(map(np.concatenate, zip(*self._entries(blocks, tables), strict=True)))
            tables.append(self._add(columns[: 3 if order == self._order else 4]))
        if len(tables) + 1 < self._order:  # The back-offs of the last order that is there count.
            tables.append(self._add([np.zeros(0, np.int32)] * 3))
        return NgramModel(self._numbers[START], self._numbers[END], tuple(tables)), self._cells

    def _add(self, columns: list[np.ndarray]) -> PerfectHash:
        table, cells = perfect_hash(len(self._cells), *columns)
        self._cells = np.concatenate([self._cells, cells])
        return table

    def _entries(self, blocks: Iterator[Block], tables: list[PerfectHash]) -> Iterator[Any]:
        """For each block, the two parts of its keys and its two values, all `[n]`."""
        for block in blocks:
            numbers = map(self._numbers.get, block.words.ravel().tolist(), itertools.repeat(-1))
            words = np.fromiter(numbers, np.int32, block.words.size).reshape(block.words.shape)
            for at, column in np.argwhere(words < 0)[:1]:
                raise self._missing(block, at, slice(column, column + 1))
            row = words[:, 0]
            for size, table in enumerate(tables, 2):
                row = table.find(self._cells.take, row, words[:, size - 1])
                for at in np.flatnonzero(row == table.rows)[:1]:
                    raise self._missing(block, at, slice(size))
            yield row, words[:, -1].copy(), *_values(block)

    def _missing(self, block: Block, at: int, part: slice) -> InputError:
        words = block.words[at, part]
        return line_error(
            self._path,
            int(block.lines[at]),
            f"{excerpt(b' '.join(words).decode())} is not among the {len(words)}-grams; the file "
            "is damaged or was pruned wrongly, so write the model again",
        )


def _values(block: Block) -> np.ndarray:
    """The cells `[2, n]` of the log-probabilities and the back-offs."""
    return _from_log10(np.stack([block.log10_probs, np.nan_to_num(block.log10_backoffs)]))


def _from_log10(values: np.ndarray) -> np.ndarray:
    return as_units(values * math.log(10))
