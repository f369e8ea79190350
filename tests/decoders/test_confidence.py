"""Confidences, the model's own words, and the threshold that puts those back."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests.recovery.made_up import reading
from tests.speech import ENGLISH, say
from tfbias.decoders.doubtful import without_doubtful
from tfbias.decoders.lite import LiteDecoder
from tfbias.results import Match, Recovery, Word


def decode(scores, phrases=None, **options):
    return tfbias.CTCDecoder(ENGLISH, **options).decode(scores, phrases)


def test_only_the_contested_word_is_doubtful():
    results = [decode(say("the cat sat", "the cap sat", doubt)) for doubt in (0.001, 0.1, 0.45)]
    firsts, middles, lasts = zip(*([w.confidence for w in r.words] for r in results), strict=True)
    assert middles[0] > middles[1] > middles[2] > 0
    assert middles[2] < 0.9 < min(firsts + lasts) and max(firsts + lasts) <= 1


def test_a_match_follows_the_audio_and_not_the_bonus():
    def confidence(doubt, boost=3, weight=1):
        scores = say("call soe now", "call zoe now", doubt)
        result = decode(scores, [tfbias.Phrase("Zoe", weight=weight)], boost=boost)
        assert result.words[1].confidence == result.matches[0].confidence
        return result.matches[0].confidence

    assert confidence(0.9) > confidence(0.1) > confidence(0.01) > confidence(0.001)
    assert confidence(0.01, boost=9, weight=2) == pytest.approx(confidence(0.01), abs=1e-3)


@pytest.mark.parametrize(
    ("own", "other", "phrase", "heard"),
    [
        ("ask zoe now", "ask zoe now", "Zoë", "zoe"),
        ("a do little raid", "a doolittle raid", "Doolittle", "do little"),
        ("ask anna now", "ask ann_ now", "Ann", "anna"),
        ("_ann came", "jann came", "Jann", "ann"),
        ("to soe_s", "to zoe's", "Zoe", "soes"),
    ],
)
def test_a_match_says_what_the_model_would_have_written(own, other, phrase, heard):
    scores = say(own, other, 0.3)
    assert [(m.text, m.heard) for m in decode(scores, [phrase]).matches] == [(phrase, heard)]
    back = decode(scores, [phrase], min_confidence=1)
    assert (back.text, back.matches, back.nbest[0].text) == (decode(scores).text, [], back.text)


@given(st.lists(st.tuples(st.text("bdk", min_size=3, max_size=3), st.booleans()), max_size=8))
def test_the_highest_threshold_gives_the_greedy_text(words):
    own = [word for word, _ in words]
    other = [word[:2] + "z" if is_listed else word for word, is_listed in words]
    scores = say(" ".join(own) + " ", " ".join(other) + " ", 0.3)
    phrases = [word.title() for word in other if "z" in word]
    assert len(decode(scores, phrases).matches) == len(phrases)
    columns = (column for column, _ in itertools.groupby(scores.argmax(1)))
    greedy = b"".join(ENGLISH.pieces[column] for column in columns).decode().strip()
    assert decode(scores, phrases, min_confidence=1).text == greedy


def judged(text, *matches):
    """`matches` are pairs of a confidence and what was heard, for the braces of `text`."""
    whole = reading(text)
    pairs = zip(whole.matches, matches, strict=True)
    new = [dataclasses.replace(match, confidence=c, heard=h) for match, (c, h) in pairs]
    return dataclasses.replace(whole, matches=new)


@pytest.mark.parametrize(
    ("text", "heard", "unlisted", "expected"),
    [
        ('"{Doolittle}," {Ann}', "do little", None, '"do little," <context>Ann</context>'),
        ("to {Amey}'s, {Ann}", "Amys", None, "to Amys, <context>Ann</context>"),
        ("so {Bo} {Ann}", "", None, "so <context>Ann</context>"),
        ("{Bo} {Ann}", "", None, "<context>Ann</context>"),
        ("so {Bo} {Ann}", None, None, "so Bo <context>Ann</context>"),
        ("so {Bo}, {Ann}", None, "so a bow, ann", "so a bow, <context>Ann</context>"),
        ("so {Bo} and {Ann}", None, "so and an", "so and <context>Ann</context>"),
    ],
)
def test_a_doubtful_match_gives_way(text, heard, unlisted, expected):
    whole = judged(text, (0.4, heard), (0.5, "an"))
    back = without_doubtful(whole, 0.5, unlisted and (lambda: reading(unlisted)))
    assert back.tagged() == expected
    assert [back.text[slice(*word.span)] for word in back.words] == back.text.split()
    times = [time for word in back.words for time in (word.start, word.end)]
    assert times == sorted(times) and back.words[-1].start == whole.words[-1].start


def test_a_second_search_is_made_only_where_it_is_needed():
    whole = judged("{Bo} {Ann}", (0.1, "bow"), (0.9, None))
    assert without_doubtful(whole, 0.5, pytest.fail).text == "bow Ann"


def test_programs_of_earlier_releases_build_and_compare_as_before():
    assert Word("a", 0, 1, (0, 1)) == Word("a", 0, 1, (0, 1), confidence=0.2)
    assert {Match("a", 0, 1, (0, 1))} == {Match("a", 0, 1, (0, 1), confidence=0.2, heard="b")}
    assert Recovery("a", 0, 1, (0, 1), "b") != Recovery("a", 0, 1, (0, 1), heard="c")


@pytest.mark.parametrize("value", [-0.1, 80, np.nan, "high"])
def test_a_threshold_is_a_chance(value):
    with pytest.raises(tfbias.InputError, match=r"min_confidence is .* from 0 to 1"):
        tfbias.CTCDecoder(ENGLISH, min_confidence=value)


def test_one_converted_model_serves_every_threshold():
    one, other = (
        LiteDecoder("", "", keywords, None, list) for keywords in ({}, {"min_confidence": 1})
    )
    assert one._key == other._key


def test_an_export_does_not_drop_a_threshold_in_silence(tmp_path):
    with pytest.raises(tfbias.InputError, match="match_heard"):
        tfbias.export_model(tfbias.CTCDecoder(ENGLISH, min_confidence=0.5), tmp_path / "out")
