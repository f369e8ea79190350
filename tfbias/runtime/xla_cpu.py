"""Hints and op choices that make XLA's CPU backend fast on many small steps. None changes a result.

That backend launches each fused op by itself, which costs more than the arithmetic of a beam. A
call marked `xla_cpu_small_call` becomes one machine-code function instead, but may hold no sort,
scatter or large float reduction. The mark is internal to XLA, so it is used only with the
TensorFlow versions that it was tested with; the others get the plain ops.
"""

import contextlib
import contextvars
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import internals

# From this size on, XLA hands a float reduction to a library that a small call cannot reach.
_LIBRARY_REDUCTION = 4096
# Up to so many values for each one that is wanted, comparing all pairs beats a pass for each.
_RANKED_FOR_EACH = 5
# A turn of a loop costs more than a value, since XLA keeps the loop's variables in memory. So a
# turn of `cumsum` takes a vector, and one of `scatter` several values.
_LANES, _STRIDE = 8, 4
# On fewer values, that saves too little for the time that it takes to trace.
_LONG = 500
# XLA reduces in windows of this size, and masks every one if the last is not full.
_WINDOW = 32

_is_target = contextvars.ContextVar("is_target", default=False)
_in_kernel = contextvars.ContextVar("in_kernel", default=False)
is_target, in_kernel = _is_target.get, _in_kernel.get


def function(python_function: Callable[..., Any]) -> Any:
    """`tf.function(jit_compile=True)`, for calls that are placed on the CPU."""

    def traced(*args: Any) -> Any:
        with setting(_is_target, internals.available):
            return python_function(*args)

    return tf.function(traced, jit_compile=True, autograph=False)


def as_one_kernel(compute: Callable[[], Any], widest_reduction: int | None = 0) -> Any:
    """`compute()`, as one kernel where that is possible.

    Args:
        compute: Returns a nest of tensors.
        widest_reduction: The most floats that one of its ops reduces; None if that is unknown.
    """
    fits = widest_reduction is not None and widest_reduction < _LIBRARY_REDUCTION
    if in_kernel() or not (is_target() and fits):
        return compute()

    # TensorFlow inlines plain calls, but a switch on a constant reaches XLA as a call.
    with setting(_in_kernel, True):
        result = tf.switch_case(tf.constant(0), [compute])
    operations = tf.compat.v1.get_default_graph().get_operations()
    switch = next(op for op in reversed(operations) if op.type.endswith("Case"))
    hints = {"xla_cpu_small_call": "true", "inlineable": "false"}
    marks = internals.xla_data_pb2.FrontendAttributes(map=hints).SerializeToString()
    internals.set_attribute(switch, "_XlaFrontendAttributes", s=marks)
    # Otherwise the bridge interprets all that comes before, in the hope that an input is constant.
    internals.set_attribute(switch, "_xla_propagate_compile_time_consts", b=False)
    return result


def shortcut(
    applies: Callable[[], tf.Tensor], quick: Callable[[], Any], general: Callable[[], Any]
) -> Any:
    """`general()`. A kernel branches cheaply, so it takes the equal `quick()` if it `applies`."""
    return tf.cond(applies(), quick, general) if in_kernel() else general()


def write_row(table: tf.Tensor, index: tf.Tensor, row: tf.Tensor) -> tf.Tensor:
    """`table` `[T, ...]` with `row` `[...]` at `index` `[]`, in place."""
    return write_rows(table, row[None], index)


def write_rows(table: tf.Tensor, rows: tf.Tensor, first: Any = 0) -> tf.Tensor:
    """The same for `rows` `[n, ...]` from `first` `[]` on. XLA would not vectorise a concat."""
    corner = tf.stack([first, *[0] * (rows.shape.rank - 1)])
    return tf.ensure_shape(_with_slice(table, corner, rows), table.shape)


def cumsum(values: tf.Tensor, exclusive: bool) -> tf.Tensor:
    """The running total of `values` `[n]` as a loop, which beats XLA's windowed sums."""
    size = values.shape[0]
    lanes = _LANES if size >= _LONG else 1
    values = tf.pad(values, [[0, -size % lanes]])
    counts_toward = np.triu(np.ones((lanes, lanes)), int(exclusive))

    def add(at: tf.Tensor, total: tf.Tensor, totals: tf.Tensor) -> tuple[Any, ...]:
        vector = _slice(values, at, lanes)
        terms = zip(tf.split(vector, lanes), counts_toward, strict=True)
        sums = sum((value * later for value, later in terms), total)
        return at + lanes, total + tf.reduce_sum(vector), _with_slice(totals, at, sums)

    start = (tf.constant([0]), tf.zeros([], values.dtype), tf.zeros_like(values))
    return tf.while_loop(lambda at, *_: tf.squeeze(at) < size, add, start)[2][:size]


def scatter(
    table: tf.Tensor, indices: tf.Tensor, values: tf.Tensor, combine: Any, matters: Any = None
) -> tf.Tensor:
    """`table` `[size]` with each of `values` `[n]` combined into the entry at its index `[n]`.

    An index that lies outside goes to the nearest end. The loop may end after the last value that
    `matters` `[n]`.
    """
    size = indices.shape[0]
    count = size if matters is None or size < _LONG else _extent(matters)
    stride = _STRIDE if size >= _LONG else 1

    def update(at: tf.Tensor, table: tf.Tensor, length: int = stride) -> tuple[Any, ...]:
        pairs = (tf.split(_slice(vector, at, length), length) for vector in (indices, values))
        for index, value in zip(*pairs, strict=True):
            table = _with_slice(table, index, combine(_slice(table, index, 1), value))
        return at + length, table

    start = (tf.constant([0]), table)
    if size % stride:
        start = update(*start, size % stride)
    return tf.while_loop(lambda at, _: tf.squeeze(at) < count, update, start)[1]


def _extent(matters: tf.Tensor) -> tf.Tensor:
    """A length `[]` that covers each True of `[n]`. Finding it spares a loop the padding."""
    windows, odd = divmod(matters.shape[0], _WINDOW)
    is_used = tf.reduce_max(tf.reshape(tf.cast(matters[odd:], tf.int32), [-1, _WINDOW]), 1)
    return odd + _WINDOW * tf.reduce_max(is_used * np.arange(1, windows + 1))


def _slice(vector: tf.Tensor, first: tf.Tensor, length: int) -> tf.Tensor:
    """So many values from `first` `[1]` on."""
    return internals.xla.dynamic_slice(vector, first, [length])


def _with_slice(vector: tf.Tensor, first: tf.Tensor, part: tf.Tensor) -> tf.Tensor:
    return internals.xla.dynamic_update_slice(vector, part, first)


def flip_order(bits: tf.Tensor) -> tf.Tensor:
    """From the int32 bits of floats to integers that sort as they do, and back.

    Only integer maxima are vectorised.
    """
    return tf.where(bits < 0, tf.int32.min - bits, bits)


def top_k(values: tf.Tensor, k: int) -> tf.Tensor:
    """The indices `[k]` of the largest float32 `values` `[n]`, by k passes and no sort."""
    keys = flip_order(tf.bitcast(values, tf.int32))
    if keys.shape[0] <= _RANKED_FOR_EACH * k:
        return _by_rank(keys)[:k]
    keys = tf.pad(keys, [[0, -keys.shape[0] % _WINDOW]], constant_values=tf.int32.min)

    def extract(rank: tf.Tensor, keys: tf.Tensor, indices: tf.Tensor) -> tuple[Any, ...]:
        is_best = tf.equal(keys, tf.reduce_max(keys))
        best = tf.reduce_min(tf.where(is_best, tf.range(keys.shape[0]), tf.int32.max))
        keys = write_row(keys, best, tf.constant(tf.int32.min))
        return rank + 1, keys, write_row(indices, rank, best)

    return tf.while_loop(lambda rank, *_: rank < k, extract, (0, keys, tf.zeros([k], tf.int32)))[2]


def _by_rank(keys: tf.Tensor) -> tf.Tensor:
    """The indices `[n]` of int32 `keys` `[n]` from the largest down, by comparing all pairs."""
    size = keys.shape[0]
    stride = math.gcd(size, _STRIDE)

    def count(first: tf.Tensor, ranks: tf.Tensor) -> tuple[Any, ...]:
        # A key wins its ties with later ones. Comparing indices would take 64 bits a lane.
        steps = tf.constant([0] * size + [1] * size)
        for offset, key in enumerate(tf.unstack(_slice(keys, first, stride))):
            is_later = _slice(steps, size - 1 - offset - first, size)
            ranks += tf.cast(key + is_later > keys, tf.int32)
        return first + stride, ranks

    start = (tf.constant([0]), tf.zeros_like(keys))
    ranks = tf.while_loop(lambda at, _: tf.squeeze(at) < size, count, start)[1]
    return scatter(tf.zeros_like(keys), ranks, tf.range(size), lambda _, new: new)


@contextlib.contextmanager
def setting(variable: contextvars.ContextVar[Any], value: Any) -> Iterator[None]:
    """Gives a `variable` this `value` within a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
