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

_FULL_MONTHS = set(calendar.month_name) - {""}
_MAX_FULL_NAME_WORDS = 3
_RARE_AS_A_WORD = 3.5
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
    for at, (word, following) in enumerate(itertools.pairwise([*words, ""])):
        # "Theresa May" is a name, and "Basel May 2025" a place and a date.
        if word in _FULL_MONTHS and following[:1].isdigit():
            roles[at] = Role.NEIGHBOUR
        elif word in _FULL_MONTHS and at and roles[at - 1] is Role.NAME:
            roles[at] = Role.CAPITAL
        elif word in MONTHS:
            roles[at] = min(roles[at], Role.NEIGHBOUR)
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
    places = set(range(len(words))) if _is_full_name(words, roles, usage) else set()
    for at, (word, following) in enumerate(itertools.pairwise(words)):
        if (word, following) in usage.pairs and not usage.lexicon.capitalises_nouns:
            places |= {at, at + 1}
        if is_title(word):
            places |= {at + 1, min(at + 2, len(words) - 1)}
        if following == "&" and roles[at] is Role.NAME and not words[at].isupper():
            places.add(min(at + 2, len(words) - 1))
        # "Van der" in English, but not "de" in French.
        if word in PARTICLES and word.isalpha() and usage.lexicon.zipf(word) < FUNCTION_WORD:
            places.add(at + 1)
    return places


def _is_full_name(words: list[str], roles: list[Role], usage: Usage) -> bool:
    """Finds "Sarah Baker" where it stands alone, as in a list of speakers."""
    lexicon = usage.lexicon
    if not 2 <= len(words) <= _MAX_FULL_NAME_WORDS or not any(roles):
        return False
    if not all(w.istitle() and w.isalpha() and not usage.in_prose[w.lower()] for w in words[1:]):
        return False
    *leading, last = words
    if all(roles[: len(leading)]) and all(lexicon.entry(word) == word for word in leading):
        limit = VERY_COMMON if lexicon.kind(leading[-1]) is Kind.NAME else FAMILIAR
        return lexicon.zipf(last) < limit
    # The dictionary has "vega" and "siemens" as ordinary words.
    is_rare = all(
        role is Role.NAME or lexicon.zipf(w) < _RARE_AS_A_WORD
        for w, role in zip(words, roles, strict=True)
    )
    return is_rare and Role.NAME in roles and words[0].istitle() and not lexicon.capitalises_nouns
