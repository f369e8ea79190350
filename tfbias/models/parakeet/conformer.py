"""FastConformer (Rekesh et al. 2023) and its cache-aware form (Noroozi et al. 2024).

Attributes are named after the weights of a checkpoint.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.models.layers import MASKED_SCORE, Block, Linear, Norm
from tfbias.models.parakeet.config import ParakeetConfig
from tfbias.models.parakeet.features import Span, Subsampling
from tfbias.runtime import ops

_EPSILON = 1e-5
_LONGEST_WAVE = 10_000.0


class Past(NamedTuple):
    """What L causal blocks remember of the frames before those that they are given."""

    keys_and_values: tf.Tensor  # [L, P, 2 * hidden]
    gated: tf.Tensor  # [L, kernel - 1, hidden], the input of the convolution


class _Places(NamedTuple):
    """Where T frames stand, for all blocks. They attend to S = P + T frames."""

    distances: tf.Tensor  # [S + T, hidden], sinusoids for a query S - 1, S - 2, ... after its key
    bias: tf.Tensor  # [T, S] or [1, S], which hides keys
    mask: tf.Tensor  # [T, 1], 0 for padding


class FeedForward(Block):
    """`[T, hidden]` to the same."""

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        hidden, inner = config.hidden_size, config.intermediate_size
        self.linear1 = Linear(hidden, inner, initializer, config.attention_bias)
        self.linear2 = Linear(inner, hidden, initializer, config.attention_bias)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return self.linear2(_silu(self.linear1(x)))


class Attention(Block):
    """By relative position (Dai et al. 2019): `[T, hidden]` to the same, and the new past."""

    is_transposed = False

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        hidden, self.heads = config.hidden_size, config.num_attention_heads
        self.q_proj, self.k_proj, self.v_proj, self.o_proj = (
            Linear(hidden, hidden, initializer, config.attention_bias) for _ in range(4)
        )
        self.relative_k_proj = Linear(hidden, hidden, initializer, has_bias=False)
        self.bias_u, self.bias_v = (
            self.add_weight(shape=(self.heads, hidden // self.heads), initializer="zeros")
            for _ in range(2)
        )

    def call(self, x: tf.Tensor, places: _Places, past: Any = None) -> tuple[tf.Tensor, Any]:
        (heads, width), hidden = self.bias_u.shape, x.shape[1]

        def by_head(rows: tf.Tensor) -> tf.Tensor:
            return tf.transpose(tf.reshape(rows, [-1, heads, width]), [1, 0, 2])

        keys, values = self.k_proj(x), self.v_proj(x)
        if past is not None:
            both = tf.concat([past, tf.concat([keys, values], 1)], 0)
            keys, values, past = both[:, :hidden], both[:, hidden:], _last_rows(both, past)
        queries = self.q_proj(x)
        for_content, for_place = (
            by_head((queries + tf.reshape(bias, [-1])) * width**-0.5)
            for bias in (self.bias_u, self.bias_v)
        )
        distances = by_head(self.relative_k_proj(places.distances))
        scores = _by_key(tf.matmul(for_place, distances, transpose_b=True)) + places.bias
        scores += tf.matmul(for_content, by_head(keys), transpose_b=True)
        heard = tf.transpose(tf.matmul(tf.nn.softmax(scores), by_head(values)), [1, 0, 2])
        return self.o_proj(tf.reshape(heard, [-1, hidden])), past


class BatchNorm(Norm):
    """`[T, channels]` to the same, by the statistics of training."""

    def __init__(self, channels: int, epsilon: float) -> None:
        super().__init__(channels, epsilon)
        self.running_mean, self.running_var = (
            self.add_weight(shape=(channels,), initializer=start, trainable=False)
            for start in ("zeros", "ones")
        )

    def call(self, x: tf.Tensor) -> tf.Tensor:  # type: ignore[override]
        return self.scaled(x - self.running_mean, self.running_var)


class Depthwise(Block):
    """`[T + width - 1, channels]` to `[T, channels]`."""

    def __init__(self, width: int, channels: int, initializer: str, has_bias: bool) -> None:
        super().__init__()
        self.weight = self.add_weight(shape=(width, 1, channels), initializer=initializer)
        self.bias = self.add_weight(shape=(channels,), initializer="zeros") if has_bias else None

    def call(self, x: tf.Tensor) -> tf.Tensor:
        width, _, channels = self.weight.shape
        kernel = tf.reshape(self.weight, [1, width, channels, 1])
        x = tf.nn.depthwise_conv2d(tf.reshape(x, [1, 1, -1, channels]), kernel, [1] * 4, "VALID")
        x = tf.reshape(x, [-1, channels])
        return x if self.bias is None else x + self.bias


class Convolution(Block):
    """`[T, hidden]` to the same, and the new past. Without a past it looks both ways."""

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        hidden, has_bias = config.hidden_size, config.convolution_bias
        self.reach = config.conv_kernel_size // 2
        self.pointwise_conv1 = Linear(hidden, 2 * hidden, initializer, has_bias, unit_axes=1)
        self.depthwise_conv = Depthwise(config.conv_kernel_size, hidden, initializer, has_bias)
        self.norm = (Norm if config.is_causal else BatchNorm)(hidden, _EPSILON)
        self.pointwise_conv2 = Linear(hidden, hidden, initializer, has_bias, unit_axes=1)

    def call(self, x: tf.Tensor, places: _Places, past: Any = None) -> tuple[tf.Tensor, Any]:
        x, gate = tf.split(self.pointwise_conv1(x), 2, 1)
        x *= tf.sigmoid(gate)
        if past is None:
            x = tf.pad(x * places.mask, [[self.reach, self.reach], [0, 0]])
        else:
            x = tf.concat([past, x], 0)
            past = _last_rows(x, past)
        return self.pointwise_conv2(_silu(self.norm(self.depthwise_conv(x)))), past


class ConformerBlock(Block):
    """`[T, hidden]` to the same. Its `past` is one row of each part of a `Past`, or nothing."""

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        self.feed_forward1 = FeedForward(config, initializer)
        self.self_attn = Attention(config, initializer)
        self.conv = Convolution(config, initializer)
        self.feed_forward2 = FeedForward(config, initializer)
        self.norm_feed_forward1, self.norm_self_att, self.norm_conv = (
            Norm(config.hidden_size, _EPSILON) for _ in range(3)
        )
        self.norm_feed_forward2 = Norm(config.hidden_size, _EPSILON)
        self.norm_out = Norm(config.hidden_size, _EPSILON)

    def call(self, x: tf.Tensor, places: _Places, *past: tf.Tensor) -> tuple[tf.Tensor, Any]:
        x += 0.5 * self.feed_forward1(self.norm_feed_forward1(x))
        attended, keys_and_values = self.self_attn(self.norm_self_att(x), places, *past[:1])
        x += attended
        convolved, gated = self.conv(self.norm_conv(x), places, *past[1:])
        x += convolved
        x += 0.5 * self.feed_forward2(self.norm_feed_forward2(x))
        return self.norm_out(x), (keys_and_values, gated)


class Encoder(Block):
    """A block's features `[M, bands]` to `[T, hidden]`, and a causal model's `Past` to the next.

    A causal model's block begins with a chunk. Padding never changes a result.
    """

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        self.config = config
        self.subsampling = Subsampling(config, initializer)
        self.blocks = [ConformerBlock(config, initializer) for _ in range(config.num_hidden_layers)]

    def call(self, features: tf.Tensor, span: Span, *past: tf.Tensor) -> tuple[tf.Tensor, Any]:
        x = self.subsampling(features, span)
        if self.config.scale_input:
            x *= math.sqrt(self.config.hidden_size)
        places, kept = self._places(ops.size_of(x), span), []
        pasts = [tf.unstack(part) for part in past]
        for index, block in enumerate(self.blocks):
            x, own = block(x, places, *(rows[index] for rows in pasts))
            kept.append(own)
        return x, Past(*map(tf.stack, zip(*kept, strict=True))) if past else ()

    def _places(self, frames: ops.Size, span: Span) -> _Places:
        config, hidden = self.config, self.config.hidden_size
        past = config.past_shapes[0][1] if config.is_causal else 0
        query, key = tf.expand_dims(tf.range(frames), 1), tf.range(-past, frames)
        end = config.frames_in(span.length)
        is_seen = tf.expand_dims((key >= -span.before) & (key < end), 0)
        if config.is_causal:
            first = query - query % config.chunk_frames
            is_seen &= (key >= first - config.past_frames) & (key < first + config.chunk_frames)

        distance = ops.as_float(past + frames - 1 - tf.range(past + 2 * frames))
        rates = np.float32(_LONGEST_WAVE ** -(np.arange(0, hidden, 2) / hidden))
        angles = tf.expand_dims(distance, 1) * rates
        distances = tf.reshape(tf.stack([tf.sin(angles), tf.cos(angles)], 2), [-1, hidden])
        return _Places(distances, tf.where(is_seen, 0.0, MASKED_SCORE), ops.as_float(query < end))


def _by_key(scores: tf.Tensor) -> tf.Tensor:
    """Scores `[heads, T, S + T]` by falling distance as `[heads, T, S]` by key."""
    heads, queries, columns = (ops.size_of(scores, axis) for axis in range(3))
    # Read in rows that are one shorter, each query's scores start a column earlier.
    flat = tf.reshape(scores, [heads, -1])[:, queries - 1 : queries * columns - 1]
    return tf.reshape(flat, [heads, queries, columns - 1])[:, :, : columns - queries]


def _last_rows(rows: tf.Tensor, example: tf.Tensor) -> tf.Tensor:
    return tf.reshape(rows[-example.shape[0] :], example.shape)


def _silu(x: tf.Tensor) -> tf.Tensor:
    return x * tf.sigmoid(x)
