"""A list helps the words that the model does not know, and leaves alone what was said clearly."""

import math

import numpy as np
import pytest
import tensorflow as tf
import wordfreq
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.speech import ENGLISH, say
from tfbias import Phrase
from tfbias.matching.trie import StrongTrieMatcher
from tfbias.matching.word_table import WordTable
from tfbias.text.alphabet import alphabet_of


@pytest.fixture(scope="module")
def decoder():
    return tfbias.CTCDecoder(ENGLISH)


@pytest.fixture(scope="module")
def bonus():
    """The matcher's whole bonus for a text and a list."""
    specs = [tf.TensorSpec([1, None], tf.int32), tf.TensorSpec([None], tf.string)]
    call = tf.function(StrongTrieMatcher(ENGLISH).call, input_signature=specs, autograph=False)

    def total(text, phrases):
        tokens = [ENGLISH.tokens.index(c) for c in f"{text} ".upper().replace(" ", "|")]
        return float(call([tokens], phrases)[0])

    return total


WORDS = st.text("abc", min_size=1, max_size=4)


@given(st.dictionaries(WORDS, st.integers(1, 15), min_size=1), st.lists(WORDS, min_size=1))
def test_a_word_table_is_a_dict(values, words):
    alphabet = alphabet_of(ENGLISH)
    symbols = alphabet.symbol_of_byte[list("".join(words).encode())]
    places = [(offset, number) for number, word in enumerate(words) for offset in range(len(word))]
    found = WordTable(alphabet, values).lookup(
        *map(tf.constant, (symbols, *zip(*places, strict=True))), len(words)
    )
    assert found.numpy().tolist() == [values.get(word, 0) for word in words]


@pytest.mark.parametrize("word", ["start", "tim", "chicago", "mortgage", "goudzwaard", "new york"])
@pytest.mark.parametrize("others", [0, 999])
def test_the_commoner_a_word_the_lower_its_ceiling(bonus, word, others):
    listed = [word, *("zq" + "".join("abcdefghij"[int(d)] for d in str(n)) for n in range(others))]
    frequency = wordfreq.get_frequency_dict("en").get(word, 1e-9)
    need = np.interp(math.log10(frequency), [-5.25, -4], [1, 0.3])
    alone = min(2 + 3 * len(word), 15.5 + 1.4 * len(word))
    expected = min(need * alone, alone - math.log(len(listed)))
    assert bonus(word, listed) == pytest.approx(expected, abs=0.025 * alone)


def test_a_known_name_wins_a_close_call_and_no_other(decoder):
    assert decoder.decode(say("about him", "about tim", doubt=0.1), ["Tim"]).text == "about Tim"
    clear = say("about him", "about tim", doubt=1e-3)
    assert decoder.decode(clear, ["Tim"]).text == "about him"
    assert decoder.decode(clear, [Phrase("Tim", weight=2)]).text == "about Tim"


def test_a_common_word_does_not_write_over_others_at_a_strong_boost(decoder):
    scores = say("in force we start", "in start we start", doubt=5e-3)
    assert decoder.with_boost(2).decode(scores, ["start"]).text == "in force we start"


def test_a_common_word_is_not_cut_out_of_an_unknown_one(decoder):
    scores = say("the otdestron or industri", "the industry  or industry", doubt=0.02)
    assert decoder.decode(scores, ["industry"]).text.endswith("on or industry")


def test_a_common_word_is_avoided_at_full_strength(decoder):
    scores = say("the start", "the stark", doubt=2e-4)
    assert decoder.decode(scores, [Phrase("start", weight=-1)]).text == "the stark"


@pytest.mark.parametrize(("word", "listed"), [("they", "Zzyzx"), ("Kowalczyk", "Kowalczyk")])
def test_no_word_is_cut_at_its_apostrophe(decoder, word, listed):
    scores = say(f"for {word}_'s not", f"for {word} 's not", doubt=0.3)
    assert decoder.decode(scores, [listed]).text == f"for {word}'s not"


@pytest.mark.parametrize(
    ("said", "or_else", "listed", "expected"),
    [
        ("kowalczyks", "kowalczyk_", "Kowalczyk", "kowalczyks"),
        ("kowalczyk_s", "kowalczyk's", "Kowalczyk", "kowalczyks"),
        ("kowalczik's", "kowalczyk__", "Kowalczyk", "Kowalczyk's"),
        ("kovacses", "kovacs__", "Kovacs", "kovacses"),
        ("kowalczyk_", "kowalczyks", "Kowalczyk", "Kowalczyk"),
    ],
)
def test_the_stem_is_helped_and_the_ending_stays(decoder, said, or_else, listed, expected):
    scores = say(f"the {said} dog", f"the {or_else} dog", doubt=1e-3)
    assert decoder.decode(scores, [listed]).text == f"the {expected} dog"


STEMS = ["zqa", "qzs", "xqe", "zq zx"]
ENDINGS = ["", "", "s", "ss", "e", "es", "es'", "'", "'s", "s'", "'t", "sa", "ee", "x"]


@settings(max_examples=150)
@given(st.lists(st.tuples(st.sampled_from([*STEMS, "zq", "a"]), st.sampled_from(ENDINGS))))
def test_endings_earn_a_little_less_and_other_letters_nothing(bonus, words):
    text = " ".join(map("".join, words))
    rewards = {stem.replace(" ", "_"): 2 + 3 * len(stem) - math.log(len(STEMS)) for stem in STEMS}
    expected = reference.bonus_with_endings(text.replace("zq zx", "zq_zx"), rewards)
    assert bonus(text, STEMS) == pytest.approx(expected, abs=1e-2)
