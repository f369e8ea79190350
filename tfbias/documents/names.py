"""Joins the capitalised words of a clause into names."""

from collections.abc import Iterator
from typing import NamedTuple

from tfbias.documents.lexicon import (
    COMMON,
    FAMILIAR,
    FUNCTION_WORD,
    UNCOMMON,
    UNSEEN,
    VERY_COMMON,
    Kind,
    Lexicon,
)
from tfbias.documents.mention import ENTRY_BONUS, NAME_BONUS, WORD_BONUS, Mention
from tfbias.documents.roles import MIXED_CASE, MONTHS, Role
from tfbias.documents.usage import Usage
from tfbias.documents.words import PARTICLES, has_capital

_MAX_PARTICLES = 2
_MAX_NAME_WORDS = 6
_MIN_PART_LENGTH = 4


class _Word(NamedTuple):
    text: str
    role: Role


def names_in(words: list[str], roles: list[Role], usage: Usage) -> Iterator[Mention]:
    for run in _runs(list(map(_Word, words, roles))):
        name = _trimmed(run, usage.lexicon)
        if len(name) > 1:
            yield from _name_and_parts(name, usage.lexicon)
        elif name and _stands_alone(name[0], usage):
            bonus = NAME_BONUS if name[0].role is Role.NAME else WORD_BONUS
            yield Mention(name[0].text, bonus - _frequency(name[0].text, usage.lexicon))


def _runs(words: list[_Word]) -> Iterator[list[_Word]]:
    """Stretches of words that have a role, with particles between them."""
    run: list[_Word] = []
    between: list[_Word] = []
    for word in words:
        if not word.role:
            between.append(word)
            continue
        if run and not _links(run[-1], between):
            yield run
            run = []
        run += [*between, word] if run else [word]
        between = []
    yield run


def _links(before: _Word, between: list[_Word]) -> bool:
    texts = [word.text.lower() for word in between]
    # "University of Basel" is one name, and "Kowalska of Siemens" is two.
    if texts == ["of"]:
        return before.role is Role.CAPITAL
    return len(texts) <= _MAX_PARTICLES and PARTICLES.issuperset(texts)


def _trimmed(run: list[_Word], lexicon: Lexicon) -> list[_Word]:
    """Without a first "The" or "In", a last initial or month, or a last "-based"."""
    start, end = 0, len(run)
    while start < end and (not run[start].role or _is_function_word(run[start], lexicon)):
        start += 1
    while start < end and (not run[end - 1].role or _is_initial_or_month(run[end - 1])):
        end -= 1
    if start == end:
        return []
    last = run[end - 1]
    return [*run[start : end - 1], _Word(_without_ordinary_tail(last.text, lexicon), last.role)]


def _is_initial_or_month(word: _Word) -> bool:
    return word.text.endswith(".") or (word.text in MONTHS and word.role is Role.NEIGHBOUR)


def _is_function_word(word: _Word, lexicon: Lexicon) -> bool:
    return word.role is Role.CAPITAL and lexicon.zipf(word.text) >= FUNCTION_WORD


def _without_ordinary_tail(word: str, lexicon: Lexicon) -> str:
    """Takes "Oslo" from "Oslo-based", and leaves "Ki-moon" and "Rolls-Royce"."""
    head, _, tail = word.rpartition("-")
    is_plain = tail.isalpha() and (tail.islower() or lexicon.capitalises_nouns)
    if len(head) > 2 and has_capital(head) and is_plain and lexicon.kind(tail) is Kind.ORDINARY:
        return _without_ordinary_tail(head, lexicon)
    return word


def _name_and_parts(name: list[_Word], lexicon: Lexicon) -> Iterator[Mention]:
    """People say a surname without the rest, and "Basel" without "University of"."""
    sure = [word.text for word in name if word.role is Role.NAME]
    if len(name) <= _MAX_NAME_WORDS:
        rarest = min(_frequency(text, lexicon) for text, role in name if role and text[-1] != ".")
        bonus = NAME_BONUS if sure else ENTRY_BONUS
        yield Mention(" ".join(word.text for word in name), bonus - rarest)
    # "De" in French and "von" in German may also stand between two names.
    is_loose = any(not role and lexicon.zipf(text) >= FUNCTION_WORD for text, role in name)
    limit = VERY_COMMON if is_loose or len(name) > _MAX_NAME_WORDS else UNCOMMON
    for text in sure:
        if len(text) >= _MIN_PART_LENGTH and lexicon.zipf(text) < limit:
            yield Mention(text, WORD_BONUS - _frequency(text, lexicon))


def _stands_alone(word: _Word, usage: Usage) -> bool:
    lexicon, (text, role) = usage.lexicon, word
    zipf = lexicon.zipf(text)
    if zipf >= VERY_COMMON:
        return False
    if role is Role.NAME:
        return True
    if usage.in_prose[text.lower()] > usage.in_prose[text]:
        return False
    if role is Role.NEIGHBOUR:
        return zipf < COMMON and bool(lexicon.entry(text))
    return zipf < FAMILIAR or lexicon.kind(text) is not Kind.ORDINARY


def _frequency(word: str, lexicon: Lexicon) -> float:
    """That no list has "C++" or "elementName" does not make them rare in speech."""
    zipf = lexicon.zipf(word)
    is_spelled = all(mark.isalpha() or mark in "-'’" for mark in word)
    is_code = not is_spelled or MIXED_CASE.search(word)
    return COMMON if zipf == UNSEEN and is_code else zipf
