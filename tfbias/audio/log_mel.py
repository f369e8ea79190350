"""Mel spectra. The Fourier transform is a matrix product, as TFLite has no FFT of 400."""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.runtime.blocks import by_blocks
from tfbias.runtime.convolution import convolve

HOP_SAMPLES = 160

_FRAME_SAMPLES = 400
_DECADES = 8.0  # Of power, that are kept below the loudest cell.


def log_mel(waveform: tf.Tensor, bands: int, count: Any = None) -> tf.Tensor:
    """Whisper's features `[samples // 160, bands]` of a 16 kHz waveform `[samples]`.

    The waveform is silent after the first `count` `[]` of them, if that is given.
    """
    padded = tf.pad(waveform[None], [[0, 0], [_FRAME_SAMPLES // 2] * 2], "REFLECT")
    power = by_blocks(
        _power, padded[0, :-HOP_SAMPLES], count, bands, stride=HOP_SAMPLES, width=_FRAME_SAMPLES
    )
    decades = tf.math.log(tf.maximum(power, 1e-10)) / np.log(10.0)
    return tf.maximum(decades, tf.reduce_max(decades) - _DECADES) / 4.0 + 1.0


def mel_power(samples: tf.Tensor, bands: int, window: np.ndarray, size: int) -> tf.Tensor:
    """The power `[n, bands]` under a `window` at each hop of `[samples]`, by a DFT of `size`."""
    bins = size // 2 + 1
    angles = 2 * np.pi * np.arange(len(window))[:, None] / size * np.arange(bins)
    basis = (window[:, None] * np.hstack([np.cos(angles), np.sin(angles)])).astype(np.float32)
    spectrum = convolve(tf.reshape(samples, [1, -1, 1]), basis[:, None], HOP_SAMPLES)
    # The squares of the real and the imaginary parts go through the same filters.
    return tf.matmul(tf.square(spectrum[0]), np.tile(_mel_filters(bands, bins), (2, 1)))


def _power(samples: tf.Tensor, bands: int) -> tf.Tensor:
    periodic_hann = np.sin(np.pi * np.arange(_FRAME_SAMPLES) / _FRAME_SAMPLES) ** 2
    return mel_power(samples, bands, periodic_hann, _FRAME_SAMPLES)


def _mel_filters(bands: int, bins: int) -> np.ndarray:
    """Triangles `[bins, bands]` of equal area on Slaney's scale, which is linear up to 1 kHz."""
    knee, growth = 15.0, np.log(6.4) / 27
    mels = np.linspace(0, knee + np.log(SAMPLE_RATE / 2 / 1000) / growth, bands + 2)
    corners = 1000 * np.where(mels < knee, mels / knee, np.exp(growth * (mels - knee)))
    hertz = np.linspace(0, SAMPLE_RATE / 2, bins)
    triangles = [
        np.interp(hertz, corners[band : band + 3], [0, 2 / (corners[band + 2] - corners[band]), 0])
        for band in range(bands)
    ]
    return np.stack(triangles, 1).astype(np.float32)
