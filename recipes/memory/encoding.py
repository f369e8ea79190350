"""The frozen encoder's outputs, each computed once and kept in a folder."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tensorflow as tf

from recipes.store import stored
from tfbias.models.wav2vec2.model import Wav2Vec2
from tfbias.runtime.litert import LiteSteps
from tfbias.runtime.steps import Step, as_litert

Encoder = Callable[[np.ndarray], np.ndarray]


def stored_encoder(model: Wav2Vec2, folder: Path, int8: bool = False) -> Encoder:
    """From `[samples]` to float16 `[frames, width]`. `int8` rounds the weights, for speed."""

    @functools.cache
    def rounded() -> LiteSteps:
        step = Step(model.frames_of.python_function, (tf.TensorSpec([None]),))
        return LiteSteps(as_litert(lambda: {"frames": step}))

    def encode(waveform: np.ndarray) -> np.ndarray:
        frames = rounded()("frames", waveform)[0] if int8 else model.frames_of(waveform).numpy()
        return frames.astype(np.float16)

    folder = folder / (model.fingerprint + "-int8" * int8)
    return lambda waveform: stored(folder, waveform.tobytes(), lambda: encode(waveform))
