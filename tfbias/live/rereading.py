"""Live text from a model that needs a whole utterance: it reads the open one anew as that grows."""

from typing import Any, NamedTuple

import numpy as np

from tfbias.audio.endpoints import Pause, Speech
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.decoders.compiled_phrases import CompiledPhrases
from tfbias.decoders.pieces import delayed, nothing, words_of
from tfbias.live.borders import best_cut, ends_sentence, finished_words, spliced
from tfbias.live.reader import LONGEST_SECONDS, Settle
from tfbias.models.listener import Listener
from tfbias.results import Hypothesis

_LONGEST = LONGEST_SECONDS * SAMPLE_RATE


class _Heard(NamedTuple):
    text: Hypothesis
    learned: Any  # what the `Listener` carries on, should this text settle
    samples: int


class Rereader:
    """A `Reader`. It changes only once the model has answered, so an interrupt loses nothing."""

    def __init__(self, listener: Listener, phrases: CompiledPhrases) -> None:
        self._listener, self._phrases, self._learned = listener, phrases, None
        self._start, self._samples = 0, np.zeros(0, np.float32)
        self._earlier = nothing()  # The utterance's words that earlier lists read.
        self._last: _Heard | None = None
        self._was_complete = False

    def add(self, speech: Speech) -> None:
        if not len(self._samples):
            self._start = speech.start
        skipped = np.zeros(speech.start - self._start - len(self._samples), np.float32)
        self._samples = np.concatenate([self._samples, skipped, speech.samples])

    def read(self, settle: Settle, pause: Pause) -> None:
        while len(self._samples) > _LONGEST:
            heard = self._hear(_LONGEST)
            words, cut = best_cut(heard.text, self._samples[:_LONGEST], self._start)
            settle(words_of(heard.text, 0, words))
            self._move_on(heard, cut, words)
        if pause is Pause.NONE or not len(self._samples):
            return
        heard = self._hear(len(self._samples))
        is_complete = ends_sentence(heard.text.text)
        # Where the model marks the ends of sentences, a text without one is likely to go on.
        if pause is Pause.LONG or is_complete or not self._was_complete:
            settle(heard.text)
            self._was_complete = is_complete
            self._move_on(heard, len(self._samples), len(heard.text.words))

    def guess(self) -> Hypothesis:
        return self._hear(len(self._samples)).text

    def set_phrases(self, phrases: CompiledPhrases) -> None:
        now = (self._start + len(self._samples)) / SAMPLE_RATE
        self._earlier = finished_words(self.guess(), now)
        self._phrases, self._last = phrases, None

    def _hear(self, samples: int) -> _Heard:
        """A guess early in a pause has read the whole utterance, so its end costs nothing more."""
        if not samples:
            return _Heard(nothing(), self._learned, 0)
        if self._last is None or self._last.samples != samples:
            result, learned = self._listener(self._samples[:samples], self._phrases, self._learned)
            text = spliced(self._earlier, delayed(result, self._start / SAMPLE_RATE))
            self._last = _Heard(text, learned, samples)
        return self._last

    def _move_on(self, heard: _Heard, samples: int, words: int) -> None:
        self._start, self._samples = self._start + samples, self._samples[samples:]
        is_left = self._earlier.words and len(self._samples)
        self._earlier = words_of(self._earlier, words) if is_left else nothing()
        self._learned, self._last = heard.learned, None
