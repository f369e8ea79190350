"""Reads the graph's arrays into the objects that users get."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tfbias.errors import InputError
from tfbias.results import Hypothesis, Match, Word
from tfbias.text.folding import WORD

# Tokens that are single bytes can end in half a character.
_LOOSE_BYTES = dict.fromkeys(range(0xDC80, 0xDD00), "\ufffd")


def read_hypothesis(rows: np.ndarray, score: float, frame_seconds: float) -> Hypothesis:
    """Reads `[4, C]`: the `text`, `starts`, `ends` and `match_sizes` of a `Transcript`."""
    if math.isnan(score):
        raise InputError("the model gave NaN or +inf in the search; check its weights and input")
    data = rows[0].astype(np.uint8).tobytes().rstrip(b"\0")
    starts, ends, sizes = rows[1:, : len(data)].tolist()
    match_spans = [(first, first + sizes[first]) for first in rows[3].nonzero()[0].tolist()]
    text = data.decode(errors="surrogateescape")
    if len(text) != len(data):
        widths = np.array([len(character.encode(errors="surrogateescape")) for character in text])
        byte_ends = widths.cumsum()
        starts, ends = [starts[i] for i in byte_ends - widths], [ends[i - 1] for i in byte_ends]
        match_spans = np.searchsorted(byte_ends, match_spans, side="right").tolist()
    if not text.isascii():
        text = text.translate(_LOOSE_BYTES)

    def timed(kind: Any, spans: Any) -> list[Any]:
        return [kind(text[a:b], seconds(starts[a]), seconds(ends[b - 1]), (a, b)) for a, b in spans]

    seconds = _clock(frame_seconds)
    word_spans = map(re.Match.span, WORD.finditer(text))
    return Hypothesis(text, score, timed(Word, word_spans), timed(Match, match_spans))


@functools.lru_cache(maxsize=8)
def _clock(frame_seconds: float) -> Callable[[int], float]:
    """The time of a frame. Rounding each anew would be a third of the work of reading."""
    return functools.lru_cache(maxsize=1 << 13)(lambda frame: round(frame * frame_seconds, 6))
