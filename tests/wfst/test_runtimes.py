"""XLA and TFLite against the same search as plain ops, which is checked by enumeration."""

import dataclasses
from unittest import mock

import numpy as np
import pytest

import tfbias
from tests.export import clients
from tests.wfst.tiny import LETTERS, random_scores
from tfbias.decoders import wfst_calls
from tfbias.search.wfst import search

NGRAMS = {"a bb": 0.9, "bb": 0.2, "<s> ab": 0.8, "b a b": 0.9}
PHRASES = ["BB", "a b a", "b ab"]


@pytest.fixture(scope="module")
def decoder(tiny_graph):
    """Every limit is so tight that it acts."""
    rescue = {"rescue_beam": 20, "rescue_max_active": 2, "rescue_histories": 2, "lattice_beam": 6}
    with (
        mock.patch.object(search, "_BACKPOINTERS", 1),
        mock.patch.object(wfst_calls, "_MOST_ROOM", 512),
    ):
        yield tfbias.GraphDecoder(
            LETTERS, tiny_graph, graph_beam=9, max_active=7, nbest=3, **rescue
        )


def assert_as_plain_ops(decoder, scores, phrases=PHRASES):
    result = decoder.decode(scores, phrases, NGRAMS)
    with mock.patch.object(decoder._calls, "has_kernels", False):
        expected = decoder.decode(scores, phrases, NGRAMS)
    for ours, theirs in zip(result.nbest, expected.nbest, strict=True):
        assert ours == dataclasses.replace(theirs, score=pytest.approx(theirs.score, abs=0.01))
        confidences = [word.confidence for word in theirs.words]
        assert [word.confidence for word in ours.words] == pytest.approx(confidences, abs=0.01)
    ours, theirs = map(tfbias.Lattice.from_result, (result, expected))
    assert sorted(arc.word for arc in ours.arcs) == sorted(arc.word for arc in theirs.arcs)
    assert ours.ahead[ours.start] == pytest.approx(result.score)
    assert result.states_expanded == expected.states_expanded
    assert result.reached_final == expected.reached_final


@pytest.mark.parametrize("frames", [0, 1, 5, 40])
def test_random_scores(decoder, frames):
    for seed in range(5):
        scores = random_scores(seed, frames)
        scores[::7, 0] += 12  # Skipped frames
        assert_as_plain_ops(decoder, scores, PHRASES[seed:])


def test_equal_scores(decoder):
    assert_as_plain_ops(decoder, np.zeros((12, 4)))


def test_a_kernel_that_runs_out_of_room_gives_way(decoder):
    scores = random_scores(0, 250)
    compiled = decoder.compile(PHRASES, NGRAMS)._tensors
    assert decoder._calls._in_kernel(compiled, scores[:40], 1.0) is not None
    assert decoder._calls._in_kernel(compiled, scores, 1.0) is None
    assert_as_plain_ops(decoder, scores)


def test_tflite_with_ngrams(decoder, tmp_path):
    with mock.patch.object(decoder._calls, "has_kernels", False):
        tfbias.export_model(decoder, tmp_path / "g.tflite", to="tflite", signatures=["detailed"])
    ngrams = {"ngrams": list(NGRAMS), "ngram_probabilities": list(NGRAMS.values())}
    with clients.tflite_runtime_client(tmp_path / "g.tflite") as old:
        for export in (clients.litert_client(tmp_path / "g.tflite"), old):
            for seed, frames in enumerate([40, 30, 1, 0, 12]):
                scores, phrases = random_scores(seed, frames), PHRASES[seed:]
                listed = clients.weighted(phrases)
                outputs = export("detailed_with_ngrams", log_probs=scores, **listed, **ngrams)
                clients.assert_same(outputs, decoder.decode(scores, phrases, NGRAMS))
