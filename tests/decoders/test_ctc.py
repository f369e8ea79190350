import functools
import gc
import weakref

import numpy as np
import pytest
import tensorflow as tf

import tfbias
from benchmarks.librispeech import errors
from recipes.librispeech import Benchmark
from tests.speech import ENGLISH, frames, say
from tfbias import InputError, Phrase, Vocabulary
from tfbias.decoders.decoder import _recent_calls
from tfbias.runtime import internals
from tfbias.text.phrase import MAX_PHRASES


@pytest.fixture(scope="module")
def decoder():
    return tfbias.CTCDecoder(ENGLISH)


def test_times_of_words_and_matches():
    scores = frames("", "H", "I", "I", "", "|", {"": 0.99, "Z": 0.01}, "Z", "O", "E", "|", "L", "I")
    result = tfbias.CTCDecoder(ENGLISH, frame_seconds=0.1).decode(scores, ["Zoë Li"])
    words = [(word.text, word.start, word.end) for word in result.words]
    assert words == [("hi", 0.1, 0.4), ("Zoë", 0.7, 1.0), ("Li", 1.1, 1.3)]
    (match,) = result.matches
    assert (match.text, match.start, match.end, match.span) == ("Zoë Li", 0.7, 1.3, (3, 9))


def test_a_batch_has_a_list_for_each_utterance(decoder):
    scores = say("jo_n", "john")
    results = decoder.decode_batch([scores, scores, scores[:0]], [["John"], [], ["Ann"]])
    assert [result.text for result in results] == ["John", "jon", ""]
    shared = decoder.decode_batch(np.stack([scores] * 2), decoder.compile(["John"]))
    assert [result.text for result in shared] == ["John", "John"]
    assert [result.text for result in decoder.decode_batch([scores, scores])] == ["jon", "jon"]
    with pytest.raises(InputError, match="one list for each of the 2"):
        decoder.decode_batch([scores, scores], ["John", "Ann"])


@pytest.mark.parametrize(
    "phrases", [tf.constant(["", "John"]), np.array(["John"]), {"John"}, iter(["John\n"])]
)
def test_phrases_in_any_collection(decoder, phrases):
    assert decoder.decode(say("jo_n", "john"), phrases).text == "John"


def test_scores_of_any_float_type(decoder):
    scores = say("hi")
    kinds = [
        scores.astype(np.float16),
        scores.tolist(),
        tf.cast(scores, tf.bfloat16),
        scores * 9 + 5,
    ]
    kinds.append(np.where(scores < -1, -np.inf, scores))
    assert [decoder.decode(kind).text for kind in kinds] == ["hi"] * 5


@pytest.mark.parametrize("scores", [np.zeros((0, len(ENGLISH))), []])
def test_zero_frames_give_an_empty_transcript(decoder, scores):
    result = decoder.decode(scores, ["Ann"])
    assert (result.text, result.words, result.score) == ("", [], 0)


def test_text_that_is_far_longer_than_its_audio(decoder):
    phrase = Phrase("Z" * 200, spoken=["z"])
    assert decoder.decode(say("z " * 5), [phrase]).text == " ".join([phrase.text] * 5)


def test_word_pieces_with_byte_fallback():
    tokens = ["<blk>", "▁call", "▁Z", "▁z", "o", "e", "ë", "▁so", ",", "▁now", "▁我", "京", "北"]
    vocabulary = Vocabulary(tokens + [f"<0x{byte:02X}>" for byte in range(256)])
    decoder = tfbias.CTCDecoder(vocabulary)

    def decode(slots, phrases):
        return decoder.decode(frames(*slots, vocabulary=vocabulary), phrases)

    slots = ["▁call", "▁Z", "o", {"e": 0.8, "ë": 0.2}, ",", "▁now"]
    assert decode(slots, []).text == "call Zoe, now"
    assert decode(slots, ["ZOË"]).text == "call ZOË, now"

    # 堃 and 堂 differ in their last byte.
    slots = ["▁我", "北", "<0xE5>", "<0xA0>", {"<0x82>": 0.8, "<0x83>": 0.2}, "京", "o"]
    assert decode(slots, []).text == "我北堂京o"
    result = decode(slots, ["北堃", "O"])
    assert result.tagged() == "我<context>北堃</context>京<context>O</context>"
    assert [word.text for word in result.words] == ["我", "北", "堃", "京", "O"]
    assert decode(["▁call", "<0xE5>"], []).text == "call\ufffd"


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (np.zeros((5, 7)), "7 columns but the vocabulary has 30"),
        (say("hi").T, "transpose"),
        (say("hi")[None], "decode_batch"),
        (np.where(np.arange(4)[:, None] == 2, np.nan, say("hi")), "NaN.* frame 2"),
        (np.exp(say("hi")), "holds probabilities"),
        ("scores.npy", "not an array of numbers"),
    ],
)
def test_bad_scores(decoder, scores, message):
    with pytest.raises(InputError, match=message):
        decoder.decode(scores)


@pytest.mark.parametrize(
    ("phrases", "message"),
    [
        ("Ann", "single str 'Ann'; give a list"),
        (Phrase("Ann"), "give a list"),
        ({"Ann": 2.0}, "weight="),
        (["Ann", 5], r"phrases\[1\] is 5"),
        (["Ann\nBo"], "several lines"),
        (["a"] * (MAX_PHRASES + 1), "limits are 500,000"),
    ],
)
def test_bad_phrases(decoder, phrases, message):
    with pytest.raises(InputError, match=message):
        decoder.compile(phrases)


@pytest.mark.parametrize(
    "options",
    [{"beam_size": 0}, {"boost": -1}, {"boost": np.nan}, {"matcher": "fst"}, {"beam_width": 4}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        tfbias.CTCDecoder(ENGLISH, **options)


def test_long_input_in_pieces_reads_as_its_parts_do(decoder):
    part = np.concatenate([say("call jo_n ", "call john "), frames(*[""] * 80)])
    result = decoder.decode(np.tile(part, (90, 1)), ["John"])
    assert result.text == " ".join(["call John"] * 90)
    assert [match.start for match in result.matches] == pytest.approx(0.2 + 2 * np.arange(90))


def test_a_rescue_slot_goes_to_the_hypothesis_inside_a_phrase():
    scores = frames("A", {"B": 0.4, "C": 0.3, "D": 0.2, "N": 0.1}, "A", "|")
    plain = tfbias.CTCDecoder(ENGLISH, beam_size=2, boost=0.2, rescue_slots=1)
    assert plain.decode(scores, ["Ana"]).text == "Ana"
    assert plain.decode(scores).text == "aba"


def test_a_compiled_list_belongs_to_its_vocabulary(decoder):
    other = tfbias.CTCDecoder(Vocabulary(["<blank>", "a"]))
    with pytest.raises(InputError, match="another vocabulary"):
        other.decode(np.zeros((1, 2)), decoder.compile(["a"]))


def test_lengths_and_list_sizes_share_compiled_code(decoder):
    decoder.decode(say("a"), ["a"])
    before = len(decoder._calls.runner.functions)
    for size in range(0, 190, 9):
        tfbias.CTCDecoder(ENGLISH, boost=size / 9).decode(say("a" * size), ["abcdef"] * size)
    assert len(decoder._calls.runner.functions) == before


def test_real_speech_with_and_without_the_xla_hints(shared):
    benchmark = Benchmark(shared)
    utterances = [u for u in benchmark.utterances("dev-other", 120) if len(u.log_probs) <= 512]
    lists = [benchmark.phrases(utterance, 100) for utterance in utterances]
    scores = [utterance.log_probs for utterance in utterances]
    decoder = tfbias.CTCDecoder(benchmark.vocabulary)
    plain, biased = (
        [result.text for result in decoder.decode_batch(scores, listed)]
        for listed in ([[]] * len(lists), lists)
    )
    assert errors(utterances, biased).b_wer < 0.35 * errors(utterances, plain).b_wer
    assert errors(utterances, biased).u_wer <= errors(utterances, plain).u_wer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(internals, "available", False)
        patch.setattr(decoder._calls.runner, "functions", {})
        assert [result.text for result in decoder.decode_batch(scores, lists)] == biased


def test_the_matchers_of_decoders_that_are_gone_are_freed(monkeypatch):
    # An empty cache of the same size, or the later tests would compile their decoders again.
    empty = functools.lru_cache(**_recent_calls.cache_parameters())(_recent_calls.__wrapped__)
    monkeypatch.setattr("tfbias.decoders.decoder._recent_calls", empty)
    first, kept = Vocabulary(["<blank>", "first"]), Vocabulary(["<blank>", "kept"])
    gone, in_use = weakref.ref(tfbias.CTCDecoder(first)._matcher), tfbias.CTCDecoder(kept)
    for number in range(20):
        tfbias.CTCDecoder(Vocabulary(["<blank>", "a" * (1 + number)]))
    gc.collect()
    assert gone() is None
    assert tfbias.CTCDecoder(kept)._matcher is in_use._matcher


@pytest.mark.parametrize(("frame_seconds", "text"), [(0.02, "a Bo"), (0.1, "a")])
def test_the_time_after_speech_in_which_a_list_helps_is_in_seconds(frame_seconds, text):
    scores = frames("A", "|", "", "", {"": 0.9, "B": 0.1}, {"": 0.9, "O": 0.1})
    decoder = tfbias.CTCDecoder(ENGLISH, frame_seconds=frame_seconds)
    assert decoder.decode(scores, ["Bo"]).text == text
