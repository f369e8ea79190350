"""A language model in the decoder, the commands and the exports. They share two XLA kernels."""

import json

import numpy as np
import pytest

import tfbias
from tests.export import clients
from tests.lm.models import written
from tests.speech import ENGLISH, say
from tfbias.cli.main import main

WORDS = ["call", "the", "bat", "cat", "sat", "now", "john"]
MODEL = {(word,): (-1.5, -0.3) for word in [*WORDS, "<s>", "</s>"]}
MODEL |= {("the", "cat"): (-0.1, None), ("call", "john"): (-0.1, None)}
SCORES = say("the bat sat", "the cat sat", doubt=0.3)
NAME = say("call john now", "call jehn now", doubt=0.3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lm")
    written(folder / "lm.arpa", MODEL)
    (folder / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(ENGLISH.tokens)}))
    return folder


@pytest.fixture(scope="module")
def decoder(folder):
    return tfbias.CTCDecoder(ENGLISH, lm=folder / "lm.arpa")


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    return lambda *given: (
        main([*given, "--vocab=vocab.json", "--lm=lm.arpa"]),
        *capsys.readouterr(),
    )


def with_rivals(scores, seed):
    """Each frame gets from none to several other tokens that come near its best."""
    random = np.random.default_rng(seed)
    is_best = scores == scores.max(1, keepdims=True)
    is_rival = random.random(scores.shape) < random.choice([0.01, 0.05])
    return np.where(
        is_best, 0, np.where(is_rival, random.uniform(-8, 4, scores.shape), -30)
    ).astype(np.float32)


def test_the_model_decides_a_close_call_and_a_list_overrules_it(decoder, folder):
    def decode(scores, phrases=None, using=decoder):
        return using.decode(scores, using.compile(phrases)).text

    assert decode(SCORES) == "the cat sat"
    unweighted = tfbias.CTCDecoder(ENGLISH, lm=str(folder / "lm.arpa"), lm_weight=0)
    assert decode(SCORES, using=unweighted) == "the bat sat"
    assert (decode(NAME), decode(NAME, ["Jehn"])) == ("call john now", "call Jehn now")


def test_tune_finds_the_weight_that_the_errors_ask_for(run, folder):
    np.save(folder / "cat.npy", say("the bat sat", "the cat sat", doubt=0.1))
    (folder / "m.jsonl").write_text('{"log_probs_filepath": "cat.npy", "text": "the cat sat"}')
    # The model favours "cat" by 1.7 ln 10 nats, and the audio "bat" by ln 9: a weight of 0.56.
    status, out, err = run("tune", "m.jsonl", "--lm-weight=0.4", "--word-bonus=1")
    assert (status, err) == (0, "")
    assert "Recommended: --lm-weight 0.6 --word-bonus 1\nIt saves 1 error" in out
    found = json.loads(
        run("tune", "m.jsonl", "--lm-weight=0.4", "--phrase=Ann", "--format=json")[1]
    )
    assert found["recommended_lm_weight"] == 0.6
    assert {trial["errors"] for trial in found["trials"]} == {0}


def test_litert_takes_the_weights_with_each_call(run, folder):
    np.save(folder / "bat.npy", SCORES)
    assert run("decode", "bat.npy", "--runtime=litert")[:2] == (0, "the cat sat\n")
    assert run("decode", "bat.npy", "--runtime=litert", "--lm-weight=0") == (0, "the bat sat\n", "")


def test_a_saved_model_streams_with_the_model_and_its_weights(folder, tmp_path):
    decoder = tfbias.CTCDecoder(ENGLISH, lm=folder / "lm.arpa", lm_weight=0.9)
    client = clients.SavedModelClient(
        tfbias.export_model, decoder, tmp_path / "m", signatures=["streaming"]
    )
    assert client(log_probs=SCORES, phrases=["Jehn"])["text"] == "the cat sat"
    # A new list in the middle of a word keeps the word before it in mind.
    compiled = client("compile", **clients.weighted(["Jehn"]))["compiled"]
    answer, text = client("stream_start", compiled=compiled), ""
    for name, inputs in [
        ("stream_feed", {"log_probs": SCORES[:8]}),
        ("stream_switch", {"new_compiled": compiled}),
        ("stream_feed", {"log_probs": SCORES[8:]}),
        ("stream_finish", {}),
    ]:
        answer = client(name, compiled=compiled, state=answer["state"], **inputs)
        text += answer["text"]
    assert text == "the cat sat"


def test_tflite_holds_the_model_and_agrees_with_the_shortcuts_of_xla(folder, tmp_path):
    decoder = tfbias.CTCDecoder(ENGLISH, lm=folder / "lm.arpa", lm_weight=0.9, word_bonus=-1)
    tfbias.export_model(decoder, tmp_path / "m.tflite", to="tflite", signatures=[])
    with clients.tflite_runtime_client(tmp_path / "m.tflite") as client:
        assert client(log_probs=SCORES, phrases=["Jehn"])["text"] == "the cat sat"
        assert client(log_probs=NAME, phrases=["Jehn"])["text"] == "call Jehn now"
        texts = set()
        for seed, phrases in enumerate([[], ["Jehn", "bat sat"]] * 20):
            # The longest cross a horizon.
            scores = with_rivals(
                say(" ".join(["call john now the cat sat"] * (1 + seed % 5))), seed
            )
            texts.add(text := decoder.decode(scores, decoder.compile(phrases)).text)
            assert client(log_probs=scores, phrases=phrases)["text"] == text
        assert len(texts) > 5


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lm": "missing.arpa"}, "missing.arpa: No such file"),
        ({"lm": 3}, "give the path of an ARPA file"),
        ({"lm_weight": 0.3}, "only for a language model"),
        ({"lm": "lm.arpa", "lm_weight": -1}, "lm_weight is -1"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.CTCDecoder(ENGLISH, **keywords)


def test_whisper_says_that_it_takes_none(folder, tmp_path):
    (tmp_path / "config.json").write_text('{"architectures": ["WhisperForConditionalGeneration"]}')
    with pytest.raises(tfbias.InputError, match=r"lm is .* cannot use one"):
        tfbias.Recognizer.from_pretrained(tmp_path, lm=folder / "lm.arpa")
