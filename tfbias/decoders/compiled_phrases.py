"""A phrase list whose tables are built, and what was left out of it."""

import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tfbias.errors import SkippedPhraseWarning
from tfbias.results import Result
from tfbias.text.alphabet import Alphabet
from tfbias.text.files import excerpt
from tfbias.text.phrase import MAX_PHRASE_BYTES, Problem
from tfbias.text.phrase_list import PhraseList, Phrases

_NAMED_IN_WARNING = 10


@dataclass(frozen=True, eq=False)
class CompiledPhrases:
    """What `decoder.compile(phrases)` returns. It goes wherever `phrases=` goes.

    Attributes:
        skipped: The phrases that take no part, because the model cannot spell them.
    """

    skipped: list[str]
    # The `Matcher` and its `CompiledTensors`, or None if LiteRT compiled the list.
    _matcher: Any = field(repr=False)
    _tensors: Any = field(repr=False)
    # The `PhraseList`, and what each decoder of the other runtime has built from it.
    _listed: Any = field(default=None, repr=False)
    _built: Any = field(default_factory=weakref.WeakKeyDictionary, init=False, repr=False)


AnyPhrases = Phrases | CompiledPhrases | None
BatchPhrases = Iterable[AnyPhrases] | CompiledPhrases | None
# Decodes one recording with any list, and any boost or `Weights`.
Searcher = Callable[[AnyPhrases, Any], Result]


def report_skipped(alphabet: Alphabet, phrases: PhraseList, problems: np.ndarray) -> list[str]:
    """Warns of the lines that are left out, and returns the phrases that have no line left."""
    if not np.count_nonzero(problems):
        return []
    problems = problems[: len(phrases.lines)]
    is_heard = np.zeros(len(problems), bool)
    is_heard[phrases.shown_as[problems == 0]] = True
    lost = list(lost_lines(phrases, problems))
    if lost:
        first = [(phrases.lines[line], problems[line]) for line in lost[:_NAMED_IN_WARNING]]
        named = [f"{excerpt(text)} ({explain(alphabet, text, problem)})" for text, problem in first]
        more = len(lost) - len(named)
        rest = f" and {more:,} more, which `tfbias check-phrases` lists" if more else ""
        warnings.warn(f"skipped {'; '.join(named)}{rest}", SkippedPhraseWarning, stacklevel=4)
    owners = phrases.shown_as[problems > 0]
    return list(dict.fromkeys(phrases.lines[line] for line in owners if not is_heard[line]))


def lost_lines(phrases: PhraseList, problems: np.ndarray) -> Iterator[int]:
    """The lines with a problem, except phrases such as "Ke$ha" that leave it to spoken forms."""
    forms = np.bincount(phrases.shown_as)
    for line in problems.nonzero()[0].tolist():
        if phrases.shown_as[line] != line or forms[line] == 1:
            yield line


def explain(alphabet: Alphabet, line: str, problem: int) -> str:
    """Why a line is skipped, and the cure."""
    if problem == Problem.TOO_LONG:
        return f"it is longer than {MAX_PHRASE_BYTES} bytes; shorten it"
    if problem == Problem.NOT_IN_GRAPH:
        return "the graph lacks one of its words; add that to the graph, or give a spoken form"
    if problem == Problem.NO_LETTERS:
        return "it has no letters; give a spoken form"
    if any("\ud800" <= character <= "\udfff" for character in line):
        return "it is not valid Unicode; read it as UTF-8"
    foreign = dict.fromkeys(c for c in line if alphabet.respell(c) is None)
    named = ", ".join(map(repr, foreign)) or "all of its characters"
    return f"the model cannot spell {named}; give a spoken form"
