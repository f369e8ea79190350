import functools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.export import clients
from tests.release.released import assert_keeps_signatures
from tests.speech import ENGLISH, frames, say
from tests.wfst.tiny import LETTERS, best_alignments, random_scores, word_costs
from tfbias.decoders import wfst_lattice
from tfbias.export.ngrams import NgramReader
from tfbias.matching.strength import Strength
from tfbias.search.graph import CompiledTensors
from tfbias.search.wfst.listed_words import WFSTTables
from tfbias.wfst.ngrams import WordLabels

# test_runtimes.py shows that XLA and TFLite do what these plain ops do.
plain_decoder = functools.partial(tfbias.GraphDecoder, jit=False)
LATTICE_NATS = 7
SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def exhaustive(tiny_graph):
    options = {"graph_beam": 1000, "blank_skip": 1, "acoustic_scale": 2, "nbest": 3}
    return plain_decoder(
        LETTERS, tiny_graph, rescue_histories=1, lattice_beam=2 * LATTICE_NATS, **options
    )


def assert_best_three(result, totals):
    best = sorted(totals.values(), reverse=True)[:3]
    assert [reading.score for reading in result.nbest] == pytest.approx(best, abs=0.01)
    for reading in result.nbest:
        assert totals[tuple(reading.text.split())] == pytest.approx(reading.score, abs=0.01)


def assert_has_each_text_once(lattice, totals, phrases):
    """Those within the beam have their scores, and every match is one arc."""

    def ways(node):
        rests = [(arc, *rest) for arc in lattice.leaving[node] for rest in ways(arc.target)]
        return rests or [()]

    least, found = max(totals.values()) - LATTICE_NATS + 0.01, set()
    for way in ways(lattice.start):
        words, score = tuple(" ".join(a.word for a in way).split()), sum(a.score for a in way)
        assert words not in found and score <= totals[words] + 0.01
        found.add(words)
        if totals[words] > least:
            assert score == pytest.approx(totals[words], abs=0.01)
            matches = reference.whole_word_matches(" ".join(words), phrases)
            assert [arc.phrase for arc in way if arc.phrase] == matches
    assert found >= {words for words, total in totals.items() if total > least}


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
    assert_has_each_text_once(tfbias.Lattice.from_result(result), totals, sorted(phrases))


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
    with mock.patch.object(exhaustive, "_lattices"):  # Those of noise are large.
        assert exhaustive.decode(scores).text.split() == expected


def test_a_lattice_of_too_many_texts_keeps_the_best(exhaustive, monkeypatch):
    scores = random_scores(0, 20)
    whole = tfbias.Lattice.from_result(exhaustive.decode(scores))
    monkeypatch.setattr(wfst_lattice, "_FEWEST_NODES", 5)
    monkeypatch.setattr(wfst_lattice, "_NODES_A_STEP", 0)
    cut = tfbias.Lattice.from_result(result := exhaustive.decode(scores))
    assert len(cut.arcs) < len(whole.arcs) / 5
    assert [arc.word for arc in cut.best_path() if arc.word] == result.text.split()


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
    return plain_decoder(ENGLISH, graph, graph_beam=8, rescue_beam=30, lattice_beam=8)


def test_words_are_known_ones_and_have_their_times(decoder):
    result = decoder.decode(say("cawl too", "call too", doubt=0.3))
    assert (result.text, result.reached_final) == ("call too", True)
    assert [(word.start, word.end) for word in result.words] == [(0, 0.14), (0.2, 0.3)]


def test_a_phrase_is_preferred_and_tagged(decoder):
    scores = say("call jo_n", "call john", doubt=0.4)
    assert decoder.decode(scores).text == "call john"
    assert decoder.decode(scores, ["Jon"]).tagged() == "call <context>Jon</context>"
    assert decoder.decode(say("call jon"), [tfbias.Phrase("J.", ["jon"])]).text == "call J."


def test_the_lattice_has_rivals_with_their_times_and_the_phrases_as_typed(decoder):
    scores = say("call jo_n now", "call john now", doubt=0.4)
    result = decoder.decode(scores, [tfbias.Phrase("Dial J.", ["call jon"], weight=0.3), "Now"])
    lattice = tfbias.Lattice.from_result(result)
    arcs = {
        (a.word, a.phrase, lattice.times[a.source], lattice.times[a.target]) for a in lattice.arcs
    }
    assert len(result.nbest) == 1 and result.text == "Dial J. Now"
    assert arcs >= {(m.text, m.text, m.start, m.end) for m in result.matches}
    assert arcs >= {(w.text, "", w.start, w.end) for w in decoder.decode(scores).words[:2]}
    assert sum(arc.score for arc in lattice.best_path()) == pytest.approx(result.score)


def test_recovery_takes_the_lattice(decoder):
    result = decoder.decode(say("call dillon now"), ["Now"])
    recovered = tfbias.Recoverer(["Dylan"], ["call $CONTACT now"]).recover(result)
    assert recovered.tagged() == "call <context>Dylan</context> <context>Now</context>"
    assert "Dylan" in [arc.word for arc in tfbias.Lattice.from_result(recovered).best_path()]


@pytest.fixture(scope="module")
def tight(graph):
    """It is traced once if all its lists have a prefix."""
    return plain_decoder(ENGLISH, graph, graph_beam=8, rescue_max_active=0, matcher="kmp")


def test_a_carrier_prefix_strengthens_a_phrase(tight):
    scores, weak = say("call jo_n", "call john", doubt=0.5), tfbias.Phrase("Jon", weight=0.2)
    assert tight.decode(scores, [weak, tfbias.Prefix("now", boost=4)]).text == "call john"
    assert tight.decode(scores, [weak, tfbias.Prefix("call", boost=4)]).text == "call Jon"


def test_the_credit_of_a_match_that_breaks_off_prunes_nothing(decoder):
    scores = say("now to call", "new to call")
    assert decoder.with_boost(5).decode(scores, ["new york"]).text == "now to call"


def test_the_wider_beam_keeps_only_what_can_reach_a_listed_word(decoder, tight):
    scores = say("arm a dillon", "arm_a_dillo_", doubt=0.01)
    result = tight.decode(scores, ["Armadillo", tfbias.Prefix("now")])
    assert result.text == "arm a dillon"
    assert decoder.with_boost(2).decode(scores, ["Armadillo"]).text == "Armadillo"
    plain = tight.with_boost(0).decode(scores, ["York", tfbias.Prefix("now")]).states_expanded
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
    assert not any(arc.word for arc in tfbias.Lattice.from_result(result).best_path())


def test_minus_infinity_is_no_nan(decoder):
    scores = say("call", rest=1e-9)
    assert decoder.decode(np.where(scores < -15, -np.inf, scores), ["Call"]).text == "Call"


@pytest.fixture(scope="module")
def export(decoder, tmp_path_factory):
    return clients.SavedModelClient(
        tfbias.export_model, decoder, tmp_path_factory.mktemp("e") / "1"
    )


def test_it_exports_with_run_time_phrases(decoder, export, tmp_path):
    assert_keeps_signatures("graph", export)
    scores = say("call jo_n", "call john", doubt=0.4)
    answer = export(log_probs=scores, phrases=["Jon", "Jersey"])
    assert answer == {"text": "call Jon", "status": 1, "reached_final": 1}
    outputs = export("detailed", log_probs=scores, **clients.weighted(["Call Jon"]))
    clients.assert_same(outputs, decoder.decode(scores, ["Call Jon"]))
    assert export(log_probs=scores * np.nan, phrases=[])["status"] == 3
    with pytest.raises(tfbias.InputError, match="has no fixed shapes"):
        tfbias.export_model(decoder, tmp_path / "g.tflite", to="tflite", fixed_shapes=True)


@pytest.mark.parametrize(
    ("ngrams", "probabilities", "text", "status", "skipped"),
    [
        (["", " <s>  CALL Jon", ""], [0, 0.9, 0], "call jon", 0, []),
        (["new jon"], [0.9], "call john", 0, []),
        ([], [], "call john", 0, []),
        (["dial jon", "jon </s>"], [0.9, 0.9], "call john", 1, ["dial jon", "jon </s>"]),
        (["call jon"], [1.5], "", 6, []),
        (["call jon"], [np.nan], "", 6, []),
        (["call jon", "jon"], [0.9], "", 6, []),
        (["a " * 9], [0.9], "", 6, []),
        (["a"] * 50_001, [0.9] * 50_001, "", 5, []),
    ],
)
def test_an_export_takes_ngrams(export, ngrams, probabilities, text, status, skipped):
    given = {"ngrams": ngrams, "ngram_probabilities": probabilities, **clients.weighted([])}
    scores = say("call jo_n", "call john", doubt=0.4)
    outputs = export("detailed_with_ngrams", log_probs=scores, **given)
    assert (outputs["text"], outputs["status"], outputs["skipped"]) == (text, status, skipped)


def test_an_export_finds_the_words_of_ngrams_as_python_does():
    words = ["<eps>", "US", "us", "Zoë", "straße", "Éa", "北京", "u", "su", "<s>"]
    asked = ["US", "us", "Us", "ZOË", "zoë", "STRASSE", "éa", "北京", "北", "uss", "SU", "<eps>"]
    text = np.frombuffer("\n".join(asked).encode(), np.uint8)
    empty = CompiledTensors(None, WFSTTables((), np.int32([2 * len(words)])))
    compiled, _, _ = NgramReader(words).added(empty, text, np.ones(len(asked), np.float32))
    expected = [WordLabels(words).of(word) or 0 for word in asked]
    assert compiled.tables.ngrams[:, 0].numpy().tolist() == expected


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
