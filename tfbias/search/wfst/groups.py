"""Which of a table's rows are the best: of those with the same key, or of all.

Plain ops sort and deduplicate whole columns. A kernel, which can do neither, fills a hash table
and bisects. Both give the same rows, and of equal ones the first.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops, xla_cpu
from tfbias.search.wfst.tables import INT, Scratch, Table, count_up, repeat

# The `Scratch` row of a grouping: a cell of the hash table, a row's cell, and that cell's last row.
GROUPING = (INT, INT, INT)
_FREE = -1
# Added for each row, it orders equal costs and no others that matter.
_TIE = 2.0**-44
_MOST_HALVINGS = 96


def best_of_each(
    scratch: Scratch, name: str, keys: Sequence[tf.Tensor], costs: tf.Tensor, size: tf.Tensor
) -> Callable[[tf.Tensor], tf.Tensor]:
    """A function from rows `[n]` to the rows `[n]` with the same `keys` and the lowest `costs`.

    Those are columns of a table of this `size` `[]`.
    """
    if xla_cpu.in_kernel():

        def is_better(row: tf.Tensor, held: tf.Tensor) -> tf.Tensor:
            return tf.gather(costs, row) < tf.gather(costs, held)

        cells, slots, _ = _hashed(scratch, name, keys, size, is_better)
    else:
        slots = _numbered(keys)
        is_best = costs <= tf.gather(ops.least_at(costs, slots, size), slots)
        cells = ops.least_at(tf.range(size), tf.where(is_best, slots, -1), size)
    return lambda rows: tf.gather(cells, tf.gather(slots, rows))


def among_best(
    scratch: Scratch, name: str, keys: Sequence[tf.Tensor], costs: tf.Tensor, size: Any, most: int
) -> Callable[[tf.Tensor], tf.Tensor]:
    """The same, to whether `[n]` each row is one of the `most` best with its keys."""
    if not xla_cpu.in_kernel():
        slots, order = _numbered(keys), tf.math.top_k(-costs, size).indices
        order = tf.gather(order, tf.math.top_k(-tf.gather(slots, order), size).indices)
        places = tf.scatter_nd(tf.expand_dims(order, 1), tf.range(size), [size])
        ranks = places - tf.gather(ops.least_at(places, slots, size), slots)
        return lambda rows: tf.gather(ranks, rows) < most
    cells, slots, earlier = _hashed(scratch, name, keys, size, lambda row, held: row > held)

    def is_among_best(row: tf.Tensor) -> tf.Tensor:
        def count(at: tuple[Any, Any]) -> tuple[Any, Any]:
            other, rank = at
            theirs, ours = tf.gather(costs, other), tf.gather(costs, row)
            is_ahead = tf.where(other < row, theirs <= ours, theirs < ours)
            return tf.gather(earlier, other), rank + ops.as_int(is_ahead)

        start = tf.gather(cells, tf.gather(slots, row)), tf.zeros_like(row)
        return repeat(lambda at: tf.squeeze((at[0] >= 0) & (at[1] < most)), count, start)[1] < most

    return is_among_best


def in_order(margins: tf.Tensor, rows: tf.Tensor) -> tf.Tensor:
    """`margins` `[n]` of 0 or more, for `within`. A kernel's differ for all `rows` `[n]`."""
    if not xla_cpu.in_kernel():
        return margins
    return tf.cast(margins, tf.float64) + _TIE * tf.cast(rows, tf.float64)


def within(values: Table, width: Any, most: Any) -> Callable[[tf.Tensor, tf.Tensor], tf.Tensor]:
    """A function from rows `[n]` and their values, to whether `[n]` they make a beam.

    That holds the `most` `[]` lowest of a column of `in_order`, up to a `width` `[]`.
    """
    if xla_cpu.in_kernel():
        limit = _cutoff(values, tf.cast(width, tf.float64), most)
        return lambda _, value: value <= limit
    padded = ops.joined(values.columns, [np.inf])  # The table may be empty.
    last = tf.math.top_k(-padded, tf.minimum(values.size + 1, most)).indices[-1]
    limit = tf.gather(padded, last)
    return lambda row, value: (
        tf.where(row <= last, value <= limit, value < limit) & (value <= width)
    )


def _cutoff(values: Table, width: tf.Tensor, most: Any) -> tf.Tensor:
    def count(limit: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
        def add(_: Any, value: tf.Tensor, total: tf.Tensor) -> tf.Tensor:
            return total + ops.as_int(tf.squeeze(value) <= limit)

        return Table(values.columns, size).fold(add, 0)

    def halve(at: tuple[Any, ...]) -> tuple[Any, ...]:
        left, low, high = at
        middle = (low + high) / 2
        found = count(middle, values.size)
        low, high = tf.where(found > most, low, middle), tf.where(found > most, middle, high)
        return tf.where(tf.equal(found, most), 0, left - 1), low, high

    is_crowded = count(width, values.size * ops.as_int(values.size > most)) > most
    start = _MOST_HALVINGS * ops.as_int(is_crowded), np.float64(0), width
    return tf.where(is_crowded, repeat(lambda at: at[0] > 0, halve, start)[1], width)


def paired(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """Two int32 `[n]` as one int64 `[n]`."""
    return tf.bitcast(tf.stack([first, second], 1), tf.int64)


def _numbered(keys: Sequence[tf.Tensor]) -> tf.Tensor:
    """A number `[n]` below n for each distinct row of these columns `[n]`."""
    if len(keys) == 1:
        return tf.unique(keys[0]).idx
    return functools.reduce(lambda so_far, key: tf.unique(paired(so_far, key)).idx, keys)


def _hashed(
    scratch: Scratch, name: str, keys: Sequence[tf.Tensor], size: tf.Tensor, displaces: Any
) -> tuple[tf.Tensor, ...]:
    """The columns of `GROUPING`. A cell holds a row until another with its keys `displaces` it."""
    cells, slots, earlier = scratch.table(name).columns
    # A table has a spare row, so a cell stays free.
    used = tf.minimum(2 * size + 1, cells.shape[0])
    free = tf.constant(_FREE)
    cells = count_up(0, used, lambda at, cells: xla_cpu.write_row(cells, at[0], free), cells)

    def insert(index: tf.Tensor, columns: tuple[Any, ...]) -> tuple[Any, ...]:
        row, cells = index[0], columns[0]
        own = [tf.gather(key, row) for key in keys]

        def is_taken(at: tuple[Any, Any]) -> tf.Tensor:
            differ = (tf.not_equal(tf.gather(k, at[1]), x) for k, x in zip(keys, own, strict=True))
            return (at[1] > _FREE) & functools.reduce(tf.logical_or, differ)

        def probe(slot: tf.Tensor) -> tuple[Any, Any]:
            slot = tf.where(slot < used, slot, 0)
            return slot, tf.gather(cells, slot)

        digest = tf.cast(functools.reduce(ops.mix, own, 0), tf.int64) - tf.int32.min
        first = ops.as_int(tf.bitwise.right_shift(digest * tf.cast(used, tf.int64), 32))
        slot, held = repeat(is_taken, lambda at: probe(at[0] + 1), probe(first))
        holder = tf.where(tf.equal(held, _FREE) | displaces(row, held), row, held)
        return tuple(map(xla_cpu.write_row, columns, (slot, row, row), (holder, slot, held)))

    return scratch.keep(
        name, Table(count_up(0, size, insert, (cells, slots, earlier)), size)
    ).columns
