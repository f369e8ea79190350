import subprocess
import sys
from pathlib import Path

import pytest

from tfbias import InputError
from tfbias.runtime import internals, litert

# TensorFlow needs its own private modules, so they are refused only to tfbias.
ANOTHER_TENSORFLOW = """
import builtins, sys
import tensorflow as tf

tf.__version__, real_import = sys.argv[1], builtins.__import__

def without_private_modules(name, names=None, *rest, **more):
    if name.startswith("tensorflow.") and (names or {}).get("__name__", "").startswith("tfbias"):
        assert tf.__version__.startswith("2.22."), name
        raise ImportError(name)
    return real_import(name, names, *rest, **more)

builtins.__import__ = without_private_modules
from tfbias import *
from tests.speech import ENGLISH, say
from tfbias.runtime import internals

assert not internals.available  # From here on, both versions run the same code.
if len(sys.argv) > 2:
    decoder = CTCDecoder(ENGLISH, beam_size=2, ordinary_words="none")
    assert decoder.decode(say("call soe", or_else="call zoe"), ["Zoe"]).text == "call Zoe"
    export_model(decoder, sys.argv[2], to="tflite", signatures=[])
"""


@pytest.mark.parametrize(("version", "exports"), [("2.99.0", True), ("2.22.9", False)])
def test_a_tensorflow_without_the_private_modules_still_works(tmp_path, version, exports):
    arguments = [version, *[tmp_path / "decoder.tflite"] * exports]
    command = [sys.executable, "-c", ANOTHER_TENSORFLOW, *arguments]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
    assert (tmp_path / "decoder.tflite").exists() == exports


def test_without_litert_tensorflows_own_interpreter_runs(stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    call = litert.load(stored / "decoder.tflite")
    assert call("compile", phrases=list(b"R2-D2"), weights=[1])["status"] == 1

    monkeypatch.setattr(internals, "available", False)
    monkeypatch.delitem(sys.modules, "ai_edge_litert.interpreter", raising=False)
    with pytest.raises(InputError, match="pip install ai-edge-litert"):
        litert.load(stored / "decoder.tflite")
