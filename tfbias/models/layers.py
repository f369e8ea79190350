"""The layers that several models have."""

import math
from typing import Any

import keras
import tensorflow as tf

from tfbias.runtime import ops, subgraphs, weights

MASKED_SCORE = -1e9


def gelu(x: tf.Tensor) -> tf.Tensor:
    if subgraphs.are_collected():
        return subgraphs.gelu(x)
    # tf.nn.gelu goes through erfc, which is slower. TFLite fuses this form into its GELU op.
    return 0.5 * x * (1.0 + tf.math.erf(x * math.sqrt(0.5)))


def length_mask(x: tf.Tensor, lengths: tf.Tensor) -> tf.Tensor:
    """Returns float `[batch, time, 1]`: 1 where `x` `[batch, time, ...]` is not padding."""
    return tf.cast(tf.range(ops.size_of(x, 1))[None, :, None] < lengths[:, None, None], tf.float32)


def center_over_time(x: tf.Tensor, lengths: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Returns `x` `[batch, time, channels]` less its mean, and its variance `[batch, 1, channels]`.

    Both are taken over the first `lengths` `[batch]` steps.
    """
    mask = length_mask(x, lengths)
    shares = tf.transpose(mask, [0, 2, 1]) / tf.maximum(tf.reduce_sum(mask, 1, keepdims=True), 1.0)
    centered = x - tf.matmul(shares, x)
    return centered, tf.matmul(shares, tf.square(centered))


class Block(keras.layers.Layer):
    """A layer that makes its weights in `__init__`, since the config gives every shape."""

    # How PyTorch stores them: with the axes the other way, and so many groups on the outputs.
    is_transposed, groups = True, 1

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.built = True


class Linear(Block):
    """`[rows, inputs]` to `[rows, outputs]`. Two dimensions let the bias fuse into the product.

    Where it stands for a convolution of width 1, its kernel has so many `unit_axes` more.
    """

    def __init__(
        self, inputs: int, outputs: int, initializer: str, has_bias: bool = True, unit_axes: int = 0
    ) -> None:
        super().__init__()
        shape = (*[1] * unit_axes, inputs, outputs)
        self.weight = self.add_weight(shape=shape, initializer=initializer)
        self.bias = self.add_weight(shape=(outputs,), initializer="zeros") if has_bias else None

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return weights.product(x, self.weight, self.bias)


class Norm(Block):
    """Normalises `[..., channels]` over its channels or, given `lengths`, each one over time."""

    def __init__(self, channels: int, epsilon: float) -> None:
        super().__init__()
        self.epsilon = epsilon
        self.weight = self.add_weight(shape=(channels,), initializer="ones")
        self.bias = self.add_weight(shape=(channels,), initializer="zeros")

    def call(self, x: tf.Tensor, lengths: tf.Tensor | None = None) -> tf.Tensor:
        if lengths is not None:
            return self.scaled(*center_over_time(x, lengths))
        centered = x - tf.reduce_mean(x, -1, keepdims=True)
        variance = tf.reduce_mean(tf.square(centered), -1, keepdims=True)
        return centered * tf.math.rsqrt(variance + self.epsilon) * self.weight + self.bias

    def scaled(self, centered: tf.Tensor, variance: tf.Tensor) -> tf.Tensor:
        """The norm over time, given what `center_over_time` does."""
        return centered * (tf.math.rsqrt(variance + self.epsilon) * self.weight) + self.bias
