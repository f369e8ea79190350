import keras
import numpy as np
import pytest
import tensorflow as tf
from tensorflow.lite.python.schema_py_generated import BuiltinOperator

from tests.export import clients
from tfbias.runtime import conversion, int8_scales, internals, weights

WIDTH = 48
RANDOM = np.random.default_rng(0)
# One scale for all outputs would round the small ones to nothing. The last is a dead unit's.
SIZES = np.append(np.logspace(-4, 1, WIDTH - 1), 1e-39)
KERNEL = tf.Variable((RANDOM.normal(size=(WIDTH, WIDTH)) * SIZES).astype(np.float32))
BIAS = tf.Variable(np.append(RANDOM.normal(size=WIDTH - 1) * SIZES[:-1], 3).astype(np.float32))
X = RANDOM.normal(size=(5, WIDTH)).astype(np.float32)


def products(inputs):
    x = inputs["x"]
    _, looped = tf.while_loop(
        lambda step, _: step < inputs["steps"],
        lambda step, total: (step + 1, total + weights.product(x, KERNEL, BIAS)),
        (0, tf.zeros_like(x)),
    )
    return {
        "plain": weights.product(x * 2, KERNEL),
        "relu": tf.nn.relu(weights.product(x * 3, KERNEL, BIAS)),
        "computed_bias": weights.product(x * 4, KERNEL) + x[0] * BIAS,
        "looped": looped,
    }


def converted(function, specs, by_converter):
    int8 = None if by_converter else weights.Int8Weights()
    with weights.left_out(int8):
        signatures = {"main": conversion.Signature(function, specs)}
        return conversion.convert(signatures, int8=int8, rounds_all=by_converter)


def written(model, path):
    path.write_bytes(conversion.as_bytes(model))
    return path


@pytest.mark.parametrize("rows", [None, len(X)])
@pytest.mark.parametrize("by_converter", [False, True])
def test_each_output_keeps_its_scale_in_the_old_runtime(tmp_path, by_converter, rows):
    specs = {"x": tf.TensorSpec([rows, WIDTH]), "steps": tf.TensorSpec([], tf.int32)}
    model, inputs = converted(products, specs, by_converter), {"x": X, "steps": np.array(2, "i4")}
    before = clients.litert_client(written(model, tmp_path / "before")).run("main", inputs)
    int8_scales.move_out_of_products(model)
    path, exact = written(model, tmp_path / "after"), products(inputs)

    with clients.tflite_runtime_client(path) as old_runtime:
        for export in (clients.litert_client(path), old_runtime):
            for name, values in export.run("main", inputs).items():
                sizes = np.maximum(np.abs(exact[name]).max(0), 10 * SIZES) + 1e-20
                np.testing.assert_allclose((values - exact[name]) / sizes, 0, atol=0.08)
                np.testing.assert_allclose((values - before[name]) / sizes, 0, atol=0.05)
    signatures = [t.shapeSignature for graph in model.subgraphs for t in graph.tensors]
    assert any(s is not None and -1 in s for s in signatures) == (rows is None)


def test_the_public_converter_gives_the_same_numbers(tmp_path, monkeypatch):
    specs = {"x": tf.TensorSpec([None, WIDTH]), "steps": tf.TensorSpec([], tf.int32)}
    outputs = []
    for is_tested in (True, False):
        monkeypatch.setattr(internals, "available", is_tested)
        path = written(converted(products, specs, by_converter=False), tmp_path / f"{is_tested}")
        outputs.append(
            clients.litert_client(path).run("main", {"x": X, "steps": np.array(2, "i4")})
        )
    np.testing.assert_equal(*outputs)


def test_xnnpack_still_takes_the_products(tmp_path):
    def function(inputs):
        return {"y": weights.product(inputs["x"], KERNEL, BIAS)}

    model = converted(function, {"x": tf.TensorSpec(X.shape)}, by_converter=False)
    int8_scales.move_out_of_products(model)
    interpreter = clients.litert_client(written(model, tmp_path / "model")).interpreter
    interpreter.allocate_tensors()
    (delegated,) = (op for op in interpreter._get_ops_details() if op["op_name"] == "DELEGATE")
    (graph,) = model.subgraphs
    assert {*graph.inputs} <= {*delegated["inputs"]} and [*graph.outputs] == [*delegated["outputs"]]


def test_common_keras_layers_run_in_the_old_runtime(tmp_path):
    keras.utils.set_random_seed(0)
    frames = keras.Input([len(X), WIDTH], batch_size=1)
    x = keras.layers.Conv1D(64, 3, padding="same", activation="relu")(frames)
    x = keras.layers.DepthwiseConv1D(17, padding="same")(x) + x
    x = keras.layers.MultiHeadAttention(2, 32)(x, x) + x
    x = keras.layers.Embedding(WIDTH, 64)(keras.ops.cast(frames[:, :, 0] + 9, "int32")) + x
    x = keras.layers.GRU(64, return_sequences=True)(x)
    x = keras.layers.LSTM(64, return_sequences=True)(x)
    layers = keras.Model(frames, keras.layers.Dense(32, "relu6")(x))

    specs = {"x": tf.TensorSpec([1, *X.shape])}
    model = converted(lambda inputs: {"y": layers(inputs["x"])}, specs, by_converter=True)
    assert (BuiltinOperator.FULLY_CONNECTED, 12) in [
        (code.builtinCode, code.version) for code in model.operatorCodes
    ]
    int8_scales.move_out_of_products(model)
    with clients.tflite_runtime_client(written(model, tmp_path / "model")) as old_runtime:
        exact = layers(X[None]).numpy()
        result = old_runtime.run("main", {"x": X[None]})["y"]
    np.testing.assert_allclose(result, exact, atol=0.05 * exact.max())
