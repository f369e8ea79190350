"""Chooses the border between two words at which an utterance is cut, or changes its list."""

import difflib
import math

import numpy as np
import regex
from numpy.typing import NDArray

from tfbias.audio.band import LEAST_POWER, frame_powers
from tfbias.audio.reading import FRAME_SAMPLES, SAMPLE_RATE
from tfbias.decoders.pieces import joined, spaced, words_of
from tfbias.results import Hypothesis
from tfbias.text.folding import GAP, fold

_FRAME_SECONDS = FRAME_SAMPLES / SAMPLE_RATE
# In frames. A cut leaves so many before it, and so many after it, where a name may be unfinished.
_SHORTEST_PART, _LOOKAHEAD = 250, 100
_GAP = 8  # A shorter dip may be the closure of a consonant.
_SLACK = 4  # A word's time may be off by so much.
_SENTENCE_DB = 6.0  # by which the end of a sentence counts as quieter
_SENTENCE_END = regex.compile(r"(?<!\.)\p{Sentence_Terminal}[\p{Pe}\p{Quotation_Mark}]*$")

_FINISHED_SECONDS = 0.2
_MOST_DISAGREEMENT_SECONDS = 0.6


def ends_sentence(text: str) -> bool:
    """An ellipsis does not.

    >>> [ends_sentence(text) for text in ("Go.", 'He said "go!"', "走。", "Go...", "Go,")]
    [True, True, True, False, False]
    """
    return bool(_SENTENCE_END.search(text))


def best_cut(text: Hypothesis, samples: NDArray[np.float32], start: int) -> tuple[int, int]:
    """How many words and samples come before the quietest border that is not inside a match.

    The `samples` `[S]` of the `text` begin at sample `start` of the stream.
    """
    levels = 10 * np.log10(np.convolve(frame_powers(samples), np.ones(_GAP), "same") + LEAST_POWER)
    frames, costs = np.arange(len(levels)), np.full(len(levels), np.inf)
    counts = np.zeros(len(levels), int)
    times = start / SAMPLE_RATE + frames * _FRAME_SECONDS
    slack = _SLACK * _FRAME_SECONDS
    for count in _borders(text):
        before, after = text.words[:count][-1:], text.words[count : count + 1]
        low = max(before[0].end - slack, _middle(text, count - 1)) if before else -math.inf
        high = min(after[0].start + slack, _middle(text, count)) if after else math.inf
        is_between = (times >= low) & (times <= high)
        is_complete = bool(before) and ends_sentence(before[0].text)
        costs[is_between] = levels[is_between] - _SENTENCE_DB * is_complete
        counts[is_between] = count
    allowed = slice(_SHORTEST_PART, len(levels) - _LOOKAHEAD)
    if np.isfinite(costs[allowed]).any():
        cut = _SHORTEST_PART + int(costs[allowed].argmin())
        return int(counts[cut]), cut * FRAME_SAMPLES
    return len(text.words), len(samples)


def finished_words(text: Hypothesis, now: float) -> Hypothesis:
    """Without the last word, if that may go on after the time `now`. A match is finished."""
    count = len(text.words)
    is_open = count and text.words[-1].end > now - _FINISHED_SECONDS
    return words_of(text, 0, count - 1 if is_open and not _ends_in_match(text) else count)


def spliced(earlier: Hypothesis, whole: Hypothesis) -> Hypothesis:
    """The `earlier` words, and then those of `whole` that follow them.

    A match of `whole` that begins among the earlier words and ends after them is kept, unless
    that would cut one of theirs.
    """
    if not earlier.words:
        return whole
    kept, skipped = len(earlier.words), _counterpart(earlier, whole)
    if (opening := max(count for count in _borders(whole) if count <= skipped)) < skipped:
        before = _counterpart(words_of(whole, 0, opening), earlier)
        if before in _borders(earlier):
            kept, skipped = before, opening
    head = words_of(earlier, 0, kept)
    return joined(head, spaced(head.text, words_of(whole, skipped)))


def _counterpart(head: Hypothesis, other: Hypothesis) -> int:
    """How many words of `other` say what `head` says. Times alone are too rough to tell."""
    if not head.words:
        return 0
    end, letters = head.words[-1].end, _letters(head.text)
    by_time = sum(_middle(other, index) < end for index in range(len(other.words)))
    near = [
        index + 1
        for index, word in enumerate(other.words)
        if abs(word.end - end) <= _MOST_DISAGREEMENT_SECONDS
    ]

    def likeness(count: int) -> tuple[float, int]:
        said = _letters(words_of(other, 0, count).text)
        ratio = difflib.SequenceMatcher(None, letters, said, autojunk=False).ratio()
        return ratio, -abs(count - by_time)

    return max([by_time, *near], key=likeness)


def _borders(text: Hypothesis) -> list[int]:
    """The numbers of words after which no match is open, from 0 to all of them."""
    starts = [word.span[0] for word in text.words] + [len(text.text)]
    return [
        count
        for count, start in enumerate(starts)
        if not any(match.span[0] < start < match.span[1] for match in text.matches)
    ]


def _ends_in_match(text: Hypothesis) -> bool:
    return bool(text.matches) and text.matches[-1].span[1] > text.words[-1].span[0]


def _middle(text: Hypothesis, index: int) -> float:
    return (text.words[index].start + text.words[index].end) / 2


def _letters(text: str) -> str:
    return "".join(map(fold, text)).replace(GAP, "")
