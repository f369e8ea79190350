"""What the recognizer and the exporter ask of a loaded model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.errors import InputError
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.models.chunk_encoder import ChunkEncoder
from tfbias.models.listener import Listener
from tfbias.models.windows import find_seam, find_windows, score_audio, score_padded, score_windows
from tfbias.results import Result
from tfbias.runtime import ops, rooms
from tfbias.runtime.steps import Step

# Shorter audio is padded with silence, since a Keras model's convolutions would fail on it.
_FEWEST_KERAS_SAMPLES = SAMPLE_RATE // 2


class SpeechModel:
    """Turns 16 kHz audio into what its decoder reads. Only `front_end` has no default."""

    # Of its associative memory, if it has one.
    memory_strength: Callable[[], float] | None = None
    # Whether all its products go through `runtime.weights`, which makes an int8 export quick.
    rounds_own_weights = False

    def front_end(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, ops.Size]:
        """From `[samples]` and their number `[]` to frames `[T, D]` and theirs, in tensor ops.

        The waveform has zeros after its length only where shapes are fixed.
        """
        raise NotImplementedError

    def weight_count(self) -> int:
        """How many numbers its weights hold, or 0 if that is not known."""
        return 0

    def chunk_encoder(self) -> ChunkEncoder | None:
        """A new one, if the model can encode audio as it arrives."""
        return None

    def with_list(self, phrases: PhraseTensors, strength: Any) -> "SpeechModel":
        """The model for one request, if it reads the list itself."""
        return self

    def steps(self) -> dict[str, Step]:
        """Its part of a converted model, beside the steps of its decoder."""
        return {}

    def transcribe(self, decoder: Any, waveform: Waveform, phrases: Any, progress: bool) -> Result:
        return decoder.decode(self._frames(waveform[:], progress), phrases)

    def searcher(self, decoder: Any, waveform: Waveform) -> Searcher:
        """Does once what no list changes, and gives a function of a list and a boost."""
        return decoder._searcher(self._frames(waveform[:], False))

    def listener(self, decoder: Any) -> Listener:
        """For live audio, if there is no `chunk_encoder`."""
        return lambda audio, phrases, _: (self.transcribe(decoder, audio, phrases, False), None)

    def check_memory(self, memory: Any) -> None:
        """Raises `InputError` unless an `AssociativeMemory` was trained for this very model."""
        raise InputError("a memory needs a wav2vec2 model; leave it out, or use the one it is for")

    def _frames(self, waveform: np.ndarray, progress: bool) -> Any:
        """`front_end` as an array `[T, D]`. With `progress`, long audio may show a bar."""
        return try_front_end(self, waveform) if len(waveform) else []


class FrameModel(SpeechModel):
    """A model whose frame `i` starts at sample `i * frame_samples`.

    It may have its own `window_seconds` and `overlap_seconds` for long audio. If its frames are no
    scores, `vocab_size` is their width, and `seam_scores` turns them into log-probabilities.
    """

    vocab_size: int
    frame_samples: int
    receptive_samples: int  # that the first frame needs
    score: Callable[[tf.Tensor], tf.Tensor]  # from [samples] to log-probabilities [frames, V]

    def front_end(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, ops.Size]:
        if rooms.are_fixed():
            return score_padded(self, waveform, length)
        if waveform.shape.is_fully_defined():
            return self._score_padded(waveform, length)
        # A window of no frames would be an empty tensor, which TFLite's loops mishandle.
        scores = score_windows(self, _at_least(waveform, self.receptive_samples))
        return scores, tf.where(length < self.receptive_samples, 0, ops.size_of(scores))

    def steps(self) -> dict[str, Step]:
        """Those that `lite_windows.score_recording` calls."""
        samples, scores = tf.TensorSpec([None]), tf.TensorSpec([None, self.vocab_size])
        return {
            "windows": Step(partial(find_windows, self), (tf.TensorSpec([], tf.int32),)),
            "score": Step(
                lambda x: self.score(_at_least(x[:-1], self.receptive_samples)), (samples,)
            ),
            "seam": Step(partial(find_seam, self), (scores, scores)),
        }

    def _score_padded(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """`front_end` in a single pass. This default cannot ignore padding."""
        scores = self.score(waveform[:length])
        return scores, tf.shape(scores)[0]

    def _frames(self, waveform: np.ndarray, progress: bool) -> np.ndarray:
        return score_audio(self, waveform, progress)


class _OwnFrameModel(FrameModel):
    """A user's object that has the attributes of one."""

    def __init__(self, model: Any) -> None:
        for name in FrameModel.__annotations__:
            setattr(self, name, getattr(model, name))


class _OwnModel(SpeechModel):
    """A user's Keras model or tensor function."""

    def __init__(self, model: Any) -> None:
        if not callable(model):
            raise InputError(f"model is a {type(model).__name__}; give a Keras model or a function")
        self._model = model

    def front_end(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, ops.Size]:
        if not isinstance(self._model, keras.layers.Layer):
            return self._model(waveform, length)
        if waveform.shape.is_fully_defined() and not tf.executing_eagerly():
            raise InputError(
                "tpu and fixed_shapes pad the audio, and a Keras model alone cannot ignore that; "
                "give as model a function from (waveform, length) to (scores, frames)"
            )
        scores = self._model(_at_least(waveform, _FEWEST_KERAS_SAMPLES)[None], training=False)[0]
        return scores, tf.shape(scores)[0]


def as_speech_model(model: Any) -> SpeechModel:
    if isinstance(model, SpeechModel):
        return model
    has_frames = all(hasattr(model, name) for name in FrameModel.__annotations__)
    return _OwnFrameModel(model) if has_frames else _OwnModel(model)


def try_front_end(model: SpeechModel, waveform: np.ndarray) -> np.ndarray:
    """The frames `[T, D]` of `[samples]`, or an error that says what a model must be."""
    try:
        frames, length = model.front_end(tf.constant(waveform), tf.constant(len(waveform)))
        return np.asarray(frames, np.float32)[: int(length)]
    except (TypeError, ValueError, AttributeError, IndexError, tf.errors.OpError) as error:
        raise InputError(
            "model cannot score audio; give a Keras model from [batch, samples] to [batch, frames, "
            f"tokens], or a function from (waveform, length) to (scores, frames). It said: {error}"
        ) from error


def _at_least(waveform: tf.Tensor, samples: int) -> tf.Tensor:
    """A waveform `[S]` with enough silence after it."""
    return tf.pad(waveform, [[0, tf.maximum(samples - tf.size(waveform), 0)]])
