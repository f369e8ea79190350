"""Reads the graph's arrays into the objects that users get."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tfbias.errors import InputError
from tfbias.options import CERTAIN, IMPOSSIBLE
from tfbias.results import Hypothesis, Match, Result, Word
from tfbias.text.folding import WORD

# The parts of a `Transcript` that are read, in the order of their rows.
ROWS = [
    "text",
    "starts",
    "ends",
    "confidences",
    "match_sizes",
    "own_starts",
    "own_ends",
    "own_text",
]
# Tokens that are single bytes can end in half a character.
_LOOSE_BYTES = dict.fromkeys(range(0xDC80, 0xDD00), "\ufffd")
_ASCII_WORD = re.compile("[^ ]+")  # What `WORD` comes to there, at a fraction of its cost


def read_result(texts: Any, scores: np.ndarray, frame_seconds: float, skipped: list[str]) -> Result:
    """From the `ROWS` and the score of each of the n best."""
    distinct: dict[str, Hypothesis] = {}
    for rows, score in zip(texts, scores.tolist(), strict=True):
        if score > IMPOSSIBLE / 2 or not distinct:
            hypothesis = read_hypothesis(rows, score, frame_seconds)
            distinct.setdefault(hypothesis.text, hypothesis)
    nbest = list(distinct.values())
    return Result(**vars(nbest[0]), skipped=list(skipped), nbest=nbest)


def read_text(text: np.ndarray) -> str:
    """Reads only the bytes `[C]` of a `Transcript`."""
    return _bytes_of(text).decode(errors="surrogateescape").translate(_LOOSE_BYTES)


def _bytes_of(text: np.ndarray) -> bytes:
    return text.astype(np.uint8).tobytes().rstrip(b"\0")


def read_hypothesis(rows: np.ndarray, score: float, frame_seconds: float) -> Hypothesis:
    """Reads the `ROWS` `[8, C]` of a `Transcript`."""
    if math.isnan(score):
        raise InputError("the model gave NaN or +inf in the search; check its weights and input")
    data = _bytes_of(rows[0])
    starts, ends, confidences, sizes, own_starts, own_ends = (row.data for row in rows[1:-1])
    firsts = rows[4].nonzero()[0].tolist()
    match_spans = [(first, first + sizes[first]) for first in firsts]
    text = data.decode(errors="surrogateescape")
    if len(text) != len(data):
        widths = np.array([len(character.encode(errors="surrogateescape")) for character in text])
        byte_ends = widths.cumsum()
        starts, confidences = (rows[row][byte_ends - widths].data for row in (1, 3))
        ends = rows[2][byte_ends - 1].data
        match_spans = np.searchsorted(byte_ends, match_spans, side="right").tolist()
    if not text.isascii():
        text = text.translate(_LOOSE_BYTES)

    def timed(kind: Any, spans: Any) -> list[Any]:
        # A frozen class sets its fields one by one, which takes twice as long.
        words = []
        for span in spans:
            (first, end), word = span, object.__new__(kind)
            fields = vars(word)
            fields["text"], fields["start"] = text[first:end], seconds(starts[first])
            fields["end"], fields["span"] = seconds(ends[end - 1]), (first, end)
            fields["confidence"] = confidences[first] / CERTAIN
            words.append(word)
        return words

    seconds = _clock(frame_seconds)
    word_spans = map(re.Match.span, (_ASCII_WORD if text.isascii() else WORD).finditer(text))
    matches = timed(Match, match_spans)
    own = rows[-1].astype(np.uint8).tobytes() if matches else b""
    for match, first in zip(matches, firsts, strict=True):
        start, end = own_starts[first], own_ends[first]
        vars(match)["heard"] = None if start < 0 else own[start:end].decode(errors="replace")
    return Hypothesis(text, score, timed(Word, word_spans), matches)


@functools.lru_cache(maxsize=8)
def _clock(frame_seconds: float) -> Callable[[int], float]:
    """The time of a frame. Rounding each anew would be a third of the work of reading."""
    return functools.lru_cache(maxsize=1 << 13)(lambda frame: round(frame * frame_seconds, 6))
