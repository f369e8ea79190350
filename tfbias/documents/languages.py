"""Tells a document's language from its commonest words."""

import functools
import warnings
from collections import Counter

import regex
import wordfreq

from tfbias.documents.words import PARTICLES
from tfbias.errors import InputError
from tfbias.text.files import FilePath

# Whisper's codes for what wordfreq calls otherwise.
_ALIASES = {"no": "nb", "nn": "nb", "hr": "sh", "sr": "sh", "bs": "sh", "tl": "fil", "yue": "zh"}
_SAMPLE_SIZE = 100_000
# A word votes with the centibels by which it is more frequent than one in 10,000.
_COMMON_CENTIBELS = 400
# Names alone say nothing of a language, so another must beat English by a very common word.
_ENGLISH_LEAD = 150
# In a language that has a list, about half of the words of a sentence are common.
_MIN_COMMON_SHARE = 0.3
_MIN_PROSE_WORDS = 30
_WORD = regex.compile(r"[\p{L}\p{M}]+")
# Those of "Andrew Ng" and "Li Na" are the commonest words of other languages.
_SHORT_SURNAME = regex.compile(r"\b\p{Lu}\p{Ll}++ \p{Lu}\p{Ll}\b")
_SENTENCE = regex.compile(r"(?:\b\p{L}[\p{L}\p{M}]*+ ){5,30}+")


def language_code(code: str) -> str:
    """
    >>> language_code("pt-BR"), language_code("no")
    ('pt', 'nb')
    """
    base = regex.split("[-_]", code.lower())[0]
    known = wordfreq.available_languages()
    if _ALIASES.get(base, base) not in known:
        raise InputError(
            f"language {code!r} has no word list; leave it out, or give one of "
            + ", ".join(sorted(known))
        )
    return _ALIASES.get(base, base)


def detect_language(text: str, path: FilePath) -> str | None:
    """Returns a code, or warns and returns None for a language that has no word list."""
    sample = text[:_SAMPLE_SIZE]
    han, kana, hangul, letters = (
        len(regex.findall(rf"\p{{{kind}}}", sample)) for kind in ("Han", "Hiragana", "Hangul", "L")
    )
    # One such character holds as much as three or four letters.
    if han + kana + hangul > letters / 4:
        return "ko" if hangul > han else "ja" if kana > han / 20 else "zh"
    words = _WORD.findall(_SHORT_SURNAME.sub("", sample).casefold())
    counts = Counter(word for word in words if len(word) > 1 and word not in PARTICLES)
    votes = {
        code: sum(common[word] * counts[word] for word in counts.keys() & common)
        for code, common in _common_words().items()
    }
    votes["en"] += _ENGLISH_LEAD
    language = max(votes, key=votes.__getitem__)
    prose = [word for part in _SENTENCE.findall(sample) for word in part.split() if word.islower()]
    known = sum(word.casefold() in _common_words()[language] for word in prose)
    if len(prose) >= _MIN_PROSE_WORDS and known < _MIN_COMMON_SHARE * len(prose):
        warnings.warn(
            f"{path} seems to be in a language that has no word list, so names are found by their "
            "capitals and terms are not; if it is not, give --language",
            stacklevel=2,
        )
        return None
    return language


@functools.cache
def _common_words() -> dict[str, dict[str, int]]:
    return {
        code: {
            word: _COMMON_CENTIBELS - centibels
            for centibels, words in enumerate(wordfreq.read_cBpack(file)[:_COMMON_CENTIBELS])
            for word in words
        }
        for code, file in sorted(wordfreq.available_languages("small").items())
        if code not in ("ja", "ko", "zh")
    }
