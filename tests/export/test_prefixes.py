import numpy as np
import pytest

import tfbias
from tests.export import clients
from tests.release.released import assert_goes_on, assert_keeps_signatures
from tests.speech import say
from tfbias import Phrase, Prefix
from tfbias.export.status import Status

SAID = say("call ena play ena", or_else="call ana play ana")
LISTED = {"phrases": ["Ana", "call", "play"], "weights": [0.1, 4, 4], "categories": [1, -2, -3]}
AS_OBJECTS = [
    Phrase("Ana", weight=0.1, category="contact"),
    Prefix("call", "contact", 4),
    Prefix("play", "song", 4),
]


@pytest.fixture(scope="module")
def export(decoder, tmp_path_factory):
    """tests/serving has the same for a SavedModel."""
    path = tmp_path_factory.mktemp("prefixes") / "decoder.tflite"
    tfbias.export_model(decoder, path, to="tflite", with_prefixes=True)
    return clients.litert_client(path)


def test_a_prefix_boosts_its_category_as_in_the_library(export, decoder):
    expected = decoder.decode(SAID, AS_OBJECTS)
    assert expected.text == "call Ana play ena"
    compiled = export("compile_with_prefixes", **LISTED)["compiled"]
    clients.assert_same(export("decode_compiled", log_probs=SAID, compiled=compiled), expected)
    assert export(log_probs=SAID, phrases=["Ana"])["text"] == "call Ana play Ana"


def test_a_prefix_reaches_across_the_chunks_of_a_stream(export):
    compiled = export("compile_with_prefixes", **LISTED)["compiled"]
    outputs = [export("stream_start", compiled=compiled)]
    for chunk in np.array_split(SAID, 12):
        state = outputs[-1]["state"]
        outputs.append(export("stream_feed", compiled=compiled, state=state, log_probs=chunk))
    outputs.append(export("stream_finish", compiled=compiled, state=outputs[-1]["state"]))
    assert "".join(output["text"] for output in outputs[1:]) == "call Ana play ena"


@pytest.mark.parametrize(
    "change",
    [
        {"categories": [1, -2]},
        {"categories": [31, -2, -3]},
        {"categories": [1, -2, -32]},
        {"weights": [1, 0.5, 4]},
    ],
)
def test_bad_categories_give_a_status(export, change):
    assert export("compile_with_prefixes", **{**LISTED, **change})["status"] == Status.BAD_LIST


def test_clients_of_a_release_go_on(export, stored):
    assert_keeps_signatures("prefixes.tflite", export)
    assert_goes_on(export, stored, "prefixes")
