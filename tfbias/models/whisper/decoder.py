"""The decoder of a Whisper `Recognizer`."""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.decoders.compiled_phrases import AnyPhrases
from tfbias.decoders.decoder import Decoder
from tfbias.models.speech_model import Searcher
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.search import WhisperSearch
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.models.windows import progress_bar
from tfbias.options import ATTENTION_DEFAULTS
from tfbias.results import Result
from tfbias.runtime.runner import any_shape
from tfbias.search.attention import AttentionSearch
from tfbias.search.pruning import Context, Pruner


class WhisperDecoder(Decoder):
    """It runs the encoder too, since each window starts where the text so far suggests."""

    input_size = Whisper.frame_samples

    def __init__(self, model: Whisper, tokens: WhisperTokens, **options: Any) -> None:
        self._model, self._tokens = model, tokens
        defaults = {**ATTENTION_DEFAULTS, "frame_seconds": model.frame_seconds}
        super().__init__(tokens.vocabulary, **{**defaults, **options})

    def decode(
        self, waveform: np.ndarray, phrases: AnyPhrases = None, progress: bool = False
    ) -> Result:
        """Decodes 16 kHz float32 `[samples]`. With `progress`, long audio shows a bar."""
        rows, length = self._model.front_end(waveform, len(waveform))
        return self._decode(rows[:length], phrases, progress)

    def listen(self, waveform: np.ndarray) -> Searcher:
        """`decode` for any list and boost. Only the first window is the same for all of them."""
        rows, length = self._model.front_end(waveform, len(waveform))
        inputs, known = rows[:length], []
        if length > 0:
            first = tf.reshape(inputs[: self._model.config.max_source_positions], [-1])
            known.append(self._calls.runner.plain("encode", self._model.encode, first))
        return lambda phrases, boost: self.with_boost(boost)._decode(inputs, phrases, False, *known)

    def _decode(
        self, inputs: Any, phrases: AnyPhrases, progress: bool = False, *known: tf.Tensor
    ) -> Result:
        """The loop of `best_paths`, in Python so that it can show progress and be interrupted."""
        compiled = self.compile(phrases)
        runner, search, length = self._calls.runner, self._windows, np.int32(len(inputs))
        context = Context(compiled._tensors.tables, np.float32(self.options.boost))
        at = runner.plain("start", search.start, context)
        rows = tf.TensorShape([None, self.input_size])
        shapes = any_shape(context), at.shapes(), rows, tf.TensorShape([])
        with progress_bar(len(inputs) * self.input_size, progress) as report:
            while int(at.frame) < length:
                arguments = (context, at, inputs, length, *known)
                allowed = (*shapes, *(encoded.shape for encoded in known))
                at, known = runner.plain("advance", search.advance, *arguments, shapes=allowed), ()
                report(int(at.frame) * self.input_size)
        nbest = search.finish(at)
        return self._result(compiled.skipped, self._calls.rendered(compiled._tensors, nbest))

    def _search(self, pruner: Pruner) -> WhisperSearch:
        most = self._model.config.max_target_positions
        beam = AttentionSearch.of(pruner, self.options, self._tokens.end, most)
        self._windows = WhisperSearch(self._model, self._tokens, beam)
        return self._windows
