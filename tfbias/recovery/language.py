"""How likely a language's words are without any context, and how its names behave."""

import functools
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import langcodes
import wordfreq
from wordfreq.preprocess import preprocess_text

from tfbias.errors import InputError
from tfbias.recovery.words import written_words
from tfbias.text import han, phonetics
from tfbias.text.folding import is_unspaced

# As langcodes measures it: Norwegian is this near to Bokmål, and Croatian to Serbo-Croatian.
_SAME_LANGUAGE = 10
# What a word that no corpus has costs, in nats, and how that grows with each of its letters.
_UNSEEN, _UNSEEN_LETTER = 12.0, 1.0
# Where there is no corpus, any word may be a common one.
_WITHOUT_CORPUS = 3.0
_LONGEST_UNSPACED = 8
_LONGEST_ENDING, _SHORTEST_STEM = 3, 3


class Language:
    """The frequencies are wordfreq's.

    Attributes:
        code: Such as "de".
        han_readings: The ways in which it reads Han characters.
    """

    def __init__(self, code: str) -> None:
        self.code = code
        japanese = phonetics.JAPANESE_ON, phonetics.JAPANESE_KUN
        self.han_readings = japanese if code == "ja" else (phonetics.MANDARIN,)
        listed = list(wordfreq.available_languages())
        near = langcodes.closest_supported_match(code, listed, _SAME_LANGUAGE)
        self._tag = langcodes.get(near or code)
        self._frequencies = wordfreq.get_frequency_dict(near) if near else {}
        self.rarity = functools.lru_cache(maxsize=1 << 16)(self._rarity)

    def _rarity(self, text: str) -> float:
        """The negative log-probability of some words, one by one."""
        return sum(self.rarities(written_words(text)))

    def rarities(self, words: Sequence[str]) -> list[float]:
        """That of each of a row of `written_words`.

        Characters without spaces are joined to the likeliest words, and share the rarity of those.
        """
        totals, sizes = [0.0], [0]
        for end in range(1, len(words) + 1):
            ways = [(totals[end - 1] + self._of_word(words[end - 1]), 1)]
            for size in range(2, min(_LONGEST_UNSPACED, end) + 1):
                if not (is_unspaced(words[end - size][0]) and is_unspaced(words[end - 1][0])):
                    break
                if frequency := self._frequency("".join(words[end - size : end])):
                    ways.append((totals[end - size] - math.log(frequency), size))
            totals.append(min(ways)[0])
            sizes.append(min(ways)[1])
        shares: list[float] = []
        while end := len(words) - len(shares):
            shares += [(totals[end] - totals[end - sizes[end]]) / sizes[end]] * sizes[end]
        return shares[::-1]

    def is_form_of(self, heard: str, name: str) -> bool:
        """Whether the words are spelled as the name's are, but for some ending."""
        words, own = written_words(heard), written_words(name)
        if len(words) != len(own) or words == own:
            return False
        if self.code in phonetics.UNINFLECTED.split():
            return words == [*own[:-1], f"{own[-1]}s"] and self.code != "en"
        return all(itertools.starmap(_has_stem_of, zip(words, own, strict=True)))

    def _of_word(self, word: str) -> float:
        letters = sum(len(phonetics.letters_of(c, self.han_readings[0])) for c in word)
        unseen = (_UNSEEN if self._frequencies else _WITHOUT_CORPUS) + _UNSEEN_LETTER * letters
        if frequency := self._frequency(word):
            return min(-math.log(frequency), unseen)
        # Such as l'eau, which the corpus has as two words.
        parts = [self._frequency(part) for part in word.split("'")]
        return min(-math.log(math.prod(parts)), unseen) if all(parts) else unseen

    def _frequency(self, word: str) -> float:
        word = preprocess_text(word, self._tag)
        return self._frequencies.get(
            word.translate(_simplified()) if self.code == "zh" else word, 0
        )


def language_of(code: Any) -> Language:
    """For a code of two letters as Whisper's are, or of three as MMS's are."""
    base = re.split("[-_]", code)[0] if isinstance(code, str) else ""
    if not langcodes.tag_is_valid(base):
        raise InputError(f"language is {code!r:.60}; give a code such as 'en', 'de' or 'deu'")
    base = langcodes.standardize_tag(base, macro=True).split("-")[0]
    return _language("zh" if base == "yue" else base)


_language = functools.lru_cache(maxsize=8)(Language)


def _has_stem_of(word: str, own: str) -> bool:
    stem = own
    while len(stem) > _SHORTEST_STEM and phonetics.role_of(stem[-1]) == phonetics.VOWEL:
        stem = stem[:-1]
    return word.startswith(stem) and len(word) - len(stem) <= _LONGEST_ENDING


@functools.cache
def _simplified() -> dict[int, int]:
    return {code: code + step for code, step in enumerate(han.script_steps()[0].tolist()) if step}
