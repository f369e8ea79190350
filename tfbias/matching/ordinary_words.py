"""A small bonus for the ordinary words of a language, so that a list does not displace them."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.matching.endings import MOST_ENDING_COST
from tfbias.matching.hash_table import LARGEST_VALUE, HashTable
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, FOREIGN, NOTHING, Alphabet, alphabet_of
from tfbias.text.vocabulary import Vocabulary

_WORD_COUNT = 60_000
# A word of L letters and frequency f earns `_BASE + _PER_LETTER * L + _PER_LOG_FREQUENCY * ln f`.
_BASE, _PER_LETTER, _PER_LOG_FREQUENCY = 0.44, 0.96, 0.27
_NATS_A_LEVEL = 0.25
_SHORT_WORD_CENTIBELS = 370  # A frequency of 1 in 5,000. "dr", "tv" and "uk" come soon after.
_HASH_BASE = 0x01000193
_ENGLISH_LETTERS = {character.encode() for character in "abcdefghijklmnopqrstuvwxyz' "}


class OpenWord(NamedTuple):
    """The letters since the last space."""

    digest: tf.Tensor  # [...], their hash
    heard: tf.Tensor  # [...], 1 if any came during speech: words made of noise earn nothing


class OrdinaryWords:
    """Pays for each word as it ends.

    With `has_clitics`, an apostrophe belongs to the word before it, as in English. One that opens a
    word then costs the most that a word earns, so that cutting "they's" in two never pays. An s by
    itself costs the most that an ending does, so that "Ann s" never beats "Ann's".
    """

    def __init__(
        self, alphabet: Alphabet, frequencies: dict[str, float], has_clitics: bool = False
    ) -> None:
        self._table = _table_of(alphabet, frequencies)
        symbols = alphabet.token_symbols
        boundaries = (symbols == BOUNDARY).cumsum(1)
        head = np.where(boundaries == 0, symbols, NOTHING)
        tail = np.where((boundaries == boundaries[:, -1:]) & (symbols > BOUNDARY), symbols, NOTHING)
        # A token multiplies the open word's hash and adds to it, or ends it and opens the next.
        self._ends = (boundaries[:, -1] > 0).astype(np.int32)
        self._factor = _hashes(np.minimum(head, 0), start=1)
        self._head, self._tail = _hashes(head), _hashes(tail)
        self._ends_with_letters = bool(self._head[self._ends > 0].any())
        apostrophe = alphabet.symbol_of_byte[ord("'")]
        cost = np.float32(_NATS_A_LEVEL * LARGEST_VALUE * (has_clitics and apostrophe > FOREIGN))
        first_of_tail = tail[np.arange(len(tail)), (tail > BOUNDARY).argmax(1)] * self._ends
        self._head_cost, self._tail_cost = (
            cost * (s == apostrophe) for s in (head[:, 0], first_of_tail)
        )
        s = alphabet.symbol_of_byte[ord("s")]
        self._lone_s = _hashes(np.array([[s]]))[0] if has_clitics and s > FOREIGN else None

    def start(self, shape: Any) -> OpenWord:
        return OpenWord(tf.zeros(shape, tf.int32), tf.zeros(shape, tf.int32))

    def step(
        self, word: OpenWord, tokens: tf.Tensor, is_heard: Any = True
    ) -> tuple[tf.Tensor, OpenWord]:
        """The bonus `[...]` and the open word after `tokens`. All three arguments broadcast."""
        ends, head, tail = (tf.gather(t, tokens) for t in (self._ends, self._head, self._tail))
        ends, heard = ends > 0, ops.as_int(is_heard)
        longer = OpenWord(
            word.digest * tf.gather(self._factor, tokens) + head,
            tf.maximum(word.heard, tf.where(tf.equal(head, 0), 0, heard)),
        )
        opened = OpenWord(tail, tf.where(tf.equal(tail, 0), 0, heard))
        # In most vocabularies one lookup serves all tokens of a hypothesis.
        bonus = tf.where(ends, self.finalize(longer if self._ends_with_letters else word), 0.0)
        if self._head_cost.any():
            bonus -= tf.where(tf.equal(word.digest, 0), tf.gather(self._head_cost, tokens), 0.0)
        if self._tail_cost.any():
            bonus -= tf.gather(self._tail_cost, tokens)
        return bonus, OpenWord(
            *(tf.where(ends, *pair) for pair in zip(opened, longer, strict=True))
        )

    def finalize(self, word: OpenWord) -> tf.Tensor:
        """The bonus `[...]` of open words that end here."""
        bonus = _NATS_A_LEVEL * ops.as_float(word.heard * self._table.lookup(word.digest))
        if self._lone_s is None:
            return bonus
        return tf.where(tf.equal(word.digest, self._lone_s), -MOST_ENDING_COST, bonus)


def word_bonus(letters: Any, frequency: Any) -> Any:
    """In nats, for words of so many `letters` that make up a share `frequency` of all text."""
    nats = _BASE + _PER_LETTER * letters + _PER_LOG_FREQUENCY * np.log(frequency)
    return _NATS_A_LEVEL * np.clip(np.round(nats / _NATS_A_LEVEL), 0, LARGEST_VALUE)


def is_english_alphabet(vocabulary: Vocabulary) -> bool:
    """Whether the tokens are just the letters a to z, the apostrophe and the space."""
    return {piece.lower() for piece in vocabulary.pieces if piece} == _ENGLISH_LETTERS


@functools.lru_cache(maxsize=8)
def ordinary_words_of(vocabulary: Vocabulary, language: str) -> OrdinaryWords:
    return OrdinaryWords(alphabet_of(vocabulary), frequent_words(language), language == "en")


def frequent_words(language: str) -> dict[str, float]:
    """The commonest words of a language that are made of letters, with their frequencies."""
    import wordfreq

    languages = sorted(wordfreq.available_languages().keys() - {"ja", "zh"})
    if language not in languages:
        raise InputError(
            f"ordinary_words is {language!r}; give 'auto', 'none' or one of {', '.join(languages)}"
        )
    words: dict[str, float] = {}
    for centibels, equally_frequent in enumerate(wordfreq.get_frequency_list(language)):
        frequency = math.pow(10, -centibels / 100)
        for word in equally_frequent:
            if len(words) == _WORD_COUNT:
                return words
            if not any(map(str.isdigit, word)) and "." not in word:
                words[word] = frequency
    return words


@functools.cache
def commonest_short_words() -> tuple[str, ...]:
    """The English words of two or three letters that are too common to be names or initials."""
    import wordfreq

    by_centibels = wordfreq.get_frequency_list("en", "small")[:_SHORT_WORD_CENTIBELS]
    return tuple(w for words in by_centibels for w in words if w.isalpha() and 2 <= len(w) <= 3)


def _table_of(alphabet: Alphabet, frequencies: dict[str, float]) -> HashTable:
    symbols, is_word = alphabet.spell_words(list(frequencies))
    letters = np.where(symbols == NOTHING, 0, alphabet.letters[symbols]).sum(1)
    levels = word_bonus(letters, np.array(list(frequencies.values()))) / _NATS_A_LEVEL
    return HashTable(np.append(0, _hashes(symbols[is_word])), np.append(0, levels[is_word]))


def _hashes(rows: np.ndarray, start: int = 0) -> np.ndarray:
    """The int32 polynomial hash `[n]` of each row of symbols `[n, L]`, which skips `NOTHING`."""
    hashes = np.full(len(rows), start, np.int32)
    for symbols in rows.astype(np.int32).T:
        hashes = np.where(symbols == NOTHING, hashes, hashes * np.int32(_HASH_BASE) + symbols)
    return hashes
