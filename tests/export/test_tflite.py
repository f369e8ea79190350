import json
import subprocess

import numpy as np
import pytest
from tensorflow.lite.tools import flatbuffer_utils

import tfbias
from tests.export.clients import ROOT, LiteClient, assert_same, lite_python, weighted
from tests.speech import frames, say

CALL = say("call soe", or_else="call zoe")


def test_the_file_is_small_versioned_and_builtin(tflite_path):
    model = flatbuffer_utils.read_model(str(tflite_path))
    assert tflite_path.stat().st_size < 2.5e6
    assert {code.customCode for code in model.operatorCodes} == {None}
    (entry,) = (entry for entry in model.metadata if entry.name == b"tfbias")
    assert json.loads(bytes(model.buffers[entry.buffer].data))["format_version"] == 1


def test_an_interpreter_without_a_signature_runs_the_default(tflite_path):
    interpreter = pytest.importorskip("ai_edge_litert.interpreter").Interpreter(str(tflite_path))
    interpreter.allocate_tensors()  # The Java and Swift APIs do so before any input is resized.
    inputs = {np.float32: CALL, np.uint8: np.frombuffer(b"Zoe\n\0\0", np.uint8)}
    for tensor in interpreter.get_input_details():
        interpreter.resize_tensor_input(tensor["index"], inputs[tensor["dtype"]].shape)
    interpreter.allocate_tensors()
    for tensor in interpreter.get_input_details():
        interpreter.set_tensor(tensor["index"], inputs[tensor["dtype"]])
    interpreter.invoke()
    (text,) = (t for t in interpreter.get_output_details() if t["dtype"] == np.uint8)
    assert interpreter.get_tensor(text["index"]).tobytes() == b"call Zoe\0"


def test_the_recipe_runs_without_tensorflow(tflite_path, tmp_path):
    np.save(tmp_path / "call.npy", CALL)
    command = [lite_python(), ROOT / "export/run_tflite.py", tflite_path, tmp_path / "call.npy"]
    assert subprocess.check_output([*command, "Ann", "Zoë"]).decode() == "call Zoë\n"


def test_real_strings_with_kmp_nbest_and_word_pieces(tmp_path):
    text = pytest.importorskip("tensorflow_text")
    from ai_edge_litert.interpreter import InterpreterWithCustomOps

    vocabulary = tfbias.Vocabulary(["<blk>", "▁call", "▁so", "▁zo", "e", "张", "章", "三", "ก", "ิ"])
    decoder = tfbias.CTCDecoder(vocabulary, matcher="kmp", nbest=3, beam_size=4)
    path = tmp_path / "strings.tflite"
    tfbias.export_model(decoder, path, to="tflite", tf_text=True, signatures=["detailed"])
    interpreter = InterpreterWithCustomOps(
        text.tflite_registrar.SELECT_TFTEXT_OPS, model_path=str(path)
    )
    export = LiteClient(lambda name, inputs: interpreter.get_signature_runner(name)(**inputs), True)

    # Three open choices, so that no two of the best readings tie.
    slots = ["▁call", {"▁so": 0.7, "▁zo": 0.3}, "e", {"章": 0.6, "张": 0.4}, "三", "ก", "ิ"]
    slots.append({"e": 0.8, "<blk>": 0.2})
    scores = frames(*slots, vocabulary=vocabulary)
    assert export(log_probs=scores, phrases=["Zoë", "", "张三"])["text"] == "call Zoë张三กิe"
    for phrases in ([], ["Zoë", tfbias.Phrase("张三", weight=2)]):
        expected = decoder.decode(scores, phrases)
        assert len(expected.nbest) == 3
        assert_same(export("detailed", log_probs=scores, **weighted(phrases)), expected)
