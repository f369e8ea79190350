"""What each word's capitals say, at its place, about its being a name."""

import calendar
import enum
import itertools

import regex

from tfbias.documents.lexicon import FAMILIAR, FUNCTION_WORD, VERY_COMMON, Kind
from tfbias.documents.usage import Usage
from tfbias.documents.words import PARTICLES, has_capital, is_title

MONTHS = {*calendar.month_name, *calendar.month_abbr}
MIXED_CASE = regex.compile(r"\p{Ll}\p{Lu}|\p{Lu}{2}\p{Ll}{2}|\p{Lu}[+#&]|^\.")

_DAYS = {*calendar.day_name, *calendar.day_abbr}
_CODE_OR_NUMBER = regex.compile(r"^\P{L}*\p{L}?[\d.-]*$|(\d\D*+){5}|^[IVX]+$")


class Role(enum.IntEnum):
    NONE = 0
    NEIGHBOUR = 1  # It may be part of a name beside it.
    CAPITAL = 2  # An ordinary word, with a capital that its place does not explain.
    NAME = 3


def roles_of(words: list[str], usage: Usage, is_heading: bool, opens: bool) -> list[Role]:
    """
    Args:
        words: A clause.
        usage: That of its document.
        is_heading: Whether any of its words may have a capital.
        opens: Whether it is the first of its sentence.
    """
    roles = [_role(word, usage, is_heading or (opens and not at)) for at, word in enumerate(words)]
    for at in _vouched_for(words, roles, usage):
        if roles[at] or _role(words[at], usage, False):
            roles[at] = max(roles[at], Role.CAPITAL)
        elif words[at].istitle() and usage.lexicon.capitalises_nouns:
            roles[at] = Role.NEIGHBOUR
    return roles


def _role(word: str, usage: Usage, capital_is_due: bool) -> Role:
    if not has_capital(word) or is_title(word) or word in _DAYS:
        return Role.NONE
    if word.endswith(".") or word in MONTHS:
        return Role.NEIGHBOUR
    if _CODE_OR_NUMBER.search(word):
        return Role.NONE
    if word.isupper() or MIXED_CASE.search(word):
        return Role.NAME
    lexicon = usage.lexicon
    kind, capitals, smalls = lexicon.kind(word), usage.in_prose[word], usage.in_prose[word.lower()]
    if kind is Kind.NAME and (capitals or not smalls):
        return Role.NAME
    if not capital_is_due and not lexicon.capitalises_nouns:
        return Role.CAPITAL
    may_be_name = kind is not Kind.ORDINARY and capitals >= smalls
    return Role.NEIGHBOUR if may_be_name and lexicon.zipf(word) < VERY_COMMON else Role.NONE


def _vouched_for(words: list[str], roles: list[Role], usage: Usage) -> set[int]:
    """The places of words whose company shows a name, though their own capitals do not."""
    places = {0, 1} if _is_full_name(words, roles, usage) else set()
    for at, (word, following) in enumerate(itertools.pairwise(words)):
        if (word, following) in usage.pairs and not usage.lexicon.capitalises_nouns:
            places |= {at, at + 1}
        if is_title(word):
            places |= {at + 1, min(at + 2, len(words) - 1)}
        # "Van der" in English, but not "de" in French.
        if word in PARTICLES and word.isalpha() and usage.lexicon.zipf(word) < FUNCTION_WORD:
            places.add(at + 1)
    return places


def _is_full_name(words: list[str], roles: list[Role], usage: Usage) -> bool:
    """Finds "Sarah Baker" where it stands alone, as in a list of speakers."""
    if len(words) != 2 or not roles[0]:
        return False
    lexicon, (first, last) = usage.lexicon, words
    return (
        lexicon.entry(first) == first
        and last.istitle()
        and last.isalpha()
        and lexicon.zipf(last) < FAMILIAR
        and not usage.in_prose[last.lower()]
    )
