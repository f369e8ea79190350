"""Cuts and joins the pieces of a transcript, with their words and matches."""

from dataclasses import replace
from typing import TypeVar

from tfbias.results import Hypothesis, Word
from tfbias.text.folding import CJK_RANGES, WORD

_Timed = TypeVar("_Timed", bound=Word)


def nothing(score: float = 0.0) -> Hypothesis:
    return Hypothesis("", score, [], [])


def joined(head: Hypothesis, tail: Hypothesis) -> Hypothesis:
    """One after the other, with the score of the second. A word that was cut becomes whole."""
    text, seam = head.text + tail.text, len(head.words)
    words = head.words + _moved(tail.words, len(head.text))
    if 0 < seam < len(words):
        left, right = words[seam - 1 : seam + 1]
        span = (left.span[0], right.span[1])
        if word := WORD.fullmatch(text, *span):
            confidence = min(left.confidence, right.confidence)
            whole = Word(word[0], left.start, right.end, span, confidence=confidence)
            words[seam - 1 : seam + 1] = [whole]
    return Hypothesis(text, tail.score, words, head.matches + _moved(tail.matches, len(head.text)))


def spaced(before: str, piece: Hypothesis) -> Hypothesis:
    """A piece of new words, with the space that it needs after the text `before` it."""
    sides = before[-1:] + piece.text[:1]
    if len(sides) < 2 or all(any(a <= ord(c) <= z for a, z in CJK_RANGES) for c in sides):
        return piece
    return joined(Hypothesis(" ", 0.0, [], []), piece)


def words_of(whole: Hypothesis, first: int, end: int | None = None) -> Hypothesis:
    """The part with `words[first:end]`, and the matches that lie wholly in it."""
    words = whole.words[first:end]
    if not words:
        return nothing(whole.score)
    start, stop = words[0].span[0], words[-1].span[1]
    matches = [match for match in whole.matches if start <= match.span[0] < match.span[1] <= stop]
    text = whole.text[start:stop]
    return Hypothesis(text, whole.score, _moved(words, -start), _moved(matches, -start))


def delayed(piece: Hypothesis, seconds: float) -> Hypothesis:
    def later(items: list[_Timed]) -> list[_Timed]:
        return [
            replace(item, start=round(item.start + seconds, 6), end=round(item.end + seconds, 6))
            for item in items
        ]

    return Hypothesis(piece.text, piece.score, later(piece.words), later(piece.matches))


def _moved(items: list[_Timed], by: int) -> list[_Timed]:
    return [replace(item, span=(item.span[0] + by, item.span[1] + by)) for item in items]
