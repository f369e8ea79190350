"""Parakeet and Nemotron against transformers, on random weights."""

import functools
import json
import math
import re
import shutil

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given, settings
from hypothesis import strategies as st

import tfbias
from benchmarks import parakeet as check
from tests.parakeets import KINDS, SPEECH, write_checkpoint
from tests.streams import chunks_of
from tfbias.audio.reading import read_audio
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.parakeet.config import ParakeetConfig, settings_of
from tfbias.models.parakeet.model import Nemotron, Parakeet
from tfbias.models.pretrained import stored_shape
from tfbias.models.registry import check_settings
from tfbias.runtime import litert, rooms
from tfbias.runtime.runner import traced

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")

RATE, FRAME = 16000, 1280
CALL = read_audio(SPEECH)
LONG = np.resize(CALL, 40 * RATE) * np.linspace(1, 0.2, 40 * RATE, dtype=np.float32)


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    return functools.cache(lambda kind: write_checkpoint(tmp_path_factory.mktemp(kind), kind))


@pytest.fixture(scope="module")
def model_of(folder_of):
    return functools.cache(lambda kind: architecture_of(folder_of(kind)).load())


def architecture_of(folder):
    return check_settings(Checkpoint(folder), None, None)


def assert_agrees(folder, model, waveforms):
    vocabulary, readings = architecture_of(folder).vocabulary(), []
    for waveform, theirs in zip(
        waveforms, check.read_in_transformers(folder, waveforms), strict=True
    ):
        readings.append(check.read_in_keras(model, vocabulary, waveform))
        np.testing.assert_allclose(readings[-1].features, theirs.features, atol=5e-3)
        assert check.difference(readings[-1].frames, theirs.frames) < 5e-4
        assert readings[-1].text == theirs.text
    assert len(set(readings[0].text)) > 4


@pytest.mark.parametrize("kind", KINDS)
def test_features_frames_and_greedy_text_are_those_of_transformers(kind, folder_of, model_of):
    waveforms = [CALL, CALL[3000:][: 14 * FRAME], CALL[9000:9500]]
    assert_agrees(folder_of(kind), model_of(kind), waveforms)


def test_nemotron_in_several_blocks_and_in_another_shape(tmp_path):
    shape = {"subsampling_factor": 4, "sliding_window": 3, "default_num_lookahead_tokens": 4}
    write_checkpoint(tmp_path, "nemotron", num_hidden_layers=1, **shape)
    assert_agrees(tmp_path, architecture_of(tmp_path).load(), [LONG[: 7 * RATE]])


_NEWER = {"num_mel_bins": 128, "attention_bias": False, "convolution_bias": False}


@pytest.mark.parametrize(
    ("kind", "encoder", "file_bytes"),
    [("tdt", _NEWER, 2_508_311_120), ("nemotron", _NEWER, 2_472_413_604), ("ctc", {}, None)],
    ids=["parakeet-tdt-0.6b-v3", "nemotron-speech-streaming-en-0.6b", "the defaults of CTC"],
)
def test_names_and_shapes_at_the_published_size(kind, encoder, file_bytes, tmp_path):
    model_class, config_class = (getattr(transformers, name) for name in KINDS[kind])
    with torch.device("meta"):
        reference = model_class(config_class(encoder_config=encoder))
    theirs = {name: tuple(value.shape) for name, value in reference.state_dict().items()}
    theirs = {name: shape for name, shape in theirs.items() if "num_batches" not in name}
    if file_bytes:  # The rest of the published model.safetensors is its header.
        assert 50_000 < file_bytes - 4 * sum(map(math.prod, theirs.values())) < 100_000

    # One layer stands for all, which spares 2 GB. All else is left to the defaults.
    config = {"architectures": KINDS[kind][:1], "encoder_config": {"num_hidden_layers": 1}}
    config["encoder_config"] |= encoder
    (tmp_path / "config.json").write_text(json.dumps(config))
    (tmp_path / "processor_config.json").write_text("{}")
    shape = ParakeetConfig.from_dict(settings_of(Checkpoint(tmp_path)))
    slots = (Nemotron if shape.is_causal else Parakeet)(shape, "zeros")._slots_by_name()
    assert theirs == {
        name.replace("encoder.layers.0.", f"encoder.layers.{layer}."): stored_shape(*slot)
        for name, slot in slots.items()
        for layer in range(ParakeetConfig.num_hidden_layers)
    }


@pytest.mark.parametrize("kind", KINDS)
def test_the_blank_is_the_models_whatever_the_tokenizer_calls_it(kind, folder_of):
    vocabulary = architecture_of(folder_of(kind)).vocabulary()
    assert vocabulary.blank == len(vocabulary) - 1 == vocabulary.pieces.index(b"z") + 1
    assert {b" Call", b" call", b"."} < set(vocabulary.pieces)
    assert not any(b"<" in piece for piece in vocabulary.pieces)


def test_only_ctc_takes_a_word_graph(folder_of, model_of):
    decoder = architecture_of(folder_of("ctc")).decoder(model_of("ctc"))
    assert isinstance(decoder, tfbias.CTCDecoder) and decoder.options.frame_seconds == 0.08
    with pytest.raises(tfbias.InputError, match="cannot use one"):
        tfbias.Recognizer.from_pretrained(folder_of("tdt"), graph="graph")


@pytest.fixture(scope="module")
def front_end_of(model_of):
    specs = tf.TensorSpec([None]), tf.TensorSpec([], tf.int32)

    def trace(kind):
        graph = traced(model_of(kind).front_end, *specs)

        def frames_of(waveform):
            frames, count = graph(tf.constant(waveform), tf.constant(len(waveform)))
            return frames.numpy()[:count]

        return frames_of

    return functools.cache(trace)


@settings(max_examples=25)
@given(st.integers(0, 13 * RATE), st.lists(st.sampled_from([0, 1, 199, 1280, 8000]), max_size=30))
@example(159, [])
@example(160, [])
@example(2 * FRAME + 200, [2 * FRAME + 199])
@example(138 * FRAME, [])
def test_any_chunking_gives_the_frames_of_the_whole(model_of, front_end_of, samples, sizes):
    waveform, encoder = LONG[:samples], model_of("nemotron").chunk_encoder()
    encoder.feed(CALL[:5000])
    encoder.finish()
    frames = np.concatenate([*map(encoder.feed, chunks_of(waveform, sizes)), encoder.finish()])
    np.testing.assert_allclose(frames, front_end_of("nemotron")(waveform), atol=2e-3)
    assert len(model_of("nemotron")._runner.functions) == 1


def test_a_chunk_comes_as_soon_as_it_is_heard_and_little_is_kept(model_of):
    encoder = model_of("nemotron").chunk_encoder()
    assert len(encoder.feed(LONG[: 2 * FRAME + 199])) == 0
    assert len(encoder.feed(LONG[:1])) == 3
    for chunk in np.array_split(LONG, 9):
        encoder.feed(chunk)
        assert len(encoder._samples) < 6 * FRAME
    assert model_of("tdt").chunk_encoder() is None


@pytest.mark.parametrize(("kind", "seconds"), [("ctc", 3), ("tdt", 40), ("nemotron", 13)])
def test_padding_under_fixed_shapes_changes_nothing(kind, seconds, model_of, front_end_of):
    room = seconds * RATE
    with rooms.fixed():
        graph = traced(model_of(kind).front_end, tf.TensorSpec([room]), tf.TensorSpec([], tf.int32))
    for length in (0, 159, 160, 9 * FRAME + 170, room - 7000, room):
        frames, count = graph(
            tf.constant(np.pad(LONG[:length], (0, room - length))), tf.constant(length)
        )
        np.testing.assert_allclose(frames[:count], front_end_of(kind)(LONG[:length]), atol=5e-3)


def test_a_long_recording_is_two_windows_joined_in_their_overlap(model_of):
    model = model_of("tdt")
    frames = model(LONG).numpy()
    # 500 frames, of which the windows share 75.
    first, second = model.score(LONG[: 287 * FRAME + 160]), model.score(LONG[213 * FRAME :])
    seam = int(np.isclose(frames[:288], first, atol=1e-4).all(1).sum())
    assert 213 + 25 <= seam < 213 + 50
    np.testing.assert_allclose(frames[seam:], second[seam - 213 :], atol=1e-4)


@pytest.mark.parametrize("kind", ["tdt", "nemotron"])
def test_keras_saves_and_loads_it(kind, model_of, tmp_path):
    model_of(kind).save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    assert loaded.config == model_of(kind).config
    for ours, theirs in zip(loaded.get_weights(), model_of(kind).get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("config", '"hidden_act": "silu"', '"hidden_act": "gelu"', "hidden_act='gelu'"),
        ("config", '"hidden_act": "relu"', '"hidden_act": "tanh"', "joint_hidden_act='tanh'"),
        ("config", '"attention_bias": false', '"attention_bias": true', "lacks the weight"),
        ("config", '"intermediate_size": 48', '"intermediate_size": 40', "implies"),
        ("config", '"sliding_window": 8', '"sliding_window": -1', "sliding_window=-1"),
        ("processor_config", '"n_fft": 512', '"n_fft": 400', "n_fft=400"),
        ("processor_config", '"feature_size": 128', '"feature_size": 80', "128 mel bands"),
        ("tokenizer", '"y":', '"z":', "no token has id"),
    ],
)
def test_a_checkpoint_that_cannot_run_is_named(file, old, new, message, folder_of, tmp_path):
    path = shutil.copytree(folder_of("nemotron"), tmp_path / "model") / f"{file}.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.Recognizer.from_pretrained(path.parent)


def test_the_command_that_checks_a_checkpoint(folder_of, capsys, monkeypatch):
    arguments = [str(folder_of("nemotron"))]
    monkeypatch.setattr(check, "MOST_CHANGED_LETTERS", 0.3)  # Random weights leave close calls.
    assert check.main(arguments) == 0
    assert capsys.readouterr().out.count(": passed") == 3
    monkeypatch.setattr("tfbias.models.parakeet.features._POWER_FLOOR", 1e-5)
    assert check.main(arguments) == 1


def test_phrases_and_carriers_in_litert(folder_of):
    recognizer = tfbias.Recognizer.from_pretrained(folder_of("tdt"), runtime="litert")

    def transcribe(audio, *phrases, category="other"):
        return recognizer.transcribe(audio, [*phrases, tfbias.Prefix("call", category)])

    name = tfbias.Phrase("Bob", category="contact", weight=4)
    plain, listed = transcribe(LONG), transcribe(LONG, name)
    carried = transcribe(LONG, name, category="contact")
    assert "Bob" not in plain.text and "call Bob" in carried.text
    assert plain.score < listed.score < carried.score
    assert 35 < plain.words[-1].start < 40
    assert transcribe(CALL[:0]).text == transcribe(CALL[:159]).text == ""


@pytest.fixture(scope="module")
def tdt(folder_of):
    return tfbias.Recognizer.from_pretrained(folder_of("tdt"), runtime="tensorflow", beam_size=4)


def test_a_phrase_earns_half_the_matchers_strength(tdt):
    frames = tdt.model(LONG).numpy()
    plain, listed = (tdt.decoder.with_boost(b).decode(frames, ["Call"]) for b in (0, 0.001))
    said = re.findall(r"\bcall\b", plain.text.lower())
    assert plain.text == listed.text and said
    bonus = 0.001 * len(said) * 0.5 * 2.9 * len("call")
    assert listed.score - plain.score == pytest.approx(bonus, rel=0.1)


def test_audio_to_text_in_tflite(tdt, tmp_path):
    tfbias.export_model(tdt, tmp_path / "tdt.tflite", to="tflite", signatures=[])
    run, expected = litert.load(tmp_path / "tdt.tflite"), tdt.transcribe(LONG, ["Call"])
    text = run("serving_default", audio=LONG, phrases=list(b"Call"))["text"]
    assert expected.matches and text.tobytes().rstrip(b"\0").decode() == expected.text


@pytest.mark.parametrize(
    ("count", "int8", "message"),
    [(627e6, False, "2.5 GB.*; add int8, or export"), (3e9, True, "3.0 GB.*; export to saved")],
)
def test_weights_that_no_tflite_file_holds(count, int8, message, tdt, tmp_path, monkeypatch):
    monkeypatch.setattr(Parakeet, "count_params", lambda _: count)
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.export_model(tdt, tmp_path / "tdt.tflite", to="tflite", int8=int8)
