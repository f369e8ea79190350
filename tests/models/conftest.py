import numpy as np
import pytest

TINY = {
    "vocab_size": 11,
    "hidden_size": 64,
    "intermediate_size": 128,
    "num_hidden_layers": 2,
    "num_attention_heads": 4,
    "conv_dim": (32,) * 7,
    "num_conv_pos_embeddings": 16,
    "num_conv_pos_embedding_groups": 2,
}
VARIANTS = {
    "base": {},
    "large": {"feat_extract_norm": "layer", "do_stable_layer_norm": True, "conv_bias": True},
}


@pytest.fixture(scope="session", params=VARIANTS)
def settings(request):
    """A tiny config of each variant, under the names that transformers uses."""
    return {**TINY, **VARIANTS[request.param]}


@pytest.fixture(scope="session")
def model(settings):
    import keras

    from tfbias.models.wav2vec2.model import Wav2Vec2, Wav2Vec2Config

    keras.utils.set_random_seed(0)
    return Wav2Vec2(Wav2Vec2Config(**settings))


@pytest.fixture(scope="session")
def to_tflite():
    """Converts a function of one waveform with builtin ops only, giving the model's bytes."""
    import tensorflow as tf

    def convert(function, quantize=False):
        traced = tf.function(function, input_signature=[tf.TensorSpec([None], name="audio")])
        converter = tf.lite.TFLiteConverter.from_concrete_functions(
            [traced.get_concrete_function()]
        )
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
        converter.optimizations = [tf.lite.Optimize.DEFAULT] if quantize else []
        return converter.convert()

    return convert


@pytest.fixture(scope="session")
def lite_runner():
    """Turns a converted model into a function of one waveform."""
    from ai_edge_litert.interpreter import Interpreter

    def load(content):
        interpreter = Interpreter(model_content=content)

        def run(waveform):
            audio = interpreter.get_input_details()[0]["index"]
            interpreter.resize_tensor_input(audio, waveform.shape)
            interpreter.allocate_tensors()
            interpreter.set_tensor(audio, waveform)
            interpreter.invoke()
            output = interpreter.get_output_details()[0]
            if 0 in output["shape"]:  # get_tensor refuses an empty tensor.
                return np.zeros(output["shape"])
            return interpreter.get_tensor(output["index"])

        return run

    return load
