"""The two models, with the part that no list changes computed once for each recording."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

import tfbias
from recipes.store import stored
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import ctc_vocabulary
from tfbias.models.windows import score_audio


class StoredWav2Vec2:
    name = "facebook/wav2vec2-base-960h"

    def __init__(self, work: Path) -> None:
        self.vocabulary = ctc_vocabulary(Checkpoint(self.name))
        self._folder = work / "wav2vec2"

    def result(self, waveform: np.ndarray, phrases: Any, **options: Any) -> tfbias.Result:
        decoder = tfbias.CTCDecoder(self.vocabulary, **options)
        return decoder.decode(self.hear(waveform), phrases)

    def hear(self, waveform: np.ndarray) -> np.ndarray:
        """The scores `[frames, V]`."""
        return stored(
            self._folder, waveform.tobytes(), lambda: score_audio(self.recognizer.model, waveform)
        )

    @cached_property
    def recognizer(self) -> tfbias.Recognizer:
        return tfbias.Recognizer.from_pretrained(self.name)


class StoredWhisper:
    name = "openai/whisper-base"

    def __init__(self, work: Path) -> None:
        self._folder = work / "whisper"
        self.recognizer = tfbias.Recognizer.from_pretrained(self.name, language="en")
        self._encode = tf.function(
            self.recognizer.model.encode, input_signature=[tf.TensorSpec([None])], autograph=False
        )

    def result(self, waveform: np.ndarray, phrases: Any) -> tfbias.Result:
        if len(waveform) > self.recognizer.model.window_samples:
            return self.recognizer.transcribe(waveform, phrases)
        recognizer, encoded = self._without_encoder
        encoded.assign(self.hear(waveform))
        return recognizer.transcribe(waveform, phrases)

    def hear(self, waveform: np.ndarray) -> np.ndarray:
        """The encoder's output `[frames, width]` for the first window."""
        return stored(self._folder, waveform.tobytes(), lambda: self._encode(waveform).numpy())

    @cached_property
    def _without_encoder(self) -> tuple[tfbias.Recognizer, tf.Variable]:
        """A recognizer that reads the encoder's output from a variable, and that variable."""
        recognizer = tfbias.Recognizer.from_pretrained(self.name, language="en")
        config = recognizer.model.config
        encoded = tf.Variable(tf.zeros([config.max_source_positions, config.d_model]))
        recognizer.model.encode = lambda _: encoded.read_value()
        return recognizer, encoded


Model = StoredWav2Vec2 | StoredWhisper
MODELS: dict[str, type[Model]] = {"wav2vec2": StoredWav2Vec2, "whisper": StoredWhisper}
