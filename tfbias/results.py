"""What a decoder returns."""

import html
from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Word:
    """A word of the transcript, or one character of a script without spaces.

    Attributes:
        text: As the transcript shows it.
        start: In seconds.
        end: In seconds.
        span: Its first character in the transcript, and one past its last.
        confidence: From 0 to 1, the chance that it was said. Comparisons leave it out.
    """

    text: str
    start: float
    end: float
    span: tuple[int, int]
    confidence: float = field(default=1.0, kw_only=True, compare=False)


@dataclass(frozen=True)
class Match(Word):
    """A listed phrase in the transcript. `text` is the phrase as it was typed.

    Attributes:
        heard: What the model would have written without the list, for the phrase and any 's after
            it; None where that is not known. Comparisons leave it out.
    """

    heard: str | None = field(default=None, kw_only=True, compare=False)


@dataclass(frozen=True)
class Recovery(Match):
    """A match that a `Recoverer` found by its sound. `heard` is what the first pass had there."""

    heard: str = field()


@dataclass(frozen=True)
class Hypothesis:
    """One transcript of the audio.

    Attributes:
        text: The transcript, with the listed phrases as they were typed.
        score: The model's log-probability of it, plus the bonuses of its phrases.
        words: With their times.
        matches: The listed phrases in it, in order.
    """

    text: str
    score: float
    words: list[Word]
    matches: list[Match]

    def tagged(self) -> str:
        """The text with `<context>` tags around its matches, and `<`, `>` and `&` escaped."""
        parts, done = [], 0
        for match in self.matches:
            before, inside = (
                html.escape(text, quote=False)
                for text in (self.text[done : match.span[0]], match.text)
            )
            parts.append(f"{before}<context>{inside}</context>")
            done = match.span[1]
        return "".join(parts) + html.escape(self.text[done:], quote=False)


@dataclass(frozen=True)
class Result(Hypothesis):
    """The best hypothesis of the audio.

    Attributes:
        skipped: The listed phrases that took no part, because the model cannot spell them.
        nbest: Up to `nbest` hypotheses with different texts, this one first.
        recovered: Those of `matches` that a `Recoverer` put there.
    """

    skipped: list[str] = field(default_factory=list)
    nbest: list[Hypothesis] = field(default_factory=list)
    recovered: list[Recovery] = field(default_factory=list)


class SearchLattice(NamedTuple):
    """What `Lattice.from_result` reads, as long as a result has the `text` that the search gave."""

    text: str
    times: list[float]
    arcs: list[Any]


@dataclass(frozen=True)
class GraphResult(Result):
    """The best hypothesis through a word graph.

    Attributes:
        reached_final: False if no hypothesis could end, so that this is the best partial path.
        states_expanded: How many hypotheses read a frame, summed over the frames.
    """

    reached_final: bool = True
    states_expanded: int = 0
    _lattice: SearchLattice | None = field(default=None, kw_only=True, compare=False, repr=False)
