"""Shallow fusion: what a language model adds to a hypothesis, token by token."""

import weakref
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.lm import lexicon
from tfbias.lm.identity import identity_of
from tfbias.lm.ngram_model import UNKNOWN, History, as_nats
from tfbias.lm.tables import Tables, load_tables
from tfbias.options import Weights
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, alphabet_of
from tfbias.text.files import FilePath
from tfbias.text.vocabulary import Vocabulary

# A word that is neither known nor listed lies so many nats below a rare one, for each letter.
UNKNOWN_COST_A_LETTER = 1.0
# Multiplies the list's bonuses, since being spared that cost is a bonus too.
LIST_SCALE = 0.7
# A word counts as listed in full once the list has paid so many nats for it.
_FULL_CREDIT = 0.25

_IN_USE: weakref.WeakValueDictionary[Any, "Fusion"] = weakref.WeakValueDictionary()


class Sentence(NamedTuple):
    """How far hypotheses `[...]` have come in the language model."""

    history: History
    letters: tf.Tensor  # of the open word
    credit: tf.Tensor  # what the list has paid for that word
    paid: tf.Tensor  # the part of its log-probability that is in the score but may change
    spelling: tuple[tf.Tensor, ...]  # the rest that a kind of model knows of it


class Fusion:
    """A hypothesis gains `lm_weight` times its log-probability and `word_bonus` for each word.

    The model is never harder on a listed word than on a rare word of its own. A word is listed if
    the matcher pays for it, which holds for any matcher and needs no table of the list.
    """

    def __init__(self, tables: Tables, texts: list[bytes]) -> None:
        """The `texts` are those of the tokens, with a space wherever a word ends."""
        self._tables, self._model, self._rare = tables, tables.model, tables.rare_log_prob
        parts = [text.partition(b" ") for text in texts]
        self._heads = [head for head, _, _ in parts]
        self._tails = [tail.replace(b" ", b"") for _, _, tail in parts]
        self._ends = np.array([len(gap) for _, gap, _ in parts], np.int32)
        self._head_letters, self._tail_letters = map(_letters, (self._heads, self._tails))
        self.opens_words = bool(self._tail_letters.any())

    def start(self, shape: Any) -> Sentence:
        raise NotImplementedError

    def key(self, sentence: Sentence) -> Any:
        """Integers that are equal where the model will score all that follows alike."""
        raise NotImplementedError

    def step(
        self, weights: Weights, sentence: Sentence, tokens: Any, earned: Any, at_gap: Any
    ) -> tuple[tf.Tensor, Sentence]:
        """The gain `[...]` and the sentence after `tokens`. All arguments broadcast.

        Args:
            weights: Of the model and of a word.
            sentence: Before the tokens.
            tokens: The blank changes nothing.
            earned: What the list pays for each of them.
            at_gap: What it would pay for a space, if the vocabulary `opens_words` with one.
        """
        ends = tf.gather(self._ends, tokens) > 0
        head, tail = (tf.gather(t, tokens) for t in (self._head_letters, self._tail_letters))
        closing = earned if at_gap is None else tf.where(tail > 0, at_gap, earned)
        longer = sentence._replace(
            letters=sentence.letters + head, credit=tf.maximum(sentence.credit + closing, 0.0)
        )
        following = sentence._replace(
            letters=tf.where(ends, tail, longer.letters),
            credit=tf.where(ends, tf.maximum(earned - closing, 0.0), longer.credit),
        )
        settled, following = self._read(sentence, tokens, ends, longer, following)
        words = ops.as_int((head > 0) & (sentence.letters < 1)) + ops.as_int(tail > 0)
        log_prob = settled + following.paid - sentence.paid
        return weights.lm_weight * log_prob + weights.word_bonus * ops.as_float(words), following

    def finish(self, weights: Weights, sentence: Sentence, earned: tf.Tensor) -> tf.Tensor:
        """The gain `[...]` if the text ends here, for which the list pays `earned` `[...]`."""
        settled, history = self._closed(sentence._replace(credit=sentence.credit + earned))
        end = self._model.score(self._gather, history, tf.constant(self._model.end_word))[0]
        return weights.lm_weight * (settled + end - sentence.paid)

    def _read(
        self, sentence: Sentence, tokens: Any, ends: Any, longer: Sentence, following: Sentence
    ) -> tuple[tf.Tensor, Sentence]:
        """The log-probability `[...]` that is now settled, and all of `following`.

        The `letters` and `credit` of `longer` are those up to the token's space, if it `ends` a
        word, and those of `following` are after the token.
        """
        raise NotImplementedError

    def _closed(self, sentence: Sentence) -> tuple[tf.Tensor, History]:
        """What `[...]` is settled when the open word ends, and the history after it."""
        raise NotImplementedError

    def _gather(self, cells: Any) -> tf.Tensor:
        return tf.gather(self._tables.cells, cells)


class WordFusion(Fusion):
    """For a model of words. The `spelling` is two hashes of the letters and the word they spell.

    An open word pays at once for the likeliest word that it can become, so hypotheses compare
    fairly wherever they stand, and a misspelling costs from its first wrong letter.
    """

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables, tables.texts)
        self._factors = lexicon.factors_of(self._heads)
        self._head_digests, self._tail_digests = map(lexicon.digests_of, (self._heads, self._tails))
        self._ends_with_letters = bool((self._ends * self._head_letters).any())

    def start(self, shape: Any) -> Sentence:
        zeros, nats = tf.zeros(shape, tf.int32), tf.zeros(shape)
        return Sentence(self._model.start(shape), zeros, nats, nats, (zeros, zeros, zeros))

    def key(self, sentence: Sentence) -> Any:
        return sentence.history, sentence.spelling[0]

    def _read(
        self, sentence: Sentence, tokens: Any, ends: Any, longer: Sentence, following: Sentence
    ) -> tuple[tf.Tensor, Sentence]:
        extended = [
            digest * tf.gather(factors, tokens) + tf.gather(heads, tokens)
            for digest, factors, heads in zip(
                sentence.spelling[:2], self._factors, self._head_digests, strict=True
            )
        ]
        if self._ends_with_letters:
            closed = longer._replace(spelling=(*extended, self._looked_up(*extended)[0]))
        else:  # One lookup serves all tokens of a hypothesis.
            closed = sentence._replace(credit=longer.credit)
        settled, history = self._closed(closed)

        digests = [
            tf.where(ends, tf.gather(tails, tokens), digest)
            for digest, tails in zip(extended, self._tail_digests, strict=True)
        ]
        word, ahead = self._looked_up(*digests)
        ahead = tf.maximum(ahead, self._unknown(following.letters))
        return tf.where(ends, settled, 0.0), following._replace(
            history=tuple(tf.where(ends, *p) for p in zip(history, sentence.history, strict=True)),
            paid=self._if_listed(following, ahead),
            spelling=(*digests, word),
        )

    def _closed(self, sentence: Sentence) -> tuple[tf.Tensor, History]:
        word, is_word = sentence.spelling[2], sentence.letters > 0
        log_prob, history = self._model.score(self._gather, sentence.history, word)
        # Tools disagree on P(<unk>) by a hundred orders of magnitude, so only its history counts.
        unknown = log_prob - self._model.unigram(self._gather, UNKNOWN)
        unknown += self._unknown(sentence.letters)
        log_prob = self._if_listed(sentence, tf.where(tf.equal(word, UNKNOWN), unknown, log_prob))
        pairs = zip(history, sentence.history, strict=True)
        return log_prob, tuple(tf.where(is_word, *pair) for pair in pairs)

    def _looked_up(self, *digests: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The word `[...]` of some letters, and the log-probability of the best that they begin."""
        table: Any = self._tables.prefixes
        row = table.find(self._gather, *digests)
        best = as_nats(self._gather(table.cell(row, lexicon.BEST_LOG_PROB)))
        word = self._gather(table.cell(row, lexicon.WORD))
        return word, tf.where(row < table.rows, best, ops.IMPOSSIBLE)

    def _unknown(self, letters: tf.Tensor) -> tf.Tensor:
        return self._rare - UNKNOWN_COST_A_LETTER * ops.as_float(letters)

    def _if_listed(self, sentence: Sentence, log_prob: tf.Tensor) -> tf.Tensor:
        relief = _listed_share(sentence) * tf.maximum(self._rare - log_prob, 0.0)
        return tf.where(sentence.letters > 0, log_prob + relief, 0.0)


class TokenFusion(Fusion):
    """For a model of the tokens. The `spelling` is what the open word gets back if it is listed."""

    def __init__(self, tables: Tables, vocabulary: Vocabulary) -> None:
        # The alphabet also ends a word at punctuation, and at each character of Chinese.
        rows = alphabet_of(vocabulary).token_symbols.tolist()
        texts = [b"".join(b" " if s == BOUNDARY else b"a" * (s > 0) for s in row) for row in rows]
        super().__init__(tables, texts)
        self._numbers = np.array(tables.numbers, np.int32)
        self._prints = np.array([len(piece) for piece in vocabulary.pieces], np.int32)

    def start(self, shape: Any) -> Sentence:
        nats = tf.zeros(shape)
        return Sentence(self._model.start(shape), tf.zeros(shape, tf.int32), nats, nats, (nats,))

    def key(self, sentence: Sentence) -> Any:
        return sentence.history

    def _read(
        self, sentence: Sentence, tokens: Any, ends: Any, longer: Sentence, following: Sentence
    ) -> tuple[tf.Tensor, Sentence]:
        numbers, prints = tf.gather(self._numbers, tokens), tf.gather(self._prints, tokens) > 0
        log_prob, history = self._model.score(self._gather, sentence.history, numbers)
        # A token that the model lacks must stay possible, whatever it says of <unk>.
        log_prob = tf.where(tf.equal(numbers, UNKNOWN), 2 * self._rare, log_prob)
        log_prob = tf.where(prints, log_prob, 0.0)
        own, opens = tf.maximum(self._rare - log_prob, 0.0), ends & (following.letters > 0)
        relief = sentence.spelling[0] + tf.where(opens, 0.0, own)
        settled = log_prob + tf.where(ends, _listed_share(longer) * relief, 0.0)
        relief = tf.where(ends, tf.where(opens, own, 0.0), relief)
        return settled, following._replace(
            history=tuple(
                tf.where(prints, *p) for p in zip(history, sentence.history, strict=True)
            ),
            paid=_listed_share(following) * relief,
            spelling=(relief,),
        )

    def _closed(self, sentence: Sentence) -> tuple[tf.Tensor, History]:
        return _listed_share(sentence) * sentence.spelling[0], sentence.history


def fusion_of(path: FilePath, vocabulary: Vocabulary) -> Fusion:
    """Decoders of one file and vocabulary share its tables, and what XLA compiled for them."""
    key = identity_of(path), vocabulary
    if (fusion := _IN_USE.get(key)) is None:
        tables = load_tables(path, vocabulary)
        made = TokenFusion(tables, vocabulary) if tables.prefixes is None else WordFusion(tables)
        fusion = _IN_USE.setdefault(key, made)
    return fusion


def _listed_share(sentence: Sentence) -> tf.Tensor:
    # Refunds leave a rounding error behind, which must not count.
    return tf.minimum(tf.maximum(sentence.credit / _FULL_CREDIT - 0.01, 0.0), 1.0)


def _letters(texts: list[bytes]) -> np.ndarray:
    """How many characters `[n]` begin in each text."""
    return np.array([sum(not 0x80 <= byte < 0xC0 for byte in text) for text in texts], np.int32)
