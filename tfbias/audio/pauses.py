"""Cuts a long recording at its pauses into stretches of speech, and leaves out long silence.

Only differences of level count, so quiet speech is found like loud speech. What is left out has
no level of its own above its surroundings: silence, hum or hiss.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.audio.reading import FRAME_SAMPLES
from tfbias.runtime import ops

# All in frames of 20 ms.
_SMOOTHING = 2  # to each side
_REACH = 50  # of the loudest and quietest level nearby, and the margin kept around any sound
_PAUSE, _SHORT_PAUSE = 30, 8
_LEAST_SOUND = 75  # in a stretch that ends at a pause
# A token costs more in a long stretch, and Whisper tends to end one early.
_SHORTEST_CUT, _USUAL, _LONGEST = 250, 750, 4500

_BINS = np.arange(4, 68, 2)  # 200 to 3,300 Hz
_ABOVE_QUIETEST_DB, _BELOW_LOUDEST_DB = 4.0, 25.0
_FAR = 1 << 28


def band_power(frames: tf.Tensor) -> tf.Tensor:
    """The power `[T]` in the band of speech, of 16 kHz samples in rows `[T, 320]`."""
    turn = 2 * np.pi * np.arange(FRAME_SAMPLES)[:, None] / FRAME_SAMPLES
    basis = np.sin(turn / 2) ** 2 * np.hstack([np.cos(turn * _BINS), np.sin(turn * _BINS)])
    return tf.reduce_sum(tf.square(tf.matmul(frames, basis.astype(np.float32))), 1)


def find_stretches(power: tf.Tensor, window: int) -> tf.Tensor:
    """The first frame of each stretch and one past its last `[1 + n, 2]`, after a row of zeros.

    Args:
        power: `[T]`, T > 0, from `band_power`.
        window: The frames that the model hears at once. A recording that fits is one stretch. A
            stretch is longer only if it has no pause at all.
    """
    total = tf.size(power)
    level = 10 / np.log(10) * tf.math.log(_smoothed(power) + 1e-10)
    is_sound = level > tf.maximum(
        _ABOVE_QUIETEST_DB - _most_nearby(-level), _most_nearby(level) - _BELOW_LOUDEST_DB
    )
    is_sound |= total <= window
    sounds_before = ops.cumsum(ops.as_int(is_sound), exclusive=True)
    # The frames of sound in order, and then none.
    far = _FAR + ops.place(tf.range(total) - _FAR, sounds_before, is_sound, total + 1)
    sounds_before = ops.joined(sounds_before, [tf.reduce_sum(ops.as_int(is_sound))])

    def next_sound(frame: tf.Tensor) -> tf.Tensor:
        return tf.gather(far, tf.gather(sounds_before, frame))

    def add(at: tuple[Any, Any]) -> tuple[Any, Any]:
        done, stretches = at
        start = tf.maximum(done, next_sound(done) - _REACH)
        sounds = ops.take(far, tf.gather(sounds_before, start) + tf.range(_LONGEST + 1))
        end = tf.minimum(_end_of(start, sounds, level, window), total)
        return end, tf.concat([stretches, tf.stack([start, end])[None]], 0)

    start = (tf.constant(0), tf.zeros([1, 2], tf.int32))
    shapes = (tf.TensorShape([]), tf.TensorShape([None, 2]))
    return ops.loop(lambda at: next_sound(at[0]) < total, add, start, shapes)[1]


def _end_of(start: tf.Tensor, sounds: tf.Tensor, level: tf.Tensor, window: int) -> tf.Tensor:
    """Where a stretch ends `[]`, given the frames of sound `[_LONGEST + 1]` from its `start` on."""
    after, gaps, index = sounds[:-1] + 1, sounds[1:] - sounds[:-1] - 1, tf.range(_LONGEST)
    size, usual = after - start, min(_USUAL, window)
    is_pause = (gaps > 2 * _REACH) | ((gaps >= _PAUSE) & (index >= _LEAST_SOUND))
    may_cut = (gaps >= _SHORT_PAUSE) & (size >= _SHORTEST_CUT) & (size < _LONGEST)
    first_pause = tf.reduce_min(tf.where(is_pause & (size < usual), index, _FAR))
    # Failing that, the longest gap that keeps it to its usual size, or else the first after that.
    length = tf.where(may_cut & (size < usual), gaps, 0)
    longest = tf.where(tf.reduce_max(length) > 0, tf.argmax(length, output_type=tf.int32), _FAR)
    later = tf.reduce_min(tf.where((may_cut | is_pause) & (size < _LONGEST), index, _FAR))
    chosen = tf.where(first_pause < _FAR, first_pause, tf.where(longest < _FAR, longest, later))

    # The cut is at the quietest frame in the middle of the gap, or near the limit.
    begin, gap = ops.take(after, chosen), ops.take(gaps, chosen)
    first = tf.where(chosen < _FAR, begin + gap // 3, start + _LONGEST - 2 * _REACH)
    offsets = tf.minimum(tf.range(2 * _REACH), tf.where(chosen < _FAR, gap // 3, _FAR))
    quietest = first + tf.argmin(ops.take(level, first + offsets), output_type=tf.int32)
    return tf.where((chosen < _FAR) & (gap > 2 * _REACH), begin + _REACH, quietest)


def _smoothed(values: tf.Tensor) -> tf.Tensor:
    positions = ops.indices_of(values)
    return sum(ops.take(values, positions + by) for by in range(-_SMOOTHING, _SMOOTHING + 1))


def _most_nearby(values: tf.Tensor) -> tf.Tensor:
    """The largest of `values` `[T]` within `_REACH` of each, by steps that triple the reach."""
    positions, reach = ops.indices_of(values), 0
    while reach < _REACH:
        step = min(2 * reach + 1, _REACH - reach)
        sides = tf.maximum(ops.take(values, positions - step), ops.take(values, positions + step))
        values, reach = tf.maximum(values, sides), reach + step
    return values
