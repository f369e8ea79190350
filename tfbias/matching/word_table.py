"""A constant map from spelled words to small numbers, read by binary search.

Unlike a `HashTable` it keeps 28 bits of each word's hash, so a name is all but never mistaken for
one of its words. That suits what is looked up once for a list or a text, and not at every step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.text.alphabet import Alphabet

VALUES = 16
# A word's hash is the sum of its symbols, each times the factor of its offset.
_FACTORS = np.random.RandomState(0).randint(-(1 << 27), 1 << 27, 64).astype(np.int32) * VALUES
_END = np.iinfo(np.int32).max - VALUES + 1


class WordTable:
    """Holds `words` with values from 1 to `VALUES` - 1, less those that the alphabet cannot spell.

    Of words that are spelled alike, the one with the highest value counts.
    """

    def __init__(self, alphabet: Alphabet, words: Mapping[str, int]) -> None:
        symbols, is_word = alphabet.spell_words(list(words))
        factors = _FACTORS[np.minimum(np.arange(symbols.shape[1]), len(_FACTORS) - 1)]
        hashes = (np.maximum(symbols, 0) * factors).sum(1, dtype=np.int32)
        entries = hashes + np.array(list(words.values()), np.int32)
        falling = np.sort(entries[is_word])[::-1]
        highest = falling[np.unique(falling // VALUES, return_index=True)[1]]
        self._entries = np.append(highest, _END).astype(np.int32)

    def lookup(
        self, symbols: tf.Tensor, offsets: tf.Tensor, owners: tf.Tensor, count: ops.Size
    ) -> tf.Tensor:
        """The value `[count]` of each word, or 0.

        Args:
            symbols: `[S]`, the words' letters, and boundaries anywhere.
            offsets: `[S]`, of each letter in its word.
            owners: `[S]`, the number of that word.
            count: How many words there is room for.
        """
        hashes = ops.place(symbols * ops.take(_FACTORS, offsets), owners, symbols > 0, count)
        entries = tf.constant(self._entries)

        def narrow(at: tuple[Any, Any]) -> tuple[Any, Any]:
            step, first = at
            is_later = ops.take(entries, first + step - 1) < hashes
            return step // 2, first + step * ops.as_int(is_later)

        start = (1 << (len(self._entries).bit_length() - 1), tf.zeros_like(hashes))
        entry = ops.take(entries, ops.loop(lambda at: at[0] > 0, narrow, start)[1])
        is_found = (entry >= hashes) & (entry <= hashes + (VALUES - 1))
        return tf.where(is_found, entry - hashes, 0)
