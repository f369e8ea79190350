"""Hears the utterances of a stream, and learns their language on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.models.listener import Listener
from tfbias.results import Result

# With the silence that opens an utterance. In less, the language is often mistaken.
_SAMPLES_TO_TELL_LANGUAGE = 4 * SAMPLE_RATE

# From a waveform, a list and the language's token or -1, to the text and the token or -1.
Decode = Callable[[Any, Any, int], tuple[Result, int]]


def listener_of(decode: Decode, language: int) -> Listener:
    """Without a `language`, each long utterance detects one, which counts once two in a row agree.

    Until any have, the last one that was detected counts.
    """

    def listen(waveform: np.ndarray, phrases: Any, learned: Any) -> tuple[Result, Any]:
        agreed, last = learned or (-1, -1)
        is_long = len(waveform) >= _SAMPLES_TO_TELL_LANGUAGE
        if last >= 0 and not is_long:
            return decode(waveform, phrases, agreed if agreed >= 0 else last)[0], learned
        result, spoken = decode(waveform, phrases, language)
        if not is_long or spoken < 0:
            return result, learned
        agreed = spoken if spoken == last else agreed
        if agreed not in (-1, spoken):
            result = decode(waveform, phrases, agreed)[0]
        return result, (agreed, spoken)

    return listen
