"""The stream of audio, around a model whose right text is known."""

import itertools
import tracemalloc

import numpy as np
import pytest
import soxr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.live.tones import RATE, WORD_SECONDS, WORDS, Model, read, say
from tfbias import InputError
from tfbias.live import pace
from tfbias.models.whisper.listening import listener_of

TEXTS = st.lists(st.sampled_from([*WORDS[:6], "anna lee"]), min_size=1, max_size=60).map(" ".join)
SPEECH = st.lists(TEXTS | st.sampled_from([0.1, 0.3, 0.5, 0.7, 1.2, 3.0]), max_size=5)
SIZES = st.lists(st.sampled_from([0, 1, 319, 321, 1600, 8000, 50_000]), max_size=6)
QUICK = settings(phases=[Phase.generate])  # Shrinking a failure would take minutes.
SENTENCE = "call anna lee and bo now"


def chunks(audio, sizes=(8000,)):
    first = 0
    for size in itertools.cycle([*sizes, 8000]):
        if first >= len(audio):
            return
        yield audio[first : first + size]
        first += size


def fed(stream, audio, sizes=(8000,), **keywords):
    """The pieces that settle on the way."""
    pieces = []
    for chunk in chunks(audio, sizes):
        result = stream.feed(chunk, **keywords)
        pieces.append(stream.take_settled())
        assert result.text.startswith(pieces[-1].text)
    return [piece for piece in pieces if piece.text]


def described(pieces):
    for piece in pieces:
        for item in piece.words + piece.matches:
            assert piece.text[slice(*item.span)] == item.text
    words = [(w.text, round(w.start, 2), round(w.end, 2)) for p in pieces for w in p.words]
    matches = [(m.text, round(m.start, 2)) for piece in pieces for m in piece.matches]
    return "".join(piece.text for piece in pieces), words, matches, pieces[-1].score


@settings(QUICK, max_examples=25)
@given(SPEECH, SIZES, st.booleans())
def test_any_chunking_gives_the_words_and_times_of_the_whole(parts, sizes, partial):
    audio, stream = say(*parts), Model().stream(["bo"])
    pieces = [*fed(stream, audio, sizes, partial=partial), stream.finish()]
    if len(audio):
        assert described(pieces)[:3] == described([read(audio, ["bo"])])[:3]
    stream.feed(audio)
    assert described([stream.finish()]) == described(pieces)


@pytest.mark.parametrize("gain", [0.9, 0.001])
@pytest.mark.parametrize("snr", [100, 15])
def test_a_pause_ends_an_utterance_and_a_breath_does_not(gain, snr):
    audio = say(2, "call anna", 0.4, "lee", 0.8, "and bo now", 0.8, gain=gain)
    audio += np.random.default_rng(0).normal(0, 0.7 * gain * 10 ** (-snr / 20), len(audio))
    stream = Model().stream(["anna lee"])
    assert [piece.text for piece in fed(stream, audio)] == ["call ANNA LEE", " and bo now"]
    assert stream.finish().text == ""


def test_a_sentence_that_is_not_complete_waits_a_little_longer():
    stream = Model().stream(["anna lee"])
    audio = say("now stop.", 0.8, "call anna", 0.8, "lee stop.", 0.8, "call bo", 1.1, "and bo", 0.8)
    pieces = fed(stream, audio, [1600] * 99)
    assert [piece.text for piece in pieces] == [
        "now stop.",
        " call ANNA LEE stop.",
        " call bo",
        " and bo",
    ]
    assert described(pieces)[1] == described([read(audio, ["anna lee"])])[1]


def test_partial_text_grows_and_the_pause_costs_no_second_reading():
    model = Model()
    stream = model.stream()
    texts = [stream.feed(chunk).text for chunk in chunks(say(SENTENCE, 1), [4000] * 99)]
    assert len(set(texts)) > 5 and texts[-1] == SENTENCE
    assert len(set(model.calls)) == len(model.calls)


def test_the_faint_end_of_an_utterance_is_kept():
    heard, loud, faint = [], say("call anna", gain=0.9), say("lee bo", gain=0.03, gap=0)
    stream = Model(heard.append).stream()
    stream.feed(np.concatenate([say(1), loud, faint, say(1)]), partial=False)
    assert len(heard) == 1 and np.square(heard[0]).sum() == pytest.approx(
        np.square(loud).sum() + np.square(faint).sum(), abs=0.1
    )


def test_silence_hum_and_clicks_never_reach_the_model():
    model, time = Model(), np.arange(20 * RATE) / RATE
    audio = 0.05 * np.sin(2 * np.pi * 250 * time) + np.random.default_rng(0).normal(
        0, 0.01, len(time)
    )
    audio[RATE :: RATE // 3] = 0.9
    stream = model.stream()
    fed(stream, np.concatenate([audio, np.zeros(5 * RATE)]))
    assert (stream.finish().text, model.calls) == ("", [])


@pytest.mark.parametrize("shift", range(3))
def test_speech_without_a_pause_settles_in_parts_and_never_inside_a_name(shift):
    # The quietest gaps are those inside the name.
    audio = say(" ".join(["now"] * shift), *["call anna", 0.2, "lee"] * 40)
    model = Model()
    stream = model.stream(["anna lee"])
    pieces = [*fed(stream, audio, partial=False), stream.finish()]
    assert described(pieces)[0] == " ".join(["now"] * shift + ["call ANNA LEE"] * 40)
    assert len(pieces) > 3 and max(model.calls) <= 15


def test_chinese_utterances_are_joined_without_a_space():
    stream = Model().stream()
    stream.feed(say("call 中", 1.5, "文", 1.5, "now"))
    assert stream.finish().text == "call 中文 now"


@pytest.mark.parametrize(
    ("words_before", "expected"),
    [
        (0, "bo call ANNA LEE and bo ANNA LEE"),
        (1, "BO call ANNA LEE and bo ANNA LEE"),
        (2.4, "BO call ANNA LEE and bo ANNA LEE"),
        (3, "BO call ANNA LEE and bo ANNA LEE"),
        (3.6, "BO call ANNA LEE and bo ANNA LEE"),
        (4.8, "BO call anna lee and bo ANNA LEE"),
        (5.4, "BO call anna lee and bo ANNA LEE"),
        (6, "BO call anna lee and BO ANNA LEE"),
        (8, "BO call anna lee and BO ANNA LEE"),
    ],
)
def test_finished_words_keep_the_old_list_and_a_name_on_its_way_gets_the_new(
    words_before, expected
):
    audio, stream = say(1, "bo call anna lee and bo anna lee"), Model().stream(["bo"])
    at = round((1 + words_before * (WORD_SECONDS + 0.06)) * RATE)
    stream.feed(audio[:at])
    stream.set_phrases(["anna lee"])
    stream.feed(audio[at:])
    assert described([stream.finish()])[0] == expected


@settings(QUICK, max_examples=20)
@given(SPEECH, st.randoms(use_true_random=False))
def test_changing_lists_loses_and_repeats_nothing(parts, random):
    audio, stream = say(*parts), Model().stream()
    for chunk in chunks(audio, [7777, 2222, 22222]):
        stream.feed(chunk, partial=False)
        stream.set_phrases(random.choice([[], ["anna lee"], ["bo", "call"], ["lee and"]]))
    said = " ".join(part for part in parts if isinstance(part, str))
    assert described([stream.finish()])[0].lower() == said


@pytest.mark.parametrize(
    ("rate", "convert"),
    [
        (44100, lambda x: x),
        (8000, lambda x: np.int16(x * 32767)),
        (RATE, lambda x: np.uint8(x * 127 + 128.5)),
        (48000, lambda x: np.stack([x, -x], 1)),
    ],
)
def test_any_rate_type_and_channels(rate, convert):
    audio = convert(soxr.resample(say(SENTENCE, 1, "now"), RATE, rate))
    stream = Model().stream(sample_rate=rate)
    pieces = [*fed(stream, audio, [1, 2, 777]), stream.finish()]
    assert described(pieces)[0] == f"{SENTENCE} now"
    assert pieces[-1].words[-1].start == pytest.approx(3.16, abs=0.03)


def test_channels_may_come_first_even_in_a_tiny_chunk():
    audio, stream = np.stack([say(SENTENCE)] * 2), Model().stream()
    for part in np.split(audio, [4000, 4001, 4004], 1):
        stream.feed(part)
    assert stream.finish().text == SENTENCE


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (b"\0\1" * 100, r"chunk has type .* np.frombuffer\(chunk, np.int16\)"),
        ("call.wav", "chunk has type"),
        (None, "chunk has type"),
        ([0.1, np.nan], "chunk has NaN"),
        (np.ones((2, 3, 4)), "chunk has shape"),
        (np.ones((100, 2)), "began with 1 channel"),
    ],
)
def test_a_bad_chunk_is_named_and_changes_nothing(chunk, message):
    audio, stream = say(SENTENCE), Model().stream()
    stream.feed(audio[:9000])
    with pytest.raises(InputError, match=message):
        stream.feed(chunk)
    stream.feed(audio[9000:])
    assert described([stream.finish()]) == described([read(audio)])


def test_reset_forgets_the_audio_and_keeps_the_list():
    stream = Model().stream(["bo"])
    stream.feed(say(SENTENCE, 1, "call"))
    stream.reset()
    stream.feed(say("bo now"))
    assert described([stream.finish()]) == described([read(say("bo now"), ["bo"])])


@pytest.mark.parametrize("call", range(4))
def test_after_ctrl_c_in_the_model_finish_has_all_that_was_fed(call):
    calls = itertools.count()

    def interrupt(_):
        if next(calls) == call:
            raise KeyboardInterrupt

    stream = Model(interrupt).stream()
    with pytest.raises(KeyboardInterrupt):
        stream.feed(say(SENTENCE, 1, *[SENTENCE] * 8, 1, SENTENCE))
    assert stream.finish().text == " ".join([SENTENCE] * 10)


@pytest.mark.parametrize(("first", "each", "guesses"), [(0, 0.01, 50), (30, 0.01, 45), (0, 0.5, 5)])
def test_a_slow_model_drops_guesses_and_no_words(monkeypatch, first, each, guesses):
    costs = []
    monkeypatch.setattr(pace.time, "perf_counter", lambda: sum(costs))
    model = Model(lambda _: costs.append(each if costs else first))
    audio, stream = say(*[SENTENCE, SENTENCE, 1] * 6), model.stream()
    assert described(fed(stream, audio))[0] == " ".join([SENTENCE] * 12)
    assert len(costs) > 6 + guesses - 6 * (each < 0.1)
    assert sum(costs[1:]) < 0.4 * len(audio) / RATE


def test_memory_does_not_grow_with_speech_or_silence():
    audio, stream, sizes = say(*[SENTENCE] * 9, 10), Model().stream(["bo"]), []
    tracemalloc.start()
    for _ in range(6):
        fed(stream, audio, partial=False)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 20_000


def test_whisper_takes_a_language_once_two_long_utterances_in_a_row_agree():
    seconds = 1, 5, 1, 5, 5, 1, 5, 1, 5, 5, 5, 1
    detected = "de", "fr", "de", "en", "en", "de", "cy", "de", "en", "ru", "ru", "de"
    expected = "de", "fr", "fr", "en", "en", "en", "en", "en", "en", "en", "ru", "ru"
    codes, learned, read = sorted(set(detected)), None, []

    def decode(_, spoken, language):
        language = codes.index(spoken) if language < 0 else language
        return codes[language], language

    listen = listener_of(decode, -1)
    for length, spoken in zip(seconds, detected, strict=True):
        code, learned = listen(np.zeros(length * RATE), spoken, learned)
        read.append(code)
    assert tuple(read) == expected


@pytest.mark.parametrize("buffer", [bytes, bytearray, memoryview])
def test_bytes_are_not_taken_for_8_bit_samples(buffer):
    with pytest.raises(InputError, match="frombuffer"):
        Model().stream([]).feed(buffer(np.ones(100, np.int16).tobytes()))
