"""What a model's capitals and punctuation say against a match."""

import functools
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.ordinary_words import commonest_short_words
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.word_table import WordTable
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, alphabet_of
from tfbias.text.characters import (
    CAPITAL,
    COMMA,
    END,
    FULL_STOP,
    MARK,
    SMALL,
    Characters,
    characters_at,
    characters_before,
    kind_of,
)
from tfbias.text.folding import UNSPACED_RANGES
from tfbias.text.spelling import SpelledText
from tfbias.text.vocabulary import Vocabulary

_ORDINARY, _ABBREVIATION = 1, 2
_DOT = ord(".")
# A full stop after these, as after an initial, does not end a sentence.
_TITLES = (
    "adm ave blvd bros capt co col corp dept dott dr dra fr ft gen gov hon hr inc jr lt ltd maj "
    "mlle mme mr mrs ms mt mx nr ph pres prof rd rep rev sen sgt sig sr sra srta st ste univ vs "
    "проф св ул"
)
# A model writes case if it has a token with a capital for every so many with a small letter.
_SMALL_FOR_EACH_CAPITAL = 50


class Writing:
    """How a model writes, as far as its tokens tell.

    Attributes:
        has_case: Whether it writes capitals.
        has_marks: Whether it can write punctuation.
        words: Flags the words that are `_ORDINARY` or an `_ABBREVIATION`.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.alphabet = alphabet_of(vocabulary)
        texts = [piece.decode(errors="replace") for piece in vocabulary.pieces]
        kinds = {character: kind_of(character) for character in set("".join(texts))}
        self.has_marks = "\ufffd" in kinds or max(kinds.values()) >= MARK
        # Byte tokens hold every capital, even in a model that has never written one.
        learned = [t for t, name in zip(texts, vocabulary.tokens, strict=True) if "<0x" not in name]
        capitals = sum(text != text.lower() for text in learned)
        small = sum(text != text.upper() for text in learned)
        self.has_case = capitals * _SMALL_FOR_EACH_CAPITAL > small

        ordinary = [*commonest_short_words(), *(_lower_case_words(texts) if self.has_case else ())]
        flags = dict.fromkeys(ordinary, _ORDINARY)
        if self.has_marks:
            initials = [c for c in map(chr, range(0x590)) if kind_of(c) == SMALL]
            for word in (*_TITLES.split(), *initials):
                flags[word] = flags.get(word, 0) | _ABBREVIATION
        self.words = WordTable(self.alphabet, flags)


@functools.lru_cache(maxsize=8)
def writing_of(vocabulary: Vocabulary) -> Writing:
    return Writing(vocabulary)


def _lower_case_words(texts: list[str]) -> list[str]:
    """The words that are a token in lower case, unless they are far commoner with capitals.

    Tokenizers number their tokens from the commonest on. So Whisper's tell that "apple" is a word,
    and that "youtube" is only a way of writing YouTube.
    """
    words = [(rank, text.strip()) for rank, text in enumerate(texts) if text != text.strip()]
    first = {word.lower(): rank for rank, word in reversed(words)}
    return [w for rank, w in words if w.isalpha() and w.islower() and rank <= 2 * first[w]]


class Typed(NamedTuple):
    """What some lines `[n]` of a list hold."""

    capitals: tf.Tensor
    stops: tf.Tensor  # runs of commas, full stops and the like between their words


class WrittenText:
    """A text of int32 bytes `[N]` and S symbols, with what its spelling has lost.

    `possessive` `[S]` is 1 at the apostrophes that begin a word's ending.
    """

    def __init__(
        self, writing: Writing, text: tf.Tensor, spelled: SpelledText, possessive: tf.Tensor
    ) -> None:
        self._writing, self._text, self._spelled = writing, text, spelled
        symbols = spelled.symbols
        self._position, size = ops.indices_of(symbols), ops.size_of(symbols)
        self.starts_word = (symbols > BOUNDARY) & tf.equal(ops.shifted(symbols, 1), BOUNDARY)
        self._word = ops.cumsum(ops.as_int(self.starts_word))
        first = ops.place(self._position, self._word, self.starts_word, size)
        offsets = self._position - tf.gather(first, self._word)
        stems = tf.where(possessive + ops.shifted(possessive, 1) > 0, BOUNDARY, symbols)
        # A word takes two symbols at least, with its boundary.
        flags = writing.words.lookup(stems, offsets, self._word, size // 2 + 2)
        self._flags = tf.gather(flags, self._word)
        if writing.has_case or writing.has_marks:
            self._characters = characters_at(text, ops.indices_of(text))
        if writing.has_marks:
            self._stops = ops.cumsum(self._at_symbols(self._characters.kinds >= COMMA))
            self._ends = ops.cumsum(self._at_symbols(self._sentence_ends(self._characters)))

    def within_sentences(self, index: PhraseIndex, lines: tf.Tensor, depth: Any) -> tf.Tensor:
        """`lines` `[S]`, which match `depth` `[]` symbols from each position on, or else -1.

        A match may span a sentence's end only if its phrase has as many stops as the text there.
        """
        if not self._writing.has_marks:
            return lines
        stops, ends = (ops.take(n, self._position + depth) - n for n in (self._stops, self._ends))
        spans_end = (lines >= 0) & (ends > 0)
        return tf.where(spans_end & (_typed(index, lines, spans_end).stops < stops), -1, lines)

    def is_ordinary(self, index: PhraseIndex, lines: tf.Tensor, lengths: tf.Tensor) -> tf.Tensor:
        """Which matches `[S]` are one ordinary word, without what sets their phrase apart from it.

        Several words seldom meet by chance, and a spoken form says itself how it is written.
        """
        last = self._position + lengths - 1
        is_word = (lines >= 0) & tf.equal(ops.take(self._word, last), self._word)
        is_word &= tf.equal(ops.take(index.phrases.shown_as, lines), lines)
        # The dot that opens ".NET" is read aloud, so without it any word is another word.
        begin, listed = ops.take(index.lines.first_bytes, lines), index.phrases.text
        first, second = (ops.as_int(ops.take(listed, begin + offset)) for offset in (0, 1))
        needs_dot = tf.equal(first, _DOT) & tf.not_equal(second, _DOT)
        if self._writing.has_marks:
            is_letter = self._spelled.symbol_of_byte > BOUNDARY
            has_dot = self._at_symbols(is_letter & tf.equal(ops.shifted(self._text, 1), _DOT)) > 0
            is_word &= ~(needs_dot & has_dot)
        is_doubtful = is_word & (needs_dot | (self._flags % 2 > 0))

        if not self._writing.has_case:
            # Nothing tells "Who" from "who" here, but "WHO" would have been said letter by letter.
            return is_doubtful & (needs_dot | ((second >= ord("A")) & (second <= ord("Z"))))
        typed = _typed(index, lines, is_doubtful).capitals
        is_capital = self._at_symbols(tf.equal(self._characters.kinds, CAPITAL))
        before = ops.cumsum(is_capital, exclusive=True)
        written = ops.take(before, last) - before
        return is_doubtful & ((written < typed) | (needs_dot & (typed < 1)))

    def _sentence_ends(self, characters: Characters) -> tf.Tensor:
        """The bytes `[N]` at which a mark ends a sentence, or a clause of an unspaced script."""
        text, kinds, spelled = self._text, characters.kinds, self._spelled
        is_letter = ops.as_int(spelled.symbol_of_byte > BOUNDARY)
        word_before = ops.take(self._flags, spelled.position_of_byte - 2)
        abbreviates = (word_before >= _ABBREVIATION) & (ops.shifted(is_letter, 1) > 0)
        joins = ops.shifted(is_letter, -1) > 0
        ends = tf.equal(kinds, END)
        if self._writing.alphabet.has_unspaced:
            # With no spaces to tell words by, a comma is the one sure sign that a word has ended.
            before = characters_before(text, ops.indices_of(text)).code_points
            ends |= (kinds >= COMMA) & ops.lies_in(before, UNSPACED_RANGES)
        return ends | (tf.equal(kinds, FULL_STOP) & ~abbreviates & ~joins)

    def _at_symbols(self, is_so: tf.Tensor) -> tf.Tensor:
        """1 `[S]` at the first letter from each of these bytes `[N]` on, and elsewhere 0."""
        places, size = self._spelled.position_of_byte, ops.size_of(self._position)
        return tf.minimum(ops.place(tf.ones_like(places), places, is_so, size), 1)


def _typed(index: PhraseIndex, lines: tf.Tensor, wanted: tf.Tensor) -> Typed:
    """Reads the `wanted` `[n]` ones of `lines` `[n]`, so that the list's size costs nothing."""
    begin = ops.take(index.lines.first_bytes, lines)
    sizes = tf.where(wanted, ops.take(index.lines.byte_counts, lines), 0)
    longest = tf.reduce_max(sizes)

    def read(at: tuple[Any, Any, Typed]) -> tuple[Any, Any, Typed]:
        offset, previous, typed = at
        character = characters_at(index.phrases.text, begin + offset)
        kinds, starts = character.kinds, (offset < sizes) & (character.widths > 0)
        # A run counts once something follows it, unless it opens the line.
        closes_run = starts & (previous >= COMMA) & (kinds < COMMA) & (offset > 1)
        typed = Typed(
            typed.capitals + ops.as_int(starts & tf.equal(kinds, CAPITAL)),
            typed.stops + ops.as_int(closes_run),
        )
        return offset + 1, tf.where(starts, kinds, previous), typed

    zeros = tf.zeros_like(lines)
    return ops.loop(lambda at: at[0] < longest, read, (0, zeros, Typed(zeros, zeros)))[2]
