"""The decoder of a Whisper `Recognizer`."""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.audio.levels import band_power
from tfbias.audio.recording import Recording, Waveform
from tfbias.decoders.compiled_phrases import AnyPhrases, Searcher
from tfbias.decoders.decoder import Decoder
from tfbias.decoders.doubtful import without_doubtful
from tfbias.models.listener import Listener
from tfbias.models.whisper.listening import listener_of
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.search import WhisperSearch
from tfbias.models.whisper.stretches import search_recording
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.options import ATTENTION_DEFAULTS, MAX_BEAM, check_count
from tfbias.results import Result
from tfbias.runtime.runner import any_specs
from tfbias.runtime.steps import Step, TensorFlowSteps
from tfbias.search.attention import AttentionSearch
from tfbias.search.graph import NBest
from tfbias.search.pruning import Pruner

_RESCUE_SLOTS = 3
_EXPANSIONS_BEFORE_REVISION = 48


class WhisperDecoder(Decoder):
    """It runs the encoder too, since each window starts where the text so far suggests."""

    input_size = Whisper.frame_samples

    def __init__(self, model: Whisper, tokens: WhisperTokens, **options: Any) -> None:
        self._model, self._tokens = model, tokens
        defaults = {**ATTENTION_DEFAULTS, "frame_seconds": model.frame_seconds}
        self._revises = options.get("matcher", "trie") == "trie"
        if self._revises:
            defaults["expansions"] = _EXPANSIONS_BEFORE_REVISION
        else:
            size = options.get("beam_size", defaults["beam_size"])
            check_count(size, "beam_size", MAX_BEAM)
            # The first pieces of a name are unlikely and earn little, so a beam alone drops them.
            defaults["rescue_slots"] = min(size - 1, _RESCUE_SLOTS)
        super().__init__(tokens.vocabulary, **{**defaults, **options})

    def decode(
        self, waveform: Waveform, phrases: AnyPhrases = None, progress: bool = False
    ) -> Result:
        """Decodes 16 kHz float32 `[samples]`. With `progress`, long audio shows a bar."""
        return self._decode_in(waveform, phrases, self._tokens.language, progress)[0]

    def _listener(self) -> Listener:
        return listener_of(self._decode_in, self._tokens.language)

    def _decode_in(
        self, waveform: Waveform, phrases: AnyPhrases, language: int, progress: bool = False
    ) -> tuple[Result, int]:
        if not isinstance(waveform, Recording):
            waveform = np.asarray(waveform, np.float32)
        compiled = self.compile(phrases)
        tensors, settings = compiled._tensors, (self.options.boost, language)
        steps = TensorFlowSteps(self._calls.runner, self._search_steps(any_specs(tensors)))
        paths, scores, spoken = search_recording(steps, waveform, tensors, *settings, progress)
        nbest = NBest(tf.nest.pack_sequence_as(self._windows.path_of(0), paths), scores)
        result = self._result(compiled.skipped, self._calls.rendered(tensors, nbest))

        def unlisted() -> Result:
            return self._decode_in(waveform, None, spoken)[0]

        return without_doubtful(result, self.options.min_confidence, unlisted), spoken

    def listen(self, waveform: Waveform) -> Searcher:
        """`decode` for any list and boost."""
        return lambda phrases, boost: self.with_boost(boost).decode(waveform, phrases)

    def _decode(self, inputs: np.ndarray, phrases: AnyPhrases) -> Result:
        return self.decode(inputs.ravel(), phrases)

    def _search_steps(self, compiled: Any) -> dict[str, Step]:
        """Those that `search_recording` calls."""

        def search(tensors: Any, boost: tf.Tensor, *stretch: tf.Tensor) -> Any:
            return self._windows.search_stretch(tensors.context(boost), *stretch)

        rows, language = tf.TensorSpec([None, self.input_size]), tf.TensorSpec([], tf.int32)
        return {
            "power": Step(band_power, (rows,)),
            "stretches": Step(self._windows.stretches, (tf.TensorSpec([None]),)),
            "search": Step(search, (compiled, tf.TensorSpec([]), rows, language)),
        }

    def _search(self, pruner: Pruner) -> WhisperSearch:
        most = self._model.config.max_target_positions
        beam = AttentionSearch.of(pruner, self.options, self._tokens.end, most)
        self._windows = WhisperSearch(self._model, self._tokens, beam, self._revises)
        return self._windows
