"""openai/whisper-base with lists, on synthetic sentences and on recordings that went wrong."""

import functools

import pytest

import tfbias
from benchmarks import common_voice
from recipes.voices import speak
from tfbias import Phrase

FOUR_TIMES = "{0} called this morning. I told {0} to wait, then {0} left, and nobody saw {0} again."
WELL_KNOWN = ["Chicago", "Amsterdam", "Tim", "Germany", "Moscow", "Minnesota", "Elizabeth", "Paris"]


@functools.cache
def recognizer(language="en"):
    return tfbias.Recognizer.from_pretrained(language=language, runtime="litert")


@pytest.fixture(scope="module", autouse=True)
def _frees_the_models():
    yield
    recognizer.cache_clear()


def heard(text, phrases, voice="ljspeech"):
    return recognizer().transcribe(speak(voice, text), phrases)


def test_a_name_counts_each_time_at_any_weight():
    search = recognizer().listen(speak("ljspeech", FOUR_TIMES.format("Anika")))
    for weight in (1, 2, 5):
        assert search([Phrase("Annyka", weight=weight)], 1).text.count("Annyka") == 4


def test_a_spelling_that_the_beam_never_tries_is_found_by_its_sound():
    result = heard("Please send the report to Amy before Friday.", ["Amey", *WELL_KNOWN])
    assert result.text == "Please send the report to Amey before Friday."
    assert [(match.text, match.heard) for match in result.matches] == [("Amey", "Amy")]


def test_a_threshold_puts_back_an_edit_and_a_term_that_the_beam_preferred():
    audio = speak("ljspeech", "Please send the report to Amy before Friday.")
    phrases, search = ["Amey", "rapport"], recognizer().listen(audio)
    own, listed = search([], 1), search(phrases, 8)
    assert [(m.text, m.heard) for m in listed.matches] == [("rapport", None), ("Amey", "Amy")]
    said = search(["report"], 8).matches[0]
    assert listed.matches[0].confidence < min(said.confidence, 0.95)
    strict = tfbias.Recognizer.from_pretrained(
        language="en", runtime="litert", boost=8, min_confidence=1
    )
    assert strict.transcribe(audio, phrases).tagged() == own.text


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("I told you about him, and the mascot was born in a small town.", WELL_KNOWN),
        ("The ball hit the net, so our net income fell.", [".NET"]),
        ("Please tell us who made it.", ["US", "WHO", "IT"]),
        ("Machine learning is popular in London.", ["machine learning", "london"]),
        ("The Johnsons live here.", ["Johnson"]),
    ],
)
def test_a_list_leaves_what_the_model_wrote_well(text, phrases):
    search = recognizer().listen(speak("john", text))
    assert search(phrases, 1).text == search([], 1).text != ""


def test_a_term_in_small_letters_is_helped_in_the_beam_and_a_name_is_not():
    decoder = recognizer().decoder
    pieces = [decoder.vocabulary.pieces.index(b" birthday")]

    def bonus(phrase):
        index = decoder.compile([phrase])._tensors.listing
        return float(decoder._matcher.call([pieces], decoder._windows.for_beam(index))[0])

    assert bonus("birthday") == bonus(Phrase("birthday", weight=5)) > 0 == bonus("Birthday")
    assert bonus(Phrase("Birthday", weight=-1)) < 0


def test_a_negative_weight_still_acts_in_the_beam():
    search = recognizer().listen(speak("john", "She flew from Chicago to Boston."))
    assert "Chicago" in search([], 1).text
    assert "Chicago" not in search([Phrase("Chicago", weight=-2)], 1).text


@pytest.mark.parametrize(
    ("name", "phrases", "expected", "times"),
    [
        ("anika_four_times", [Phrase("Anika", weight=2)], "Anika ", 4),
        *(
            ("name_four_times", [Phrase("Goudzwaard", weight=w)], "Goudzwaard", 4)
            for w in (1, 2, 5)
        ),
        ("net", [".NET"], " net ", 2),
        ("us_who_it", ["US", "WHO", "IT"], "tell us who made it", 1),
        ("mark_price", ["Mark Price"], "to Mark. Price was", 1),
        ("lower_case", ["machine learning", "london"], "Machine learning is popular in London", 1),
        ("plural", ["Kowalczyk"], "the Kowalczyks ", 1),
        ("yahoo", ["Yahoo!"], "!?", 0),
        ("speech_then_hiss", ["Anika"], "Please call Anika Petrakis tomorrow.", 1),
        ("opposite_phase", ["Anika"], "Please call Anika Petrakis tomorrow.", 1),
    ],
)
def test_recorded_cases(shared, name, phrases, expected, times):
    text = recognizer().transcribe(shared / f"cases/{name}.flac", phrases).text
    assert text.count(expected) == times


@pytest.mark.parametrize(
    ("language", "number", "listed", "expected"),
    [
        ("ru", 18931849, "Ольга", "Ольгу"),
        ("ru", 18868297, "Афганистан", "Афганистану"),
        ("zh", 18772794, "苏格兰", "苏格兰"),
    ],
)
def test_endings_and_scripts_in_real_speech(shared, language, number, listed, expected):
    audio = next((shared / f"common-voice/{language}/audio").glob(f"*_{number}.mp3"))
    assert expected in recognizer(language).transcribe(audio, [listed]).text


def test_joined_clips_lose_no_sentence_and_gain_no_name(shared, tmp_path):
    """One recording's WER moves by points with the cuts, so two are scored together."""
    named = [clip for clip in common_voice.read_clips(shared / "common-voice/en") if clip.names]
    wholes, joined, apart = [], [], []
    for clips in (named[:24], named[24:48]):
        names = common_voice.names_in(clips)
        wholes.append(common_voice.joined(clips, tmp_path / "whole.flac"))
        joined.append(recognizer().transcribe(wholes[-1].audio, names).text)
        apart.append(" ".join(recognizer().transcribe(clip.audio, names).text for clip in clips))
        assert len(joined[-1].split()) >= len(apart[-1].split()) - 5
        assert joined[-1].count("Germany") <= apart[-1].count("Germany")
    rates = [common_voice.word_error_rate(wholes, texts) for texts in (joined, apart)]
    assert rates[0] <= rates[1] + 1
