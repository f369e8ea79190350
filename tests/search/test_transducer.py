import functools
from collections import defaultdict

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.transducers import VOCABULARY, WIDTH, Recurrent, Stateless, Timed
from tfbias import TrieMatcher
from tfbias.search.beam import Evidence
from tfbias.search.durations import DurationSearch
from tfbias.search.pruning import Context, Pruner
from tfbias.search.transducer import Networks, TransducerSearch

EVERYTHING = Evidence(token_floor=-1e9, heard=-1e9, guess_cost=0)
MATCHER = TrieMatcher(VOCABULARY)
PHRASES = ["ab", "b a", "aab"]
NBEST = 5


def enumerated(model, frames, max_symbols):
    """The probability of every sequence of tokens, over all its alignments."""

    @functools.cache
    def predicted(tokens):
        state = predicted(tokens[:-1])[1] if tokens else model.initial_state(1)
        return model.predict(np.int32([tokens[-1] if tokens else 0]), state)

    @functools.cache
    def chances(frame, tokens):
        logits = model.join(frames[frame, None], predicted(tokens)[0])[0]
        odds = np.split(np.exp(logits), [len(VOCABULARY)])
        return [part / part.sum() for part in odds]

    def walk(frame, symbols, tokens, probability):
        if frame >= len(frames):
            totals[tokens] += probability
            return
        of_tokens, of_durations = chances(frame, tokens)
        for duration, share in list(zip(model.durations, of_durations, strict=True)) or [(0, 1)]:
            blank, *others = probability * share * of_tokens
            moved = (frame + max(duration, 1), 0)
            walk(*moved, tokens, blank)
            following = moved if duration or symbols + 1 == max_symbols else (frame, symbols + 1)
            for token, chance in enumerate(others, 1):
                walk(*following, (*tokens, token), chance)

    totals = defaultdict(float)
    walk(0, 0, (), 1.0)
    return totals


@functools.cache
def searched(model, max_symbols, fuses):
    networks = Networks(model.predict, model.join, model.initial_state)
    pruner = Pruner(MATCHER, fuses, NBEST)
    timed = functools.partial(DurationSearch, durations=model.durations)
    search = (timed if model.durations else TransducerSearch)(
        pruner, 0, 160, 3, 0.02, EVERYTHING, networks=networks, max_symbols=max_symbols
    )
    tables = MATCHER.compile(tf.constant(PHRASES))

    @tf.function(autograph=False)
    def best_paths(frames, boost):
        return search.best_paths(Context(tables, boost), frames, frames.shape[0])[:2]

    return best_paths


@functools.cache
def bonuses(sequences):
    padded = [[*tokens, *[0] * (4 - len(tokens))] for tokens in sequences]
    return MATCHER(tf.constant(padded), tf.constant(PHRASES)).numpy()


@pytest.mark.parametrize(
    ("model", "length", "max_symbols", "fuses"),
    [
        *[(Stateless(), 4, 1, True), (Recurrent(), 2, 2, True), (Stateless(), 2, 2, False)],
        *[(Timed(0, 1, 2), 2, 2, True), (Timed(0, 1, 3), 4, 1, True), (Timed(2, 1), 4, 3, False)],
    ],
    ids=["stateless", "recurrent", "rescoring", "durations", "long durations", "no duration 0"],
)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), boost=st.sampled_from([0.0, 0.3, 1.0]))
def test_a_wide_beam_agrees_with_enumeration(model, length, max_symbols, fuses, seed, boost):
    frames = np.random.default_rng(seed).normal(size=(length, WIDTH)).astype(np.float32)
    totals = enumerated(model, frames, max_symbols)
    assert sum(totals.values()) == pytest.approx(1, abs=1e-4)
    scores = np.log(list(totals.values())) + boost * bonuses(tuple(totals))
    expected = sorted(zip(scores, totals, strict=True), reverse=True)[:NBEST]

    paths, found = searched(model, max_symbols, fuses)(tf.constant(frames), tf.constant(boost))
    assert [tuple(row[row >= 0]) for row in paths.tokens.numpy()] == [t for _, t in expected]
    assert found.numpy() == pytest.approx([score for score, _ in expected], abs=1e-3)


def test_a_duration_reaches_into_the_next_chunk():
    model = Timed(0, 1, 3)
    networks = Networks(model.predict, model.join, model.initial_state)
    search = DurationSearch(
        Pruner(MATCHER), 0, 4, 3, 0.08, networks=networks, max_symbols=2, durations=model.durations
    )
    context = Context(MATCHER.compile(tf.constant(PHRASES)), tf.constant(1.0))
    frames = tf.constant(np.random.default_rng(0).normal(size=(12, WIDTH)), tf.float32)
    advance = tf.function(functools.partial(search.advance, context), autograph=False)

    whole = state = search.start(context)
    whole, _ = advance(whole, frames, tf.constant(12))
    for first, count in [(0, 1), (1, 0), (1, 2), (3, 9)]:
        state, _ = advance(state, tf.roll(frames, -first, 0), tf.constant(count))
        assert np.any(state.beam.timing.landing[:, 1:])
    tf.nest.map_structure(np.testing.assert_array_equal, state, whole)
