import itertools

import numpy as np
import pytest
import tensorflow as tf
import wordfreq
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.speech import ENGLISH, say
from tfbias.matching.hash_table import LARGEST_VALUE, HashTable
from tfbias.matching.ordinary_words import OrdinaryWords
from tfbias.text.alphabet import alphabet_of

FREQUENCIES = {"the": 5e-2, "then": 1e-3, "hen": 1e-5, "théte": 1e-6, "t-h": 1e-2, "x": 1e-2}
SPELLED = {"the": 5e-2, "then": 1e-3, "hen": 1e-5, "thete": 1e-6}
VOCABULARIES = {
    "letters": tfbias.Vocabulary(["<pad>", "|", "T", "H", "E", "N"]),
    "space first": tfbias.Vocabulary(["<blk>", "▁the", "▁", "▁h", "en", "n", "te"]),
    "space last": tfbias.Vocabulary(
        ["<blk>", "the", "the@@", "h@@", "en", "n", "te"], convention="subword-nmt"
    ),
}


@pytest.fixture(scope="module")
def decoder():
    return tfbias.CTCDecoder(ENGLISH)


def test_the_hash_table_keeps_every_value_and_seldom_invents_one():
    generator = np.random.default_rng(0)
    keys = generator.choice(1 << 32, 175_000, replace=False).astype(np.int32)
    values = generator.integers(1, LARGEST_VALUE + 1, 75_000)
    found = HashTable(keys[:75_000], values).lookup(tf.constant(keys)).numpy()
    assert (found[:75_000] == values).all()
    assert np.mean(found[75_000:] > 0) < 0.002


@pytest.mark.parametrize("name", VOCABULARIES)
@given(st.lists(st.integers(0, 5), max_size=10))
def test_tokens_earn_what_their_words_do(name, tokens):
    vocabulary = VOCABULARIES[name]
    words = OrdinaryWords(alphabet_of(vocabulary), FREQUENCIES)
    total, word = 0.0, words.start([])
    for token in tokens:
        bonus, word = words.step(word, tf.constant(token))
        total += float(bonus)
    text = b"".join(vocabulary.pieces[token] for token in tokens).decode().lower()
    assert total + float(words.finalize(word)) == reference.ordinary_bonus(text, SPELLED)


def test_a_list_brings_the_bonus_of_each_ordinary_word(decoder):
    text = "the zzyzxq doesn't answer"
    gain = decoder.decode(say(text), ["Goudzwaard"]).score - decoder.decode(say(text)).score
    expected = reference.ordinary_bonus(text, wordfreq.get_frequency_dict("en"))
    assert gain == pytest.approx(expected, abs=1e-2) and gain > 5


def test_a_listed_word_does_not_displace_a_likely_ordinary_one(decoder):
    scores = say("with", "wath", doubt=0.045)
    listed = ["Wath", *map("".join, itertools.product("qxzjv", repeat=5))]
    assert tfbias.CTCDecoder(ENGLISH, ordinary_words="none").decode(scores, listed).text == "Wath"
    assert decoder.decode(scores, listed).text == "with"
    assert decoder.with_boost(2).decode(scores, listed).text == "Wath"


def test_boost_zero_is_the_search_without_a_list(decoder):
    scores = say("the anser", "the ansar", doubt=0.3)
    result, plain = decoder.with_boost(0).decode(scores, ["Bob"]), decoder.decode(scores)
    assert (result.text, result.score) == (plain.text, plain.score)


def test_another_language():
    scores = say("das wetter ist schom", "das wetter ist schon")
    german = tfbias.CTCDecoder(ENGLISH, ordinary_words="de", beam_size=4)
    assert german.decode(scores, ["Bob"]).text == "das wetter ist schon"
    assert german.decode(scores).text == "das wetter ist schom"


def test_only_english_letters_get_english_words_unasked():
    german = tfbias.Vocabulary([*ENGLISH.tokens, "Ä", "Ö", "Ü"])
    assert tfbias.CTCDecoder(ENGLISH).options.ordinary_words == "en"
    assert tfbias.CTCDecoder(german)._words is None


@pytest.mark.parametrize("language", ["english", "zh", None, True])
def test_a_bad_language_is_named_with_the_choices(language):
    with pytest.raises(tfbias.InputError, match=r"ordinary_words is .*'none'"):
        tfbias.CTCDecoder(ENGLISH, ordinary_words=language)
