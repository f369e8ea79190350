"""The CTC search in LiteRT, against the same search under XLA."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests.speech import ENGLISH, say
from tests.streams import assert_same_confidences
from tfbias.decoders.lite import LiteDecoder

OPTIONS = {"nbest": 2, "beam_size": 4, "frame_seconds": 0.04, "ordinary_words": "none"}
words = st.text("abn", min_size=1, max_size=3)
phrases = st.builds(
    lambda text, weight, spoken: tfbias.Phrase(text.title(), weight=weight, spoken=spoken),
    st.lists(words, min_size=1, max_size=2).map(" ".join),
    st.sampled_from([1, 2.5, -1]),
    st.lists(words, max_size=1),
)


@pytest.fixture(scope="module")
def decoder():
    return tfbias.CTCDecoder(ENGLISH, **OPTIONS)


@pytest.fixture(scope="module")
def lite(decoder):
    return LiteDecoder("the search", "english", OPTIONS, lambda: (None, decoder), lambda: ENGLISH)


def assert_same(result, expected):
    assert result.skipped == expected.skipped
    for ours, theirs in zip(result.nbest, expected.nbest, strict=True):
        assert ours == replace(theirs, score=pytest.approx(theirs.score, abs=1e-3))
        assert_same_confidences(ours, theirs)


@given(st.lists(phrases, max_size=4), st.integers(0, 300), st.sampled_from([0, 1, 2.5]))
def test_texts_times_and_scores_are_the_same(decoder, lite, listed, frames, boost):
    scores = np.full((frames, len(ENGLISH)), -30, np.float32)
    likely = [ENGLISH.tokens.index(token) for token in ("<pad>", "|", "A", "B", "N")]
    scores[:, likely] = np.random.default_rng(frames).normal(0, 3, (frames, 5))
    expected = decoder.with_boost(boost).decode(scores, listed)
    assert_same(lite.decode(scores, listed, boost), expected)


def test_carrier_prefixes_count(decoder, lite):
    scores, plain = say("call soe", or_else="call zoe", doubt=0.01), ["Zoe"]
    listed = [*plain, tfbias.Prefix("call", boost=4)]
    texts = [lite.decode(scores, each, 0.25).text for each in (plain, listed)]
    assert texts == ["call soe", "call Zoe"]
    assert_same(lite.decode(scores, listed, 1), decoder.decode(scores, listed))


def test_a_compiled_list_serves_the_other_runtime_too(decoder, lite):
    scores = say("call soe", or_else="call zoe")
    for compiler, user in ((lite, decoder), (decoder, lite)):
        with pytest.warns(tfbias.SkippedPhraseWarning, match=r"cannot spell '\$'"):
            result = user.decode(scores, compiler.compile(["Zoe", "Ke$ha"]))
        assert (result.text, result.skipped) == ("call Zoe", ["Ke$ha"])
