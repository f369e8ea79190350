"""A user's own model, plugged in with the very code of docs/own-model.md."""

import importlib
import json
import re
import runpy
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import soundfile
import tensorflow as tf

import tfbias
from tests.export import clients
from tests.memories import random_memory
from tests.speech import ENGLISH, say
from tfbias.cli.main import main
from tfbias.models import registry

PAGE = (Path(__file__).parents[2] / "docs/own-model.md").read_text("utf-8")
(PLUGIN,) = (
    code for code in re.findall(r"```python\n(.*?)```", PAGE, re.S) if "(tfbias.Arc" in code
)
STRIDE = 640
# The model reads each frame's scores from its first samples.
SCORES = say("call soe now", or_else="call zoe now")
AUDIO = np.pad(SCORES / 100, [(0, 0), (0, STRIDE - len(ENGLISH))]).ravel().astype(np.float32)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A checkpoint, a recording, and the plug-in as a module."""
    monkeypatch.setattr(registry, "_ARCHITECTURES", list(registry._ARCHITECTURES))
    monkeypatch.chdir(tmp_path)
    read = keras.layers.Conv1D(len(ENGLISH), STRIDE, STRIDE, use_bias=False)
    model = keras.Sequential([keras.Input([None]), keras.layers.Reshape([-1, 1]), read])
    read.set_weights([100 * np.eye(STRIDE, len(ENGLISH))[:, None]])
    model.save("model.keras")
    Path("config.json").write_text('{"architectures": ["MyConformer"]}')
    Path("vocab.json").write_text(json.dumps({t: i for i, t in enumerate(ENGLISH.tokens)}))
    Path("my_conformer.py").write_text(PLUGIN)
    soundfile.write("call.wav", AUDIO, 16000, "FLOAT")
    return tmp_path


def install(folder, monkeypatch, target):
    """Leaves what pip would for a package with this entry point."""
    (info := folder / "my_conformer-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-conformer\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[tfbias.architectures]\nmine = {target}\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "my_conformer", raising=False)
    importlib.invalidate_caches()


def test_a_registered_model_is_a_recognizer(folder):
    with pytest.raises(tfbias.InputError, match="MyConformer, which is not supported"):
        tfbias.Recognizer.from_pretrained(folder)
    runpy.run_path("my_conformer.py")
    recognizer = tfbias.Recognizer.from_pretrained(folder)
    result = recognizer.transcribe("call.wav", ["Zoë"])
    assert (recognizer.transcribe(AUDIO).text, result.text) == ("call soe now", "call Zoë now")
    assert result.matches[0].start == 10 * STRIDE / 16000
    assert recognizer.listen(AUDIO)(["Zoë"], 1) == result
    assert recognizer.transcribe(AUDIO[:0]).text == ""
    with pytest.raises(tfbias.InputError, match=r"language is 'de', but .* cannot be told one"):
        tfbias.Recognizer.from_pretrained(folder, language="de")


def test_the_commands_find_an_installed_model(folder, monkeypatch, capsys):
    install(folder, monkeypatch, "my_conformer:MyConformer")
    Path("names.txt").write_text("Zoë\n", "utf-8")
    assert main(["check-phrases", "names.txt", "--model", "."]) == 0
    assert main(["transcribe", "call.wav", "--model", ".", "--phrases", "names.txt"]) == 0
    assert capsys.readouterr().out == "Zoë\tzoe\t1\ncall Zoë now\n"


def test_it_exports(folder):
    runpy.run_path("my_conformer.py")
    assert (
        main(["export", "m.tflite", "--to", "tflite", "--model", ".", "--signatures", "none"]) == 0
    )
    outputs = clients.litert_client(folder / "m.tflite")(audio=AUDIO, phrases=["Zoë"])
    assert outputs == {"text": "call Zoë now", "status": 0}


@pytest.mark.parametrize("target", ["no_such_module:Model", "json:loads"])
def test_a_broken_plug_in_is_named_and_spares_the_built_in_models(folder, monkeypatch, target):
    install(folder, monkeypatch, target)
    with pytest.raises(tfbias.InputError, match=f"{target} does not load"):
        tfbias.Recognizer.from_pretrained(folder)
    Path("config.json").write_text('{"architectures": ["Wav2Vec2ForCTC"]}')
    assert registry.ctc_vocabulary(tfbias.models.checkpoint.Checkpoint(folder)) == ENGLISH


def test_a_recognizer_takes_a_tensor_function():
    def model(waveform, length):
        return 100 * tf.reshape(waveform, [-1, STRIDE])[:, : len(ENGLISH)], length // STRIDE

    decoder = tfbias.CTCDecoder(ENGLISH)
    assert tfbias.Recognizer(model, decoder).transcribe(AUDIO, ["Zoë"]).text == "call Zoë now"
    with pytest.raises(tfbias.InputError, match="cannot score audio"):
        tfbias.Recognizer(model, decoder).transcribe(AUDIO[1:])
    with pytest.raises(tfbias.InputError, match="a memory needs a wav2vec2 model"):
        tfbias.Recognizer(model, decoder, random_memory(8))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"model.keras"', '"lost.keras"', "has no lost.keras"),
        ('"model.keras"', '"vocab.json"', "does not load as a MyConformer: .*vocab.json"),
        ("def load", "def lode", "MyConformer: give it a method load"),
        ("return tfbias.CTC", "tfbias.CTC", "its method decoder gives None"),
    ],
)
def test_a_mistake_in_a_plug_in_is_named(folder, old, new, message):
    exec(PLUGIN.replace(old, new), {})
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.Recognizer.from_pretrained(folder)


def test_a_model_may_take_options_of_its_own(folder):
    class Tunable(runpy.run_path("my_conformer.py")["MyConformer"]):
        takes = ("language", "wide")

        def decoder(self, model, wide=False, **options):
            return super().decoder(model, beam_size=len(self.language) + wide, **options)

    tfbias.register_architecture(Tunable)
    recognizer = tfbias.Recognizer.from_pretrained(folder, language="de", wide=True)
    assert recognizer.decoder.options.beam_size == 3
    with pytest.raises(tfbias.InputError, match="narrow is no option"):
        tfbias.Recognizer.from_pretrained(folder, narrow=True)
