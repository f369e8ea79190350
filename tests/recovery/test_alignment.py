import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias.recovery.alignment import NEVER, Aligner, Confusion, Screen, as_columns
from tfbias.recovery.phonemes import parse_sounds
from tfbias.text.phonetics import SOUNDS, gap_scores, likeness_of_sounds, spelled_sounds

WORDS = st.text("tSkgoirw", max_size=5)


def numbers(word):
    return tuple(map(SOUNDS.index, word))


def slow_cost(confusion, heard, name):
    likeness, gaps = likeness_of_sounds(), gap_scores()

    def gap(word, at, rate):
        """The ways to leave out a sound, as their costs and edits."""
        sound = SOUNDS.index(word[at])
        yield confusion.change + rate * (likeness[sound, sound] / 2 - gaps[sound]), 1
        glides = [n > 0 and word[n - 1] in "oi" and word[n] in "oirw" for n in (at - 1, at)]
        if confusion.similar and glides == [False, True]:
            yield confusion.glide, 0

    @functools.cache
    def cost(i, j, edits):
        if edits < 0:
            return np.inf
        ways = [np.inf if i or j else 0]
        if i:
            ways += [
                c + cost(i - 1, j, edits - n) for c, n in gap(heard, i - 1, confusion.insertion)
            ]
        if j:
            ways += [c + cost(i, j - 1, edits - n) for c, n in gap(name, j - 1, confusion.deletion)]
        if i and j:
            a, b = numbers(heard[i - 1] + name[j - 1])
            lost = (likeness[a, a] + likeness[b, b]) / 2 - likeness[a, b]
            price = (a != b) * (confusion.change + confusion.substitution * lost)
            is_free = a == b or (confusion.similar and likeness[a, b] > 0)
            ways.append(price + cost(i - 1, j - 1, edits - (not is_free)))
        return min(ways)

    return cost(len(heard), len(name), confusion.max_edits)


@given(WORDS.filter(len), st.lists(WORDS, min_size=1, max_size=8), st.integers(0, 4), st.booleans())
def test_agrees_with_recursion_and_the_filters_drop_no_match(heard, names, edits, similar):
    confusion = Confusion(edits, similar)
    sounds, _ = as_columns(list(map(numbers, names)))
    aligner = Aligner(confusion, sounds)
    table = aligner.advance(aligner.start(), numbers(heard))
    screen = Screen(confusion, sounds)
    bounds = screen.advance(screen.start(), numbers(heard))
    fewest = confusion.fewest_edits(set(numbers(heard)), sounds)
    for column, name in enumerate(names):
        expected = slow_cost(confusion, heard, name)
        assert min(table[edits, len(name), column], NEVER) == pytest.approx(
            min(expected, NEVER), abs=1e-3
        )
        assert fewest[column] <= edits or expected == np.inf
        assert bounds[0, len(name), column] <= expected + 1e-3


def test_arpabet_ipa_and_spelling_agree():
    assert (
        parse_sounds("JH AO1 R JH AH0")
        == parse_sounds("/ˈd͡ʒɔːrdʒə/")
        == parse_sounds("dʒ ɔ ɹ dʒ ə")
        == spelled_sounds("Жорже")
    )
