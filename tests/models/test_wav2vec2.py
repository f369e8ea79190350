import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from safetensors.numpy import load_file, save_file

from tfbias.audio.reading import read_audio
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.wav2vec2.model import Wav2Vec2


def noise(samples):
    return np.random.default_rng(samples).normal(0.05, 0.2, samples).astype(np.float32)


def save_peer(folder, settings, do_normalize=True, **save_options):
    """Saves a transformers model in which no weight keeps a neutral value."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.manual_seed(0)
    peer = transformers.Wav2Vec2ForCTC(transformers.Wav2Vec2Config(**settings)).eval()
    peer.requires_grad_(False)
    for parameter in peer.parameters():
        parameter += 0.1 * torch.randn_like(parameter)
    extractor = transformers.Wav2Vec2FeatureExtractor(do_normalize=do_normalize)
    peer.save_pretrained(folder, **save_options)
    extractor.save_pretrained(folder)
    return peer, extractor


@pytest.mark.parametrize(("do_normalize", "position_width"), [(True, 16), (False, 7)])
def test_agrees_with_transformers(tmp_path, settings, do_normalize, position_width):
    settings = {**settings, "num_conv_pos_embeddings": position_width}
    peer, extractor = save_peer(tmp_path, settings, do_normalize, max_shard_size="100KB")
    model = Wav2Vec2.from_checkpoint(Checkpoint(tmp_path))
    audio = noise(9001)
    inputs = extractor(audio, sampling_rate=16000, return_tensors="pt").input_values

    np.testing.assert_allclose(
        model.score(audio), peer(inputs).logits[0].log_softmax(-1), atol=2e-4
    )
    hidden, _ = model.encode(audio[None], [len(audio)])
    np.testing.assert_allclose(hidden, peer.wav2vec2(inputs).last_hidden_state, atol=2e-4)


def test_real_model_gives_the_stored_log_probs(shared):
    model = Wav2Vec2.from_checkpoint(Checkpoint("facebook/wav2vec2-base-960h"))
    assert model.frame_seconds == 0.02
    stored = np.load(shared / "librispeech/dev-other.log_probs.npz")
    paths = [p for p in sorted((shared / "librispeech/audio").iterdir()) if p.stem in stored]
    for path in (paths[3], paths[100], paths[200]):
        scores = model.score(read_audio(path))
        np.testing.assert_allclose(scores, stored[path.stem], rtol=1e-3, atol=0.01)


@pytest.fixture(scope="module")
def traced(model):
    signature = [tf.TensorSpec([None, None]), tf.TensorSpec([None], tf.int32)]
    return tf.function(lambda audio, lengths: model(audio, lengths), input_signature=signature)


@hypothesis_settings(max_examples=20)
@given(st.lists(st.integers(0, 4000), min_size=1, max_size=3), st.sampled_from([0, 9, np.nan]))
def test_padding_changes_nothing(model, traced, lengths, padding):
    batch = np.full([len(lengths), max(lengths) + 700], padding, np.float32)
    for row, length in zip(batch, lengths, strict=True):
        row[:length] = noise(length)
    log_probs, frame_lengths = traced(batch, lengths)
    assert np.isfinite(log_probs).all()
    for scores, frames, length in zip(log_probs, frame_lengths, lengths, strict=True):
        np.testing.assert_allclose(scores[:frames], model.score(noise(length)), atol=1e-4)


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (1, 0), (399, 0), (400, 1), (720, 2)])
def test_short_audio_in_one_trace(model, samples, frames):
    assert model.score(noise(samples)).shape == (frames, 11)
    assert model.score.experimental_get_tracing_count() == 1


def test_keras_round_trip(model, tmp_path):
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(loaded.score(noise(2000)), model.score(noise(2000)))


def test_int8_tflite_is_smaller_and_close(model, to_tflite, lite_runner):
    plain, quantized = to_tflite(model.score), to_tflite(model.score, quantize=True)
    weight_bytes = 4 * model.count_params()
    assert len(plain) - len(quantized) > 0.65 * weight_bytes
    run = lite_runner(quantized)
    for samples in (3000, 8000):
        np.testing.assert_allclose(run(noise(samples)), model.score(noise(samples)), atol=0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"architectures": ["Wav2Vec2ForPreTraining"]}, "is a Wav2Vec2ForPreTraining"),
        ({"hidden_act": "relu"}, "hidden_act='relu'"),
        ({"add_adapter": True}, "add_adapter=True"),
    ],
)
def test_unsupported_model_is_refused_before_its_weights(tmp_path, change, message):
    config = {"architectures": ["Wav2Vec2ForCTC"], **change}
    (tmp_path / "config.json").write_text(json.dumps(config))
    (tmp_path / "preprocessor_config.json").write_text("{}")
    with pytest.raises(InputError, match=message):
        Wav2Vec2.from_checkpoint(Checkpoint(tmp_path))


def test_weights_that_do_not_fit_are_named(tmp_path, settings):
    save_peer(tmp_path, settings)
    weights = load_file(tmp_path / "model.safetensors")
    save_file({**weights, "lm_head.bias": np.zeros(3)}, tmp_path / "model.safetensors")
    with pytest.raises(InputError, match=r"lm_head.bias has shape \(3,\)"):
        Wav2Vec2.from_checkpoint(Checkpoint(tmp_path))
    del weights["lm_head.weight"]
    save_file(weights, tmp_path / "model.safetensors")
    with pytest.raises(InputError, match=r"lacks the weight lm_head\.weight"):
        Wav2Vec2.from_checkpoint(Checkpoint(tmp_path))
