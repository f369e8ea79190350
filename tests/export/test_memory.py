import itertools

import numpy as np
import pytest

import tfbias
from serving import warmup
from tests.export import clients
from tests.memories import random_memory
from tests.release.released import assert_keeps_signatures
from tests.speech import ENGLISH
from tfbias.export.status import Status

NOISE = np.random.default_rng(1).normal(0, 0.1, 16000 * 36).astype(np.float32)
SHORT = NOISE[:20000]
# Too many for the slots, and so many that the memory steps back.
MANY = ["".join(letters) for letters in itertools.product("aenst", repeat=4)]


@pytest.fixture(scope="module")
def recognizer(wav2vec2, decoder):
    memory = random_memory(64, f"tiny {wav2vec2.fingerprint}")
    return tfbias.Recognizer(wav2vec2, decoder, memory, memory_strength=0.8)


def test_the_memory_acts_only_with_a_list_and_a_strength(recognizer, wav2vec2, decoder):
    plain = tfbias.Recognizer(wav2vec2, decoder)
    off = tfbias.Recognizer(wav2vec2, decoder, random_memory(64), memory_strength=0)
    assert recognizer.transcribe(SHORT) == plain.transcribe(SHORT)
    assert off.transcribe(SHORT, ["Ann"]) == plain.transcribe(SHORT, ["Ann"])
    assert recognizer.transcribe(SHORT, ["Ann"]).text != plain.transcribe(SHORT, ["Ann"]).text
    assert recognizer.transcribe(SHORT[:10], ["Ann"]).text == ""
    search = recognizer.listen(NOISE)
    for phrases in (["Ann"], []):
        assert search(phrases, 1.0) == recognizer.transcribe(NOISE, phrases)


def test_one_list_feeds_memory_and_matcher_in_tflite(recognizer, tmp_path):
    path = tmp_path / "model.tflite"
    tfbias.export_model(recognizer, path, to="tflite", signatures=[])
    with clients.tflite_runtime_client(path) as old_runtime:
        for export in (clients.litert_client(path), old_runtime):
            for audio, phrases in ((SHORT, []), (SHORT, MANY), (SHORT[:0], ["Ann"])):
                expected = recognizer.transcribe(audio, phrases).text
                assert export(audio=audio, phrases=phrases) == {"text": expected, "status": 0}


def test_a_saved_model_takes_the_strength_at_run_time(recognizer, wav2vec2, decoder, tmp_path):
    export = clients.SavedModelClient(
        tfbias.export_model, recognizer, tmp_path / "1", signatures=["detailed"]
    )
    assert_keeps_signatures("memory", export)
    assert export(audio=NOISE, phrases=MANY)["text"] == recognizer.transcribe(NOISE, MANY).text

    def call(strength):
        inputs = {
            "audio": SHORT,
            "memory_strength": np.float32(strength),
            **clients.weighted(["Ann"]),
        }
        return export("detailed_with_memory", **inputs)

    clients.assert_same(call(0.8), recognizer.transcribe(SHORT, ["Ann"]))
    clients.assert_same(call(0.0), tfbias.Recognizer(wav2vec2, decoder).transcribe(SHORT, ["Ann"]))
    assert call(float("nan"))["status"] == Status.BAD_BOOST
    assert warmup.write_warmup(tmp_path / "1", [0.5], [3]) == len(export.loaded.signatures) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((32,), "width 32 and this one has 64"),
        ((64, "other 0123456789ab"), "encoder other 0123456789ab, and this one has other weights"),
        ((64, "", tfbias.Vocabulary([*ENGLISH.tokens, "é"])), "31 tokens, not 30"),
        ((64, "", tfbias.Vocabulary([*ENGLISH.tokens[:-1], "é"])), "token 29 is 'é'"),
    ],
)
def test_a_memory_for_another_model_is_refused(wav2vec2, decoder, arguments, message):
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.Recognizer(wav2vec2, decoder, random_memory(*arguments))
