"""HuBERT, MMS and fine-tunes of wav2vec2: small seeded models, saved and run by transformers."""

import json
import shutil

import keras
import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

import tfbias
from tests.models.conftest import TINY, VARIANTS
from tfbias.cli.main import main
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.lite_windows import score_recording
from tfbias.models.loading import suits_litert
from tfbias.models.registry import check_settings

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
AUDIO = np.random.default_rng(0).normal(0.05, 0.2, 9001).astype(np.float32)
# The last two differ only in their weights and in the order of their tokens.
LETTERS = {"eng": "ab", "cmn-script_simplified": "你好", "fra": "aéçb", "rus": "жилб"}


def shaken(parameters):
    """No weight keeps a neutral value, and the head is sure enough to outlast int8."""
    for name, parameter in parameters:
        parameter += (2.0 if name == "lm_head.weight" else 0.1) * torch.randn_like(parameter)


def save_peer(folder, kind, vocabulary, tokenizer_options=None, added=(), **settings):
    torch.manual_seed(0)
    (folder / "vocab.json").write_text(json.dumps(vocabulary))
    names = {"pad_token": "[PAD]", "unk_token": "[UNK]", **(tokenizer_options or {})}
    tokenizer = transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json", **names)
    tokenizer.add_tokens(list(added))
    settings = {**TINY, "vocab_size": len(tokenizer), **settings}
    config = getattr(transformers, f"{kind}Config")(pad_token_id=tokenizer.pad_token_id, **settings)
    peer = getattr(transformers, f"{kind}ForCTC")(config).eval().requires_grad_(False)
    shaken(peer.named_parameters())
    for part in (peer, tokenizer, transformers.Wav2Vec2FeatureExtractor()):
        part.save_pretrained(folder)
    return peer


def ids_of(letters):
    """As in Hugging Face's guide to fine-tuning, the blank comes last."""
    return {token: index for index, token in enumerate(["|", *letters, "[UNK]", "[PAD]"])}


def scores_of(peer):
    extractor = transformers.Wav2Vec2FeatureExtractor()
    inputs = extractor(AUDIO, sampling_rate=16000, return_tensors="pt").input_values
    return peer(inputs).logits[0].log_softmax(-1).detach().numpy()


def architecture_of(folder, language=None):
    return check_settings(Checkpoint(folder), language, None)


def assert_agrees(architecture, peer, tokenizer):
    """In the scores, and in what the likeliest token of each frame spells."""
    scores = architecture.load().score(AUDIO).numpy()
    np.testing.assert_allclose(scores, scores_of(peer), atol=3e-3)
    best, pieces = scores.argmax(1), architecture.vocabulary().pieces
    text = b"".join(pieces[token] for token in best[np.diff(best, prepend=-1) != 0]).decode()
    expected = tokenizer.decode(best)
    for silent in ("[UNK]", "<s>", "</s>"):
        expected = expected.replace(silent, "")
    assert text.split() == expected.split() != []


@pytest.mark.parametrize("change", [{"feat_proj_layer_norm": False}, VARIANTS["large"]])
def test_hubert(tmp_path, change):
    peer = save_peer(tmp_path, "Hubert", ids_of("abcdef"), **change)
    architecture = architecture_of(tmp_path)
    assert_agrees(architecture, peer, transformers.AutoTokenizer.from_pretrained(tmp_path))
    assert suits_litert("litert", architecture, {})
    architecture.load().save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_allclose(loaded.score(AUDIO), scores_of(peer), atol=3e-3)


def test_hubert_with_batch_norm_is_refused(tmp_path):
    save_peer(tmp_path, "Hubert", ids_of("ab"), conv_pos_batch_norm=True)
    with pytest.raises(InputError, match="conv_pos_batch_norm=True"):
        architecture_of(tmp_path).load()


def test_an_old_fine_tune_with_added_tokens_in_shards_of_half_precision(tmp_path):
    peer = save_peer(tmp_path, "Wav2Vec2", ids_of("ab"), added=["ñ", "ő"]).half()
    (tmp_path / "model.safetensors").unlink()
    old_names = {"parametrizations.weight.original0": "weight_g"}
    old_names["parametrizations.weight.original1"] = "weight_v"
    shards, places = [{}, {}], {}
    for index, (name, value) in enumerate(peer.state_dict().items()):
        for new, old in old_names.items():
            name = name.replace(new, old)
        shards[index % 2][name], places[name] = value, f"{index % 2}.bin"
    for index, shard in enumerate(shards):
        torch.save(shard, tmp_path / f"{index}.bin", _use_new_zipfile_serialization=bool(index))
    (tmp_path / "pytorch_model.bin.index.json").write_text(json.dumps({"weight_map": places}))
    architecture = architecture_of(tmp_path)
    assert_agrees(architecture, peer.float(), transformers.AutoTokenizer.from_pretrained(tmp_path))
    assert {"ñ".encode(), "ő".encode()} < set(architecture.vocabulary().pieces)


@pytest.fixture(scope="module")
def mms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mms")
    vocabularies = {code: ids_of(letters) for code, letters in LETTERS.items()}
    settings = {**VARIANTS["large"], "adapter_attn_dim": 16, "layer_norm_eps": 0.01}
    peer = save_peer(folder, "Wav2Vec2", vocabularies, {"target_lang": "eng"}, **settings)
    for code in ("cmn-script_simplified", "fra", "rus"):
        peer.lm_head = torch.nn.Linear(64, len(vocabularies[code])).requires_grad_(False)
        shaken(peer._get_adapters().items())
        adapter = peer._get_adapters()
        if code == "rus":
            torch.save(adapter, folder / "adapter.rus.bin")
        else:
            arrays = {name: value.numpy() for name, value in adapter.items()}
            save_file(arrays, folder / f"adapter.{code}.safetensors")
    return folder


def mms_peer(folder, language):
    peer = transformers.Wav2Vec2ForCTC.from_pretrained(folder)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    if language not in (None, "eng"):
        peer.load_adapter(language)
        tokenizer.set_target_lang(language)
    return peer, tokenizer


@pytest.mark.parametrize("language", [None, *LETTERS])
def test_mms(mms, language):
    assert_agrees(architecture_of(mms, language), *mms_peer(mms, language))


def test_each_adapter_is_converted_by_itself(mms):
    for language in ("fra", "rus"):
        recognizer = tfbias.Recognizer.from_pretrained(mms, language=language, runtime="litert")
        scores = score_recording(recognizer._lite.decoder.steps(), AUDIO, False)
        expected = scores_of(mms_peer(mms, language)[0])
        assert (scores.argmax(1) == expected.argmax(1)).mean() > 0.85
        assert set() < set(recognizer.transcribe(AUDIO).text) <= {" ", *LETTERS[language]}


def test_the_commands_take_the_language(mms, tmp_path, capsys, monkeypatch):
    (tmp_path / "names.txt").write_text("жил", "utf-8")
    model, check = (
        ["--model", str(mms), "--language"],
        ["check-phrases", str(tmp_path / "names.txt")],
    )
    assert (main([*check, *model, "rus"]), main([*check, *model, "cmn-script_simplified"])) == (
        0,
        1,
    )
    assert capsys.readouterr().out.startswith("жил\tжил\t1\n")
    exported = []
    monkeypatch.setattr(tfbias, "export_model", lambda source, *_, **__: exported.append(source))
    assert main(["export", str(tmp_path / "mms.tflite"), "--to", "tflite", *model, "rus"]) == 0
    assert "ж" in exported[0].decoder.vocabulary.tokens
    expected = scores_of(mms_peer(mms, "rus")[0])
    np.testing.assert_allclose(exported[0].model.score(AUDIO), expected, atol=3e-3)


@pytest.mark.parametrize(
    ("language", "message"),
    [
        ("fr", "ISO 639-3 codes, so give fra$"),
        ("fre", "so give fra$"),
        ("ru-RU", "so give rus$"),
        ("zh", "so give cmn-script_simplified$"),
        ("xyz", "codes: cmn-script_simplified, eng, fra, rus$"),
        ("../fra", "does not know"),
        (7, "language is 7"),
    ],
)
def test_a_wrong_code_gets_the_right_one(mms, language, message):
    with pytest.raises(InputError, match=message):
        tfbias.Recognizer.from_pretrained(mms, language=language)


def test_faulty_adapters_are_named(mms, tmp_path):
    folder = shutil.copytree(mms, tmp_path / "mms")
    path = folder / "adapter.fra.safetensors"
    weights, before = load_file(path), architecture_of(folder, "fra")._identity()
    bias = "wav2vec2.encoder.layers.1.adapter_layer.linear_2.bias"
    for message, changed in {
        f"lacks the weight {bias}": {k: v for k, v in weights.items() if k != bias},
        "lacks the weight lm_head": {bias: weights[bias]},
        "no part of an adapter": {**weights, "other": weights[bias]},
        "scores 3 tokens": {**weights, "lm_head.weight": weights["lm_head.weight"][:3]},
    }.items():
        save_file(changed, path)
        with pytest.raises(InputError, match=message):
            architecture_of(folder, "fra").load()
    save_file({**weights, bias: -weights[bias]}, path)
    assert architecture_of(folder, "fra")._identity() != before
    path.unlink()
    with pytest.raises(InputError, match=r"no adapter\.fra\.safetensors"):
        architecture_of(folder, "fra")
    (folder / "tokenizer_config.json").unlink()
    with pytest.raises(InputError, match="several languages; choose one with --language"):
        architecture_of(folder)
