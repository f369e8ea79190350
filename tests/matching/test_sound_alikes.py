import functools
import itertools

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfbias.matching.sound_alikes import Heard, Listed, find_sound_alikes
from tfbias.text.phonetics import MANDARIN, SOUNDS, gap_scores, likeness_of_sounds
from tfbias.text.sounds import read_aloud

# Each of these letters is its own sound, unless it is doubled.
WORDS = st.text("aeobpdmnr", min_size=1, max_size=5).map(
    lambda word: "".join(letter for letter, _ in itertools.groupby(word))
)
LIKENESS, GAPS = likeness_of_sounds(), gap_scores()
VECTOR = tf.TensorSpec([None], tf.int32)


@tf.function(input_signature=[VECTOR, VECTOR, VECTOR, tf.TensorSpec([])], autograph=False)
def traced(text, starts, ends, prior):
    spoken = read_aloud(text, MANDARIN)
    count = spoken.words_before[starts[0]]
    heard = Heard(count, tf.zeros([count]))
    listed = Listed(starts, ends, tf.zeros_like(starts, tf.float32) + prior)
    return find_sound_alikes(spoken, heard, listed, 100)


def find(text, phrases, prior=0.0):
    lines = [line.encode() for line in (text, *phrases)]
    edges = np.cumsum([len(line) + 1 for line in lines], dtype=np.int32)
    found = traced(np.int32(list(b"\n".join(lines))), edges[:-1], edges[1:] - 1, prior)
    return [place for place in zip(*map(np.array, found[:4]), strict=True) if place[0] >= 0]


@functools.cache
def score(phrase, heard, inserted=0):
    """The best alignment by recursion, with no more than three heard sounds in a row left over."""
    a, b = (SOUNDS.index(text[0]) if text else None for text in (phrase, heard))
    ways = [-np.inf if phrase or heard else 0]
    if phrase:
        ways.append(GAPS[a] + score(phrase[1:], heard))
    if heard and inserted < 3:
        ways.append(GAPS[b] + score(phrase, heard[1:], inserted + 1))
    if phrase and heard:
        ways.append(LIKENESS[a, b] + score(phrase[1:], heard[1:]))
    return max(ways)


@given(st.lists(WORDS, min_size=1, max_size=5), st.lists(WORDS, min_size=1, max_size=4))
def test_each_place_is_the_best_alignment_that_ends_there(words, phrases):
    places = find(" ".join(words), phrases, prior=100.0)
    for line, first, last, likeness in places:
        phrase = phrases[line]
        scores = [score(phrase, "".join(words[at : last + 1])) for at in range(last + 1)]
        assert likeness == pytest.approx(scores[first] / score(phrase, phrase), abs=1e-5)
        assert scores[first] + 5 * first == max(s + 5 * at for at, s in enumerate(scores))
    exact = {(n, at) for n, p in enumerate(phrases) for at, word in enumerate(words) if word == p}
    assert exact <= {(line, last) for line, _, last, _ in places}


def test_only_what_sounds_alike_is_found():
    places = find("please call Annaker pet rackis now", ["Chicago", "Anika Petrakis", "Tim"])
    assert places[0][:3] == (1, 2, 4)
    assert {place[0] for place in places} == {1}


def test_a_name_ends_before_a_possessive_and_not_inside_a_negation():
    last_words = {place[2] for place in find("Dawn's and I don't", ["Don"], 2.0)}
    assert 0 in last_words and 4 not in last_words
