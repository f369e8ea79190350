import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.streams import assert_same_confidences, chunks_of, noisy_scores
from tfbias import CTCDecoder, InputError, Phrase, Vocabulary
from tfbias.search.stream import PAUSE_SECONDS, WAITING, WINDOW

# Letters, pieces with spaces on either side and inside, Han and Thai, and 文 as three bytes.
TOKENS = ["<blk>", "<unk>", "▁", "a", "n", "e", "▁an", "n▁", "a▁e", "-", "中", "中中", "ก", "ิ"]
TOKENS += ["<0xE6>", "<0x96>", "<0x87>", "文"]
PHRASES = ["An", "An Ne", "An Ne E A", "Ne E", "A-A", "中文", "文中中", "กิก"]
PHRASES += [Phrase("e an", weight=-0.1), Phrase("Éa & Co", spoken=["ea"])]
SAYINGS = ["▁an ▁", "▁an ▁ n e ▁", "▁an ▁ n e ▁ e ▁ a", "▁ e ▁an ▁ n e", "▁ a - a ▁", "▁ e a ▁"]
SAYINGS += ["中 <0xE6> <0x96> <0x87>", "文 中中", "ก ิ ก", *TOKENS[1:]]

SIZES = st.lists(st.sampled_from([0, 1, 1, 2, 7, 33, 64, 65, 200]), max_size=40)


@pytest.fixture(scope="module")
def decoder():
    return CTCDecoder(Vocabulary(TOKENS), beam_size=4)


@pytest.fixture(scope="module")
def phrases(decoder):
    return decoder.compile(PHRASES)


def columns(sayings):
    return [TOKENS.index(token) for saying in sayings for token in saying.split()]


def certain(*sayings):
    """A frame and a blank for each token, beyond doubt."""
    return 24 * np.eye(len(TOKENS))[[c for token in columns(sayings) for c in (token, 0)]]


def clear(text):
    return certain(*text.replace(" ", "▁"))


def silence(frames):
    return np.tile(24 * np.eye(len(TOKENS))[0], (frames, 1))


def babble(seed, count=170):
    sayings = np.random.default_rng(seed).choice(SAYINGS, count)
    return noisy_scores(columns(sayings), len(TOKENS), seed)


def offline(decoder, scores, phrases=None):
    """`decode`, with a compiled list and one length, so that XLA compiles it once."""
    padded = np.concatenate([scores, silence(2048 - len(scores))])
    return decoder.decode(padded, decoder.compile(phrases))


def assert_same(result, expected):
    assert result.text == expected.text
    assert (result.words, result.matches) == (expected.words, expected.matches)
    assert result.score == pytest.approx(expected.score, abs=1e-3)
    assert_same_confidences(result, expected)


@settings(max_examples=25)
@given(st.integers(0, 10**6), SIZES)
def test_any_chunking_gives_the_offline_result(decoder, phrases, seed, sizes):
    scores, stream = babble(seed), decoder.stream(phrases)
    for chunk in chunks_of(scores, sizes):
        stream.feed(chunk)
    expected = offline(decoder, scores, phrases)
    assert len(scores) > 3 * WINDOW and expected.matches
    assert_same(stream.finish(), expected)


def test_text_taken_after_each_frame_adds_up_to_the_offline_result(decoder, phrases):
    scores, stream = babble(1), decoder.stream(phrases)
    parts = []
    for frame in scores:
        stream.feed(frame[None])
        parts.append(stream.take_settled())
    parts.append(stream.finish())
    expected = offline(decoder, scores, phrases)
    assert "".join(part.text for part in parts) == expected.text
    assert len(parts[-1].text) < len(expected.text) / 2
    for kind in ("words", "matches"):
        found = [item for part in parts for item in getattr(part, kind)]
        assert [(w.text, w.start, w.end) for w in found] == [
            (w.text, w.start, w.end) for w in getattr(expected, kind)
        ]


def test_a_partial_result_is_that_of_the_audio_so_far(decoder, phrases):
    scores, stream = babble(7), decoder.stream(phrases)
    for end in range(0, len(scores), 97):
        assert_same(
            stream.feed(scores[max(end - 97, 0) : end]), offline(decoder, scores[:end], phrases)
        )


@pytest.mark.parametrize("saying", ["▁an ▁ n e", "中 文", "ก ิ", "a", "<unk>", "▁", "a -"])
def test_an_endless_stream_keeps_little(decoder, phrases, saying):
    scores = certain(*[saying] * (1020 // len(saying.split())))
    stream, text = decoder.stream(phrases), ""
    for chunk in np.array_split(scores, 9):
        stream.feed(chunk)
        text += stream.take_settled().text
    rest = stream.finish().text
    assert len(rest) <= WAITING + WINDOW
    assert text + rest == offline(decoder, scores, phrases).text


@pytest.mark.parametrize(
    "sayings",
    [["a n"] * 400, ["a", *["<0xE6> <0x96> <0x87>"] * 300]],
    ids=["an endless word", "bytes"],
)
def test_more_tokens_than_can_wait(decoder, phrases, sayings):
    scores, stream = certain(*sayings), decoder.stream(phrases)
    assert_same(stream.feed(scores), offline(decoder, scores, phrases))


def test_a_phrase_around_endless_spaces_is_found_and_its_own_words_are_not_guessed(
    decoder, phrases
):
    scores = certain("▁an", *["▁ <unk>"] * 400, "n e")
    result, expected = decoder.stream(phrases).feed(scores), offline(decoder, scores, phrases)
    assert (result.words, result.matches) == (expected.words, expected.matches)
    assert result.score == pytest.approx(expected.score, abs=1e-3)
    assert [match.heard for match in result.matches] == [None]


def test_a_token_held_for_longer_than_the_window_keeps_its_end(decoder, phrases):
    scores = np.concatenate([clear("an e")[:-1], np.tile(clear("e")[0], (3 * WINDOW, 1))])
    assert_same(decoder.stream(phrases).feed(scores), offline(decoder, scores, phrases))


@pytest.mark.parametrize(
    ("before", "pause", "after", "expected"),
    [
        ("ann nan ", 0, "ann nan", "Ann nan ann NAN"),
        ("ann na", 0, "n ann", "Ann NAN ann"),
        ("nan ann", round(PAUSE_SECONDS / 0.02), " nan", "nan Ann NAN"),
        ("nan ann", 0, "e", "nan anne"),
        ("ann e ", 0, "ne", "Ann E Ne"),
        ("", 3, "nan", "NAN"),
    ],
)
def test_the_list_changes_in_mid_stream(decoder, before, pause, after, expected):
    stream = decoder.stream(["Ann", "E Ne"])
    stream.feed(np.concatenate([clear(before), silence(pause)]))
    stream.set_phrases(["NAN", "E Ne"])
    result = stream.feed(clear(after))
    assert result.text == expected
    # The audio is beyond doubt, so the score is the bonuses of the matches and nothing else.
    bonus = {
        phrase: offline(decoder, clear(phrase.lower()), [phrase, "a"]).score
        for phrase in ("Ann", "NAN", "E Ne")
    }
    assert result.score == pytest.approx(sum(bonus[m.text] for m in result.matches), abs=0.01)


def test_the_new_list_biases_a_word_that_began_under_the_old(decoder):
    doubtful = np.logaddexp(clear("e")[:1], clear("a")[:1] - 2)
    texts = []
    for phrases in (["Nana"], ["Anna"]):
        stream = decoder.stream(["Ann"])
        stream.feed(clear("e nan"))
        stream.set_phrases(phrases)
        texts.append(stream.feed(doubtful).text)
    assert texts == ["e Nana", "e nane"]


@settings(max_examples=10)
@given(st.integers(0, 10**6), SIZES)
def test_changing_lists_loses_and_repeats_nothing(decoder, seed, sizes):
    scores = clear("".join(np.random.default_rng(seed).choice(["an ", "ne ", "e", "a "], 150)))
    stream = decoder.stream()
    for turn, chunk in enumerate(chunks_of(scores, sizes)):
        stream.feed(chunk)
        stream.set_phrases([["An Ne"], ["Ne", "A An"], []][turn % 3])
    assert stream.finish().text.lower() == offline(decoder, scores).text


def test_the_list_survives_reset_and_finish(decoder):
    stream, expected = decoder.stream(["Ann"]), offline(decoder, clear("ann"), ["Ann"])
    stream.feed(babble(0))
    stream.reset()
    for _ in range(2):
        stream.feed(clear("ann"))
        assert_same(stream.finish(), expected)
    assert_same(stream.finish(), offline(decoder, silence(0)))


def test_phrases_much_longer_than_their_sound_get_room(decoder):
    phrases, scores = [Phrase("Na" * 120, spoken=["e"])], clear("e " * 30)
    assert decoder.stream(phrases).feed(scores).text == " ".join(["Na" * 120] * 30)


def test_bad_input_is_named_and_changes_nothing(decoder):
    stream = decoder.stream(["Ann"])
    stream.feed(clear("an"))
    with pytest.raises(InputError, match="chunk has NaN"):
        stream.feed(clear("e") * np.nan)
    with pytest.raises(InputError, match="chunk has 3 columns"):
        stream.feed(np.zeros((2, 3)))
    with pytest.raises(InputError, match="phrases is the single str"):
        stream.set_phrases("Ann")
    assert stream.feed(clear("n")).text == "Ann"
    with pytest.raises(InputError, match="nbest is 2"):
        CTCDecoder(decoder.vocabulary, nbest=2).stream()
