"""openai/whisper-tiny in LiteRT and in TensorFlow, and how one of them is chosen."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tfbias
from tests.export import clients
from tests.models.test_whisper_decoder import CALL, EXAMPLES, MODEL, NAMES, SAID
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.models import loading
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import check_settings
from tfbias.runtime import litert

LONG = np.concatenate([np.pad(CALL, (0, pause * SAMPLE_RATE)) for pause in (1, 40, 2, 0)])
COMMAND = """
import sys
from tfbias.cli.main import main

status = main(sys.argv[1:])
sys.exit(status or ", ".join({"tensorflow", "keras"} & sys.modules.keys()) or 0)
"""
FORK = """
import os, signal, sys, tfbias

recognizer = tfbias.Recognizer.from_pretrained(sys.argv[1])
expected = recognizer.transcribe(sys.argv[2])
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(120)
sys.exit(recognizer.transcribe(sys.argv[2]) != expected)
"""


@pytest.fixture(scope="module")
def lite():
    return tfbias.Recognizer.from_pretrained(MODEL, runtime="litert")


@pytest.fixture(scope="module")
def floats():
    """Taking its model out moves it from LiteRT to TensorFlow."""
    recognizer = tfbias.Recognizer.from_pretrained(MODEL, runtime="litert")
    assert recognizer.model.weights
    return recognizer


def times(result):
    return [time for word in result.words for time in (word.start, word.end)]


@pytest.mark.parametrize(
    ("phrases", "shown"),
    [
        (NAMES, "Anika Petrakis"),
        ([tfbias.Phrase("A. P.", spoken=["Anika Petrakis"], weight=2)], "A. P."),
        ([tfbias.Prefix("call", boost=4), tfbias.Phrase("Anika Petrakis", weight=0.3)], "Anika"),
    ],
)
def test_both_runtimes_give_the_same_words_and_times(lite, floats, phrases, shown):
    result, expected = (recognizer.transcribe(CALL, phrases) for recognizer in (lite, floats))
    assert shown in result.matches[0].text
    assert result.tagged() == expected.tagged()
    assert times(result) == pytest.approx(times(expected), abs=0.11)


def test_both_runtimes_give_the_same_live_text(lite, floats):
    for recognizer in (lite, floats):
        stream = recognizer.stream(NAMES)
        stream.feed(np.pad(CALL, SAMPLE_RATE), partial=False)
        assert stream.take_settled().text == SAID


@pytest.mark.parametrize("cores", [1, 3])
def test_a_long_recording_keeps_its_order_and_times_on_any_cores(lite, monkeypatch, capsys, cores):
    monkeypatch.setattr(litert, "core_count", lambda: cores)
    result = lite.transcribe(LONG, NAMES, progress=True)
    assert [match.text for match in result.matches] == ["Anika Petrakis", "Marisol"] * 4
    starts = np.cumsum([0, 1, 40, 2]) + np.arange(4) * len(CALL) / SAMPLE_RATE
    assert [match.start for match in result.matches[::2]] == pytest.approx(starts + 0.9, abs=0.3)
    assert "100%" in capsys.readouterr().err


def test_a_recording_without_pauses_goes_on_from_window_to_window(lite, monkeypatch):
    from tfbias.models.whisper import stretches

    monkeypatch.setattr(stretches, "_stretches", lambda _, audio: [[0, 0], [0, len(audio) // 320]])
    audio = np.concatenate([CALL, np.zeros(int(28.8 * SAMPLE_RATE) - len(CALL)), CALL])
    result = lite.transcribe(audio, NAMES)
    assert [match.text for match in result.matches] == ["Anika Petrakis", "Marisol"] * 2
    assert result.matches[2].start < 30 < result.matches[2].end


def test_threads_share_a_recognizer(lite):
    lists = [NAMES, []] * 2
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lite.transcribe, [CALL] * 4, lists))
    assert results == [lite.transcribe(CALL, listed) for listed in lists]


def test_the_file_for_phones_gives_the_same_result(lite, floats, tmp_path):
    path = tmp_path / "whisper.tflite"
    tfbias.export_model(floats, path, to="tflite", int8=True, signatures=[])
    assert path.stat().st_size < 53e6  # 38 MB of weights, and tables for text and sounds
    export = clients.litert_client(path)
    # The first stretch of the second is too short to tell the language.
    for audio in (LONG, np.concatenate([np.pad(CALL[:14000], (0, 3 * SAMPLE_RATE)), CALL])):
        expected = {"text": lite.transcribe(audio, ["Anika Petrakis"]).text, "status": 0}
        assert export(audio=audio, phrases=["Anika Petrakis"]) == expected
    with clients.tflite_runtime_client(path) as old_runtime:
        names = [name.text for name in NAMES]
        assert old_runtime(audio=CALL, phrases=names) == {"text": SAID, "status": 0}


def test_a_warm_command_needs_no_tensorflow_for_any_language_or_boost(lite):
    lite.compile([])
    files = [EXAMPLES / "call.ogg", "--phrases", EXAMPLES / "names.txt", "--model", MODEL]
    flags = ["--language", "en", "--boost", "1.1", "--format", "json"]
    command = [sys.executable, "-c", COMMAND, "transcribe", *files, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["text"] == SAID


def test_a_forked_process_goes_on_with_a_used_recognizer(lite):
    lite.compile([])
    subprocess.run([sys.executable, "-c", FORK, MODEL, EXAMPLES / "call.ogg"], check=True)


def test_the_language_reaches_the_cached_graph(lite):
    german = tfbias.Recognizer.from_pretrained(MODEL, language="de")
    assert german.transcribe(CALL).score != lite.transcribe(CALL).score
    english = tfbias.Recognizer.from_pretrained(MODEL, language="en")
    assert english.transcribe(CALL) == lite.transcribe(CALL)


def test_a_model_that_was_taken_out_runs_with_its_changes(lite, floats):
    encoder, compiled = floats.model.encoder, lite.compile(NAMES)
    assert "meeting" in floats.transcribe(CALL, compiled).text
    weights = encoder.get_weights()
    encoder.set_weights([0 * weight for weight in weights])
    try:
        assert "meeting" not in floats.transcribe(CALL, compiled).text
    finally:
        encoder.set_weights(weights)


def test_the_sampled_padding_is_near_the_whole(floats):
    model, tokens = floats.model, np.int32([50258, 50259, 50359, 50363, 2555, 818])
    exact = model(CALL, tokens).numpy()
    heard = model.decoder.kv_cache(model.encode_clip(CALL))
    sampled = model.decoder.logits(model.decoder.read(tokens, heard).hidden).numpy()
    exact, sampled = (x - np.logaddexp.reduce(x, 1, keepdims=True) for x in (exact, sampled))
    assert 0 < (np.exp(exact) * (exact - sampled)).sum(1).max() < 0.1
    frames, log_counts = model.encode_clip(CALL)
    assert len(frames) < 400
    assert np.exp(log_counts).sum() == pytest.approx(1500) and not log_counts[-8:].numpy().any()


def test_another_checkpoint_in_the_same_folder_is_another_model(tmp_path):
    for name in ("config.json", "model.safetensors"):
        shutil.copy(Checkpoint(MODEL).find_file(name), tmp_path / name)
    before = Checkpoint(tmp_path)._identity()
    assert Checkpoint(tmp_path)._identity() == before
    with (tmp_path / "model.safetensors").open("r+b") as file:
        file.seek(10_000_000)
        file.write(b"tuned")
    assert Checkpoint(tmp_path)._identity() != before


@pytest.mark.parametrize(
    ("runtime", "has_gpu", "settings", "expected"),
    [
        ("auto", False, {}, True),
        ("auto", True, {}, False),
        ("litert", True, {}, True),
        ("tensorflow", False, {}, False),
        ("auto", False, {"graph": "folder"}, False),
        ("auto", False, {"matcher": object()}, False),
    ],
)
def test_the_choice_of_a_runtime(monkeypatch, runtime, has_gpu, settings, expected):
    monkeypatch.setattr(loading, "may_have_gpu", lambda: True)
    monkeypatch.setattr("tensorflow.config.get_visible_devices", lambda _: ["GPU"] * has_gpu)
    architecture = check_settings(Checkpoint(MODEL), None, None)
    assert loading.suits_litert(runtime, architecture, settings) == expected


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"runtime": "onnx"}, "runtime is 'onnx'; give one of 'auto'"),
        ({"runtime": "litert", "memory": "memory.keras"}, "cannot run a memory; leave it out"),
    ],
)
def test_a_runtime_that_cannot_be_had_is_refused(keywords, message):
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.Recognizer.from_pretrained("facebook/wav2vec2-base-960h", **keywords)
