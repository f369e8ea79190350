"""Audio of any length as one array of scores, computed in overlapping windows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.models.progress import progress_bar
from tfbias.options import frames_in
from tfbias.runtime import ops, rooms

SINGLE_PASS_SECONDS = 35
WINDOW_SECONDS = 10  # Longer windows do worse where speakers take turns.
OVERLAP_SECONDS = 3
_SEAM_SECONDS = 0.2


def score_audio(
    model: Any, waveform: NDArray[np.float32], progress: bool = False
) -> NDArray[np.float32]:
    """Scores 16 kHz `[samples]` of any length with a `FrameModel`, giving `[frames, V]`.

    With `progress`, audio that takes several windows shows a bar on standard error.
    """
    with progress_bar(len(waveform), progress) as advance:
        return score_windows(model, tf.convert_to_tensor(waveform, tf.float32), advance).numpy()


def score_windows(
    model: Any, waveform: tf.Tensor, on_window: Callable[[tf.Tensor], None] | None = None
) -> tf.Tensor:
    """Scores `[samples]`, giving as many frames `[frames, V]` as a single pass would.

    Runs eagerly, or traces into one `tf.while_loop` that holds the model once. `on_window` is
    called after each window with the number of samples done.
    """
    windows = find_windows(model, tf.shape(waveform)[0])[0]
    count = tf.shape(windows)[0]

    def add_window(index: tf.Tensor, scores: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        start, first, end = tf.unstack(tf.gather(windows, index))
        window = model.score(waveform[first:end])
        seam = tf.where(index > 0, find_seam(model, scores[start:], window), 0)
        if on_window is not None:
            on_window(end)
        return index + 1, tf.concat([scores[: start + seam], window[seam:]], 0)

    # The first window replaces this row. TFLite would take an empty start for a fixed shape.
    placeholder = tf.zeros([1, model.vocab_size])
    return tf.while_loop(
        lambda index, _: index < count,
        add_window,
        (tf.constant(0), placeholder),
        shape_invariants=(tf.TensorShape([]), tf.TensorShape([None, model.vocab_size])),
        parallel_iterations=1,
    )[1]


def score_padded(model: Any, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """`score_windows` under fixed shapes, for the first `length` `[]` samples, with its length."""
    size, single_pass = waveform.shape[0], SINGLE_PASS_SECONDS * SAMPLE_RATE
    if size <= single_pass:
        return model._score_padded(waveform, length)
    stride = model.frame_samples
    most = size // ((_longest_hop(model) - 1) * stride) + 1
    windows, frames = find_windows(model, length, most)
    rows = tf.reshape(ops.padded(waveform, size + -size % stride), [-1, stride])

    def add_window(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        index, _, scores = at
        start, first, end = tf.unstack(tf.gather(windows, index))
        samples = tf.reshape(ops.take(rows, start + tf.range(-(-single_pass // stride))), [-1])
        window, count = model._score_padded(samples, end - first)
        earlier = ops.take(scores, start + tf.range(_overlap_frames(model)))
        seam = tf.where(index > 0, find_seam(model, earlier, window), 0)
        new = ops.take(window, seam + ops.indices_of(window))
        return index + 1, end, rooms.appended(scores, start + seam, new, count - seam)

    empty = tf.zeros([size // stride, model.vocab_size])
    return ops.loop(lambda at: at[1] < length, add_window, (0, 0, empty))[2], frames


def find_windows(model: Any, samples: tf.Tensor, most: int = 0) -> tuple[tf.Tensor, tf.Tensor]:
    """Each window's first frame, first sample and end `[n, 3]`, and the number of frames `[]`.

    Under fixed shapes there are `most` rows.
    """
    stride, overlap = model.frame_samples, _overlap_frames(model)
    frames = tf.maximum(samples - model.receptive_samples + stride, 0) // stride
    is_short = samples <= SINGLE_PASS_SECONDS * SAMPLE_RATE
    count = tf.where(is_short, 1, _divide_up(frames - overlap, _longest_hop(model)))
    # Windows of even length, so that the last is no stub without context.
    hop, index = _divide_up(frames - overlap, count), tf.range(rooms.size(count, most))
    starts = index * hop
    ends = (starts + hop + overlap - 1) * stride + model.receptive_samples
    ends = tf.where(index < count - 1, ends, samples)
    return tf.stack([starts, starts * stride, ends], 1), frames


def find_seam(model: Any, earlier: tf.Tensor, later: tf.Tensor) -> tf.Tensor:
    """Returns where to change between two `[frames, V]` scores that start at the same frame.

    Two windows can place a letter a frame apart, and a cut just there would drop or double it.
    So the cut goes where they agree best for a moment, within the middle third of the overlap.
    """
    overlap = _overlap_frames(model)
    size = frames_in(_SEAM_SECONDS, model.frame_samples / SAMPLE_RATE)
    # The first window needs no seam and may be short, but a tf.cond here fails to convert.
    earlier, later = (tf.pad(x, [[0, overlap], [0, 0]])[:overlap] for x in (earlier, later))
    if as_scores := getattr(model, "seam_scores", None):
        earlier, later = tf.split(as_scores(tf.concat([earlier, later], 0)), 2)
    disagreement = tf.reduce_sum(tf.abs(tf.exp(earlier) - tf.exp(later)), 1)
    first = overlap // 3
    around = np.arange(first, 2 * first)[:, None] + np.arange(size) - size // 2
    totals = tf.reduce_sum(tf.gather(disagreement, around.astype(np.int32)), 1)
    return first + tf.argmin(totals, output_type=tf.int32)


def _overlap_frames(model: Any) -> int:
    return getattr(model, "overlap_seconds", OVERLAP_SECONDS) * SAMPLE_RATE // model.frame_samples


def _longest_hop(model: Any) -> int:
    """In frames, from one window to the next."""
    window = getattr(model, "window_seconds", WINDOW_SECONDS)
    return window * SAMPLE_RATE // model.frame_samples - _overlap_frames(model)


def _divide_up(numerator: tf.Tensor, denominator: tf.Tensor | int) -> tf.Tensor:
    return (numerator + denominator - 1) // denominator
