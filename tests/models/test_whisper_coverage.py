"""Made-up token times against made-up sound."""

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfbias.audio.levels import Levels
from tfbias.models.whisper.coverage import cut_at_skip, without_pauses
from tfbias.search.history import Path

FRAMES, ROOM = 600, 40
SENTENCES = [(0, 190), (200, 390), (400, 600)]
_cut, _trim = tf.function(cut_at_skip), tf.function(without_pauses)


def levels(spans):
    is_sound = np.zeros(FRAMES, bool)
    for start, end in spans:
        is_sound[start:end] = True
    return Levels(*map(tf.constant, (np.float32(is_sound), is_sound, is_sound)))


def path(borders):
    """A token between each two borders."""
    times = np.pad(np.int32(borders), (0, ROOM + 1 - len(borders)), "edge")
    tokens = np.where(np.arange(ROOM) < len(borders) - 1, 1, -1).astype(np.int32)
    return Path(*map(tf.constant, (tokens, times[:-1], times[1:])))


def cut(borders, spans=SENTENCES):
    return int(_cut(path(borders), levels(spans), tf.constant(0), tf.constant(FRAMES)))


@pytest.mark.parametrize(
    ("borders", "spans", "expected"),
    [
        pytest.param(range(0, 601, 20), SENTENCES, FRAMES, id="nothing"),
        pytest.param([0], SENTENCES, FRAMES, id="nobody speaks"),
        pytest.param([0, 20, 580, 600], [(0, 30), (570, 600)], FRAMES, id="a pause"),
        pytest.param([0, *range(220, 601, 20)], SENTENCES, 190, id="the first"),
        pytest.param(range(200, 601, 20), SENTENCES, 190, id="before the text"),
        pytest.param([*range(0, 181, 20), *range(420, 601, 20)], SENTENCES, 190, id="the second"),
        pytest.param(range(0, 381, 20), SENTENCES, 390, id="the last"),
        pytest.param([0, 600], [(0, 300), (310, 600)], 300, id="all"),
    ],
)
def test_a_window_is_parted_beside_the_sentence_that_was_skipped(borders, spans, expected):
    assert cut(borders, spans) == expected


borders = st.lists(st.integers(0, FRAMES), min_size=1, max_size=ROOM).map(sorted)
spans = borders.map(lambda edges: list(zip(edges[::2], edges[1::2], strict=False)))


@given(borders, spans)
def test_both_parts_hold_sound(borders, spans):
    frame, is_sound = cut(borders, spans), levels(spans).is_sound.numpy()
    assert frame == FRAMES or min(is_sound[:frame].sum(), is_sound[frame:].sum()) >= 25


def trimmed(borders, openers, spans):
    opens = np.isin(np.arange(ROOM), openers).astype(np.int32)
    times = _trim(path(borders), tf.constant(opens), levels(spans))[1:3]
    return np.stack(times, 1)[: len(borders) - 1]


def test_neither_a_full_stop_nor_the_next_word_takes_the_pause():
    times = trimmed([0, 80, 100, 150, 230], [0, 1, 3], [(20, 105), (200, 230)])
    assert times.tolist() == [[17, 80], [80, 100], [100, 108], [197, 230]]


@given(borders, st.lists(st.integers(0, ROOM)), spans)
def test_times_keep_their_order(borders, openers, spans):
    assert (np.diff(trimmed(borders, openers, spans).ravel()) >= 0).all()
