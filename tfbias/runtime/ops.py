"""Tensor idioms that behave the same in TensorFlow, XLA and TFLite's builtin ops."""

import contextlib
import contextvars
from typing import Any, TypeAlias

import tensorflow as tf

from tfbias.options import IMPOSSIBLE as IMPOSSIBLE
from tfbias.runtime import internals, rooms, xla_cpu
from tfbias.runtime.runner import any_shape, traced

Size: TypeAlias = int | tf.Tensor

_is_for_tflite = contextvars.ContextVar("is_for_tflite", default=False)
is_for_tflite = _is_for_tflite.get


def tracing_for_tflite(is_so: bool) -> contextlib.AbstractContextManager[None]:
    """Where TensorFlow and TFLite want an op in different forms, this says which to give."""
    return xla_cpu.setting(_is_for_tflite, is_so)


def size_of(tensor: tf.Tensor, axis: int = 0) -> Size:
    """The length of an axis: a Python int where it is known while tracing, as XLA needs."""
    size = tensor.shape[axis]
    return tf.shape(tensor)[axis] if size is None else size


def smaller(a: Size, b: Size) -> Size:
    """The smaller of two sizes: a Python int where both are."""
    return min(a, b) if isinstance(a, int) and isinstance(b, int) else tf.minimum(a, b)


def indices_of(tensor: tf.Tensor) -> tf.Tensor:
    """`0 .. n - 1` for a tensor `[n, ...]`."""
    return tf.range(size_of(tensor))


def as_int(tensor: tf.Tensor) -> tf.Tensor:
    return tf.cast(tensor, tf.int32)


def as_float(tensor: tf.Tensor) -> tf.Tensor:
    return tf.cast(tensor, tf.float32)


def take(values: Any, indices: tf.Tensor) -> tf.Tensor:
    """`values[indices]`, with indices past either end moved to that end.

    For positions whose result is masked afterwards: TFLite would raise on them.
    """
    values = tf.convert_to_tensor(values)
    return tf.gather(values, tf.minimum(tf.maximum(indices, 0), size_of(values) - 1))


def pick(nest: Any, indices: Any) -> Any:
    """`values[indices]` for each tensor of a nest."""
    return tf.nest.map_structure(lambda values: tf.gather(values, indices), nest)


def padded(values: tf.Tensor, size: Size, axis: int = 0) -> tf.Tensor:
    """`values` with zeros after them, up to `size` along an axis."""
    margins: list[list[Any]] = [[0, 0] for _ in values.shape]
    margins[axis][1] = size - size_of(values, axis)
    shape = values.shape.as_list()
    shape[axis] = size if isinstance(size, int) else None
    return tf.ensure_shape(tf.pad(values, margins), shape)


def lies_in(values: tf.Tensor, ranges: Any) -> tf.Tensor:
    """Which of `values` `[n]` lie in one of the pairs (least, most)."""
    (lows, highs), column = zip(*ranges, strict=True), tf.expand_dims(values, 1)
    return tf.reduce_any((column >= list(lows)) & (column <= list(highs)), 1)


def place(values: tf.Tensor, indices: tf.Tensor, wanted: tf.Tensor, size: Size) -> tf.Tensor:
    """Zeros `[size]`, to which each wanted one of `values` `[n]` is added at its index `[n]`."""
    if xla_cpu.in_kernel():
        return add_at(tf.zeros([size], values.dtype), indices, values, wanted & (indices < size))
    indices = tf.where(wanted & (indices < size), indices, size)
    if xla_cpu.is_target():
        return tf.scatter_nd(indices[:, None], values, [size])  # XLA skips what lies outside.
    return tf.scatter_nd(indices[:, None], values, [size + 1])[:-1]


def add_at(
    table: tf.Tensor, indices: tf.Tensor, amounts: tf.Tensor, wanted: tf.Tensor
) -> tf.Tensor:
    """`table` `[size]`, to which each wanted one of `amounts` `[n]` is added at its index `[n]`."""
    amounts = tf.where(wanted, amounts, tf.zeros_like(amounts))
    if xla_cpu.in_kernel():
        return xla_cpu.scatter(table, indices, amounts, tf.add, wanted)
    return tf.tensor_scatter_nd_add(table, tf.where(wanted, indices, 0)[:, None], amounts)


def least_at(values: tf.Tensor, indices: tf.Tensor, size: Size, matters: Any = None) -> tf.Tensor:
    """For each of `size` indices, the least of the `values` `[n]` there, or the type's largest.

    A value for which `matters` `[n]` is False may be left out.
    """
    if xla_cpu.in_kernel():
        start = tf.fill([size], tf.constant(values.dtype.max, values.dtype))
        return xla_cpu.scatter(start, indices, values, tf.minimum, matters)
    return tf.math.unsorted_segment_min(values, indices, size)


def most_at(values: tf.Tensor, indices: tf.Tensor, size: Size, matters: Any = None) -> tf.Tensor:
    """As `least_at`, with the most or the type's least."""
    if xla_cpu.in_kernel():
        start = tf.fill([size], tf.constant(values.dtype.min, values.dtype))
        return xla_cpu.scatter(start, indices, values, tf.maximum, matters)
    return tf.math.unsorted_segment_max(values, indices, size)


def write_row(table: tf.Tensor, index: tf.Tensor, row: tf.Tensor) -> tf.Tensor:
    """`table` `[T, ...]` with `row` `[...]` in place of its zeros at `index` `[]`."""
    if xla_cpu.in_kernel():
        return xla_cpu.write_row(table, index, row)
    return tf.tensor_scatter_nd_add(table, tf.reshape(index, [1, 1]), row[None])


def shifted(values: tf.Tensor, by: int, fill: Any = 0) -> tf.Tensor:
    """`values[i - by]` at each `i` of a vector, and `fill` where there is none."""
    filler = tf.fill([abs(by)], tf.constant(fill, values.dtype))
    return joined(filler, values)[:-by] if by > 0 else joined(values, filler)[-by:]


def joined(*vectors: Any) -> tf.Tensor:
    """Vectors end to end. Fused with its neighbours, XLA would neither vectorise nor share this."""
    return xla_cpu.as_one_kernel(lambda: tf.concat(vectors, 0))


def cumsum(values: tf.Tensor, exclusive: bool = False) -> tf.Tensor:
    """The running total of a vector."""
    if xla_cpu.is_target():
        return xla_cpu.cumsum(values, exclusive)
    return tf.cumsum(values, exclusive=exclusive)


def top_k(values: tf.Tensor, k: int) -> tf.Tensor:
    """The indices `[k]` of the largest float32 `values` `[n]`; of equal ones the first."""
    return xla_cpu.top_k(values, k) if xla_cpu.in_kernel() else tf.math.top_k(values, k).indices


def as_ordered(values: tf.Tensor) -> tf.Tensor:
    """Numbers `[...]` that compare as float32 `values` do, in the type that compares fastest."""
    return xla_cpu.flip_order(tf.bitcast(values, tf.int32)) if xla_cpu.in_kernel() else values


def most(values: tf.Tensor, axis: int | None = None) -> tf.Tensor:
    """`tf.reduce_max` of values that are not NaN."""
    if not (xla_cpu.in_kernel() and values.dtype.is_floating):
        return tf.reduce_max(values, axis)
    return tf.bitcast(xla_cpu.flip_order(tf.reduce_max(as_ordered(values), axis)), tf.float32)


def owners(starts: tf.Tensor, size: Size) -> tf.Tensor:
    """For each of `size` positions, the last of the runs at rising `starts` `[n]` that has begun.

    It is -1 before the first run.
    """
    return cumsum(place(tf.ones_like(starts), starts, starts >= 0, size)) - 1


def unroll(counts: tf.Tensor, room: Size) -> tuple[tf.Tensor, tf.Tensor]:
    """Lays out `counts` `[n]` places for each item: the item `[room]` and the offset `[room]`."""
    starts = cumsum(counts, exclusive=True)
    item = owners(starts, room)
    return item, tf.range(room) - tf.gather(starts, item)


def indices_where(is_wanted: tf.Tensor, most: int | None = None) -> tf.Tensor:
    """The places in `[n]` that are True. One must be, since TFLite fails on empty tensors.

    Under fixed shapes they are the first `most`, or all, and then zeros.
    """
    if not rooms.are_fixed():
        return as_int(tf.reshape(tf.where(is_wanted), [-1]))
    rank = cumsum(as_int(is_wanted), exclusive=True)
    return place(indices_of(is_wanted), rank, is_wanted, most or size_of(is_wanted))


def extent(is_used: tf.Tensor) -> tf.Tensor:
    """One past the last True of `[n]`, or 0."""
    return tf.reduce_max((indices_of(is_used) + 1) * as_int(is_used))


def take_in_rows(rows: tf.Tensor, columns: tf.Tensor) -> tf.Tensor:
    """`take` of `columns` `[n, k]` or `[k]` in each of `rows` `[n, L]`."""
    width = size_of(rows, 1)
    columns = tf.minimum(tf.maximum(columns, 0), width - 1)
    return tf.gather(tf.reshape(rows, [-1]), tf.expand_dims(indices_of(rows) * width, 1) + columns)


def dot_rows(few: tf.Tensor, table: Any) -> tf.Tensor:
    """The products `[n, V]` of each of a `few` rows `[n, D]` with each of a `table` `[V, D]`."""
    if _is_for_tflite.get():  # It stores only a second operand in 8 bits.
        return tf.matmul(few, table, transpose_b=True)
    # TensorFlow takes ten times as long when it is the table that it has to transpose.
    return tf.transpose(tf.matmul(table, few, transpose_b=True))


def log_add(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    """`log(exp(a) + exp(b))`."""
    return tf.maximum(a, b) + tf.math.log(1.0 + tf.exp(tf.maximum(-tf.abs(a - b), -30.0)))


def mix(digest: tf.Tensor, value: tf.Tensor) -> tf.Tensor:
    """Extends the int32 hash of a sequence by one value."""
    digest = (digest + value + 1) * 0x2C1B3C6D
    # Without the shift, regular sequences would collide, as under any polynomial hash.
    return tf.bitwise.bitwise_xor(digest, tf.bitwise.right_shift(digest, 15) * 0x297A2D39)


def loop(condition: Any, body: Any, state: Any, shapes: Any = None) -> Any:
    """`tf.while_loop` over one nest of tensors, whose shapes (or `shapes`) the body keeps."""

    def keep_shapes(current: Any) -> list[Any]:
        following = body(current)
        _keep_sums_apart()
        return [tf.nest.map_structure(tf.ensure_shape, following, shapes_of(current))]

    state = tf.nest.map_structure(tf.convert_to_tensor, state)
    invariants = None if shapes is None else [shapes]
    return tf.while_loop(condition, keep_shapes, [state], invariants, parallel_iterations=1)[0]


def _keep_sums_apart() -> None:
    """Keeps Grappler from merging `a + b + c` into one op in the loop body that is being traced.

    Beside a large model it may give that op a temporary variable, which a loop never frees, so
    that the graph's second call fails with AlreadyExistsError.
    """
    if tf.executing_eagerly():
        return
    for op in tf.compat.v1.get_default_graph().get_operations():
        if op.type == "AddV2" and any(term.op.type == "AddV2" for term in op.inputs):
            internals.set_attribute(op, "_grappler_do_not_remove", b=True)


def rarely(is_needed: tf.Tensor, compute: Any, otherwise: Any) -> Any:
    """`tf.cond` for a large `compute`, whose every op TensorFlow would visit even when idle."""
    if is_for_tflite():
        return tf.cond(is_needed, compute, lambda: otherwise)
    call = tf.function(compute, autograph=False, experimental_attributes={"_noinline": True})
    return tf.cond(is_needed, call, lambda: otherwise)


def map_rows(function: Any, rows: Any) -> Any:
    """`function` of each row of a nest of tensors `[n, ...]`, stacked. It is traced only once."""

    def of_row(index: Any) -> Any:
        return function(pick(rows, index))

    count = size_of(tf.nest.flatten(rows)[0])
    if isinstance(count, int) and count == 1:
        return tf.nest.map_structure(lambda values: values[None], of_row(0))

    graph = traced(of_row, tf.TensorSpec([], tf.int32))
    specs = specs_of(graph.structured_outputs)
    if rooms.are_fixed():  # A TensorArray would not keep them so in TFLite.

        def add(at: tuple[Any, Any]) -> tuple[Any, Any]:
            rows = tf.nest.map_structure(
                lambda *x: write_row(x[0], at[0], x[1]), at[1], graph(at[0])
            )
            return at[0] + 1, rows

        empty = tf.nest.map_structure(lambda x: tf.zeros([count, *x.shape], x.dtype), specs)
        return loop(lambda at: at[0] < count, add, (0, empty))[1]
    return tf.map_fn(graph, tf.range(count), fn_output_signature=specs, parallel_iterations=1)


def stacked(function: Any, count: int) -> Any:
    """`function` of each index `[]` below `count`. It gives a nest of vectors of any one length."""
    if count == 1:
        return tf.nest.map_structure(lambda values: tf.expand_dims(values, 0), function(0))
    graph = traced(lambda index: stacked(lambda _: function(index), 1), tf.TensorSpec([], tf.int32))

    def add(index: tf.Tensor, rows: Any) -> tuple[Any, Any]:
        return index + 1, tf.nest.map_structure(lambda *x: tf.concat(x, 0), rows, graph(index))

    first = graph(tf.constant(0))
    shapes = tf.TensorShape([]), any_shape(first)
    return tf.while_loop(lambda index, _: index < count, add, (1, first), shapes)[1]


def shapes_of(nest: Any) -> Any:
    return tf.nest.map_structure(lambda values: values.shape, nest)


def specs_of(nest: Any) -> Any:
    return tf.nest.map_structure(lambda values: tf.TensorSpec(values.shape, values.dtype), nest)
