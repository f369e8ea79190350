"""Byte-pair encoding in the graph, for a byte-level vocabulary in the order of its merges."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops

UNKNOWN = -2  # A byte that is no token.

_ID_BITS = 16
_BUCKETS = 1 << 16
_HASH_FACTOR = 0x2C1B3C6D
_NO_MERGE = 1 << _ID_BITS


class BytePairEncoder:
    """Merges the pair that gives the earliest token, until none is left. It takes 65,535 tokens."""

    def __init__(self, pieces: Sequence[bytes]) -> None:
        ids = {piece: token for token, piece in enumerate(pieces[: _NO_MERGE - 1]) if piece}
        self._of_byte = np.array([ids.get(bytes([byte]), UNKNOWN) for byte in range(256)], np.int32)
        self._of_byte[0] = -1
        merges = [(-1, -1, _NO_MERGE)] + [
            (ids[piece[:cut]], ids[piece[cut:]], token)
            for piece, token in ids.items()
            for cut in range(1, len(piece))
            if piece[:cut] in ids and piece[cut:] in ids
        ]
        left, right, merged = np.array(merges, np.int32).T
        keys = _key(left, right)
        buckets = _bucket(keys, np.right_shift)
        order, sizes = np.argsort(buckets), np.bincount(buckets, minlength=_BUCKETS)
        self._keys, self._merged, self._widest = keys[order], merged[order], int(sizes.max())
        self._firsts = (sizes.cumsum() - sizes).astype(np.int32)

    def encode(self, texts: tf.Tensor) -> tf.Tensor:
        """The tokens `[n, L]`, padded with -1, of int32 bytes `[n, L]` that are padded with 0."""

        def merge(at: tuple[Any, Any]) -> tuple[Any, Any]:
            tokens = at[0]
            following = tf.pad(tokens[:, 1:] + 1, [[0, 0], [0, 1]]) - 1
            merged = self._merge_of(tokens, following)
            best = tf.reduce_min(merged, 1, keepdims=True)
            column, merges = tf.range(tf.shape(tokens)[1]), best < _NO_MERGE
            place = tf.expand_dims(tf.argmin(merged, 1, output_type=tf.int32), 1)
            changed = tf.where(column > place, following, best)
            return tf.where(merges & (column >= place), changed, tokens), tf.reduce_any(merges)

        return ops.loop(lambda at: at[1], merge, (tf.gather(self._of_byte, texts), True))[0]

    def _merge_of(self, left: tf.Tensor, right: tf.Tensor) -> tf.Tensor:
        keys = _key(left, right)
        first = tf.gather(self._firsts, _bucket(keys, tf.bitwise.right_shift))
        cells = tf.minimum(tf.expand_dims(first, 2) + tf.range(self._widest), len(self._keys) - 1)
        is_key = tf.equal(tf.gather(self._keys, cells), tf.expand_dims(keys, 2))
        merged = tf.reduce_min(tf.where(is_key, tf.gather(self._merged, cells), _NO_MERGE), 2)
        return tf.where(tf.minimum(left, right) >= 0, merged, _NO_MERGE)


@functools.lru_cache(maxsize=4)
def encoder_of(pieces: tuple[bytes, ...]) -> BytePairEncoder:
    return BytePairEncoder(pieces)


def _key(left: Any, right: Any) -> Any:
    return left * (1 << _ID_BITS) + right


def _bucket(keys: Any, shift: Any) -> Any:
    return shift(keys * _HASH_FACTOR, 16) + _BUCKETS // 2
