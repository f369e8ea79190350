"""A constant map from hashes to small numbers, read in three gathers and with no loop.

It is a Bloomier filter (Chazelle et al. 2004): the three cells of a key add up to its value and a
checksum. So 60,000 keys take 200 kB, and one other key in a thousand gets a value by chance.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops

LARGEST_VALUE = 31
_BITS = 15
_CELLS = 1 << _BITS  # in each of three parts, and the modulus of the sums
_CELL_FACTORS = (0x2C1B3C6D, 0x297A2D39, 0x5BD1E995)
_CHECKSUM_FACTOR = 0x27D4EB2F


class HashTable:
    """Holds up to 75,000 int32 `keys` `[n]`, with `values` `[n]` from 0 to `LARGEST_VALUE`.

    Of equal keys the first counts.
    """

    def __init__(self, keys: np.ndarray, values: np.ndarray) -> None:
        keys, first = np.unique(keys.astype(np.int32), return_index=True)
        cells = np.stack(_cells(keys, np.right_shift), 1)
        sums = values[first].astype(np.int32) + _checksum(keys, np.right_shift)
        table = np.zeros(3 * _CELLS, np.int32)
        for rows, own in reversed(_peeled(cells)):
            table[own] = (sums[rows] - table[cells[rows]].sum(1)) % _CELLS
        self._table = table.astype(np.int16)

    def lookup(self, keys: tf.Tensor) -> tf.Tensor:
        """The value `[...]` of each key `[...]`, or 0."""
        table, shift = tf.constant(self._table), tf.bitwise.right_shift
        a, b, c = (ops.as_int(tf.gather(table, cell)) for cell in _cells(keys, shift))
        value = (a + b + c - _checksum(keys, shift)) % _CELLS
        return tf.where(value <= LARGEST_VALUE, value, 0)


def _cells(keys: Any, shift: Any) -> list[Any]:
    """A cell `[...]` in each part of the table, from the signed high bits of a product."""
    return [
        shift(keys * factor, 32 - _BITS) + (part * _CELLS + _CELLS // 2)
        for part, factor in enumerate(_CELL_FACTORS)
    ]


def _checksum(keys: Any, shift: Any) -> Any:
    return shift(keys * _CHECKSUM_FACTOR, 22) * (LARGEST_VALUE + 1)


def _peeled(cells: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Rounds of rows of `cells` `[n, 3]`, each row with a cell that no later round's row has."""
    rounds, rows = [], np.arange(len(cells))
    while len(rows):
        is_alone = np.bincount(cells[rows].ravel())[cells[rows]] == 1
        leaves = is_alone.any(1)
        if not leaves.any():
            break  # Keys that share all their cells are too rare to matter, and go without a value.
        rounds.append((rows[leaves], cells[rows[leaves], is_alone[leaves].argmax(1)]))
        rows = rows[~leaves]
    return rounds
