"""Calls each kind of export as docs/export.md describes, and gives plain Python values back."""

import contextlib
import os
import pickle
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import tensorflow as tf

from export.run_fixed_shapes import FixedShapeModel, padded
from tests.environments import COLAB_PYTHON
from tests.export.old_serving import graph_in, lacking
from tfbias.export.settings import CHUNK_FRAMES
from tfbias.text.phrase import Phrase

ROOT = Path(__file__).parents[2]
TEXTS = ("text", "partial", "match_heard")
LISTS = ("words", "matches", "skipped", "nbest")
ROWS_OF = {"word_times": "words", "match_times": "matches", "match_spans": "matches"}
ROWS_OF |= {"nbest_scores": "nbest", "word_confidences": "words"}
ROWS_OF |= dict.fromkeys(["match_confidences", "match_heard_spans"], "matches")
TYPES = {"weights": np.float32, "boost": np.float32, "lengths": np.int32, "categories": np.int32}
TYPES["ngram_probabilities"] = np.float32
GIVEN_LISTS = {"phrases", "ngrams"}


def weighted(phrases):
    """The inputs `phrases` and `weights` for strings and `Phrase`s."""
    phrases = [Phrase(p) if isinstance(p, str) else p for p in phrases]
    return {
        "phrases": ["\t".join([p.text, *p.spoken]) for p in phrases],
        "weights": [p.weight for p in phrases],
    }


class Client:
    """Fills in `lengths` and `boost` where they are left out."""

    most_chunk_frames = np.inf

    def __call__(self, name="serving_default", **inputs):
        if not name.startswith(("serving_default", "compile", "stream_start")):
            inputs.setdefault("boost", 1.0)
        for key in inputs.keys() & GIVEN_LISTS:
            inputs[key] = [p.encode() if isinstance(p, str) else p for p in inputs[key]]
        inputs = {k: np.array(v, TYPES[k]) if k in TYPES else v for k, v in inputs.items()}
        return self.call(name, inputs)


class SavedModelClient(Client):
    """Keeps the model that an export's own check loads from disk, and so what that compiled."""

    def __init__(self, write, *arguments, **keywords):
        load = tf.saved_model.load

        def load_and_keep(path):
            if COLAB_PYTHON.exists():  # Without it, test_old_serving.py is skipped.
                assert lacking(graph_in(path)) == set()
            self.loaded = load(path)
            return self.loaded

        with mock.patch.object(tf.saved_model, "load", load_and_keep):
            assert not write(*arguments, **keywords)

    def call(self, name, inputs):
        for key in inputs.keys() & {"log_probs", "audio", "frames"}:
            inputs.setdefault("lengths", np.int32(len(inputs[key])))
        batch = {
            key: tf.constant([value], tf.string) if key in GIVEN_LISTS else tf.constant(value[None])
            for key, value in inputs.items()
        }
        outputs = {k: v.numpy()[0] for k, v in self.loaded.signatures[name](**batch).items()}
        outputs |= {k: outputs[k].decode() for k in outputs.keys() & TEXTS}
        return outputs | {k: [s.decode() for s in outputs[k][:-1]] for k in outputs.keys() & LISTS}


class LiteClient(Client):
    def __init__(self, run, takes_strings=False):
        self.run, self.takes_strings = run, takes_strings

    def call(self, name, inputs):
        for key in inputs.keys() & GIVEN_LISTS:
            lines = np.frombuffer(b"\n".join(inputs[key]), np.uint8)
            inputs[key] = np.array(inputs[key], bytes) if self.takes_strings else lines
        outputs = self.run(name, inputs)
        for key in outputs.keys() & {*TEXTS, *LISTS}:
            text = outputs[key].tobytes().rstrip(b"\0").decode(errors="replace")
            outputs[key] = text.split("\n")[:-1] if key in LISTS else text
        return outputs


def litert_client(path):
    interpreter = pytest.importorskip("ai_edge_litert.interpreter").Interpreter(str(path))
    client = LiteClient(lambda name, inputs: interpreter.get_signature_runner(name)(**inputs))
    client.interpreter = interpreter
    return client


class FixedClient(LiteClient):
    """Calls a fixed-shape file, by default through `CompiledModel`, and cuts off the padding.

    Like a careless app, it cuts whatever does not fit.
    """

    most_chunk_frames = CHUNK_FRAMES

    def __init__(self, path, run=None):
        self.model, self._run = FixedShapeModel(path), run
        super().__init__(self._padded)

    def _padded(self, name, inputs):
        shapes = self.model.shapes(name)
        for key in inputs.keys() & {"log_probs", "audio", "frames"}:
            inputs["length"] = inputs.pop("lengths", np.int32(len(inputs[key])))
        inputs = {k: v[: shapes[k][0]] if shapes[k] else v for k, v in inputs.items()}
        if self._run is None:
            outputs = self.model.run(name, **inputs)
        else:
            kinds = {k: "float32" if v.dtype.kind == "f" else "int32" for k, v in inputs.items()}
            outputs = self._run(
                name, {k: padded(k, v, shapes[k], kinds[k]) for k, v in inputs.items()}
            )
        outputs |= {k: np.uint8(outputs[k]) for k in outputs.keys() & {*TEXTS, *LISTS}}
        for table in outputs.keys() & ROWS_OF.keys():
            count = (outputs[ROWS_OF[table]] == ord("\n")).sum()
            assert not outputs[table][count:].any()
            outputs[table] = outputs[table][: count + 1]
        return outputs


def lite_python():
    python = Path(os.environ.get("TFBIAS_LITE_PYTHON", ROOT / ".venv-lite/bin/python"))
    if not python.exists():
        pytest.skip("run `make .venv-lite`, or set TFBIAS_LITE_PYTHON")
    return python


@contextlib.contextmanager
def tflite_runtime_client(path):
    command = [lite_python(), "-I", Path(__file__).with_name("lite_worker.py"), path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:

        def run(name, inputs):
            pickle.dump((name, inputs), worker.stdin)
            worker.stdin.flush()
            if isinstance(answer := pickle.load(worker.stdout), Exception):
                raise answer
            return answer

        yield LiteClient(run)


def assert_same(outputs, result):
    """The outputs of `detailed` say what the library's `Result` does."""
    assert outputs["text"] == result.text
    for name, times in (("words", "word_times"), ("matches", "match_times")):
        items = getattr(result, name)
        assert outputs[name] == [item.text for item in items]
        expected = [*([item.start, item.end] for item in items), [0, 0]]
        np.testing.assert_allclose(outputs[times], expected, atol=1e-4)
    for name, items in (("word", result.words), ("match", result.matches)):
        expected = [*(item.confidence for item in items), 0]
        np.testing.assert_allclose(outputs[f"{name}_confidences"], expected, atol=0.01)
    own, spans = outputs["match_heard"].encode(), outputs["match_heard_spans"][:-1]
    heard = [None if a < 0 else own[a:b].decode() for a, b in spans]
    assert heard == [match.heard for match in result.matches]
    spans = outputs["match_spans"][:-1]
    assert [result.text.encode()[a:b].decode() for a, b in spans] == outputs["matches"]
    assert outputs["nbest"] == [reading.text for reading in result.nbest]
    assert outputs["nbest_count"] == len(result.nbest)
    scores = [reading.score for reading in result.nbest]
    np.testing.assert_allclose(outputs["nbest_scores"][:-1], scores, atol=0.01)
