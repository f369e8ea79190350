"""The band of frequencies in which the level of speech is measured. It needs no TensorFlow."""

import numpy as np
from numpy.typing import NDArray

from tfbias.audio.reading import FRAME_SAMPLES

LEAST_POWER = 1e-10

_BINS = np.arange(4, 68, 2)  # 200 to 3,300 Hz
_TURN = 2 * np.pi * np.arange(FRAME_SAMPLES)[:, None] / FRAME_SAMPLES
# [320, 64]: a frame's squared products with these sum to its power in the band.
BASIS = np.sin(_TURN / 2) ** 2 * np.hstack([np.cos(_TURN * _BINS), np.sin(_TURN * _BINS)])


def frame_powers(samples: NDArray[np.float32]) -> NDArray[np.float64]:
    """`[T]`, for the whole frames of 16 kHz `[samples]`."""
    frames = samples[: len(samples) - len(samples) % FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    # BLAS would start threads, which spin while the model needs the cores.
    return np.square(np.einsum("ts,sb->tb", frames, BASIS)).sum(1)
