import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias import InputError, Phrase
from tfbias.evaluation.names import count_names

LISTED = [
    "Ann",
    "ANN",
    "New York",
    "York",
    "James",
    "Macy's",
    "Don",
    "Aisne",
    "北京",
    "ミラー",
    "?",
]


@pytest.mark.parametrize(
    ("reference", "transcript", "said", "missed", "false"),
    [
        ("Ann’s cat, James' dog", "<context>ANN</context>! james's", ["Ann", "James"], [], []),
        ("at Macy's", "at macy", ["Macy's"], [], []),
        ("to New-York", "to new uh york", ["New York", "York"], ["New York"], []),
        ("New York", "York", ["New York", "York"], ["New York"], []),
        ("ann is at home", "is at home ann ann", ["Ann"], [], []),
        ("ann and ann", "ann and an", ["Ann"], [], []),
        ("annual", "don't, annual?", [], [], []),
        ("", "ann, ann's", [], [], ["Ann"]),
        ("de l'Aisne", "de laine", ["Aisne"], ["Aisne"], []),
        ("去北京吧", "在北 京。", ["北京"], [], []),
        ("背景", "北京", [], [], ["北京"]),
        ("ミラー2世", "ミラ2世", ["ミラー"], ["ミラー"], []),
    ],
)
def test_the_names_of_an_utterance(reference, transcript, said, missed, false):
    assert list(map(list, count_names(reference, transcript, LISTED))) == [said, missed, false]


WORDS = {
    "a": "a",
    "A's": "a",
    "b,": "b",
    "B’s.": "b",
    "ab": "ab",
    "a-b": "a b",
    "北京": "北 京",
    "京": "京",
}


def texts(**sizes):
    return st.lists(st.sampled_from(list(WORDS)), **sizes).map(" ".join)


@given(texts(), texts(), st.lists(texts(min_size=1, max_size=3), min_size=1))
def test_against_a_search_for_each_name(reference, transcript, phrases):
    def plain(text):
        return f" {' '.join(WORDS[word] for word in text.split())} "

    first = {plain(phrase): phrase for phrase in reversed(phrases)}
    said, written = (
        {phrase for words, phrase in first.items() if words in plain(text)}
        for text in (reference, transcript)
    )
    expected = [said, said - written, written - said]
    names = count_names(reference, transcript, iter(phrases))
    assert list(map(sorted, names)) == list(map(sorted, expected))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, "a", []), "reference is a NoneType"),
        (("a", ["a"], []), "transcript is a list"),
        (("a", "a", "Ann"), "phrases is a str"),
        (("a", "a", [Phrase("Ann")]), "give its text"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        count_names(*arguments)


def test_it_does_not_import_tensorflow():
    script = "import sys, tfbias.evaluation.names; assert 'tensorflow' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
