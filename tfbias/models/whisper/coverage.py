"""Holds a window's text against its sound: what it has skipped, and when its words really end.

The tokens' times cover the whole window. So a token takes up any sentence that the model skipped
beside it, and any pause.
"""

import tensorflow as tf

from tfbias.audio.levels import FAR, Levels, Marks, most_nearby
from tfbias.runtime import ops
from tfbias.search.history import Path

# All in frames of 20 ms.
_MOST_SOUND_IN_TOKEN, _MOST_SOUND_OUTSIDE_TEXT = 70, 40
_LEAST_SOUND_IN_PART = 25
_TOKEN, _SLACK = 40, 10  # How long a token may really be, and how far off its time.
_HALF_PAUSE, _FADE = 12, 3


def cut_at_skip(path: Path, levels: Levels, start: tf.Tensor, end: tf.Tensor) -> tf.Tensor:
    """The frame `[]` at which to part a window whose text skips some sound, or else `end`.

    Args:
        path: `[T]`, the text, timed in the frames of `levels`.
        levels: Those of the stretch.
        start: `[]`, where the window's new text may begin.
        end: `[]`, where it must have got to.
    """
    sound, is_token = Marks.of(levels.is_sound), path.tokens >= 0
    # The time before the text, that of each token, and that after the text.
    text_end = tf.reduce_max(tf.where(is_token, path.ends, start))
    starts = ops.joined([start], path.starts, [text_end])
    ends = ops.joined(path.starts[:1], tf.where(is_token, path.ends, 0), [end])
    outside = [_MOST_SOUND_OUTSIDE_TEXT]
    allowed = ops.joined(outside, tf.zeros_like(path.tokens) + _MOST_SOUND_IN_TOKEN, outside)
    is_skip = is_token[0] & (sound.between(starts, ends) > allowed)
    first, last = (tf.reduce_min(tf.where(is_skip, times, FAR)) for times in (starts, ends))

    # A token itself was said at either end of its time. The cut is where the skip begins,
    # or else where it ends, or else in its middle; and it leaves some sound on both sides.
    least, most = sound.next(start, _LEAST_SOUND_IN_PART), sound.next(end, -_LEAST_SOUND_IN_PART)
    middle = tf.where(last < most, last - _TOKEN, (first + last - _TOKEN) // 2)
    earliest = tf.maximum(tf.where(first > least, first - _SLACK, middle), least)
    cut = levels.quietest(earliest, tf.minimum(earliest + _TOKEN + _SLACK, most))
    return tf.where((first < end) & (cut <= most), cut, end)


def without_pauses(path: Path, opens_word: tf.Tensor, levels: Levels) -> Path:
    """A `path` `[T]` in which each word keeps to the run of sound that holds its middle.

    The tokens for which `opens_word` `[T]` is 1 begin one.
    """
    size, is_token = ops.size_of(levels.is_sound), path.tokens >= 0
    near_sound = most_nearby(ops.as_float(levels.is_sound), _HALF_PAUSE, levels.length)
    is_pause = most_nearby(1 - near_sound, _HALF_PAUSE - _FADE, levels.length) > 0
    if levels.length is not None:
        is_pause &= ops.indices_of(is_pause) < levels.length
    sound, pauses = Marks.of(levels.is_sound), Marks.of(is_pause)

    word, words = ops.cumsum(opens_word), ops.size_of(opens_word) + 1
    start = tf.gather(ops.least_at(tf.where(is_token, path.starts, size), word, words), word)
    end = tf.gather(ops.most_at(tf.where(is_token, path.ends, 0), word, words), word)
    heard = sound.between(start, end)
    middle = sound.next(start, heard // 2)
    first = tf.where(pauses.between(0, middle) > 0, pauses.next(middle, -1) + 1, 0)
    last = pauses.next(middle)

    # A word that is too faint to count as sound stays where it is.
    return path.retimed(lambda at: tf.where(heard > 0, tf.minimum(tf.maximum(at, first), last), at))
