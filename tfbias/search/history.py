"""What each slot of a beam did at each step, and the way back from a slot to its tokens."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops

# Labels that add no token. A token t has the label `FIRST_TOKEN + t`.
SILENT, HELD, FIRST_TOKEN = range(3)

# Long input is searched in blocks of so many steps. TFLite copies a loop's variables at each turn,
# so with one history the time would grow with the square of the length.
BLOCK = 256


class History(NamedTuple):
    """Room for T steps of a beam of K.

    Attributes:
        backpointers: `[T, K]`, `label * K + parent`, the parent being a slot of the step before.
        frames: `[T]`, the frame of each step.
        steps: `[]`, how many are filled.
    """

    backpointers: tf.Tensor
    frames: tf.Tensor
    steps: tf.Tensor


class Path(NamedTuple):
    """One hypothesis as T tokens, which are -1 where there is none, and their frames.

    Attributes:
        tokens: `[T]`.
        starts: `[T]`, the first frame of each.
        ends: `[T]`, one past its last.
    """

    tokens: tf.Tensor
    starts: tf.Tensor
    ends: tf.Tensor


def as_backpointers(parents: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
    """One row `[K]` of `History.backpointers`."""
    return labels * parents.shape[0] + parents


def trace_back(history: History, slot: tf.Tensor) -> Path:
    """The hypothesis that is in `slot` `[]` after the last step, with an entry for each step."""
    return as_path(trace_labels(history, slot), history.frames)


def trace_labels(history: History, slot: tf.Tensor) -> tf.Tensor:
    """The labels `[T]` of the steps that led to `slot` `[]`."""
    size = history.backpointers.shape[1]
    backpointers = tf.reshape(history.backpointers, [-1])

    def step_back(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        step, slot, labels = at
        pointer = tf.gather(backpointers, step * size + slot)
        return step - 1, pointer % size, ops.write_row(labels, step, pointer // size)

    start = (history.steps - 1, slot, tf.zeros_like(history.frames))
    return ops.loop(lambda at: at[0] >= 0, step_back, start)[2]


def trace_in_blocks(history: History, slot: tf.Tensor) -> Path:
    """`trace_back` for a history that is full."""
    slots = tf.range(history.backpointers.shape[1])
    # The label of this extra step tells in which slot the path entered a block.
    entry = as_backpointers(slots, slots)[None]

    def trace(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        end, slot, later = at
        first = tf.maximum(end - BLOCK, 0)
        block = tf.concat([entry, history.backpointers[first:end]], 0)
        labels = trace_labels(History(block, block[:, 0], end - first + 1), slot)
        return first, labels[0], ops.joined(labels[1:], later)

    shapes = (tf.TensorShape([]), tf.TensorShape([]), tf.TensorShape([None]))
    start = (history.steps, slot, tf.zeros([1], tf.int32))
    labels = ops.loop(lambda at: at[0] > 0, trace, start, shapes)[2]
    return as_path(labels[:-1], history.frames)


def as_path(labels: tf.Tensor, frames: tf.Tensor) -> Path:
    """The tokens that `labels` `[T]` at `frames` `[T]` spell."""
    is_token = labels >= FIRST_TOKEN
    token_number = ops.cumsum(ops.as_int(is_token))
    sounding = tf.where(labels > SILENT, frames, -1)
    last_frame = ops.most_at(sounding, token_number, ops.size_of(labels) + 1, labels > SILENT)
    tokens = tf.where(is_token, labels - FIRST_TOKEN, -1)
    return Path(tokens, frames, tf.gather(last_frame, token_number) + 1)
