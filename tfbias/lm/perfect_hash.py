"""A constant map from pairs of integers to rows, read in two gathers and with no loop.

It is hash and displace (Belazzougui et al. 2009): a key's bucket holds a seed, which was chosen so
that no two keys share a row. A row starts with 32 bits of its key, so about one in four billion
other keys is taken for it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

_KEYS_A_BUCKET = 2
_LOAD = 0.9
# Two keys that try for a row at once both fail, so only this share of the rows is tried for.
_MOST_AT_ONCE = 0.05


class PerfectHash(NamedTuple):
    """Where a map lies in a vector of int32 cells: first its seeds, and then its rows.

    Attributes:
        rows: How many there are. One more follows them, for all other keys, and holds zeros.
        width: The values in a row.
    """

    start: int
    buckets: int
    rows: int
    width: int

    def find(self, read: Callable[[Any], Any], a: Any, b: Any) -> Any:
        """The row `[...]` of each key, or `self.rows`. `read` gathers cells. NumPy works too."""
        spread, check = _mixed(a, b)
        row = _row(spread, check, read(self.start + check % self.buckets), self.rows)
        where = np.where if isinstance(row, np.ndarray) else tf.where
        return where(read(self.cell(row, -1)) - check == 0, row, self.rows)

    def cell(self, row: Any, column: int) -> Any:
        """Where a value of each `row` `[...]` lies."""
        return row * (1 + self.width) + (self.start + self.buckets + 1 + column)


def perfect_hash(
    start: int, a: np.ndarray, b: np.ndarray, *columns: np.ndarray
) -> tuple[PerfectHash, np.ndarray]:
    """A map and its cells, for keys `a`, `b` and values that are all int32 `[n]`.

    Of equal keys the first counts.
    """
    kept = _distinct(a, b)
    spread, check = _mixed(a[kept], b[kept])
    rows = int(len(check) / _LOAD) + 64
    table = PerfectHash(start, len(check) // _KEYS_A_BUCKET + 1, rows, len(columns))
    cells = np.zeros(table.buckets + (rows + 1) * (1 + table.width), np.int32)
    bucket = check % table.buckets
    cells[: table.buckets] = _seeds(spread, check, bucket, table)
    by_row = cells[table.buckets :].reshape(rows + 1, -1)
    row = _row(spread, check, cells[bucket], rows)
    for index, values in enumerate([check, *(column[kept] for column in columns)]):
        by_row[row, index] = values
    return table, cells


def _distinct(a: np.ndarray, b: np.ndarray) -> Any:
    """An index that leaves out repeated keys."""
    keys = (a.astype(np.int64) << 32) + b
    rising = np.sort(keys)
    has_repeats = (rising[1:] == rising[:-1]).any()
    return np.unique(keys, return_index=True)[1] if has_repeats else slice(None)


def _seeds(spread: np.ndarray, check: np.ndarray, bucket: np.ndarray, table: PerfectHash) -> Any:
    """A seed for each bucket. The largest go first, and many of one size try at once."""
    by_bucket = np.argsort(bucket).astype(np.int32)
    sizes = np.bincount(bucket, minlength=table.buckets).astype(np.int32)
    firsts = np.cumsum(sizes, dtype=np.int32) - sizes
    seeds, claims = np.zeros(table.buckets, np.int32), np.zeros(table.rows, np.int32)
    is_free = np.ones(table.rows, bool)
    for size in range(sizes.max(), 0, -1):
        buckets = np.flatnonzero(sizes == size)
        batch = int(_MOST_AT_ONCE * table.rows) // size + 1
        for first in range(0, len(buckets), batch):
            waiting, seed = buckets[first : first + batch], 0
            keys = by_bucket[np.arange(size)[:, None] + firsts[waiting]]
            spreads, checks = spread[keys], check[keys]
            while len(waiting):
                rows = _row(spreads, checks, seed, table.rows)
                fitting = np.flatnonzero(is_free[rows].all(0))
                rows = rows[:, fitting]
                tickets = np.arange(rows.size, dtype=np.int32).reshape(rows.shape)
                claims[rows] = tickets
                has_won = (claims[rows] == tickets).all(0)
                is_free[rows[:, has_won]] = False
                seeds[waiting[fitting[has_won]]] = seed
                waits = np.ones(len(waiting), bool)
                waits[fitting[has_won]] = False
                waiting, spreads, checks = waiting[waits], spreads[:, waits], checks[:, waits]
                seed += 1
    return seeds


def _mixed(a: Any, b: Any) -> tuple[Any, Any]:
    """Two hashes of a key. As two rounds of a Feistel cipher, they differ for any two keys."""
    spread = a + _scrambled(b + 0x165667B1)
    return spread, b + _scrambled(spread)


def _row(spread: Any, check: Any, seed: Any, rows: int) -> Any:
    return _scrambled(spread + (2 * check + 1) * (seed + 1)) % rows


def _scrambled(values: Any) -> Any:
    bits: Any = np if isinstance(values, np.ndarray) else tf.bitwise
    values = values * 0x2C1B3C6D
    return bits.bitwise_xor(values, bits.right_shift(values, 15)) * 0x297A2D39
