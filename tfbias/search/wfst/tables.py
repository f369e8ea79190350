"""Tables of any length, and loops over their rows: what lets one search run in two ways.

As plain ops, a table's columns are as long as it is, and a loop's body gets all rows at once. In
an XLA kernel the columns have a fixed room, and the body gets one row `[1]` at a time, so that the
work follows the rows in use. A body must therefore give the same result for any split of its rows.

XLA writes a column in place only if each read of it in the same loop leads up to that write.
Otherwise it copies the column at every turn, so most loops here read some tables and fill others.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops, xla_cpu

INT, FLOAT = tf.TensorSpec([], tf.int32), tf.TensorSpec([])


class Table(NamedTuple):
    """A nest of `columns` `[room, ...]`, of which the first `size` `[]` rows are in use."""

    columns: Any
    size: tf.Tensor

    @classmethod
    def empty(cls, row: Any, room: int) -> "Table":
        """For rows of this nest of specs. Only a kernel needs the `room`."""
        room *= xla_cpu.in_kernel()

        def zeros(spec: tf.TensorSpec) -> tf.Tensor:
            return tf.zeros([room, *(size or 0 for size in spec.shape)], spec.dtype)

        return cls(tf.nest.map_structure(zeros, row), tf.constant(0))

    @classmethod
    def of(cls, rows: Any, room: int) -> "Table":
        """Begins with these `rows` `[n, ...]`, for an n that is known."""
        size = tf.nest.flatten(rows)[0].shape[0]
        room = room if xla_cpu.in_kernel() else size
        return cls(tf.nest.map_structure(lambda x: ops.padded(x, room), rows), tf.constant(size))

    @property
    def is_full(self) -> Any:
        """Whether `[]` rows may have been lost for lack of room."""
        return self.size >= self._room - 1 if xla_cpu.in_kernel() else False

    @property
    def _room(self) -> int:
        return tf.nest.flatten(self.columns)[0].shape[0]

    @property
    def row_specs(self) -> Any:
        return tf.nest.map_structure(lambda x: tf.TensorSpec(x.shape[1:], x.dtype), self.columns)

    def shapes(self) -> "Table":
        """What a loop keeps of it."""
        if xla_cpu.in_kernel():
            return ops.shapes_of(self)
        columns = tf.nest.map_structure(
            lambda x: tf.TensorShape([None, *x.shape[1:]]), self.columns
        )
        return Table(columns, tf.TensorShape([]))

    def at(self, rows: tf.Tensor) -> Any:
        return ops.pick(self.columns, rows)

    def emptied(self) -> "Table":
        """A kernel goes on with the same memory, since clearing it would cost more than a frame."""
        if xla_cpu.in_kernel():
            return Table(self.columns, tf.constant(0))
        return Table.empty(self.row_specs, 0)

    def only_if(self, condition: tf.Tensor) -> "Table":
        """Itself, or no rows."""
        size = self.size * ops.as_int(condition)
        if xla_cpu.in_kernel():
            return Table(self.columns, size)
        return Table(tf.nest.map_structure(lambda x: x[:size], self.columns), size)

    def extended(self, rows: Any, wanted: tf.Tensor | None = None) -> "Table":
        """Within a loop's body: with its `rows` `[n, ...]` that are `wanted` `[n]` at the end."""
        if xla_cpu.in_kernel():
            columns = tf.nest.map_structure(
                lambda column, row: xla_cpu.write_row(column, self.size, tf.squeeze(row, 0)),
                self.columns,
                rows,
            )
            added = 1 if wanted is None else ops.as_int(tf.squeeze(wanted))
            return Table(columns, tf.minimum(self.size + added, self._room - 1))
        if wanted is not None:
            rows = ops.pick(rows, tf.reshape(tf.where(wanted), [-1]))
        if self._room != 0:
            rows = tf.nest.map_structure(lambda *both: tf.concat(both, 0), self.columns, rows)
        first = tf.nest.flatten(rows)[0]
        return Table(rows, tf.size(first) if first.shape.rank == 1 else tf.shape(first)[0])

    def fold(self, body: Callable[..., Any], carry: Any, first: Any = None) -> Any:
        """`carry = body(indices, rows, carry)` over the rows, or those from the `first` `[]` on."""
        if xla_cpu.in_kernel():
            start = 0 if first is None else first
            return count_up(
                start, self.size, lambda at, so_far: body(at, self.at(at), so_far), carry
            )
        if first is None:
            return body(tf.range(self.size), self.columns, carry)
        indices = tf.range(first, self.size)
        return body(indices, self.at(indices), carry)

    def fold_runs(
        self, bounds_of: Callable[[Any], Any], body: Callable[..., Any], carry: Any
    ) -> Any:
        """`carry = body(indices, members, carry)` over each row's run of integers.

        `bounds_of` gives the first `[n]` and the end `[n]` of the runs of n rows.
        """
        if not xla_cpu.in_kernel():
            first, end = bounds_of(self.columns)
            if ops.is_for_tflite():
                indices, offsets = ops.unroll(end - first, tf.reduce_sum(end - first))
                return body(indices, tf.gather(first, indices) + offsets, carry)
            splits, members = tf.raw_ops.RaggedRange(
                starts=first, limits=end, deltas=1, Tsplits=tf.int32
            )
            return body(lower_bound(splits[1:], tf.range(1, tf.size(members) + 1)), members, carry)

        def of_row(index: tf.Tensor, row: Any, so_far: Any) -> Any:
            first, end = map(tf.squeeze, bounds_of(row))
            return count_up(first, end, lambda member, inner: body(index, member, inner), so_far)

        return self.fold(of_row, carry)

    def interned(self, keys: tf.Tensor, wanted: Any = None) -> tuple["Table", tf.Tensor, tf.Tensor]:
        """Within a loop's body, for a table of distinct keys: adds those of `keys` `[n]` it lacks.

        Returns:
            The table, each key's row `[n]`, and which `[n]` were added. A key that is not `wanted`
            `[n]` gets row 0.
        """
        if not xla_cpu.in_kernel():
            keys = keys if wanted is None else tf.where(wanted, keys, self.columns[0])
            distinct, rows = tf.unique(tf.concat([self.columns, keys], 0))
            places, size = tf.range(tf.size(rows)), tf.size(distinct)
            is_first = tf.equal(tf.gather(ops.least_at(places, rows, size), rows), places)
            return Table(distinct, size), rows[self.size :], is_first[self.size :]

        # What came up lately is the likeliest to come up again.
        is_wanted = tf.constant(True) if wanted is None else tf.squeeze(wanted)
        row = repeat(
            lambda row: is_wanted & (row >= 0) & tf.not_equal(self.at(row), tf.squeeze(keys)),
            lambda row: row - 1,
            tf.where(is_wanted, self.size - 1, 0),
        )[None]
        is_new = row < 0
        place = tf.where(is_new[0], self.size, self._room - 1)
        size = tf.minimum(self.size + ops.as_int(is_new[0]), self._room - 1)
        table = Table(xla_cpu.write_row(self.columns, place, keys[0]), size)
        return table, tf.where(is_new, self.size, row), is_new


class Journal(NamedTuple):
    """A table of int32 rows `[F]` that is only read at the end. Only TFLite copies it to grow."""

    parts: Any
    size: tf.Tensor

    @classmethod
    def empty(cls, width: int, room: int) -> "Journal":
        if _is_one_tensor():
            return cls(*Table.empty(tf.TensorSpec([width], tf.int32), room))
        parts = tf.TensorArray(
            tf.int32, 0, dynamic_size=True, infer_shape=False, element_shape=[None, width]
        )
        return cls(parts, tf.constant(0))

    @property
    def is_full(self) -> Any:
        return Table(*self).is_full

    def shapes(self) -> "Journal":
        return (
            Journal(*Table(*self).shapes())
            if _is_one_tensor()
            else Journal(None, tf.TensorShape([]))
        )

    def extended(self, rows: tf.Tensor, wanted: tf.Tensor | None = None) -> "Journal":
        """As in a `Table`."""
        if _is_one_tensor():
            return Journal(*Table(*self).extended(rows, wanted))
        rows = rows if wanted is None else tf.gather(rows, tf.reshape(tf.where(wanted), [-1]))
        return Journal(self.parts.write(self.parts.size(), rows), self.size + tf.shape(rows)[0])

    def whole(self) -> tf.Tensor:
        """The rows `[size, F]`, and in a kernel the rest of their room."""
        return self.parts if _is_one_tensor() else self.parts.concat()


def _is_one_tensor() -> bool:
    return xla_cpu.in_kernel() or ops.is_for_tflite()


class Scratch:
    """The tables that last one turn of a loop, by name. A kernel's loop carries their `memory`."""

    def __init__(self, rows: dict[str, Any], memory: dict[str, Any]) -> None:
        self._rows, self.memory = rows, dict(memory)
        self.is_full: Any = False

    @staticmethod
    def memory_for(rows: dict[str, Any], room: int) -> dict[str, Any]:
        """For tables whose rows have these nests of specs."""
        return Table.empty(rows, room).columns if xla_cpu.in_kernel() else {}

    def table(self, name: str) -> Table:
        """An empty one, which goes to `keep` once it is filled."""
        if not xla_cpu.in_kernel():
            return Table.empty(self._rows[name], 0)
        return Table(self.memory[name], tf.constant(0))

    def keep(self, name: str, table: Table) -> Table:
        if xla_cpu.in_kernel():
            self.memory[name] = table.columns
            self.is_full |= table.is_full
        return table

    def select(self, name: str, source: Table, choose: Callable[..., Any]) -> Table:
        """The table of what `choose(indices, rows)` gives: new rows, and which are wanted."""
        filled = source.fold(
            lambda at, rows, new: new.extended(*choose(at, rows)), self.table(name)
        )
        return self.keep(name, filled)


def lower_bound(rising: tf.Tensor, values: tf.Tensor, wanted: Any = None) -> tf.Tensor:
    """`tf.searchsorted` of `values` `[n]`. A kernel's one value may get 0 unless it is `wanted`."""
    if xla_cpu.in_kernel():
        return bisected(rising, values, wanted)
    if ops.is_for_tflite():
        return bisected(rising, values)
    rows = [tf.reshape(vector, [1, -1]) for vector in (rising, values)]
    return tf.reshape(tf.raw_ops.LowerBound(sorted_inputs=rows[0], values=rows[1]), [-1])


def bisected(rising: tf.Tensor, values: tf.Tensor, wanted: Any = None) -> tf.Tensor:
    """The same in ops that every runtime has."""
    size = ops.size_of(rising)

    def halve(at: tuple[Any, Any]) -> tuple[Any, Any]:
        stride, below = at
        further = tf.minimum(below + stride, size)
        below = tf.where(tf.gather(rising, further - 1) < values, further, below)
        return tf.bitwise.right_shift(stride, 1), below

    powers = 1 << np.arange(31, dtype=np.int32)
    stride = tf.reduce_max(tf.where(tf.less_equal(powers, size), powers, 0))
    if wanted is not None:
        stride *= ops.as_int(tf.squeeze(wanted))
    return repeat(lambda at: at[0] > 0, halve, (stride, tf.zeros_like(values, tf.int32)))[1]


def count_up(first: Any, end: Any, body: Callable[[tf.Tensor, Any], Any], carry: Any) -> Any:
    """`carry = body(index, carry)` for each `index` `[1]` from `first` `[]` up to `end` `[]`."""
    return repeat(
        lambda at: at[0] < end, lambda at: (at[0] + 1, body(at[0][None], at[1])), (first, carry)
    )[1]


def repeat(condition: Any, body: Any, state: Any) -> Any:
    """`ops.loop` for a kernel, without the precautions that only Grappler needs."""
    state = tf.nest.map_structure(tf.convert_to_tensor, state)
    return tf.while_loop(condition, lambda at: [body(at)], [state])[0]
