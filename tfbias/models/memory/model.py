"""A model with an associative memory between its encoder and its CTC layer."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.decoders.compiled_phrases import Searcher
from tfbias.errors import InputError
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.models.memory.layer import AssociativeMemory
from tfbias.models.memory.shortlist import SpelledList
from tfbias.models.speech_model import FrameModel, SpeechModel
from tfbias.options import check_memory_strength
from tfbias.results import Result
from tfbias.text.vocabulary import Vocabulary


class ModelWithMemory(SpeechModel):
    """A `model` that passes `check_memory` has `encode`, `frames_of` and `lm_head`."""

    memory_strength: Callable[[], float]

    def __init__(
        self, model: Any, vocabulary: Vocabulary, memory: AssociativeMemory, strength: Any
    ) -> None:
        model.check_memory(memory)
        _check_tokens(memory.vocabulary.tokens, vocabulary.tokens)
        self.model, self.memory = model, memory
        self.memory_strength = lambda: check_memory_strength(strength())
        self.front_end = model.front_end  # type: ignore[method-assign]
        listed = SpelledList(*[tf.TensorSpec([None], tf.int32)] * 3)
        signature = [tf.TensorSpec([None, memory.width]), listed, tf.TensorSpec([])]
        self.traced_scores = tf.function(self.scores, input_signature=signature, autograph=False)
        self._spell = tf.function(memory.spell, autograph=False, reduce_retracing=True)

    def scores(self, frames: Any, listed: SpelledList, strength: Any, length: Any = None) -> Any:
        """From the encoder's `frames` `[T, width]` to log-probabilities `[T, V]`."""
        biased = self.memory.bias(frames, listed, strength, length)
        return tf.nn.log_softmax(self.model.lm_head(biased))

    def with_list(self, phrases: PhraseTensors, strength: Any, encode: Any = None) -> FrameModel:
        spell = self._spell if tf.executing_eagerly() else self.memory.spell
        return _WithList(self, spell(phrases), strength, encode or self.model.frames_of)

    def transcribe(self, decoder: Any, waveform: Any, phrases: Any, progress: bool) -> Result:
        model = self.with_list(phrases._tensors.listing.phrases, self.memory_strength())
        return model.transcribe(decoder, waveform, phrases, progress)

    def searcher(self, decoder: Any, waveform: Any) -> Searcher:
        encoded = functools.cache(lambda data: self.model.frames_of(np.frombuffer(data, "float32")))

        @functools.lru_cache(maxsize=1)
        def searcher_for(compiled: Any) -> Callable[[float], Result]:
            listed = compiled._tensors.listing.phrases, self.memory_strength()
            model = self.with_list(*listed, lambda window: encoded(window.numpy().tobytes()))
            return functools.partial(model.searcher(decoder, waveform), compiled)

        return lambda phrases, boost: searcher_for(decoder.compile(phrases))(boost)


class _WithList(FrameModel):
    """Each window chooses its own phrases from a long list."""

    def __init__(self, whole: Any, listed: SpelledList, strength: Any, encode: Any) -> None:
        self._whole, self._listed = whole, (listed, tf.cast(strength, tf.float32))
        self.vocab_size, self.frame_samples = whole.model.vocab_size, whole.model.frame_samples
        self.receptive_samples = whole.model.receptive_samples
        self.score = lambda waveform: whole.traced_scores(encode(waveform), *self._listed)

    def _score_padded(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        hidden, frames = self._whole.model.encode(waveform[None], length[None])
        return self._whole.scores(hidden[0], *self._listed, frames[0]), frames[0]


def _check_tokens(trained: Any, given: Any) -> None:
    if trained != given:
        pairs = zip(trained, given, strict=False)
        changes = (f"token {i} is {a!r}, not {b!r}" for i, (a, b) in enumerate(pairs) if a != b)
        change = next(changes, f"there are {len(trained)} tokens, not {len(given)}")
        raise InputError(
            f"the memory is for another vocabulary, in which {change}; use that model, or train a "
            "memory for this one"
        )
