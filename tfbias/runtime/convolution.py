"""Convolution over time, as a matrix product with patches.

TensorFlow's own op has two faults. With oneDNN on, it can fall back to a kernel that is hundreds
of times slower. And under int8, TFLite gives it one scale for a whole recording, which changes the
best token of a frame in six; a product gets a scale for each patch.
"""

import tensorflow as tf


def convolve(x: tf.Tensor, kernel: tf.Tensor, stride: int = 1) -> tf.Tensor:
    """`[batch, time, inputs]` to `[batch, steps, outputs]`, without padding.

    The kernel is `[width, inputs, outputs]`.
    """
    width, inputs, outputs = kernel.shape
    steps = (tf.shape(x)[1] - width) // stride + 1
    taps = tf.range(steps)[:, None] * stride + tf.range(width)
    patches = tf.reshape(tf.gather(x, taps, axis=1), [-1, width * inputs])
    return tf.reshape(tf.matmul(patches, tf.reshape(kernel, [-1, outputs])), [-1, steps, outputs])
