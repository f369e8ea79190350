"""Live text from a model that encodes audio in chunks: each sample is read once."""

from collections import deque
from dataclasses import replace
from typing import Any

from tfbias.audio.endpoints import Pause, Speech
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.decoders.compiled_phrases import CompiledPhrases
from tfbias.decoders.pieces import delayed, joined, nothing, words_of
from tfbias.live.reader import LONGEST_SECONDS, Settle
from tfbias.models.chunk_encoder import ChunkEncoder
from tfbias.results import Hypothesis


class ChunkReader:
    """A `Reader` of an encoder and a decoder's `Stream`."""

    def __init__(self, encoder: ChunkEncoder, stream: Any) -> None:
        self._encoder, self._stream = encoder, stream
        self._unread: deque[Speech] = deque()
        self._start: float | None = None  # of the open utterance, in seconds
        self._taken = nothing()  # from the stream, and not yet handed over
        self._rest = nothing()

    def add(self, speech: Speech) -> None:
        self._unread.append(speech)
        if self._start is None:
            self._start = speech.start / SAMPLE_RATE

    def read(self, settle: Settle, pause: Pause) -> None:
        while self._unread:
            frames = self._encoder.feed(self._unread.popleft().samples)
            if len(frames):
                self._stream.feed(frames)
                self._taken = joined(self._taken, self._stream.take_settled())
                self._rest = self._stream.feed(frames[:0])
        if pause is not Pause.NONE and self._start is not None:
            self._stream.feed(self._encoder.finish())
            settle(self._in_time(joined(self._taken, self._stream.finish())))
            self._start, self._taken, self._rest = None, nothing(), nothing()
        elif (words := self._taken.words) and words[-1].end - words[0].start > LONGEST_SECONDS:
            # The utterance's last part brings the score of all of it.
            settle(self._in_time(replace(self._taken, score=0.0)))
            self._taken = nothing()

    def guess(self) -> Hypothesis:
        return self._in_time(joined(self._taken, self._rest))

    def set_phrases(self, phrases: CompiledPhrases) -> None:
        self._stream.set_phrases(phrases)

    def _in_time(self, text: Hypothesis) -> Hypothesis:
        return delayed(words_of(text, 0), self._start or 0.0)
