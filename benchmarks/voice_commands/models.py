"""The two models. wav2vec2 scores each recording once, in float32."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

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


class Whisper:
    name = "openai/whisper-base"

    def __init__(self, work: Path) -> None:
        self.recognizer = tfbias.Recognizer.from_pretrained(self.name, language="en")

    def result(self, waveform: np.ndarray, phrases: Any) -> tfbias.Result:
        return self.recognizer.transcribe(waveform, phrases)


Model = StoredWav2Vec2 | Whisper
MODELS: dict[str, type[Model]] = {"wav2vec2": StoredWav2Vec2, "whisper": Whisper}
