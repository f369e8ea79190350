"""Cuts a document's text into sentences, clauses and words."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import regex

from tfbias.documents.lexicon import Kind, Lexicon

PARTICLES = {
    *["&", "af", "al", "bin", "bint", "da", "das", "de", "del", "della", "den", "der", "di"],
    *["dos", "du", "el", "ibn", "la", "le", "ten", "ter", "van", "von"],
}

# No space need part these scripts from a word in another.
UNSPACED = (
    r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"
)
_LETTER = rf"[[\p{{L}}\p{{M}}\p{{Nd}}\u200c]--[{UNSPACED}]]"
_WORD = regex.compile(
    rf"(?V1)(?:(?<!\S)\.(?=\p{{Lu}}{{2}}))?{_LETTER}++"
    rf"(?:(?:[-'’&]|\.(?!\p{{Lu}}\p{{Ll}})){_LETTER}++)*+(?:(?<=\p{{Lu}})(?:\+\+|#))?|&"
)
_SENTENCE_BREAK = regex.compile(r"[\p{STerm}:：…•|\t¿¡–—]|\s-+\s|\s{3}")
# As in "5-fluorouracil".
LOCANT = regex.compile(r"\d{1,2}-(?=\p{L}{4})")
_STOP = regex.compile(r"\p{STerm}")
_TITLES = {"Mr", "Mrs", "Ms", "Mx", "Dr", "Prof", "Mme", "Mlle", "Sr", "Sra", "Cllr", "Rev", "Hon"}
_PLACE_PREFIXES = {"St", "Mt", "Ft"}
_CLITIC = regex.compile(r"['’](s|ll|d|ve|re|m)$", regex.IGNORECASE)
_TURKISH_ENDING = regex.compile(r"['’]\p{Ll}+$")
_ELISION = regex.compile(r"(\p{Ll}{1,6}|\p{Lu}\p{Ll}{0,5})['’](?=\p{L})")
_ELIDING_LANGUAGES = ("fr", "it", "ca")
_MAX_WORD_LENGTH = 60


class Sentence(NamedTuple):
    """Also a heading, a bullet or a cell.

    Attributes:
        clauses: Runs of words with only spaces between them. No name goes past one's end.
        starts_line: Whether it is the first of its line.
        has_stop: Whether it ends in a full stop, a question mark or an exclamation mark.
    """

    clauses: list[list[str]]
    starts_line: bool
    has_stop: bool

    @property
    def words(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.clauses)


def sentences_of(line: str, lexicon: Lexicon) -> Iterator[Sentence]:
    clauses: list[list[str]] = []
    end, is_first, previous = 0, True, ""
    for match in _WORD.finditer(line):
        gap, word, end = line[end : match.start()], match[0], match.end()
        if gap == ". " and clauses and clauses[-1] and _is_abbreviation(previous, word, lexicon):
            clauses[-1][-1] += "."
            gap = " "
        if clauses and _SENTENCE_BREAK.search(gap):
            yield Sentence(clauses, is_first, bool(_STOP.search(gap)))
            clauses, is_first = [], False
        # A bullet's number or a time is no part of what follows.
        is_number = word[0].isdigit() and not LOCANT.match(word)
        if not clauses and is_number and not any(map(str.isupper, word)):
            continue
        previous = word
        # Inside a sentence, the capital of "D'Amico" is the name's own.
        may_elide = lexicon.language in _ELIDING_LANGUAGES and (not clauses or word[0].islower())
        if not clauses or not gap.isspace():
            clauses.append([])
        if may_elide and (elided := _ELISION.match(word)):
            clauses[-1].append(elided[1].lower())
            clauses.append([])
            word = word[elided.end() :]
        bare = (_TURKISH_ENDING if lexicon.language == "tr" else _CLITIC).sub("", word)
        if len(bare) <= _MAX_WORD_LENGTH:
            clauses[-1].append(bare)
        if bare != word or len(bare) > _MAX_WORD_LENGTH:
            clauses.append([])
    if clauses:
        yield Sentence(clauses, is_first, bool(_STOP.search(line, end)))


def has_capital(word: str) -> bool:
    return word != word.lower()


def is_title(word: str) -> bool:
    return word.removesuffix(".").capitalize() in _TITLES


def _is_abbreviation(word: str, following: str, lexicon: Lexicon) -> bool:
    if len(word) == 1 and word.isupper():
        return len(following) == 1 or lexicon.kind(following) is not Kind.ORDINARY
    return is_title(word) or word in _PLACE_PREFIXES
