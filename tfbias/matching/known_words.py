"""How much help a listed word needs, which is less the better a model knows it."""

import functools

import numpy as np
import tensorflow as tf

from tfbias.matching.ordinary_words import frequent_words
from tfbias.matching.word_table import VALUES, WordTable
from tfbias.runtime import ops
from tfbias.text.alphabet import Alphabet, alphabet_of
from tfbias.text.vocabulary import Vocabulary

# From the first log10 of a frequency to the second, the need falls from 1 to the least.
_RARE, _COMMON, _LEAST_NEED = -5.25, -4.0, 0.3
_LEVELS = VALUES - 1


class KnownWords:
    def __init__(self, alphabet: Alphabet, frequencies: dict[str, float]) -> None:
        levels = _levels(np.array(list(frequencies.values()))).tolist()
        known = {word: level for word, level in zip(frequencies, levels, strict=True) if level}
        self._table = WordTable(alphabet, known)

    def needs(
        self, symbols: tf.Tensor, offsets: tf.Tensor, owners: tf.Tensor, count: ops.Size
    ) -> tf.Tensor:
        """The share `[count]` of the full strength, for phrases given as to `WordTable.lookup`."""
        levels = self._table.lookup(symbols, offsets, owners, count)
        return 1 - (1 - _LEAST_NEED) / _LEVELS * ops.as_float(levels)


def need_of(frequency: float) -> float:
    """`KnownWords.needs`, for one word that makes up a share `frequency` of all text."""
    return float(1 - (1 - _LEAST_NEED) / _LEVELS * _levels(np.array(frequency)))


@functools.lru_cache(maxsize=8)
def known_words_of(vocabulary: Vocabulary, language: str) -> KnownWords:
    return KnownWords(alphabet_of(vocabulary), frequent_words(language))


def _levels(frequencies: np.ndarray) -> np.ndarray:
    return np.interp(np.log10(frequencies), [_RARE, _COMMON], [0, _LEVELS]).round().astype(int)
