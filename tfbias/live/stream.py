"""Transcribes samples as they arrive, an utterance at a time."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfbias.audio.endpoints import Endpointer, Speech
from tfbias.audio.incoming import Incoming
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases
from tfbias.decoders.pieces import joined, nothing, spaced
from tfbias.live.pace import Pace
from tfbias.live.reader import Reader
from tfbias.results import Hypothesis, Result

_BLOCK_SAMPLES = 10 * SAMPLE_RATE


class AudioStream:
    """One recording, fed in chunks of any size. `recognizer.stream(phrases)` makes it.

    A stream belongs to one thread at a time; a recognizer can have any number of them. A chunk or a
    list that raises `InputError` changes nothing.
    """

    _settled: Hypothesis  # and not yet taken
    _is_guess_old: bool
    _has_ended: bool

    def __init__(
        self,
        new_reader: Callable[[CompiledPhrases], Reader],
        compile_list: Callable[[AnyPhrases], CompiledPhrases],
        phrases: AnyPhrases,
        sample_rate: float,
    ) -> None:
        self._new_reader, self._compile, self._sample_rate = new_reader, compile_list, sample_rate
        self._phrases = compile_list(phrases)
        self.reset()

    def feed(self, chunk: ArrayLike, *, partial: bool = True) -> Result:
        """Reads the next samples, and returns the settled text followed by the latest guess.

        Args:
            chunk: `[samples]` or `[samples, channels]`; floats, or 8-, 16- or 32-bit PCM.
            partial: False saves the work of a new guess, as when more audio is waiting.
        """
        samples = self._incoming.feed(chunk)
        self._pace.earn(len(samples) / SAMPLE_RATE)
        with self._pace.spending():
            self._take_in(samples)
            self._read()
            is_wanted = partial and self._is_guess_old
            if is_wanted and self._pace.allows_guess(self._endpointer.is_in_pause):
                self._guess, self._is_guess_old = self._reader.guess(), False
        return self._result()

    def set_phrases(self, phrases: AnyPhrases) -> None:
        """Changes the list for all that follows, and for a word that is not finished yet."""
        compiled = self._compile(phrases)
        if compiled is not self._phrases:
            with self._pace.spending():
                self._read()
                self._reader.set_phrases(compiled)
            self._phrases = compiled

    def take_settled(self) -> Hypothesis:
        """Hands over the text that can no longer change. Later results hold only what follows it.

        The texts that are taken and that of `finish`, end to end, are the whole transcript.
        """
        taken, self._settled = self._settled, nothing(self._settled.score)
        return taken

    def finish(self) -> Result:
        """Ends the open utterance, returns the text that was not taken, and resets the stream."""
        if not self._has_ended:
            self._take_in(self._incoming.finish())
            self._unread.append(self._endpointer.finish())
            self._has_ended = True
        self._read()
        result = self._result()
        self.reset()
        return result

    def reset(self) -> None:
        """Forgets the audio and keeps the list. Times start from 0 again."""
        self._incoming, self._endpointer = Incoming(self._sample_rate), Endpointer()
        self._reader, self._pace = self._new_reader(self._phrases), Pace()
        # Speech leaves the queue once it is read, so that `finish` after Ctrl-C has all of it.
        self._unread: deque[Speech] = deque()
        self._settled, self._guess, self._last_character = nothing(), nothing(), ""
        self._is_guess_old = self._has_ended = False

    def _take_in(self, samples: NDArray[np.float32]) -> None:
        for first in range(0, len(samples), _BLOCK_SAMPLES):
            self._unread.extend(self._endpointer.feed(samples[first : first + _BLOCK_SAMPLES]))

    def _read(self) -> None:
        while self._unread:
            speech = self._unread[0]
            if len(speech.samples):
                self._unread[0] = speech._replace(samples=speech.samples[:0])
                self._reader.add(speech)
                self._is_guess_old = True
            self._reader.read(self._settle, speech.pause)
            self._unread.popleft()

    def _settle(self, text: Hypothesis) -> None:
        self._settled, self._guess = self._followed_by(text), nothing()
        self._last_character = text.text[-1:] or self._last_character

    def _followed_by(self, text: Hypothesis) -> Hypothesis:
        scored = replace(text, score=self._settled.score + text.score)
        return joined(self._settled, spaced(self._last_character, scored))

    def _result(self) -> Result:
        whole = self._followed_by(self._guess)
        return Result(**vars(whole), skipped=list(self._phrases.skipped), nbest=[whole])
