"""Tells sound from what has no level of its own above its surroundings: silence, hum or hiss.

Only differences of level count, so quiet speech is found like loud speech.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.audio.band import BASIS, LEAST_POWER
from tfbias.runtime import ops, rooms

# In frames of 20 ms, to each side.
REACH = 50  # of the loudest and quietest level nearby
_SMOOTHING = 2
_CLICK = 3  # A peak that is narrower, once smoothed, is no syllable.
_HIDDEN = 35  # Noise may hide so much of the speech around a peak.

_ABOVE_QUIETEST_DB, _SOUND_BELOW_LOUDEST_DB, _AUDIBLE_BELOW_LOUDEST_DB = 3.0, 25.0, 40.0
_CLEAR_OF_NOISE_DB = 20.0
_LEAST_PEAK, _MOST_PEAK, _MOST_GAIN = 0.1, 2.0, 1e4

FAR = 1 << 28  # A frame after any recording.


class Levels(NamedTuple):
    """What T frames hold."""

    decibels: tf.Tensor  # [T]
    is_sound: tf.Tensor  # [T]
    is_audible: tf.Tensor  # [T], sound, or what may be fainter speech beside it
    length: Any = None  # [], how many of them are audio, if shapes are fixed

    def quietest(self, first: tf.Tensor, last: tf.Tensor) -> tf.Tensor:
        """The quietest frame `[]` from `first` to `last`, or `first` if that is later.

        They are at most `2 * REACH` apart.
        """
        frames = tf.minimum(first + tf.range(2 * REACH + 1), tf.maximum(first, last))
        return first + tf.argmin(_take(self.decibels, frames, self.length), output_type=tf.int32)


def band_power(frames: tf.Tensor) -> tf.Tensor:
    """The power `[T]` in the band of speech, of 16 kHz samples in rows `[T, 320]`."""
    return tf.reduce_sum(tf.square(tf.matmul(frames, BASIS.astype(np.float32))), 1)


def levels_of(power: tf.Tensor, length: Any = None) -> Levels:
    """From the `band_power` `[T]`, T > 0. Under fixed shapes, from the first `length` `[]`."""
    length = rooms.size(None, length)
    count = tf.size(power) if length is None else length
    is_audio, nearby = ops.indices_of(power) < count, functools.partial(most_nearby, length=length)
    smoothed = _smoothed(power, None if length is None else ops.as_float(is_audio))
    decibels = 10 / np.log(10) * tf.math.log(smoothed + LEAST_POWER)
    held = nearby(-nearby(-decibels, _CLICK), _CLICK)
    loudest, quietest = nearby(held, REACH), -nearby(-decibels, REACH)
    stands_out = held > quietest + _ABOVE_QUIETEST_DB
    # A word that was cut out has no surroundings.
    stands_out |= (count <= REACH) & (smoothed > LEAST_POWER)
    is_sound = stands_out & (held > loudest - _SOUND_BELOW_LOUDEST_DB)
    is_audible = stands_out & (held > loudest - _AUDIBLE_BELOW_LOUDEST_DB)
    is_in_noise = is_sound & (loudest < quietest + _CLEAR_OF_NOISE_DB)
    is_audible |= nearby(ops.as_float(is_in_noise), _HIDDEN) > 0
    return Levels(decibels, is_sound & is_audio, is_audible & is_audio, length)


def at_usual_level(samples: tf.Tensor) -> tf.Tensor:
    """A model may take faint `samples` `[...]` for silence, and unscaled PCM for noise."""
    peak = tf.maximum(tf.reduce_max(tf.abs(samples)), _LEAST_PEAK / _MOST_GAIN)
    return samples * tf.minimum(tf.maximum(_LEAST_PEAK / peak, 1.0), _MOST_PEAK / peak)


def most_nearby(values: tf.Tensor, reach: int, length: Any = None) -> tf.Tensor:
    """The largest of `values` `[T]` within `reach` of each, by steps that triple the reach.

    LiteRT's pooling would keep a pointer for each value in each window: 150 MB for an hour.
    Only the first `length` `[]` count, if that is given.
    """
    positions, done = ops.indices_of(values), 0
    while done < reach:
        step = min(2 * done + 1, reach - done)
        sides = tf.maximum(*(_take(values, positions + by, length) for by in (-step, step)))
        values, done = tf.maximum(values, sides), done + step
    return values


def _take(values: tf.Tensor, indices: tf.Tensor, length: Any) -> tf.Tensor:
    return ops.take(values, indices if length is None else tf.minimum(indices, length - 1))


def _smoothed(values: tf.Tensor, counts: Any = None) -> tf.Tensor:
    """Means of `values` `[T]`, without those for which `counts` `[T]` is 0."""
    if counts is not None:
        return _smoothed(values * counts) / tf.maximum(_smoothed(counts), 1e-3)
    image = tf.reshape(values, [1, -1, 1, 1])
    return tf.reshape(tf.nn.avg_pool2d(image, (2 * _SMOOTHING + 1, 1), 1, "SAME"), [-1])


class Marks(NamedTuple):
    """Some of T frames, to count and to find."""

    before: tf.Tensor  # [T + 1], how many lie before each frame
    frames: tf.Tensor  # [T + 1], they in order, and then `FAR`

    @classmethod
    def of(cls, is_marked: tf.Tensor) -> "Marks":
        before = ops.cumsum(ops.joined([0], ops.as_int(is_marked)))
        offsets = ops.indices_of(is_marked) - FAR
        return cls(before, FAR + ops.place(offsets, before[:-1], is_marked, ops.size_of(before)))

    def between(self, start: Any, end: Any) -> tf.Tensor:
        return ops.take(self.before, end) - ops.take(self.before, start)

    def next(self, frame: Any, skipped: Any = 0) -> tf.Tensor:
        """The first from `frame` on, after so many `skipped`; `FAR` if there is none."""
        return ops.take(self.frames, ops.take(self.before, frame) + skipped)
