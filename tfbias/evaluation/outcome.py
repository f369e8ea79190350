"""Scores one transcript against a list: its word errors, and the phrases it found or made up."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from tfbias.evaluation.alignment import Alignment, align
from tfbias.evaluation.error_rates import ErrorCounts, errors_in
from tfbias.evaluation.names import NameList, Names
from tfbias.evaluation.words import scored_words
from tfbias.text.phrase import Phrase, Prefix


@dataclass(frozen=True)
class Outcome:
    """One transcript of one utterance.

    Attributes:
        text: The transcript.
        counts: Its word errors.
        found: The listed phrases that it has where they were said, once for each time.
        missed: Those that were said and that it lacks.
        false_alarms: Those that it has where they were not said.
        names: The listed phrases without regard to their place or number.
    """

    text: str
    counts: ErrorCounts
    found: tuple[str, ...]
    missed: tuple[str, ...]
    false_alarms: tuple[str, ...]
    names: Names


@dataclass(frozen=True)
class ScoredList:
    """A list as the scorer sees it. `|` joins two.

    Attributes:
        words: Those of all its phrases.
        wanted: The phrases that are not discouraged, as typed, under their words.
        lengths: How many words those have.
        names: The same phrases, as names are compared.
    """

    words: frozenset[str]
    wanted: Mapping[tuple[str, ...], str]
    lengths: frozenset[int]
    names: NameList

    @classmethod
    def of(cls, phrases: Iterable[str | Phrase | Prefix]) -> "ScoredList":
        words: set[str] = set()
        wanted: dict[tuple[str, ...], str] = {}
        for phrase in phrases:
            if isinstance(phrase, Prefix):
                continue
            text, weight = (phrase, 1) if isinstance(phrase, str) else (phrase.text, phrase.weight)
            spelling = tuple(scored_words(text))
            words.update(spelling)
            if spelling and weight >= 0:
                wanted.setdefault(spelling, text)
        names = NameList.of(wanted.values())
        return cls(frozenset(words), wanted, frozenset(map(len, wanted)), names)

    def __or__(self, other: "ScoredList") -> "ScoredList":
        wanted, lengths = {**other.wanted, **self.wanted}, self.lengths | other.lengths
        return ScoredList(self.words | other.words, wanted, lengths, self.names | other.names)

    def score(self, reference: str, hypothesis: str) -> Outcome:
        """A phrase is found if both texts have it in the same columns of their alignment.

        >>> ScoredList.of(["Ann Lee", "Ann"]).score("call ann lee", "call ann li").false_alarms
        ('Ann',)
        """
        alignment = align(scored_words(reference), scored_words(hypothesis))
        said, written = (dict(self._occurrences(alignment, side)) for side in (0, 1))
        both = said.items() & written.items()
        return Outcome(
            hypothesis,
            errors_in(alignment, self.words),
            found=tuple(text for at, text in said.items() if (at, text) in both),
            missed=tuple(text for at, text in said.items() if (at, text) not in both),
            false_alarms=tuple(text for at, text in written.items() if (at, text) not in both),
            names=self.names.count(reference, hypothesis),
        )

    def _occurrences(
        self, alignment: Alignment, side: int
    ) -> Iterator[tuple[tuple[int, ...], str]]:
        """The columns and text of each phrase on one side, leftmost and then longest first."""
        columns = tuple(column for column, pair in enumerate(alignment) if pair[side])
        words = tuple(word for pair in alignment if (word := pair[side]))
        start = 0
        while start < len(words):
            spans = (words[start : start + length] for length in self.lengths)
            longest = max(filter(self.wanted.__contains__, spans), key=len, default=())
            if longest:
                yield columns[start : start + len(longest)], self.wanted[longest]
            start += len(longest) or 1
