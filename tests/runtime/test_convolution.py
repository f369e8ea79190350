import numpy as np
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfbias.runtime.convolution import convolve

_SIZES = st.integers(1, 5)


@given(_SIZES, _SIZES, _SIZES, _SIZES, _SIZES, st.integers(0, 12))
def test_equals_tensorflows_convolution(batch, width, inputs, outputs, stride, spare_steps):
    generator = np.random.default_rng(0)
    x = generator.standard_normal((batch, width + spare_steps, inputs), np.float32)
    kernel = generator.standard_normal((width, inputs, outputs), np.float32)
    expected = tf.nn.conv1d(x, kernel, stride, "VALID")
    np.testing.assert_allclose(convolve(x, kernel, stride), expected, atol=1e-4, strict=True)
