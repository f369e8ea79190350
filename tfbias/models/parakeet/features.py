"""From a block of samples to the rows that the conformer reads: spectra, halved three times.

A block is `config.lead_samples` and then the samples of its T frames, filled up to those of
`T + SPARE_FRAMES`. Masks stand for the padding at either end of the utterance, so any block gives
the rows of a single pass.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.audio.log_mel import mel_power
from tfbias.models.layers import Block, Linear
from tfbias.models.parakeet.config import (
    FOURIER_SIZE,
    HOP_SAMPLES,
    SPARE_FRAMES,
    SPECTRUM_SAMPLES,
    ParakeetConfig,
)
from tfbias.runtime import ops, rooms

_POWER_FLOOR = 2.0**-24
_DEVIATION_FLOOR = 1e-5
_TAPS = 3


class Span(NamedTuple):
    """How far an utterance reaches from the start of a block's first frame."""

    before: tf.Tensor  # [], its frames before that, or any number that covers what a block sees
    length: tf.Tensor  # [], its samples from there on


def log_mel(config: ParakeetConfig, block: tf.Tensor, length: tf.Tensor) -> tf.Tensor:
    """The features `[M, bands]` of a `block` `[S]`. Those outside the utterance are not masked.

    Parakeet's are normalised, so its block is the whole utterance.
    """
    factor = config.subsampling_factor
    frames = ops.size_of(block) // config.frame_samples - SPARE_FRAMES
    spectra = factor * (frames - 1) + 2 * (factor - 1) + 1
    block = block[: (spectra - 1) * HOP_SAMPLES + SPECTRUM_SAMPLES + 1]
    samples, end = block[1:] - (config.preemphasis or 0.0) * block[:-1], config.lead_samples - 1
    if samples.shape[0] is None:
        samples = tf.where(ops.indices_of(samples) < end + length, samples, 0.0)
    else:
        samples = rooms.masked(samples, end + length)
    power = mel_power(samples, config.num_mel_bins, np.hanning(SPECTRUM_SAMPLES), FOURIER_SIZE)
    features = tf.math.log(power + _POWER_FLOOR)
    if config.is_causal:
        return features
    count = ops.as_float(length // HOP_SAMPLES)
    mask = tf.expand_dims(_within(config, features, factor, 0, length // HOP_SAMPLES), 1)
    # A first row as the origin keeps the sum's rounding out of a band that hardly varies.
    features -= features[factor - 1 : factor]
    centered = features - tf.reduce_sum(features * mask, 0) / tf.maximum(count, 1.0)
    variance = tf.reduce_sum(tf.square(centered) * mask, 0) / tf.maximum(count - 1.0, 1.0)
    return centered / (tf.sqrt(variance) + _DEVIATION_FLOOR)


class Halving(Block):
    """`[1, 2 n + 1, bands, inputs]` to `[1, n, about half the bands, channels]`."""

    def __init__(self, config: ParakeetConfig, is_first: bool, initializer: str) -> None:
        super().__init__()
        channels, self.left_taps = config.subsampling_conv_channels, config.left_taps
        self.weight = self.add_weight(shape=(_TAPS, _TAPS, 1, channels), initializer=initializer)
        self.bias = self.add_weight(shape=(channels,), initializer="zeros")
        self.pointwise_conv = (
            None if is_first else Linear(channels, channels, initializer, unit_axes=2)
        )

    def call(self, x: tf.Tensor) -> tf.Tensor:
        # The stored kernel has bands before time.
        kernel = tf.transpose(self.weight, [1, 0, 3, 2] if self.pointwise_conv else [1, 0, 2, 3])
        x = tf.pad(x, [[0, 0], [0, 0], [self.left_taps, 1], [0, 0]])
        x = tf.nn.bias_add(tf.nn.depthwise_conv2d(x, kernel, [1, 2, 2, 1], "VALID"), self.bias)
        if self.pointwise_conv:
            bands, channels = x.shape[2:]
            x = self.pointwise_conv(tf.reshape(x, [-1, channels]))
            x = tf.reshape(x, [1, -1, bands, channels])
        return tf.nn.relu(x)


class Subsampling(Block):
    """From `log_mel`'s features `[M, bands]` to `[T, hidden]`."""

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        self.config, bands = config, config.num_mel_bins
        self.stages = [Halving(config, not index, initializer) for index in range(config.halvings)]
        for _ in self.stages:
            bands = config.halved(bands)
        self.inputs = bands * config.subsampling_conv_channels
        self.linear = Linear(self.inputs, config.hidden_size, initializer)

    def call(self, features: tf.Tensor, span: Span) -> tf.Tensor:
        config, x = self.config, tf.reshape(features, [1, -1, self.config.num_mel_bins, 1])
        rows, rate = span.length // HOP_SAMPLES, config.subsampling_factor
        for stage in self.stages:
            mask = _within(config, x[0], rate, span.before, rows)
            x = stage(x * tf.reshape(mask, [1, -1, 1, 1]))
            rows, rate = config.halved(rows), rate // 2
        return self.linear(tf.reshape(tf.transpose(x, [0, 1, 3, 2]), [-1, self.inputs]))


def _within(config: ParakeetConfig, x: tf.Tensor, rate: int, before: Any, rows: Any) -> tf.Tensor:
    """1 `[n]` for the rows of `x` `[n, ...]`, at `rate` a frame, that lie in the utterance."""
    row = ops.indices_of(x) - config.left_taps * (rate - 1)
    return ops.as_float((row >= -before * rate) & (row < rows))
