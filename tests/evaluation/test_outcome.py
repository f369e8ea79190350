import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias import Phrase
from tfbias.evaluation import count_errors
from tfbias.evaluation.names import count_names
from tfbias.evaluation.outcome import ScoredList
from tfbias.text.phrase import Prefix

LISTED = ["New", "New York", "Ann", "北京", Phrase("darn", weight=-1), Prefix("call")]


@pytest.mark.parametrize(
    ("said", "written", "found", "missed", "false_alarms"),
    [
        ("call ann, darn", "Call ANN darn", ["Ann"], [], []),
        ("to new york", "to new work", [], ["New York"], ["New"]),
        ("new york", "new uh york", [], ["New York"], ["New"]),
        ("ann", "ann ann", ["Ann"], [], ["Ann"]),
        ("ann is at home", "is at home ann", [], ["Ann"], ["Ann"]),
        ("annual", "annual", [], [], []),
        ("", "ann", [], [], ["Ann"]),
        ("去北京吧", "在北京", ["北京"], [], []),
    ],
)
def test_phrases_count_where_they_were_said(said, written, found, missed, false_alarms):
    outcome = ScoredList.of(LISTED).score(said, written)
    got = [list(phrases) for phrases in (outcome.found, outcome.missed, outcome.false_alarms)]
    assert got == [found, missed, false_alarms]


def test_a_prefix_is_no_listed_word():
    assert ScoredList.of(LISTED).score("call ann darn", "").counts.biased.words == 2


def test_prefixes_and_discouraged_phrases_are_no_names():
    assert ScoredList.of(LISTED).score("call ann", "darn").names == (("Ann",), ("Ann",), ())


def texts(**sizes):
    return st.lists(st.sampled_from("abc"), **sizes).map(" ".join)


@given(texts(), texts(), st.lists(texts(min_size=1, max_size=3), min_size=1))
def test_against_a_regular_expression_and_the_scorer(said, written, phrases):
    outcome = (ScoredList.of(phrases[:1]) | ScoredList.of(phrases[1:])).score(said, written)
    longest_first = "|".join(sorted(phrases, key=len, reverse=True))
    assert sorted(outcome.found + outcome.missed) == sorted(re.findall(longest_first, said))
    assert sorted(outcome.found + outcome.false_alarms) == sorted(
        re.findall(longest_first, written)
    )
    assert outcome.counts == count_errors(said, written, phrases)
    assert outcome.names == count_names(said, written, phrases)
