import numpy as np
import tensorflow as tf

from tfbias.runtime import conversion, weights


def test_weights_that_int8_leaves_out_are_not_saved_for_the_converter(tmp_path):
    kernel, scale = tf.Variable(np.ones((64, 32), np.float32)), tf.Variable([2.0] * 32)
    signature = conversion.Signature(
        lambda inputs: {"y": weights.product(inputs["x"], kernel) * scale},
        {"x": tf.TensorSpec([None, 64])},
    )
    with weights.left_out(weights.Int8Weights()):
        conversion.save(tmp_path, {"run": signature}, {})
    stored = tf.train.list_variables(str(tmp_path / "variables" / "variables"))
    assert [shape for _, shape in stored if shape] == [[32]]
