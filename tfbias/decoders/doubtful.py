"""Puts doubtful matches back to the model's own words."""

import bisect
import difflib
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from tfbias.results import Hypothesis, Match, Result, Word
from tfbias.text.folding import WORD

_Text = TypeVar("_Text", bound=Hypothesis)
_POSSESSIVE = re.compile("('[sS])?")
# Where a match is wrong, the model's own words are right about so often.
_OWN_SHARE = 0.65


def without_doubtful(
    whole: _Text, min_confidence: float, unlisted: Callable[[], Hypothesis] | None = None
) -> _Text:
    """A result or a hypothesis with `heard` in place of each match below `min_confidence`.

    Where that is not known, it comes from the transcript of the same audio that `unlisted` makes
    without a list. Failing that, the words stay and are no match.
    """
    if not min_confidence:
        return whole
    nbest: list[Hypothesis] = whole.nbest if isinstance(whole, Result) else []
    matches = whole.matches + [match for each in nbest for match in each.matches]
    doubtful = (match for match in matches if match.confidence < min_confidence)
    own = unlisted() if unlisted and any(match.heard is None for match in doubtful) else None
    best = _put_back(whole, min_confidence, own)
    if not isinstance(best, Result):
        return best
    distinct: dict[str, Hypothesis] = {}
    for each in nbest:
        each = _put_back(each, min_confidence, own)
        distinct.setdefault(each.text, each)
    return replace(best, nbest=list(distinct.values()))


def _put_back(whole: _Text, min_confidence: float, own: Hypothesis | None) -> _Text:
    if all(match.confidence >= min_confidence for match in whole.matches):
        return whole
    old: list[Word | None] = [None] * len(whole.text)
    for word in whole.words:
        old[slice(*word.span)] = [word] * len(word.text)
    heard_in = _reader_of(whole, own)

    # For each character of the new text: the word that it was in, and the own word that it is in.
    sources: list[tuple[Word | None, Word | None]] = []
    text, matches, done = "", [], 0
    for match in whole.matches:
        first, end = match.span[0], _end_of(whole.text, match)
        if match.confidence >= min_confidence:
            by = len(text) - done
            matches.append(replace(match, span=(first + by, match.span[1] + by)))
        elif (heard := heard_in(match)) is not None:
            if not heard and first > done and whole.text[first - 1] == " ":
                first -= 1
            elif not heard and whole.text[end : end + 1] == " ":
                end += 1
            text += whole.text[done:first] + heard
            sources += [(word, None) for word in old[done:first]]
            sources += [(None, word) for word in _own_words(match, heard, whole.text[first:end])]
            done = end
    text += whole.text[done:]
    sources += [(word, None) for word in old[done:]]

    words = []
    for found in WORD.finditer(text):
        pairs = sources[slice(*found.span())]
        parts = [new for _, new in pairs if new] or [kept for kept, _ in pairs if kept]
        confidence = min(part.confidence for part in parts)
        times = parts[0].start, parts[-1].end
        words.append(Word(found[0], *times, found.span(), confidence=confidence))
    return replace(whole, text=text, words=words, matches=matches)


def _end_of(text: str, match: Match) -> int:
    """Of the text that `heard` stands for."""
    return _POSSESSIVE.match(text, match.span[1]).end()  # type: ignore[union-attr]


def _own_words(match: Match, heard: str, shown: str) -> Iterator[Word]:
    """For each character of `heard`, its share of the match's time."""
    is_same = heard.casefold() == shown.casefold()
    confidence = match.confidence if is_same else round(_OWN_SHARE * (1 - match.confidence), 4)
    for at, character in enumerate(heard):
        shares = ((at + side) / len(heard) for side in (0, 1))
        start, end = (round(match.start + s * (match.end - match.start), 6) for s in shares)
        yield Word(character, start, end, (at, at + 1), confidence=confidence)


def _reader_of(whole: Hypothesis, own: Hypothesis | None) -> Callable[[Match], str | None]:
    """A function from a match of `whole` to its `heard`, or else to the words of `own` there."""
    if own is None or not whole.words:
        return lambda match: match.heard
    # Each own word gets a place in the text. Where the two differ, they are stretched to fit.
    places: list[float] = []
    ours, theirs = ([word.text.casefold() for word in each.words] for each in (whole, own))
    for _, first, end, low, high in difflib.SequenceMatcher(
        None, ours, theirs, False
    ).get_opcodes():
        if end > first:
            start = whole.words[first].span[0]
            width = whole.words[end - 1].span[1] - start
        else:
            start, width = whole.words[first - 1].span[1] if first else -1, 0
        for word in own.words[low:high]:
            begin, stop = own.words[low].span[0], own.words[high - 1].span[1]
            places.append(start + width * (sum(word.span) / 2 - begin) / (stop - begin))

    def heard_in(match: Match) -> str | None:
        if match.heard is not None:
            return match.heard
        first, end = match.span[0], _end_of(whole.text, match)
        spans = [w.span for w in whole.words if w.span[0] < end and w.span[1] > first]
        start, stop = spans[0][0], spans[-1][1]
        words = own.words[bisect.bisect_left(places, start) : bisect.bisect_left(places, stop)]
        heard = own.text[words[0].span[0] : words[-1].span[1]] if words else ""
        return heard.removeprefix(whole.text[start:first]).removesuffix(whole.text[end:stop])

    return heard_in
