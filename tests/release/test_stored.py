"""What a release stored opens whole, and gives the text that it gave then."""

import json
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

import tfbias
from serving import warmup
from tests.export import clients
from tests.release.released import assert_goes_on
from tests.speech import ENGLISH

NAMES = ["Zoë O'Neil", "Ann"]


def expected(stored, name):
    return json.loads((stored / "expected.json").read_text())[name]


def assert_same(result, released):
    assert result.text == released["text"]
    assert result.score == pytest.approx(released["score"], abs=1e-2)


def test_a_saved_model_is_warmed_up_and_run(stored):
    assert warmup.write_warmup(stored / "saved_model", [0.2], [3]) == 8
    export = clients.SavedModelClient(lambda: not tf.saved_model.load(str(stored / "saved_model")))
    assert_goes_on(export, stored, "decoder")
    scores = np.load(stored / "scores.npy")
    outputs = export("detailed", log_probs=scores, **clients.weighted(NAMES))
    decoder = tfbias.CTCDecoder(ENGLISH, ordinary_words="none", beam_size=4)
    assert outputs["text"] == decoder.decode(scores, NAMES).text
    path = tfbias.Lattice.from_export(outputs).best_path()
    assert " ".join(arc.word for arc in path if arc.word) == outputs["text"]


def test_a_tflite_file_runs_in_both_runtimes(stored):
    assert_goes_on(clients.litert_client(stored / "decoder.tflite"), stored, "decoder")
    with clients.tflite_runtime_client(stored / "decoder.tflite") as old_runtime:
        assert_goes_on(old_runtime, stored, "decoder")


def test_a_word_graph(stored):
    decoder = tfbias.GraphDecoder(ENGLISH, stored / "graph", jit=False)
    scores = np.load(stored / "scores.npy")
    for phrases, released in zip(([], NAMES), expected(stored, "graph"), strict=True):
        assert_same(decoder.decode(scores, phrases), released)


def test_a_memory_and_its_model(stored):
    script = "import sys, keras, tfbias; tfbias.Recognizer; keras.saving.load_model(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, stored / "wav2vec2.keras"], check=True)
    assert tfbias.Recognizer  # It makes the models known to Keras.
    model = keras.saving.load_model(stored / "wav2vec2.keras")
    memory = tfbias.AssociativeMemory.from_file(stored / "memory.keras")
    audio = np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32)
    recognizer = tfbias.Recognizer(model, tfbias.CTCDecoder(ENGLISH), memory, 1.0)
    assert_same(recognizer.transcribe(audio, NAMES), expected(stored, "memory"))
    recognizer.memory_strength = 0
    assert recognizer.transcribe(audio, NAMES).text != expected(stored, "memory")["text"]


def test_keras_configs(stored):
    tokens = tf.constant([[ENGLISH.tokens.index(c) for c in "ANN|ANNA|AN"]])
    for entry in json.loads((stored / "configs.json").read_text()):
        kind = getattr(tfbias, entry["layer"]["class_name"])
        layer = keras.saving.deserialize_keras_object(entry["layer"])
        assert type(layer) is kind
        config = json.loads(json.dumps(keras.saving.serialize_keras_object(layer)["config"]))
        for key in entry["layer"]["config"].keys() - {"dtype", "version"}:
            assert config[key] == entry["layer"]["config"][key]
        if entry["bonus"] is not None:
            assert float(layer(tokens, tf.constant(NAMES))[0]) == pytest.approx(entry["bonus"])


@pytest.mark.parametrize("name", ["names.txt", "names.csv", "prefixes.txt"])
def test_phrase_files(stored, name):
    entries = (tfbias.read_prefixes if "prefixes" in name else tfbias.read_phrases)(stored / name)
    for entry, released in zip(entries, expected(stored, name), strict=True):
        assert json.loads(json.dumps({key: getattr(entry, key) for key in released})) == released
