"""Which reading of a window counts, with searches whose texts are made up."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest
import tensorflow as tf

from tfbias.models.whisper.loops import without_loops
from tfbias.search.attention import Guards, NBestTokens
from tfbias.search.support import Support

SENTENCE, OTHER, CHANT = list(range(1, 20)), list(range(21, 30)), [1, 2, 3] * 10
ROOM, CACHE = 40, np.zeros((1, 1, 1), np.float32)


@dataclass(frozen=True)
class Beam:
    guards: Guards = field(default_factory=Guards)
    max_tokens = ROOM - 1
    pruner = SimpleNamespace(nbest=1)


def reading(tokens, is_cut_off=False):
    row, zeros = np.int32([tokens + [-1] * (ROOM - len(tokens))]), tf.zeros([1, ROOM])
    support = Support(row * 0, row * 0)
    return NBestTokens(row, zeros, zeros[:, 0], row * 0, CACHE, tf.constant(is_cut_off), support)


@pytest.mark.parametrize(
    ("first", "greedy", "again", "expected"),
    [
        pytest.param([SENTENCE], [OTHER], [CHANT], SENTENCE, id="no loop"),
        pytest.param([CHANT], [OTHER], [CHANT], OTHER, id="the beam repeats"),
        pytest.param([SENTENCE, True], [OTHER], [CHANT], OTHER, id="the beam gives up"),
        pytest.param([CHANT, True], [CHANT], [[*CHANT, 9]], [*CHANT, 9], id="repeats were said"),
        pytest.param([CHANT, True], [[9, *CHANT], True], [CHANT], [9, 1, 2, 3], id="all loop"),
    ],
)
def test_a_loop_gives_way_to_the_greedy_text(first, greedy, again, expected):
    def search(beam):
        is_greedy = beam.guards.token_floor == 0
        return reading(*(first if beam.guards.gives_up else greedy if is_greedy else again))

    tokens = without_loops(Beam(), search, tf.constant(CACHE)).tokens.numpy()[0]
    assert tokens[tokens >= 0].tolist() == expected
