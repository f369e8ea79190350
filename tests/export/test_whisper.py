import functools

import keras
import numpy as np
import pytest

import tfbias
from tests.export import clients
from tfbias.models.whisper import reader, second_pass, window
from tfbias.models.whisper.decoder import WhisperDecoder
from tfbias.models.whisper.layers import WhisperConfig
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import internals

# Steady noise would be left out. This swells, and takes two windows before its pause and one after.
_SWELLS = np.sin(np.arange(16000 * 7) / 500)
_SOUND = np.random.default_rng(1).normal(0, 0.1, len(_SWELLS)) * _SWELLS
NOISE = np.concatenate([_SOUND, np.zeros(16000 * 3), _SOUND[:32000]]).astype(np.float32)
NAMES, BOOST = ["ANNA"], 20.0  # It sounds like what the random weights write.


@functools.cache
def random_whisper():
    """Random weights, and a window of 5 s. Files that share it trace its search once."""
    keras.utils.set_random_seed(0)
    model = Whisper(WhisperConfig(11, 80, 16, 1, 2, 16, 1, 2, 16, 250, 16))
    texts = ("a", "n", "Ġa", "Ġn", "Ġ", "<|endoftext|>")
    tokens = WhisperTokens(texts, 6, (7, 8), (10,), 9, (), (4, 5), ((0, 1),))
    return tfbias.Recognizer(model, WhisperDecoder(model, tokens, beam_size=2, boost=BOOST))


@pytest.fixture(scope="module")
def recognizer():
    return random_whisper()


def test_whisper_runs_in_both_lite_runtimes(recognizer, tmp_path):
    path = tmp_path / "whisper.tflite"
    tfbias.export_model(recognizer, path, to="tflite", signatures=[])
    assert recognizer.transcribe(NOISE, NAMES).text != recognizer.transcribe(NOISE).text
    with clients.tflite_runtime_client(path) as old_runtime:
        for export in (clients.litert_client(path), old_runtime):
            for audio in (NOISE[:0], NOISE[:9000], NOISE):
                expected = recognizer.transcribe(audio, NAMES).text
                assert export(audio=audio, phrases=NAMES) == {"text": expected, "status": 0}


def test_int8_converts_without_tensorflows_private_modules(recognizer, tmp_path, monkeypatch):
    """tests/runtime/test_int8_scales.py compares the numbers of the two converters."""
    monkeypatch.setattr(internals, "available", False)
    tfbias.export_model(recognizer, tmp_path / "int8.tflite", to="tflite", int8=True, signatures=[])
    outputs = clients.litert_client(tmp_path / "int8.tflite")(audio=NOISE, phrases=NAMES)
    assert outputs["text"] and outputs["status"] == 0


def test_whisper_runs_in_a_saved_model(recognizer, tmp_path):
    export = clients.SavedModelClient(
        tfbias.export_model, recognizer, tmp_path / "1", signatures=["detailed"]
    )
    outputs = export("detailed", audio=NOISE, **{**clients.weighted(NAMES), "boost": BOOST})
    clients.assert_same(outputs, recognizer.transcribe(NOISE, NAMES))


def test_whisper_with_fixed_shapes_goes_through_its_rooms(recognizer, tmp_path, monkeypatch):
    for module, name, sizes in (
        (window, "_WINDOW_ROOMS", (175,)),
        (window, "_ENCODER_ROOMS", (140,)),
        (reader, "_POOL_ROOMS", (1, 3)),
        (reader, "_TIMED_ROOMS", (8,)),
        (second_pass, "_ROOMS", (35,)),
    ):
        monkeypatch.setattr(module, name, sizes)
    path, sizes = tmp_path / "fixed.tflite", {"max_seconds": 12, "max_phrases": 4}
    tfbias.export_model(recognizer, path, to="tflite", fixed_shapes=True, **sizes)
    with clients.tflite_runtime_client(path) as old_runtime:
        for export in (clients.FixedClient(path), clients.FixedClient(path, old_runtime.run)):
            for audio in (NOISE[:0], NOISE[:9000], NOISE[:20000], NOISE[:80000], NOISE):
                outputs = export("detailed", audio=audio, **clients.weighted(NAMES), boost=BOOST)
                clients.assert_same(outputs, recognizer.transcribe(audio, NAMES))
            assert export(audio=np.tile(NOISE, 2), phrases=NAMES) == {"text": "", "status": 2}


def test_xla_is_refused_with_the_cure(recognizer, tmp_path):
    with pytest.raises(tfbias.InputError, match="leave out xla"):
        tfbias.export_model(recognizer, tmp_path / "1", xla=True)
