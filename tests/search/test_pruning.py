import numpy as np
import pytest
import tensorflow as tf

import tfbias
from tests.speech import ENGLISH
from tfbias.search.pruning import Candidates, Context, Pruner


@pytest.mark.parametrize(("shares_time", "survivors"), [(True, {1, 2}), (False, {0, 1})])
def test_a_rival_elsewhere_in_the_audio_does_not_displace_the_models_own(shares_time, survivors):
    pruner = Pruner(tfbias.TrieMatcher(ENGLISH))
    context = Context(pruner.matcher.compile(tf.constant(["Ann"])), tf.constant(1.0))
    # Slot 1 has been paid for a phrase, and now ends as slot 0 does.
    bias = pruner.start(context, 2)._replace(bonus=tf.constant([0.0, 20.0]))
    scores, keys = np.float32([[-1, -9], [-5, -40]]), np.int32([[7, 7], [8, 9]])
    tokens = np.int32([[ENGLISH.tokens.index("B")], [ENGLISH.tokens.index("C")]])
    candidates = Candidates(*map(tf.constant, (scores, tokens, keys)), shares_time=shares_time)
    assert set(pruner.prune(context, bias, candidates).choices.numpy()) == survivors
