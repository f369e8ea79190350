"""Which listed names were said, which of them a transcript lacks, and which it makes up."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.evaluation.words import scored_words

_POSSESSIVE = re.compile("'s$")
# French and Italian join these to a name, as in l'Europe and dell'Aquila.
_ELISION = re.compile("^(l|d|qu|jusqu|all|dall|dell|nell|sull)'")
# Unicode gives the long vowel of katakana no script, so it sticks to a digit or letter after it.
_LONG_VOWEL = "ー"

# The word errors that `tune` charges for a false name, beside those that it causes: a reader
# sees through a garbled word, but believes a real name.
FALSE_NAME_COST = 2.0


class Names(NamedTuple):
    """The names of one utterance, as listed. Each is there once, however often it occurs.

    Attributes:
        said: The listed names that the reference holds.
        missed: Those of them that are not in the transcript, whole.
        false: The listed names that are in the transcript and not in the reference.
    """

    said: tuple[str, ...]
    missed: tuple[str, ...]
    false: tuple[str, ...]


def count_names(reference: str, transcript: str, phrases: Iterable[str]) -> Names:
    """Scores one utterance. A name counts wherever it stands, inside a longer one too.

    >>> count_names("Ask Zoë's aunt in York", "ask zoë and ann", ["Ann", "York", "Zoë"])
    Names(said=('Zoë', 'York'), missed=('York',), false=('Ann',))

    The false names that a list adds are those with it less those of the transcript made without
    it, both counted against the same `phrases`.
    """
    for name, text in (("reference", reference), ("transcript", transcript)):
        if not isinstance(text, str):
            raise InputError(f"{name} is a {type(text).__name__}; give it as a string")
    if isinstance(phrases, str) or not isinstance(phrases, Iterable):
        raise InputError(f"phrases is a {type(phrases).__name__}; give a list of strings")
    return NameList.of(phrases).count(reference, transcript)


def name_words(text: str) -> tuple[str, ...]:
    """`scored_words`, with what clings to a name taken off or set apart.

    >>> name_words("O'Neil's and James' map of l'Aisne")
    ("o'neil", 'and', 'james', 'map', 'of', 'l', 'aisne')
    """
    bare = (_POSSESSIVE.sub("", word.rstrip("'")).lstrip("'") for word in scored_words(text))
    spaced = " ".join(_ELISION.sub(r"\1 ", word) for word in bare)
    return tuple(spaced.replace(_LONG_VOWEL, f" {_LONG_VOWEL} ").split())


# The lists of different utterances share most of their names.
_spelling = lru_cache(maxsize=1 << 16)(name_words)


@dataclass(frozen=True)
class NameList:
    """A list that is split into words once, for many utterances. `|` joins two.

    Attributes:
        by_words: Each name under its words. Of names with the same words, the first.
        lengths: How many words they have, in rising order.
    """

    by_words: Mapping[tuple[str, ...], str]
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, phrases: Iterable[str]) -> "NameList":
        by_words: dict[tuple[str, ...], str] = {}
        for phrase in phrases:
            if not isinstance(phrase, str):
                raise InputError("phrases holds more than strings; for a Phrase, give its text")
            by_words.setdefault(_spelling(phrase), phrase)
        by_words.pop((), None)
        return cls(by_words, tuple(sorted(set(map(len, by_words)))))

    def __or__(self, other: "NameList") -> "NameList":
        lengths = tuple(sorted({*self.lengths, *other.lengths}))
        return NameList({**other.by_words, **self.by_words}, lengths)

    def count(self, reference: str, transcript: str) -> Names:
        said, written = self._held_by(reference), self._held_by(transcript)
        return Names(
            tuple(said),
            missed=tuple(name for name in said if name not in written),
            false=tuple(name for name in written if name not in said),
        )

    def _held_by(self, text: str) -> dict[str, None]:
        words = name_words(text)
        spans = (words[at : at + length] for at in range(len(words)) for length in self.lengths)
        return dict.fromkeys(self.by_words[span] for span in spans if span in self.by_words)
