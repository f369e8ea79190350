"""The network, against transformers, and what a checkpoint's small files say."""

import json
import shutil

import numpy as np
import pytest
import tensorflow as tf
from safetensors.numpy import load_file, save_file

import tfbias
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import check_settings
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens

SETTINGS = {
    **{"vocab_size": 40, "d_model": 16, "max_source_positions": 50, "max_target_positions": 12},
    **{"encoder_layers": 1, "encoder_attention_heads": 2, "encoder_ffn_dim": 24},
    **{"decoder_layers": 2, "decoder_attention_heads": 4, "decoder_ffn_dim": 20},
    **dict.fromkeys(["pad_token_id", "bos_token_id", "eos_token_id", "decoder_start_token_id"], 0),
    "num_mel_bins": 128,
}
CONTROLS = ["endoftext", "startoftranscript", "en", "de", "translate", "transcribe", "nospeech"]
TOKENS = ["a", "Ġb", *(f"<|{name}|>" for name in [*CONTROLS, "notimestamps"])]


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    """A tiny transformers model in which no weight keeps a neutral value, and its folder."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.manual_seed(0)
    model = transformers.WhisperForConditionalGeneration(transformers.WhisperConfig(**SETTINGS))
    for parameter in model.eval().requires_grad_(False).parameters():
        parameter += 0.2 * torch.randn_like(parameter)
    folder = tmp_path_factory.mktemp("whisper")
    model.save_pretrained(folder)
    return model, folder


def test_agrees_with_transformers_at_once_and_token_by_token(peer):
    import torch
    import transformers

    audio = np.random.default_rng(0).normal(0, 0.1, 11111).astype(np.float32)
    tokens = np.array([3, 9, 9, 31, 4], np.int32)
    extractor = transformers.WhisperFeatureExtractor(feature_size=128, chunk_length=1)
    features = extractor(audio, sampling_rate=16000, return_tensors="pt").input_features
    expected = peer[0](features, decoder_input_ids=torch.tensor(tokens[None]).long()).logits[0]

    model = Whisper.from_checkpoint(Checkpoint(peer[1]))
    np.testing.assert_allclose(model(tf.constant(audio), tf.constant(tokens)), expected, atol=2e-4)

    # Two hypotheses share one pool, in which each sees the first two tokens and its own.
    heard = model.decoder.kv_cache(model.encode_clip(audio))
    cache, mask = model.decoder.read(tf.constant(tokens[:2]), heard).cache, np.zeros((2, 2))
    for index in range(2, len(tokens)):
        mask = np.hstack([mask, -1e9 * (1 - np.eye(2))]).astype(np.float32)
        both = tf.constant([7, tokens[index]]), tf.constant([index] * 2)
        hidden, cache, _ = model.decoder(*both, tf.constant(mask), heard, cache)
        np.testing.assert_allclose(model.decoder.logits(hidden)[1], expected[index], atol=2e-4)
    assert Whisper.from_config(model.get_config()).config == model.config


@pytest.mark.parametrize(
    ("change", "dropped", "message"),
    [
        ({"decoder_ffn_dim": 21}, None, r"fc\d\.\w+ has shape"),
        ({"activation_function": "relu"}, None, "activation_function='relu'"),
        ({"quantization_config": {"load_in_8bit": True}}, None, "is quantized"),
        ({}, "model.encoder.conv2.bias", "lacks the weight model.encoder.conv2.bias"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_named(peer, tmp_path, change, dropped, message):
    shutil.copytree(peer[1], tmp_path, dirs_exist_ok=True)
    config = json.loads((tmp_path / "config.json").read_text())
    (tmp_path / "config.json").write_text(json.dumps(config | change))
    weights = load_file(peer[1] / "model.safetensors")
    save_file({k: v for k, v in weights.items() if k != dropped}, tmp_path / "model.safetensors")
    with pytest.raises(InputError, match=message):
        Whisper.from_checkpoint(Checkpoint(tmp_path))


def test_tied_weights_in_a_pytorch_file(peer, tmp_path):
    import torch

    shutil.copy(peer[1] / "config.json", tmp_path)
    state, table = peer[0].state_dict(), "model.decoder.embed_tokens.weight"

    def load(state):
        torch.save(state, tmp_path / "pytorch_model.bin")
        return Whisper.from_checkpoint(Checkpoint(tmp_path))

    expected = Whisper.from_checkpoint(Checkpoint(peer[1])).get_weights()
    for dropped in (None, table):
        loaded = load({name: value for name, value in state.items() if name != dropped})
        np.testing.assert_equal(loaded.get_weights(), expected)
    with pytest.raises(InputError, match=r"proj_out\.weight that differs"):
        load({**state, "proj_out.weight": state[table] + 1})


def without_weights(folder, tokens=TOKENS, **change):
    config = {"architectures": ["WhisperForConditionalGeneration"], "is_multilingual": True}
    (folder / "config.json").write_text(json.dumps({**config, "vocab_size": len(tokens), **change}))
    (folder / "vocab.json").write_text(json.dumps({token: i for i, token in enumerate(tokens)}))
    return Checkpoint(folder)


@pytest.mark.parametrize(
    ("change", "language", "task", "prompt"),
    [
        ({}, None, None, [["en", "de"], ["transcribe", "notimestamps"]]),
        ({}, "DE-ch", "translate", [["de"], ["translate", "notimestamps"]]),
        ({"is_multilingual": False}, "en", None, [[], ["notimestamps"]]),
    ],
)
def test_language_and_task_become_the_prompt(tmp_path, change, language, task, prompt):
    checkpoint = without_weights(tmp_path, **change)
    tokens = WhisperTokens.from_checkpoint(checkpoint, language, task)
    choices = tokens.languages if tokens.language < 0 else [tokens.language]
    assert [[TOKENS[i][2:-2] for i in ids] for ids in (choices, tokens.settings)] == prompt
    assert check_settings(checkpoint, None, None).vocabulary().pieces == (b"a", b" b", b"")


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"language": "Klingon"}, "language is 'Klingon'.*de, en"),
        ({}, {"language": 7}, "language is 7"),
        ({}, {"task": "summarise"}, "task is 'summarise'"),
        ({"is_multilingual": False}, {"language": "de"}, "language is 'de'"),
        ({"is_multilingual": False}, {"task": "translate"}, "knows only English"),
        ({"vocab_size": 5}, {}, "scores 5 tokens"),
        ({"vocab_size": 1513}, {}, "names only 10 with its added tokens"),
        ({"tokens": TOKENS[::-1]}, {}, "control tokens in their order"),
        ({"architectures": ["Wav2Vec2ForCTC"]}, {"language": "en"}, "cannot be told one"),
        ({"architectures": ["BertModel"]}, {}, "BertModel, which is not supported"),
    ],
)
def test_bad_settings_are_refused_before_the_weights_load(tmp_path, change, settings, message):
    checkpoint = without_weights(tmp_path, **change)
    with pytest.raises(InputError, match=message):
        check_settings(checkpoint, settings.get("language"), settings.get("task"))
    with pytest.raises(InputError, match=message):
        tfbias.Recognizer.from_pretrained(tmp_path, **settings)
