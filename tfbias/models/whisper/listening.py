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
    """Without a `language`, long utterances detect theirs until two agree, and that one stays.

    Until then, a short one takes the last that was detected.
    """

    def listen(waveform: np.ndarray, phrases: Any, detected: Any) -> tuple[Result, Any]:
        detected, is_long = detected or (), len(waveform) >= _SAMPLES_TO_TELL_LANGUAGE
        if detected and (not is_long or detected[-1] in detected[:-1]):
            return decode(waveform, phrases, detected[-1])[0], detected
        result, spoken = decode(waveform, phrases, language)
        return result, (*detected, spoken) if is_long and spoken >= 0 else detected

    return listen
