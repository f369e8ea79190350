"""What each slot of a beam did at each step, and the way back from a slot to its tokens."""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.support import Support, in_parts

# Labels that add no token. A token t has the label `FIRST_TOKEN + t`.
SILENT, HELD, FIRST_TOKEN = range(3)

# Long input is searched in blocks of so many steps. TFLite copies a loop's variables at each turn,
# so with one history the time would grow with the square of the length.
BLOCK = 256


class Notes(NamedTuple):
    """What the model thought of T steps, or without the first axis of one.

    Attributes:
        doubts: `[T, K]`, by how much the log-probability of each slot's hypothesis fell.
        least: `[T]`, the same for the model's best.
        own: `[T]`, as in `Support.own`; `()` if the model's choice depends on the hypothesis.
    """

    doubts: tf.Tensor
    least: tf.Tensor
    own: Any = ()

    @classmethod
    def of_step(cls, before: Any, candidates: Any, ancestors: Any, after: Any) -> "Notes":
        """From log-probabilities `[K]`, `[C, K]` and `[K]`, and the survivors' `ancestors`."""
        return cls(tf.gather(before, ancestors) - after, ops.most(before) - ops.most(candidates))

    def along(self, slots: tf.Tensor) -> Support:
        """For the hypothesis that was in these `slots` `[T]`."""
        doubts = ops.take_in_rows(self.doubts, tf.expand_dims(slots, 1))[:, 0]
        own = (self.own,) if tf.is_tensor(self.own) else ()
        return Support(in_parts(doubts), in_parts(doubts - self.least), own)


class History(NamedTuple):
    """Room for T steps of a beam of K.

    Attributes:
        backpointers: `[T, K]`, `label * K + parent`, the parent being a slot of the step before.
        frames: `[T]`, the frame of each step.
        steps: `[]`, how many are filled.
        notes: `Notes`, or `()`.
    """

    backpointers: tf.Tensor
    frames: tf.Tensor
    steps: tf.Tensor
    notes: Any = ()

    @property
    def tables(self) -> Any:
        """All that has a row for each step."""
        return self.backpointers, self.frames, self.notes

    @classmethod
    def of(cls, tables: Any, steps: Any) -> "History":
        backpointers, frames, notes = tables
        return cls(backpointers, frames, steps, notes)

    def with_step(self, backpointers: tf.Tensor, frame: tf.Tensor, notes: Notes) -> "History":
        def write(table: tf.Tensor, row: tf.Tensor) -> tf.Tensor:
            return ops.write_row(table, self.steps, row)

        tables = tf.nest.map_structure(write, self.tables, (backpointers, frame, notes))
        return History.of(tables, self.steps + 1)


class Path(NamedTuple):
    """One hypothesis as T tokens, which are -1 where there is none, and their frames.

    Attributes:
        tokens: `[T]`.
        starts: `[T]`, the first frame of each.
        ends: `[T]`, one past its last.
        support: A `Support`, or `()`.
    """

    tokens: tf.Tensor
    starts: tf.Tensor
    ends: tf.Tensor
    support: Any = ()

    def retimed(self, change: Callable[[tf.Tensor], tf.Tensor]) -> "Path":
        return self._replace(starts=change(self.starts), ends=change(self.ends))


def as_backpointers(parents: tf.Tensor, labels: tf.Tensor, size: int | None = None) -> tf.Tensor:
    """One row `[K]` of `History.backpointers`, or the start of one for a beam of this `size`."""
    return labels * (size or parents.shape[0]) + parents


def trace_back(history: History, slot: tf.Tensor) -> Path:
    """The hypothesis that is in `slot` `[]` after the last step, with an entry for each step."""
    return _traced_path(history, _trace(history, slot))


def trace_labels(history: History, slot: tf.Tensor) -> tf.Tensor:
    """The labels `[T]` of the steps that led to `slot` `[]`."""
    return _trace(history, slot) // history.backpointers.shape[1]


def trace_support(history: History, slot: tf.Tensor) -> tuple[tf.Tensor, Support]:
    """`trace_labels`, and the support of each."""
    return _read_trace(history, _trace(history, slot))


def _read_trace(history: History, trace: tf.Tensor) -> tuple[tf.Tensor, Support]:
    size = history.backpointers.shape[1]
    return trace // size, history.notes.along(trace % size)


def _traced_path(history: History, trace: tf.Tensor) -> Path:
    labels, support = _read_trace(history, trace)
    return as_path(labels, history.frames)._replace(support=support)


def _trace(history: History, slot: tf.Tensor) -> tf.Tensor:
    """`label * K + slot` `[T]` for the steps that led to `slot` `[]`."""
    size = history.backpointers.shape[1]
    backpointers = tf.reshape(history.backpointers, [-1])

    def step_back(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        step, slot, trace = at
        pointer = tf.gather(backpointers, step * size + slot)
        parent = pointer % size
        return step - 1, parent, ops.write_row(trace, step, pointer - parent + slot)

    start = (history.steps - 1, slot, tf.zeros_like(history.frames))
    return ops.loop(lambda at: at[0] >= 0, step_back, start)[2]


def trace_in_blocks(history: History, slot: tf.Tensor) -> Path:
    """`trace_back` for a history that is full."""
    slots = tf.range(history.backpointers.shape[1])
    # This extra step tells in which slot the path entered a block.
    entry = slots[None]

    def trace(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        end, slot, later = at
        first = tf.maximum(end - BLOCK, 0)
        block = tf.concat([entry, history.backpointers[first:end]], 0)
        steps = _trace(History(block, block[:, 0], end - first + 1), slot)
        return first, steps[0], ops.joined(steps[1:], later)

    shapes = (tf.TensorShape([]), tf.TensorShape([]), tf.TensorShape([None]))
    start = (history.steps, slot, tf.zeros([1], tf.int32))
    return _traced_path(history, ops.loop(lambda at: at[0] > 0, trace, start, shapes)[2][:-1])


def as_path(labels: tf.Tensor, frames: tf.Tensor) -> Path:
    """The tokens that `labels` `[T]` at `frames` `[T]` spell."""
    is_token = labels >= FIRST_TOKEN
    token_number = ops.cumsum(ops.as_int(is_token))
    sounding = tf.where(labels > SILENT, frames, -1)
    last_frame = ops.most_at(sounding, token_number, ops.size_of(labels) + 1, labels > SILENT)
    tokens = tf.where(is_token, labels - FIRST_TOKEN, -1)
    return Path(tokens, frames, tf.gather(last_frame, token_number) + 1)
