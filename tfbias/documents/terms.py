"""Finds the rare words and the headwords that are no names."""

from collections.abc import Iterator

import regex

from tfbias.documents.lexicon import UNCOMMON, VERY_COMMON, Kind
from tfbias.documents.mention import ENTRY_BONUS, TERM_BONUS, Mention
from tfbias.documents.usage import Usage
from tfbias.documents.words import LOCANT

_MAX_ENTRY_WORDS = 3
_PLAIN_WORD = regex.compile(rf"(?:{LOCANT.pattern})?\p{{L}}[\p{{L}}\p{{M}}\u200c-]{{3,}}")


def terms_in(words: list[str], usage: Usage) -> Iterator[Mention]:
    """Takes the words of a clause that are in no name."""
    lexicon = usage.lexicon
    rare = [word for word in words if _PLAIN_WORD.fullmatch(word) and lexicon.is_term(word)]
    # A clause of little else is a passage in another language.
    if len(rare) <= max(_MAX_ENTRY_WORDS, len(words) / 2):
        for word in rare:
            yield Mention(_as_in_prose(word, usage), TERM_BONUS - lexicon.zipf(word))


def entry_in(words: list[str], usage: Usage) -> Iterator[Mention]:
    """Takes what starts a line: a glossary's headword or a short bullet is a term as a whole."""
    lexicon = usage.lexicon
    if (
        len(words) <= _MAX_ENTRY_WORDS
        and all(_PLAIN_WORD.fullmatch(word) and lexicon.zipf(word) < VERY_COMMON for word in words)
        and any(lexicon.is_term(word, UNCOMMON) for word in words)
    ):
        text = " ".join(_as_in_prose(word, usage) for word in words)
        yield Mention(text, ENTRY_BONUS - min(map(lexicon.zipf, words)))


def _as_in_prose(word: str, usage: Usage) -> str:
    """A match would put the capital of a heading into the transcript."""
    is_small = usage.lexicon.kind(word) is not Kind.NAME or usage.in_prose[word.lower()]
    return word.lower() if is_small and not usage.lexicon.capitalises_nouns else word
