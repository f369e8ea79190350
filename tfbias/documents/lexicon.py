"""What is known of a word before a document is read: how common it is, and whether it is a name."""

import enum
import functools
import math
from collections.abc import Mapping

import langcodes
import wordfreq
from simplemma.strategies import DEFAULT_DICTIONARY_FACTORY
from wordfreq.preprocess import preprocess_text

# Frequencies are on the Zipf scale: 3 is once in a million words, and 6 once in a thousand.
UNSEEN = 1.0
RARE = 2.7
UNCOMMON = 3.3
COMMON = 4.0
FAMILIAR = 4.5
WELL_KNOWN = 5.0
VERY_COMMON = 5.5
FUNCTION_WORD = 6.3

_SIMPLEMMA_CODES = {"sh": "hbs", "fil": "tl"}
# A name is nearly as frequent in English text as at home; a German noun is not.
_MAX_DROP_IN_ENGLISH = 1.9
_MAX_DROP_WITH_GENITIVE = 3.0
_MIN_COMPOUND_PART = 4
_MAX_COMPOUND_LENGTH = 60


class Kind(enum.IntEnum):
    ORDINARY = 0
    EITHER = 1  # Such as "Mark" and "China".
    NAME = 2


class Lexicon:
    """wordfreq has the frequencies, and simplemma's dictionaries have the letter case.

    >>> [Lexicon("en").kind(word).name for word in ("Budget", "Mark", "Goudzwaard")]
    ['ORDINARY', 'EITHER', 'NAME']

    Args:
        language: A code of wordfreq's, or None for a language that it lacks.
    """

    def __init__(self, language: str | None) -> None:
        self.language = language
        self.capitalises_nouns = language == "de"
        self._frequencies = wordfreq.get_frequency_dict(language) if language else {}
        self._tag = langcodes.get(language or "en")
        self._lemmas = _dictionary(language)
        self._english = None if language == "en" else lexicon_of("en")
        self._is_large = language in wordfreq.available_languages("large")
        self.zipf = functools.cache(self._zipf)
        self.kind = functools.cache(self._kind)

    def entry(self, word: str) -> str | None:
        """A name as the dictionary spells it."""
        forms = (form for form in (word.capitalize(), word.upper()) if form in self._lemmas)
        return next(forms, self._english.entry(word) if self._english else None)

    def is_term(self, word: str, limit: float = RARE) -> bool:
        """Whether a word is rare in each of its forms, and no everyday loan from English."""
        lemma = self._lemmas.get(word) or self._lemmas.get(word.lower())
        # The small lists stop at 3, and so do not tell a rare word from an uncommon one.
        if self.language is None or (lemma and not self._is_large):
            return False
        if self._english and not self._english.is_term(word, limit):
            return False
        return max(self.zipf(word), self.zipf(lemma or word)) < limit

    def _zipf(self, word: str) -> float:
        """Of a hyphenated word, that of its rarest part."""
        parts = preprocess_text(word.replace("’", "'"), self._tag).split("-")
        frequency = min(self._frequencies.get(part, 0.0) for part in parts)
        return math.log10(frequency) + 9 if frequency else UNSEEN

    def _kind(self, word: str) -> Kind:
        if "-" in word:
            return max(self.kind(part) for part in word.split("-"))
        lower = word.replace("İ", "i").lower()
        is_word = self._lemmas.get(lower, "").islower()
        is_listed = word.capitalize() in self._lemmas or word.upper() in self._lemmas
        abroad = self._english.kind(word) if self._english else Kind.NAME
        if self.capitalises_nouns:
            return self._german_kind(word.capitalize(), is_word, abroad)
        if is_word:
            return Kind.EITHER if is_listed else Kind.ORDINARY
        if is_listed or (self._english and self._english.entry(word) and abroad is Kind.NAME):
            return Kind.NAME
        if self.language is None:
            return Kind.EITHER
        # The dictionaries lack some words that take no endings, such as adverbs.
        return min(abroad, Kind.EITHER if self.zipf(word) >= COMMON else Kind.NAME)

    def _german_kind(self, word: str, is_word: bool, abroad: Kind) -> Kind:
        """The dictionary has nouns and names alike, so other signs must tell them apart."""
        assert self._english
        in_english = self._english.zipf(word)
        travels = in_english > max(RARE, self.zipf(word) - _MAX_DROP_IN_ENGLISH)
        if abroad is Kind.ORDINARY or (is_word and not travels):
            return Kind.ORDINARY
        if travels:
            return Kind.EITHER if is_word else abroad
        if word not in self._lemmas:
            is_plain = self.zipf(word) >= COMMON or self._is_compound(word)
            return Kind.ORDINARY if is_plain else Kind.NAME
        declines = self._lemmas[word] != word or any(
            self._lemmas.get(word + ending) == word for ending in ("e", "en", "n", "er", "es")
        )
        # A name takes no ending but the genitive's.
        has_genitive = self._lemmas.get(word + "s") == word
        drop = _MAX_DROP_WITH_GENITIVE if has_genitive else _MAX_DROP_IN_ENGLISH
        is_name = not declines and in_english > max(UNSEEN, self.zipf(word) - drop)
        return Kind.NAME if is_name else Kind.ORDINARY

    def _is_compound(self, word: str) -> bool:
        def is_noun(part: str) -> bool:
            return self.zipf(part) >= UNCOMMON and self.kind(part.capitalize()) is Kind.ORDINARY

        cuts = range(_MIN_COMPOUND_PART, len(word) - _MIN_COMPOUND_PART + 1)
        return len(word) < _MAX_COMPOUND_LENGTH and any(
            is_noun(word[cut:]) and (is_noun(word[:cut]) or is_noun(word[:cut].removesuffix("s")))
            for cut in cuts
        )


@functools.cache
def lexicon_of(language: str | None) -> Lexicon:
    return Lexicon(language)


def _dictionary(language: str | None) -> Mapping[str, str]:
    if language is None:
        return {}
    try:
        return DEFAULT_DICTIONARY_FACTORY.get_dictionary(_SIMPLEMMA_CODES.get(language, language))
    except ValueError:
        return {}
