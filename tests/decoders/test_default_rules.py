"""What users get by default."""

import itertools
import string

import numpy as np
import pytest

import tfbias
from tests.speech import ENGLISH, frames, say
from tfbias import Phrase


@pytest.fixture(scope="module")
def decoder():
    return tfbias.CTCDecoder(ENGLISH)


def matched(result):
    return [match.text for match in result.matches]


def test_a_listed_name_wins_a_close_call(decoder):
    scores = say("call jo_n now", "call john now")
    assert decoder.decode(scores).text == "call jon now"
    assert decoder.decode(scores, ["John"]).text == "call John now"


def test_phrases_match_whole_words():
    decoder, scores = tfbias.CTCDecoder(ENGLISH, ordinary_words="none"), say("annual joann")
    result = decoder.decode(scores, ["Ann"])
    assert (result.text, result.matches) == ("annual joann", [])
    assert result.score == pytest.approx(decoder.decode(scores).score, abs=1e-3)


def test_a_name_is_shown_as_typed_before_a_possessive(decoder):
    result = decoder.decode(say("zoe's cat and zoe'll go"), ["Zoë"])
    assert (result.text, matched(result)) == ("Zoë's cat and zoe'll go", ["Zoë"])


@pytest.mark.parametrize(("said", "or_else"), [("zoe's", "zoe s"), ("zoe_s", "zoe s")])
def test_it_does_not_pay_to_cut_an_ending_off(decoder, said, or_else):
    result = decoder.decode(say(f"the {said} go", or_else=f"the {or_else} go", doubt=0.3), ["Zoe"])
    assert result.text.lower() == f"the {said.replace('_', '')} go"


@pytest.mark.parametrize(
    ("said", "listed", "shown"),
    [
        ("new york is new", ["New", "New York"], ["New York", "New"]),
        ("new yorker", ["New", "New York"], ["New"]),
        ("new york times", ["New York City", "York"], ["York"]),
        ("la la la la la", ["La La"], ["La La", "La La"]),
        ("a b c d", ["B C", "A B", "C D"], ["A B", "C D"]),
    ],
)
def test_phrases_inside_one_another(decoder, said, listed, shown):
    result = decoder.decode(say(said), listed)
    assert (result.text.lower(), matched(result)) == (said, shown)


def test_a_phrase_that_the_audio_cuts_off_is_refunded(decoder):
    result = decoder.decode(say("call gout", "call goud", doubt=0.4), ["Goudzwaard"])
    assert result.text == "call gout"


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("iPhone", "iphone"),
        ("Zoë", "zoe"),
        ("O’Neil", "o'neil"),
        ("Jean-Luc", "jean luc"),
        ("St. Ægir  Straße", "st aegir strasse"),
        ("Łódź®", "lodz"),
        ("ＡＢＣ", "abc"),
    ],
)
def test_phrases_are_folded_and_shown_as_typed(decoder, typed, said):
    result = decoder.decode(say(f"a {said} b"), [f"  {typed}\r"])
    assert (result.text, matched(result)) == (f"a {typed} b", [typed])


def test_spoken_forms(decoder):
    listed = [Phrase("Ke$ha", spoken=["kesha"]), Phrase("COVID-19", spoken=["covid nineteen"])]
    result = decoder.decode(say("kesha had covid ninetean", "kesha had covid nineteen"), listed)
    assert (result.text, result.skipped) == ("Ke$ha had COVID-19", [])


def test_what_cannot_be_spelled_is_named_and_never_matched_in_part(decoder):
    listed = ["Ke$ha", "ann", "北京", "?!", "", "x" * 256, "bad\ud800", Phrase("R2", ["r 2"])]
    with pytest.warns(tfbias.SkippedPhraseWarning, match=r"Ke\$ha.*cannot spell '\$'"):
        result = decoder.decode(say("ke ha keha ann"), listed)
    assert result.skipped == ["Ke$ha", "北京", "?!", "x" * 256, "bad\ud800", "R2"]
    assert matched(result) == ["ann"]


def test_a_bad_spoken_form_is_named_while_its_phrase_stays(decoder):
    with pytest.warns(tfbias.SkippedPhraseWarning, match="'4nn'"):
        result = decoder.decode(say("ann"), [Phrase("Ann", spoken=["4nn"])])
    assert (result.text, result.skipped) == ("Ann", [])


@pytest.mark.parametrize("boost", [1, 5, 100])
@pytest.mark.parametrize("rest", [1e-6, 1e-3, 1e-2])
def test_a_strong_boost_adds_nothing_to_silence_or_noise(boost, rest):
    decoder = tfbias.CTCDecoder(ENGLISH, boost=boost)
    listed = ["Ann", "Goudzwaard", "Ed"]
    noise = frames(*[""] * 150, rest=rest)
    noise += np.random.default_rng(0).normal(0, 0.5, noise.shape)
    assert decoder.decode(noise, listed).text == decoder.decode(noise).text

    speech = [say("call ann ", rest=rest), noise, say(" for lunch tomorrow ", rest=rest), noise]
    result = decoder.decode(np.concatenate(speech), listed)
    assert matched(result) == ["Ann"]
    assert "call Ann" in result.text and "for lunch tomorrow" in result.text


def test_weights():
    decoder = tfbias.CTCDecoder(ENGLISH, ordinary_words="none")
    scores = say("jo_n", "john", doubt=2e-4)
    listed = ["".join(letters) for letters in itertools.product("xyz", repeat=4)]
    assert decoder.decode(scores, [*listed, "john"]).text == "jon"
    assert decoder.decode(scores, [*listed, "john", Phrase("john", weight=2)]).text == "john"
    result = decoder.decode(say("the duck", "the dock"), [Phrase("duck", weight=-1)])
    assert (result.text, result.matches) == ("the dock", [])


def test_weight_and_boost_multiply_alike(decoder):
    scores = say("call ann")
    plain, once = (decoder.decode(scores, listed).score for listed in (["bob"], ["ann"]))
    thrice = tfbias.CTCDecoder(ENGLISH, boost=1.5).decode(scores, [Phrase("ann", weight=2)]).score
    assert thrice - plain == pytest.approx(3 * (once - plain), abs=1e-2)


def test_an_empty_list_is_the_models_scores_alone(decoder):
    scores = say("ab", "cd", doubt=0.25)
    for listed in (None, [], [""], ()):
        result = decoder.decode(scores, listed)
        assert (result.text, result.score) == ("ab", pytest.approx(2 * np.log(0.75), abs=1e-3))


@pytest.mark.parametrize("size", [10, 10_000])
def test_one_strength_fits_short_and_long_lists(decoder, size):
    generator = np.random.default_rng(0)
    others = ["".join(generator.choice(list(string.ascii_lowercase), 7)) for _ in range(size)]
    scores = say("the cat met goudswaard", "the cot met goudzwaard", doubt=0.01)
    listed = [*others, "Goudzwaard"] + ["cot"] * (size > 10)
    assert decoder.decode(scores, listed).text == "the cat met Goudzwaard"
