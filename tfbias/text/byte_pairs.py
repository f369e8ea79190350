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
    """Merges the pair that gives the earliest token, until none is left. It merges 65,535 tokens.

    As in Hugging Face's tokenizers, `added` tokens are cut out first and merge with nothing.
    """

    def __init__(self, pieces: Sequence[bytes], added: Sequence[int] = ()) -> None:
        whole = {token: pieces[token] for token in added if pieces[token]}
        merging = enumerate(pieces[: _NO_MERGE - 1])
        ids = {piece: token for token, piece in merging if piece and token not in whole}
        self._of_byte = np.array([ids.get(bytes([byte]), UNKNOWN) for byte in range(256)], np.int32)
        self._of_byte[0] = -1
        merges = [(-1, -1, _NO_MERGE)] + [
            (ids[piece[:cut]], ids[piece[cut:]], token)
            for piece, token in ids.items()
            for cut in range(1, len(piece))
            if piece[:cut] in ids and piece[cut:] in ids
        ]
        left, right, merged = np.array(merges, np.int32).T
        self._merges = _Table(_key(left, right), merged, _NO_MERGE)
        self._added = _AddedTokens(whole) if whole else None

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

        tokens = tf.gather(self._of_byte, texts)
        if self._added is not None:
            tokens = self._added.cut_out(texts, tokens)
        return ops.loop(lambda at: at[1], merge, (tokens, True))[0]

    def _merge_of(self, left: tf.Tensor, right: tf.Tensor) -> tf.Tensor:
        has_key = (tf.minimum(left, right) >= 0) & (tf.maximum(left, right) < _NO_MERGE)
        return tf.where(has_key, self._merges.lookup(_key(left, right)), _NO_MERGE)


class _AddedTokens:
    """A prefix tree of their bytes. Its root is node 0, and its last node leads nowhere."""

    def __init__(self, pieces: dict[int, bytes]) -> None:
        nodes = {b"": 0}
        for piece in pieces.values():
            for size in range(1, len(piece) + 1):
                nodes.setdefault(piece[:size], len(nodes))
        keys = np.array([nodes[text[:-1]] * 256 + text[-1] for text in nodes if text], np.int32)
        self._children = _Table(keys, np.arange(1, len(nodes), dtype=np.int32), len(nodes))
        self._tokens = np.full(len(nodes) + 1, -1, np.int32)
        self._tokens[[nodes[piece] for piece in pieces.values()]] = list(pieces)
        self._sizes = np.array([*map(len, nodes), 0], np.int32)
        self._longest = max(map(len, nodes))

    def cut_out(self, texts: tf.Tensor, tokens: tf.Tensor) -> tf.Tensor:
        """Puts them among the `tokens` `[n, L]` of the bytes `texts`: leftmost, then longest."""
        width = tf.shape(texts)[1]
        column = tf.range(width)

        def shifted(rows: tf.Tensor, columns: tf.Tensor, filler: int) -> tf.Tensor:
            return tf.where(columns < width, ops.take_in_rows(rows, columns), filler)

        def descend(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            depth, nodes, found = at
            nodes = self._children.lookup(nodes * 256 + shifted(texts, column + depth, 0))
            return depth + 1, nodes, tf.where(tf.gather(self._tokens, nodes) >= 0, nodes, found)

        def cut_first(at: tuple[Any, Any]) -> tuple[Any, Any]:
            tokens, found = at
            place = tf.reduce_min(tf.where(found > 0, column, width), 1, keepdims=True)
            node = ops.take_in_rows(found, place)
            columns = tf.where(column > place, column + tf.gather(self._sizes, node) - 1, column)
            is_here = tf.equal(column, place)
            tokens = tf.where(is_here, tf.gather(self._tokens, node), shifted(tokens, columns, -1))
            return tokens, tf.where(is_here, 0, shifted(found, columns, 0))

        roots = tf.zeros_like(texts)
        found = ops.loop(lambda at: at[0] < self._longest, descend, (0, roots, roots))[2]
        return ops.loop(lambda at: tf.reduce_any(at[1] > 0), cut_first, (tokens, found))[0]


class _Table:
    """From int32 keys to values, which all lie below the one for a `missing` key."""

    def __init__(self, keys: np.ndarray, values: np.ndarray, missing: int) -> None:
        buckets = _bucket(keys, np.right_shift)
        order, sizes = np.argsort(buckets), np.bincount(buckets, minlength=_BUCKETS)
        self._keys, self._values, self._widest = keys[order], values[order], int(sizes.max())
        self._firsts, self._missing = (sizes.cumsum() - sizes).astype(np.int32), missing

    def lookup(self, keys: tf.Tensor) -> tf.Tensor:
        """`[n, L]` to the same."""
        first = tf.gather(self._firsts, _bucket(keys, tf.bitwise.right_shift))
        cells = tf.minimum(tf.expand_dims(first, 2) + tf.range(self._widest), len(self._keys) - 1)
        is_key = tf.equal(tf.gather(self._keys, cells), tf.expand_dims(keys, 2))
        return tf.reduce_min(tf.where(is_key, tf.gather(self._values, cells), self._missing), 2)


@functools.lru_cache(maxsize=4)
def encoder_of(pieces: tuple[bytes, ...], added: tuple[int, ...] = ()) -> BytePairEncoder:
    return BytePairEncoder(pieces, added)


def _key(left: Any, right: Any) -> Any:
    return left * (1 << _ID_BITS) + right


def _bucket(keys: Any, shift: Any) -> Any:
    return shift(keys * _HASH_FACTOR, 16) + _BUCKETS // 2
