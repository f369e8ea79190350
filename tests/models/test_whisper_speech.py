"""openai/whisper-base loses no speech and invents none."""

import functools

import numpy as np
import pytest

import tfbias
from benchmarks.common_voice import Clip, word_error_rate
from recipes.voices import speak, with_noise
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.models.whisper import stretches
from tfbias.text.subtitles import as_srt

NAMES = ["Anika Petrakis", "Marisol", "Germany"]
SENTENCES = [
    "The river is the longest in the north of the country.",
    "She later married a doctor from a small town.",
    "Both houses are open to visitors in the summer.",
    "He played college football for three years.",
    "The album was recorded in a single week.",
    "It is also the name of a small island.",
]


@pytest.fixture(scope="module")
def recognizer():
    return tfbias.Recognizer.from_pretrained("openai/whisper-base", runtime="litert")


@functools.cache
def said(index):
    """By several speakers, some of them quiet."""
    voice, pitch = ("john", "ljspeech")[index % 2], (1.0, 1.1, 0.9)[index % 3]
    return speak(voice, SENTENCES[index], pitch) * (0.05, 1, 0.3)[index % 3]


def joined(*parts):
    """Waveforms, and seconds of silence."""
    return np.concatenate([np.zeros(int(x * SAMPLE_RATE)) if np.isscalar(x) else x for x in parts])


def error_rate(sentences, text):
    return word_error_rate([Clip(None, " ".join(sentences), ())], [text])


def sound(kind, seconds):
    time, random = np.arange(int(seconds * SAMPLE_RATE)) / SAMPLE_RATE, np.random.default_rng(0)
    notes = 220 * 2 ** (random.integers(0, 15, (3, 200))[:, np.int32(time / 0.4)] / 12)
    chords = sum(np.sin(2 * np.pi * notes * time * k).sum(0) / k for k in range(1, 6))
    return {
        "silence": 0 * time,
        "hiss": random.normal(0, 0.01, len(time)),
        "hum": sum(0.05 / k * np.sin(2 * np.pi * 50 * k * time) for k in range(1, 12)),
        "beeps": 0.2 * np.sin(2 * np.pi * 880 * time) * (time % 1 < 0.4),
        "music": 0.05 * chords * np.exp(-4 * (time % 0.4)),
    }[kind]


@pytest.mark.parametrize("pause", [0, 1])
def test_no_sentence_of_several_speakers_is_lost(recognizer, pause):
    audio = joined(*(part for index in range(6) for part in (said(index), pause)))
    assert error_rate(SENTENCES, recognizer.transcribe(audio).text) < 4


@pytest.mark.parametrize("count", [4, 12])
def test_what_a_window_skips_is_heard_again(recognizer, monkeypatch, count):
    monkeypatch.setattr(stretches, "_stretches", lambda _, audio: [[0, 0], [0, len(audio) // 320]])
    order = [0, 1, 1, 2, 3, 4, 5, 0, 2, 2, 4, 3][:count]
    result = recognizer.transcribe(joined(*map(said, order)))
    assert error_rate([SENTENCES[index] for index in order], result.text) < 4


@pytest.mark.parametrize("seconds", [0.5, 6, 28])
@pytest.mark.parametrize("kind", ["silence", "hiss", "hum", "beeps", "music"])
def test_sound_without_speech_gives_no_text(recognizer, kind, seconds):
    assert recognizer.listen(sound(kind, seconds))(NAMES, 5).text == ""


def test_no_stock_phrase_of_another_language_is_written():
    russian = tfbias.Recognizer.from_pretrained("openai/whisper-base", language="ru")
    assert [russian.transcribe(sound(kind, 5)).text for kind in ("beeps", "music")] == ["", ""]


@pytest.mark.parametrize("kind", ["hiss", "music"])
def test_speech_amid_other_sound_is_all_that_is_written(recognizer, kind):
    result = recognizer.transcribe(joined(sound(kind, 8), said(1), sound(kind, 8)), NAMES)
    assert error_rate(SENTENCES[1:2], result.text) == 0
    assert result.words[0].start > 7 and result.words[-1].end < 9 + len(said(1)) / SAMPLE_RATE


@pytest.mark.parametrize("text", ["Stop.", SENTENCES[1]])
def test_quiet_loud_and_noisy_speech_survives(recognizer, text):
    audio = joined(2, speak("john", text), 2)
    for changed in (audio / 100, audio / 3000, audio * 32768, with_noise(audio, 5, seed=0)):
        assert error_rate([text], recognizer.transcribe(changed).text) == 0


@pytest.mark.parametrize("pause", [1.2, 10])
def test_no_word_or_cue_spans_a_pause(recognizer, pause):
    first = speak("john", "Thank you.")
    result = recognizer.transcribe(joined(first, pause, said(1)))
    start = len(first) / SAMPLE_RATE
    assert result.words[1].end < start and result.words[2].start > start + pause
    assert as_srt(result).splitlines()[2] == "Thank you."


def test_a_short_greeting_does_not_decide_the_language(recognizer):
    result = recognizer.transcribe(joined(speak("john", "Thank you."), 3, said(1)))
    assert error_rate(["Thank you.", SENTENCES[1]], result.text) == 0
