"""Audio of any length as one array of scores, computed in overlapping windows."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from tqdm import tqdm

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.options import frames_in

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


@contextlib.contextmanager
def progress_bar(samples: int, wanted: bool) -> Iterator[Callable[[tf.Tensor | int], None]]:
    """Gives a function that takes the number of samples done. Short audio shows no bar."""
    with tqdm(
        total=round(samples / SAMPLE_RATE),
        disable=not wanted or samples <= SINGLE_PASS_SECONDS * SAMPLE_RATE,
        bar_format="{percentage:3.0f}%|{bar}| {n}/{total} s of audio [{elapsed}<{remaining}]",
    ) as bar:
        yield lambda done: bar.update(round(int(done) / SAMPLE_RATE) - bar.n)


def score_windows(
    model: Any, waveform: tf.Tensor, on_window: Callable[[tf.Tensor], None] | None = None
) -> tf.Tensor:
    """Scores `[samples]`, giving as many frames `[frames, V]` as a single pass would.

    Runs eagerly, or traces into one `tf.while_loop` that holds the model once. `on_window` is
    called after each window with the number of samples done.
    """
    stride = model.frame_samples
    overlap = OVERLAP_SECONDS * SAMPLE_RATE // stride
    seam_size = frames_in(_SEAM_SECONDS, stride / SAMPLE_RATE)
    longest_hop = WINDOW_SECONDS * SAMPLE_RATE // stride - overlap
    samples = tf.shape(waveform)[0]
    frames = tf.maximum(samples - model.receptive_samples + stride, 0) // stride
    is_short = samples <= SINGLE_PASS_SECONDS * SAMPLE_RATE
    count = tf.where(is_short, 1, _divide_up(frames - overlap, longest_hop))
    # Windows of even length, so that the last is no stub without context.
    hop = _divide_up(frames - overlap, count)

    def add_window(index: tf.Tensor, scores: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        start = index * hop
        end = (start + hop + overlap - 1) * stride + model.receptive_samples
        end = tf.where(index == count - 1, samples, end)
        window = model.score(waveform[start * stride : end])
        seam = tf.where(index > 0, _find_seam(scores[start:], window, overlap, seam_size), 0)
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


def _find_seam(earlier: tf.Tensor, later: tf.Tensor, overlap: int, size: int) -> tf.Tensor:
    """Returns where to change between two `[frames, V]` scores that start at the same frame.

    Two windows can place a letter a frame apart, and a cut just there would drop or double it.
    So the cut goes where they agree best for `size` frames, within the middle third of the overlap.
    """
    # The first window needs no seam and may be short, but a tf.cond here fails to convert.
    earlier, later = (tf.pad(x, [[0, overlap], [0, 0]])[:overlap] for x in (earlier, later))
    disagreement = tf.reduce_sum(tf.abs(tf.exp(earlier) - tf.exp(later)), 1)
    first = overlap // 3
    around = np.arange(first, 2 * first)[:, None] + np.arange(size) - size // 2
    totals = tf.reduce_sum(tf.gather(disagreement, around.astype(np.int32)), 1)
    return first + tf.argmin(totals, output_type=tf.int32)


def _divide_up(numerator: tf.Tensor, denominator: tf.Tensor | int) -> tf.Tensor:
    return (numerator + denominator - 1) // denominator
