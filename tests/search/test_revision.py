"""The second pass in Whisper's vocabulary, with a model that likes any edit a little less."""

import functools

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from tfbias import Phrase, Prefix
from tfbias.decoders.calls import transcript_rows
from tfbias.decoders.hypotheses import read_hypothesis
from tfbias.matching.phrase_index import PhraseTensors, index_phrases
from tfbias.matching.variants import Language
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import ops, rooms
from tfbias.search.calibration import ATTENTION
from tfbias.search.confidence import show_with_confidence
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.revision import Draft, Rescored, revise, unedited
from tfbias.search.support import Support
from tfbias.search.transcript import print_tokens
from tfbias.text.alphabet import alphabet_of
from tfbias.text.phonetics import JAPANESE_KUN, MANDARIN
from tfbias.text.phrase_list import PhraseList

ROOM, FRAMES_A_TOKEN = 40, 10
FIXED_LIST = 40_000, 3500  # bytes and lines
LANGUAGES = {
    "en": (False, False, MANDARIN),
    "ru": (True, False, MANDARIN),
    "zh": (False, True, MANDARIN),
    "ja": (False, False, JAPANESE_KUN),
}


@functools.cache
def whisper():
    checkpoint = Checkpoint("openai/whisper-tiny")
    tokenizer = pytest.importorskip("tokenizers").Tokenizer
    tokenizer = tokenizer.from_file(str(checkpoint.find_file("tokenizer.json")))
    vocabulary = WhisperTokens.from_checkpoint(checkpoint).vocabulary
    return vocabulary, lambda text: tokenizer.encode(text, add_special_tokens=False).ids


def revision(phrases, language, tokens, loss, likeliest):
    def rescore(text, branches, choices):
        is_first = (branches.tokens >= 0) & (tf.range(tf.shape(branches.tokens)[1]) < 1)
        losses = -loss * ops.as_float(is_first)
        guesses = tf.zeros_like(branches.tokens) + likeliest
        of_guesses = tf.zeros_like(losses) + tf.where(
            tf.reduce_any(likeliest == choices), 1.0, -9.0
        )
        own = tf.zeros_like(text, tf.float32)
        return Rescored(own, losses, tf.maximum(losses[:, 0], -1), guesses, of_guesses)

    vocabulary, step = whisper()[0], tf.range(ROOM)
    context = Context((), tf.constant(1.0), (), index_phrases(alphabet_of(vocabulary), phrases))
    times = step * FRAMES_A_TOKEN, (step + 1) * FRAMES_A_TOKEN
    path = unedited(Path(tokens, *times, Support(step * 0, step * 0)))
    draft = Draft(path, -0.3 * ops.as_float(step + 1), tf.constant(0.0))
    return revise(vocabulary, context, language, rescore, draft)


traced = tf.function(revision, reduce_retracing=True, autograph=False)


@tf.function(autograph=False)
def in_rooms(*arguments):
    with rooms.fixed():
        return revision(*arguments)


def draft_of(text, phrases, code="en", loss=3.0, likeliest=".", is_fixed=False):
    encode, listed = whisper()[1], PhraseList.of(phrases)
    tokens = np.int32((encode(text if code in ("zh", "ja") else f" {text}") + [-1] * ROOM)[:ROOM])
    sizes = FIXED_LIST if is_fixed else (len(listed.text) + 1, len(phrases) + 2)
    arrays = PhraseTensors(*map(tf.constant, listed.padded(*sizes)))
    language = Language(*map(tf.constant, LANGUAGES[code]))
    given = tokens, np.float32(loss), np.int32(encode(likeliest)[-1])
    return (in_rooms if is_fixed else traced)(arrays, language, *map(tf.constant, given))


def revised(*arguments, **keywords):
    tokens = draft_of(*arguments, **keywords).path.tokens.numpy()
    return b"".join(whisper()[0].pieces[token] for token in tokens if token >= 0).decode().strip()


@pytest.mark.parametrize(
    ("code", "heard", "phrases", "expected"),
    [
        ("en", "Ask Amy, then Amy.", ["Amey"], "Ask Amey, then Amey."),
        ("en", "a do little raid", ["Doolittle Raid"], "a Doolittle Raid"),
        ("en", "The mascot is here.", ["Minnesota", "Chicago", "Tim"], "The mascot is here."),
        ("en", "Tell us who made it.", ["US", "WHO", "IT"], "Tell us who made it."),
        ("en", "It is Kovalchik's car.", ["Kowalczyk"], "It is Kowalczyk's car."),
        ("en", "The Kowalczyks are in.", ["Kowalczyk"], "The Kowalczyks are in."),
        ("en", "to Marc. Price was", ["Mark Price"], "to Marc. Price was"),
        ("en", "in St. Lewis now", ["St Louis"], "in St Louis now"),
        ("en", "at Yahu?", ["Yahoo!"], "at Yahoo?"),
        ("en", "play Keshah", [Phrase("Ke$ha", spoken=["Kesha"])], "play Kesha"),
        ("en", "Ask Amy.", [Phrase("Amey", weight=-1), "Bob"], "Ask Amy."),
        ("en", "Ask Stephen.", ["Steven", "Stephen"], "Ask Stephen."),
        ("en", "Ask Kovalchik.", ["kowalczyk"], "Ask Kowalczyk."),
        ("en", "so mashine lerning", ["machine learning"], "so machine learning"),
        ("en", "Ask Amy.", ["Amey", "Aimee", "Amy"], "Ask Amy."),
        ("en", "Ask Amy.", [Phrase("Amey", weight=9), "Amy"], "Ask Amey."),
        ("en", "Ask Amy Okafer.", ["Amy", "Amey Okafor"], "Ask Amey Okafor."),
        ("en", "sharp at noon", ["AT&T"], "sharp at noon"),
        ("en", "...", ["Amey"], "..."),
        ("ru", "охватило Ольгу.", ["Ольга"], "охватило Ольгу."),
        ("ru", "с Игорем Петровым", ["Игорь Петров"], "с Игорем Петровым"),
        ("ru", "наш германский коллега", ["Германия"], "наш германский коллега"),
        ("zh", "我找河声明天", ["贺生"], "我找贺生明天"),
        ("ja", "友達にキムラさんの", ["木村"], "友達に木村さんの"),
    ],
)
def test_what_sounds_like_a_phrase_becomes_it(code, heard, phrases, expected):
    assert revised(heard, phrases, code) == expected


@pytest.mark.parametrize(("heard", "listed"), [("蘇格蘭", "苏格兰"), ("苏格兰", "蘇格蘭")])
def test_the_other_chinese_script_always_matches(heard, listed):
    assert revised(f"在{heard}的", [listed], "zh", loss=100) == f"在{listed}的"


def test_a_zero_byte_inside_a_line_is_a_space():
    vocabulary, encode = whisper()
    listed = PhraseTensors(tf.constant(list(b"Amey\0Okafor\0"), tf.uint8), tf.ones(1), tf.range(1))
    tokens = np.int32((encode(" Ask Amy Okafer.") + [-1] * ROOM)[:ROOM])
    draft = traced(
        listed, Language(*map(tf.constant, LANGUAGES["en"])), tokens, *map(tf.constant, (3.0, 0))
    )
    pieces = [vocabulary.pieces[token] for token in draft.path.tokens.numpy() if token >= 0]
    assert b"".join(pieces) == b" Ask Amey Okafor."


def test_the_model_overrules_the_sound_and_a_weight_overrules_the_model():
    losses = 2 ** np.arange(0, 9, 0.25)
    found = [
        sum("Amey" in revised("Ask Amy.", [Phrase("Amey", weight=weight)], loss=x) for x in losses)
        for weight in (0.6, 1, 5)
    ]
    assert 0 < found[0] < found[1] < found[2] < len(losses)


@tf.function(reduce_retracing=True, autograph=False)
def shown_rows(phrases, path):
    vocabulary = whisper()[0]
    index, printed = index_phrases(alphabet_of(vocabulary), phrases), print_tokens(vocabulary, path)
    return transcript_rows(show_with_confidence(vocabulary, ATTENTION, index, printed, path))


def matches_of(text, phrases, *arguments, **keywords):
    listed, draft = PhraseList.of(phrases), draft_of(text, phrases, *arguments, **keywords)
    arrays = PhraseTensors(*map(tf.constant, listed.padded(len(listed.text) + 1, len(phrases))))
    return read_hypothesis(shown_rows(arrays, draft.path).numpy(), 0.0, 0.02).matches


@pytest.mark.parametrize(
    ("code", "text", "phrases", "heard"),
    [
        ("en", "Ask Amy, then Tom.", ["Amey", "Tom"], ["Amy", "Tom"]),
        (
            "en",
            'a "do little raid" by Amy\'s',
            ["Doolittle Raid", "Amey"],
            ["do little raid", "Amy's"],
        ),
        ("zh", "我的河声是在蘇格蘭的", ["贺生", "苏格兰"], ["河声", "蘇格蘭"]),
    ],
)
def test_a_match_has_the_words_that_its_edit_replaced(code, text, phrases, heard):
    assert [match.heard for match in matches_of(text, phrases, code, loss=0.0)] == heard


def test_the_confidence_of_an_edit_follows_the_model_and_no_weight():
    def confidence(loss, weight):
        return matches_of("Ask Amy.", [Phrase("Amey", weight=weight)], loss=loss)[0].confidence

    assert 1 > confidence(0.0, 50) > confidence(5.0, 50) > confidence(20.0, 50) > 0
    assert confidence(0.0, 1) == pytest.approx(confidence(0.0, 50), abs=2e-3)


def test_a_carrier_prefix_helps_the_phrases_of_its_category_right_after_it():
    def gain(text, category):
        listed = [Phrase("Amey", category="people"), Prefix("please call", category, boost=3)]
        return float(draft_of(text, listed).gain)

    plain = gain("please tell Amy", "people")
    assert gain("please call Amy", "people") == gain("please call Amy", None) > plain + 1
    assert gain("please call Amy", "songs") == pytest.approx(plain, abs=1e-4)
    assert gain("please call to Amy", "people") == pytest.approx(plain, abs=1e-4)


def test_a_name_and_its_carrier_are_found_in_a_list_too_long_to_align():
    letters = np.random.default_rng(0).choice(list("aeioubdfgklmnprst"), (20_000, 8))
    names = [*map("".join, letters[:9000]), "Goudzwaard", *map("".join, letters[9000:])]
    assert "told Goudzwaard to" in revised("I told Goudsward to wait", names)
    gains = [draft_of("go Goudsward", [*names, Prefix(text)]).gain for text in ("go", "call")]
    assert gains[0] > gains[1] + 1


def test_an_edit_that_would_push_words_out_is_left():
    heard = "Kovalchik" + " so" * (ROOM - len(whisper()[1](" Kovalchik")))
    assert revised(heard, ["Kowalczyk"]) == heard
    assert revised(heard[:-9], ["Kowalczyk"]).startswith("Kowalczyk so")


@given(
    st.lists(st.sampled_from(["Amy", "so", "Kovalchik,", "東京", "Ольгу", "'s", "…"]), max_size=6),
    st.lists(st.text("AEMYKOVaemyikol 東Оль'.", max_size=9), max_size=3),
    st.sampled_from(list(LANGUAGES)),
)
def test_the_text_stays_valid_and_keeps_its_time(words, phrases, code):
    text = " ".join(["Well", *words])
    tokens, starts, ends = map(np.array, draft_of(text, [*phrases, "Amey"], code, 0.0).path[:3])
    count = (tokens >= 0).sum()
    assert (tokens[:count] >= 0).all() and "\ufffd" not in revised(text, [*phrases, "Amey"], code)
    assert starts[0] == 0 and (starts[1:count] == ends[: count - 1]).all()
    heard = whisper()[1](text if code in ("zh", "ja") else f" {text}")
    assert ends[count - 1] == FRAMES_A_TOKEN * len(heard)


def test_a_misheard_stem_takes_the_heard_ending_or_the_vowel_that_the_model_adds():
    assert revised("дал авгонистану", ["Афганистан"], "ru", likeliest="у") == "дал Афганистану"
    assert revised("дал авгонистамы", ["Афганистан"], "ru", likeliest="у") == "дал Афганистану"
    assert revised("в авгонистан", ["Афганистан"], "ru", likeliest="у") == "в Афганистан"
    assert revised("Ask Frederick's aunt", ["Frederick"], loss=0.0) == "Ask Frederick's aunt"


def assert_same_in_rooms(*arguments):
    exact, fixed = (draft_of(*arguments, is_fixed=is_fixed) for is_fixed in (False, True))
    count = int((exact.path.tokens.numpy() >= 0).sum())
    assert fixed.path.tokens.numpy().tolist() == exact.path.tokens.numpy().tolist()
    ours, theirs = (np.array(tf.nest.flatten(each.path))[:, :count] for each in (fixed, exact))
    np.testing.assert_array_equal(ours, theirs)
    assert float(fixed.gain) == pytest.approx(float(exact.gain), abs=1e-3)
    return float(exact.gain)


def made_up_names(count):
    return [*map("".join, np.random.default_rng(0).choice(list("aeioubdfgklmnprst"), (count, 8)))]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(["Amy", "so", "Kovalchiks,", "東京", "Ольгу", "'s", "…"]), max_size=9),
    st.lists(st.sampled_from(["AMEY", "kowalczyk", "东京", "Ольга", "Sow Amie", "", "Z" * 255])),
    st.sampled_from(list(LANGUAGES)),
    st.sampled_from([0, 300]),
)
def test_fixed_shapes_give_the_same_edits(words, phrases, code, others):
    listed = [*made_up_names(others), *phrases, Prefix("well", boost=2)]
    assert_same_in_rooms(" ".join(["Well", *words]), listed, code)


def test_fixed_shapes_take_many_places_long_phrases_and_a_shortlist():
    go = Prefix("go")
    assert assert_same_in_rooms("Amy " * 12, ["Amey", "aimee", "AMIE", go]) > 10
    long = "Amey" + " internationalization" * 11
    assert assert_same_in_rooms(long.replace("Amey", "Amy"), [long, go]) > 0
    assert assert_same_in_rooms("go Goudsward", [*made_up_names(3400), "Goudzwaard", go]) > 0
