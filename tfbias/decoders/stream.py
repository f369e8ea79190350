"""Decodes audio as it arrives."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfbias.decoders.calls import GraphCalls, padded_rows, transcript_rows
from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases
from tfbias.decoders.doubtful import without_doubtful
from tfbias.decoders.hypotheses import read_hypothesis
from tfbias.decoders.inputs import as_inputs
from tfbias.decoders.pieces import joined, nothing
from tfbias.options import Options
from tfbias.results import Hypothesis, Result
from tfbias.search.stream import StreamGraph, StreamState

# Chunks go to the graph in pieces of this size, so that it is compiled only once.
_PIECE_FRAMES = 64
_FIRST_SPARE_BYTES = 4096


class _Progress(NamedTuple):
    state: StreamState | None  # None before the first frame
    committed: Hypothesis  # and not yet taken
    partial: Hypothesis


class Stream:
    """One recording, fed in chunks of any size. `decoder.stream(phrases)` makes it.

    A stream belongs to one thread at a time; a decoder can have any number of them. A call that
    raises `InputError` changes nothing.
    """

    _progress: _Progress

    def __init__(
        self,
        calls: GraphCalls,
        options: Options,
        compile_list: Callable[[AnyPhrases], CompiledPhrases],
        check_frames: Callable[[Any, str], np.ndarray],
        phrases: AnyPhrases,
    ) -> None:
        self._runner, self._graph, self._options = calls.runner, StreamGraph(calls.graph), options
        self._compile, self._checked = compile_list, check_frames
        self._phrases = compile_list(phrases)
        self.reset()

    def feed(self, chunk: ArrayLike) -> Result:
        """Reads the next frames `[frames, D]`, and returns the result if the audio ended here."""
        result = self._feed(self._checked(chunk, "chunk"), _PIECE_FRAMES)
        return without_doubtful(result, self._options.min_confidence)

    def _feed(self, frames: np.ndarray, piece_frames: int) -> Result:
        tensors, progress = self._phrases._tensors, self._progress
        for first in range(0, len(frames), piece_frames):
            piece = frames[first : first + piece_frames]
            padded = padded_rows(piece, piece_frames)
            state = progress.state or self._call("start", self._graph.start, tensors)
            progress = self._after(progress, "feed", tensors, state, padded, np.int32(len(piece)))
        self._progress = progress
        return self._result()

    def set_phrases(self, phrases: AnyPhrases) -> None:
        """Changes the list for all that follows, and for a word that is not finished yet."""
        compiled, progress = self._compile(phrases), self._progress
        if progress.state is not None and compiled is not self._phrases:
            lists = (self._phrases._tensors, compiled._tensors)
            self._progress = self._after(progress, "switch", *lists, progress.state)
        self._phrases = compiled

    def take_settled(self) -> Hypothesis:
        """Hands over the text that can no longer change. Later results hold only what follows it.

        The texts that are taken and that of `finish`, end to end, are the whole transcript.
        """
        taken = self._progress.committed
        self._progress = self._progress._replace(committed=nothing(taken.score))
        return without_doubtful(taken, self._options.min_confidence)

    def finish(self) -> Result:
        """Returns the result, which is that of `decode`, and resets the stream."""
        result = self._result()
        self.reset()
        return without_doubtful(result, self._options.min_confidence)

    def reset(self) -> None:
        """Forgets the audio and keeps the list. Times start from 0 again."""
        self._progress = _Progress(None, nothing(), nothing())

    def _result(self) -> Result:
        whole = joined(self._progress.committed, self._progress.partial)
        return Result(**vars(whole), skipped=list(self._phrases.skipped), nbest=[whole])

    def _after(self, progress: _Progress, method: str, *arguments: Any) -> _Progress:
        """Where the stream stands after the graph's `feed` or `switch`."""
        boost, seconds = as_inputs(self._options.weights), self._options.frame_seconds

        def function(*arguments: Any) -> tuple[Any, ...]:
            state, committed, partial = getattr(self._graph, method)(*arguments)
            overflowed = tf.maximum(committed.overflowed, partial.overflowed)
            return state, transcript_rows(committed), transcript_rows(partial), overflowed

        while True:
            state, *texts, overflowed = self._call(method, function, *arguments, boost)
            if not overflowed.numpy():
                break
            spare_bytes = max(4 * self._graph.spare_bytes, _FIRST_SPARE_BYTES)
            self._graph = replace(self._graph, spare_bytes=spare_bytes)

        score = float(state.score.numpy())
        committed, partial = (read_hypothesis(t.numpy(), score, seconds) for t in texts)
        return _Progress(state, joined(progress.committed, committed), partial)

    def _call(self, name: str, function: Any, *arguments: Any) -> Any:
        shapes = tuple(tuple(argument.shape) for argument in tf.nest.flatten(arguments))
        key = ("stream", name, self._graph.spare_bytes, shapes)
        return self._runner.xla(key, function, *arguments)
