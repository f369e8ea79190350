import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.export import clients
from tests.recovery.made_up import paths
from tests.release.released import assert_keeps_signatures
from tests.speech import ENGLISH, frames, say
from tests.wfst.tiny import LETTERS, best_alignments, random_scores, word_costs
from tfbias.matching.strength import Strength

# test_kernel.py shows that the kernel does what these plain ops do.
plain_decoder = functools.partial(tfbias.GraphDecoder, jit=False)
SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def exhaustive(tiny_graph):
    options = {"graph_beam": 1000, "blank_skip": 1, "acoustic_scale": 2, "nbest": 3}
    return plain_decoder(LETTERS, tiny_graph, rescue_histories=1, **options)


def assert_best_three(result, totals):
    best = sorted(totals.values(), reverse=True)[:3]
    assert [reading.score for reading in result.nbest] == pytest.approx(best, abs=0.01)
    for reading in result.nbest:
        assert totals[tuple(reading.text.split())] == pytest.approx(reading.score, abs=0.01)


def test_each_word_has_the_doubt_of_its_own_frames(exhaustive):
    letters = [{"A": 1}, {"A": 0.9, "B": 0.1}]
    for order in (1, -1):
        first, second = letters[::order]
        scores = frames(first, "|", second, vocabulary=LETTERS, rest=1e-12)
        result = exhaustive.decode(scores, ["A"])
        sure, unsure = result.words[::order]
        assert sure.confidence > unsure.confidence
        assert [match.heard for match in result.matches] == ["a", "a"]


@settings(max_examples=30)
@given(SEEDS, st.sets(st.sampled_from(["bb", "a b", "a b a", "b ab", "ab"])))
def test_agrees_with_enumeration_though_matches_break_off(exhaustive, seed, phrases):
    scores, weights = random_scores(seed, 6), dict.fromkeys(phrases, 1)
    totals = {}
    for words, score in best_alignments(scores).items():
        said = reference.whole_word_matches(" ".join(words), sorted(phrases))
        bonus = sum(reference.whole_word_bonus(phrase, weights, Strength()) for phrase in said)
        totals[words] = score - sum(word_costs(words)) / 2 + bonus
    result = exhaustive.decode(scores, sorted(phrases))
    assert_best_three(result, totals)
    assert paths(tfbias.Lattice.from_result(result)).keys() >= {r.text for r in result.nbest}


@settings(max_examples=20)
@given(SEEDS)
def test_ngrams_lower_a_cost_after_their_history_and_never_raise_it(exhaustive, seed):
    ngrams = {"a bb": 0.9, "bb": 0.2, "<s> ab": 0.8, "b a b": 0.9, "b": 1e-6}
    scores, totals = random_scores(seed, 6), {}
    for words, score in best_alignments(scores).items():
        costs, said = word_costs(words), ["<s>", *words]
        for index in range(len(words)):
            ends = [" ".join(said[start : index + 2]) for start in range(index + 2)]
            if longest := next((end for end in ends if end in ngrams), None):
                mixed = (math.exp(-costs[index]) + ngrams[longest]) / 2
                costs[index] = min(costs[index], -math.log(mixed))
        totals[words] = score - sum(costs) / 2
    assert_best_three(exhaustive.decode(scores, ngrams=ngrams), totals)


@settings(max_examples=20)
@given(SEEDS)
def test_agrees_with_kaldi(exhaustive, tiny_graph, seed):
    kaldi, kaldifst = pytest.importorskip("kaldi_decoder"), pytest.importorskip("kaldifst")
    scores, fst = random_scores(seed, 40), kaldifst.StdVectorFst.read(str(tiny_graph / "TLG.fst"))
    peer = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions(beam=1000))
    peer.decode(kaldi.DecodableCtc(2 * scores))
    labels = kaldifst.get_linear_symbol_sequence(peer.get_best_path()[1])[2]
    expected = [exhaustive.words.tokens[label] for label in labels]
    assert exhaustive.decode(scores).text.split() == expected


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    pytest.importorskip("kaldifst")
    folder = tmp_path_factory.mktemp("english")
    words = ["call", "new", "year", "to", "too", "now", "john", "arm", "a", "dillon"]
    common = [f"{word} 1000" for word in words]
    (folder / "counts").write_text("\n".join([*common, "jon 1", "york 1", "armadillo 0"]))
    tfbias.build_graph(folder / "graph", ENGLISH, word_counts=folder / "counts")
    return folder / "graph"


@pytest.fixture(scope="module")
def decoder(graph):
    return plain_decoder(ENGLISH, graph, graph_beam=8, rescue_beam=30)


def test_words_are_known_ones_and_have_their_times(decoder):
    result = decoder.decode(say("cawl too", "call too", doubt=0.3))
    assert (result.text, result.reached_final) == ("call too", True)
    assert [(word.start, word.end) for word in result.words] == [(0, 0.14), (0.2, 0.3)]


def test_a_phrase_is_preferred_and_tagged(decoder):
    scores = say("call jo_n", "call john", doubt=0.4)
    assert decoder.decode(scores).text == "call john"
    assert decoder.decode(scores, ["Jon"]).tagged() == "call <context>Jon</context>"
    assert decoder.decode(say("call jon"), [tfbias.Phrase("J.", ["jon"])]).text == "call J."


def test_a_carrier_prefix_strengthens_a_phrase(decoder):
    scores, weak = say("call jo_n", "call john", doubt=0.5), tfbias.Phrase("Jon", weight=0.2)
    assert decoder.decode(scores, [weak]).text == "call john"
    assert decoder.decode(scores, [weak, tfbias.Prefix("call", boost=4)]).text == "call Jon"


def test_the_credit_of_a_match_that_breaks_off_prunes_nothing(decoder):
    scores = say("now to call", "new to call")
    assert decoder.with_boost(5).decode(scores, ["new york"]).text == "now to call"


def test_the_wider_beam_keeps_only_what_can_reach_a_listed_word(decoder, graph):
    scores = say("arm a dillon", "arm_a_dillo_", doubt=0.01)
    tight = plain_decoder(ENGLISH, graph, graph_beam=8, rescue_max_active=0, matcher="kmp")
    assert tight.decode(scores, ["Armadillo"]).text == "arm a dillon"
    assert decoder.with_boost(2).decode(scores, ["Armadillo"]).text == "Armadillo"
    plain = tight.decode(scores).states_expanded
    assert decoder.decode(scores).states_expanded == plain
    assert decoder.decode(scores, ["Armadillo"]).states_expanded > plain


def test_a_word_outside_the_graph_is_skipped(decoder):
    with pytest.warns(tfbias.SkippedPhraseWarning, match="'New Lawn'.*graph lacks"):
        result = decoder.decode(say("new york"), ["New Lawn", "New-York"])
    assert (result.text, result.skipped) == ("New-York", ["New Lawn"])


def test_a_path_that_cannot_end_is_flagged(decoder):
    result = decoder.decode(say("call armad"))
    assert (result.text, result.reached_final) == ("call armadillo", False)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_silence_stays_empty(decoder, count):
    result = decoder.with_boost(100).decode(frames(*[""] * count), ["a"])
    assert (result.text, result.reached_final) == ("", True)


def test_minus_infinity_is_no_nan(decoder):
    scores = say("call", rest=1e-9)
    assert decoder.decode(np.where(scores < -15, -np.inf, scores), ["Call"]).text == "Call"


def test_it_exports_with_run_time_phrases(decoder, tmp_path):
    export = clients.SavedModelClient(tfbias.export_model, decoder, tmp_path / "1")
    assert_keeps_signatures("graph", export)
    scores = say("call jo_n", "call john", doubt=0.4)
    answer = export(log_probs=scores, phrases=["Jon", "Jersey"])
    assert answer == {"text": "call Jon", "status": 1, "reached_final": 1}
    outputs = export("detailed", log_probs=scores, **clients.weighted(["Call Jon"]))
    clients.assert_same(outputs, decoder.decode(scores, ["Call Jon"]))
    assert export(log_probs=scores * np.nan, phrases=[])["status"] == 3
    with pytest.raises(tfbias.InputError, match="only to saved_model"):
        tfbias.export_model(decoder, tmp_path / "g.tflite", to="tflite")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "rescoring"}, "mode is no option of a word graph"),
        ({"graph_beam": 10, "rescue_beam": 5}, "rescue_beam is 5"),
        ({"acoustic_scale": 0}, "acoustic_scale is 0"),
        ({"jit": "no"}, "jit is 'no'"),
        ({"blank_skip": True}, "blank_skip is True"),
    ],
)
def test_bad_options_are_named(graph, options, message):
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.GraphDecoder(ENGLISH, graph, **options)
