"""openai/whisper-tiny on the demo's synthetic recording."""

from pathlib import Path

import numpy as np
import pytest

import tfbias
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.cli.main import main

MODEL = "openai/whisper-tiny"
EXAMPLES = Path(__file__).parents[2] / "examples"
CALL = read_audio(EXAMPLES / "call.ogg")
NAMES = tfbias.read_phrases(EXAMPLES / "names.txt")
SAID = "Please call Anika Petrakis and tell her that Marisol has moved the meeting to Friday."


@pytest.fixture(scope="module")
def recognizer():
    return tfbias.Recognizer.from_pretrained(MODEL)


def test_a_list_corrects_the_names_and_no_boost_changes_the_rest(recognizer):
    search = recognizer.listen(CALL)
    assert "Anika Petrakis" not in search([], 1).text
    result = search(NAMES, 1)
    assert result.text == search(NAMES[:1] + NAMES[8:9], 20).text == SAID
    times = [time for match in result.matches for time in (match.start, match.end)]
    assert times == pytest.approx([0.9, 2.0, 3.2, 3.6], abs=0.3)


@pytest.mark.parametrize("level", [0, 0.05])
def test_a_list_adds_nothing_to_silence_or_noise(recognizer, level):
    search = recognizer.listen(np.random.default_rng(0).normal(0, level, 3 * SAMPLE_RATE))
    assert search(NAMES, 20).text == search([], 1).text


def test_no_audio_gives_no_text(recognizer):
    assert recognizer.transcribe(np.zeros(0), NAMES).text == ""


def test_a_name_across_the_end_of_a_window_is_said_once(recognizer):
    audio = np.concatenate([CALL, np.zeros(int(28.8 * SAMPLE_RATE) - len(CALL)), CALL])
    result = recognizer.transcribe(audio, NAMES)
    assert [match.text for match in result.matches] == ["Anika Petrakis", "Marisol"] * 2
    assert result.matches[2].start < 30 < result.matches[2].end


def test_the_command_writes_subtitles(recognizer, monkeypatch, capsys):
    monkeypatch.setattr(tfbias.Recognizer, "from_pretrained", lambda *_, **__: recognizer)
    files = [str(EXAMPLES / "call.ogg"), "--phrases", str(EXAMPLES / "names.txt")]
    assert main(["transcribe", *files, "--model", MODEL, "--format", "srt"]) == 0
    cues = [cue.splitlines() for cue in capsys.readouterr().out.strip().split("\n\n")]
    assert " ".join(text for _, _, text in cues) == SAID


def test_greedy_text_equals_that_of_transformers():
    pytest.importorskip("torch")
    transformers = pytest.importorskip("transformers")
    processor = transformers.WhisperProcessor.from_pretrained(MODEL)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(MODEL)
    tokens = model.generate(**processor(CALL, sampling_rate=SAMPLE_RATE, return_tensors="pt"))
    expected = processor.decode(tokens[0], skip_special_tokens=True).strip()
    greedy = tfbias.Recognizer.from_pretrained(MODEL, beam_size=1, runtime="tensorflow")
    assert greedy.transcribe(CALL).text == expected
