import re

import numpy as np
import pytest
import tensorflow as tf
from tensorflow.core.protobuf.saved_model_pb2 import SavedModel

import tfbias
from tests.export.clients import SavedModelClient, assert_same, weighted
from tests.speech import say
from tfbias.export.engine import Engine
from tfbias.export.settings import Settings
from tfbias.export.source import Source
from tfbias.export.status import Status

CALL = say("call soe", or_else="call zoe")


def compiled_functions(path):
    (graph,) = SavedModel.FromString((path / "saved_model.pb").read_bytes()).meta_graphs
    functions = [f for f in graph.graph_def.library.function if f.attr["_XlaMustCompile"].b]
    return graph, functions


def test_xla_compiles_the_search(decoder, tmp_path):
    export = SavedModelClient(tfbias.export_model, decoder, tmp_path / "1", xla=True, signatures=[])
    assert len(compiled_functions(tmp_path / "1")[1]) == 1
    assert export(log_probs=CALL, phrases=["Ann", "Zoë"])["text"] == "call Zoë"
    assert export(log_probs=CALL[:0], phrases=[])["text"] == ""
    assert export(log_probs=CALL, lengths=99, phrases=[])["status"] == Status.BAD_LENGTH


def test_tpu_keeps_strings_on_the_host_and_reports_its_limits(decoder, wav2vec2, tmp_path):
    limits = {"max_seconds": 1.5, "max_phrases": 3, "signatures": ["detailed"]}
    export = SavedModelClient(
        tfbias.export_model, decoder, tmp_path / "1", model=wav2vec2, tpu=True, **limits
    )
    graph, functions = compiled_functions(tmp_path / "1")
    assert sorted(graph.meta_info_def.function_aliases.values()) == ["tpu_compile", "tpu_decode"]
    assert {f.signature.name for f in functions} == set(graph.meta_info_def.function_aliases)
    for signature in (function.signature for function in functions):
        assert tf.string not in [arg.type for arg in (*signature.input_arg, *signature.output_arg)]

    audio = np.random.default_rng(1).normal(0, 0.1, 24001).astype(np.float32)
    expected = decoder.decode(wav2vec2.score(audio[:9000]), ["A", "B", "C"])
    assert_same(export("detailed", audio=audio, lengths=9000, **weighted("ABC")), expected)
    assert export(audio=audio[:-1], phrases=[])["status"] == Status.OK
    assert export(audio=audio, phrases=[])["status"] == Status.BAD_LENGTH
    assert export(audio=audio[:-1], phrases=list("ABCD"))["status"] == Status.LIST_TOO_LONG


@pytest.mark.parametrize("matcher", ["trie", "kmp"])
def test_the_numeric_part_lowers_to_stablehlo_with_static_shapes(decoder, matcher):
    source = Source.of(tfbias.CTCDecoder(decoder.vocabulary, matcher=matcher))
    engine = Engine(source, Settings(tpu=True, max_seconds=2, max_phrases=8))
    for function in engine.function_aliases.values():
        (traced,) = function._list_all_concrete_functions()
        specs = traced.structured_input_signature[0]
        arguments = tf.nest.map_structure(lambda spec: tf.zeros(spec.shape, spec.dtype), specs)
        program = function.experimental_get_compiler_ir(*arguments)(stage="stablehlo")
        assert "stablehlo.while" in program
        assert not re.search(r"tensor<[^>]*\?|custom_call", program)
