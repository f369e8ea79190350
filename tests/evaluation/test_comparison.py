import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias.evaluation import report, summary
from tfbias.evaluation.chart import Point, curve
from tfbias.evaluation.comparison import Comparison, Trial
from tfbias.evaluation.manifest import Utterance
from tfbias.evaluation.outcome import ScoredList

RIGHT, WRONG = "call ann", "call an"


def comparison_of(texts, said=RIGHT, times=1):
    """`texts` are the transcripts with no list and at boosts 0.5, 1 and 2."""
    trials = [
        Trial(boost, [ScoredList.of(["Ann", "Bo"]).score(said, text)] * times)
        for boost, text in zip([None, 0.5, 1, 2], texts, strict=True)
    ]
    return Comparison([Utterance(1, text=said)] * times, trials, current_boost=1)


@pytest.mark.parametrize(
    ("comparison", "boost", "advice"),
    [
        (comparison_of([WRONG, RIGHT, RIGHT, RIGHT]), 1, "--boost 1\nAt boost 1"),
        (comparison_of([WRONG, WRONG, WRONG, RIGHT], times=4), 2, "4 errors .* may be chance"),
        (comparison_of([WRONG, WRONG, WRONG, RIGHT], times=5), 2, "beyond chance.\n.*end of the"),
        (comparison_of([RIGHT, RIGHT, RIGHT, WRONG]), None, "no boost gives fewer errors"),
        (comparison_of([WRONG, WRONG, RIGHT, RIGHT], said=WRONG), None, "nothing to fix"),
    ],
)
def test_the_recommendation(comparison, boost, advice):
    assert comparison.recommended_boost == boost
    assert re.search(advice, summary.as_text(comparison))


@pytest.mark.parametrize(
    ("texts", "cost", "boost", "advice"),
    [
        (["x x x x", "ann b x x", "ann b c bo", "bo"], 0, 1, "--boost 1\nAt boost 1"),
        (["x x x x", "ann b x x", "ann b c bo", "bo"], 1, 1, "--boost 1\nAt boost 1"),
        (
            ["x x x x", "ann b x x", "ann b c bo", "bo"],
            2,
            0.5,
            "It saves 1 false name but adds 1 error against boost 1.*\n.*\n"
            "Boost 1 saves 1 error but adds 1 false name; each false name costs 2 more errors",
        ),
        (["x b c x", *["ann b c bo"] * 3], 2, None, "no boost saves enough errors"),
        # A false name that the model writes by itself is not the list's.
        (["x b c bo", *["ann b c bo"] * 3], 2, 1, r"boost 1 .* \+0.00\n"),
        (["ann b c bo", *["ann b c x"] * 3], 2, 1, r"boost 1 .* -100.00\n"),
    ],
)
def test_a_false_name_is_paid_for(texts, cost, boost, advice):
    comparison = dataclasses.replace(comparison_of(texts, "ann b c d"), false_name_cost=cost)
    assert comparison.recommended_boost == boost
    assert re.search(advice, summary.as_text(comparison))
    ElementTree.fromstring(report.as_html(comparison, "title", "settings"))


def test_false_names_alone_can_be_beyond_chance():
    comparison = comparison_of(["x x", "ann x", "ann bo", "ann bo"], "ann b", times=5)
    assert "saves 5 false names against boost 1, which is beyond" in summary.as_text(comparison)


def test_the_report_shows_a_false_name_that_adds_no_error_as_text():
    listed = ScoredList.of(["R&D"])
    trials = [Trial(b, [listed.score("a b", text)]) for b, text in ((None, "x y"), (1, "r d"))]
    page = report.as_html(Comparison([Utterance(1, text="a b")], trials, 1), "title", "settings")
    assert '<dt>False name</dt><dd dir="auto">R&amp;D</dd>' in page


def test_a_long_report_says_that_it_is_cut():
    comparison = comparison_of([WRONG, RIGHT, RIGHT, RIGHT], times=report.MAX_ROWS + 1)
    page = report.as_html(comparison, "title", "settings")
    assert page.count("<dl>") == report.MAX_ROWS
    assert f"The first {report.MAX_ROWS} are shown" in page


rates = st.integers(-30000, 30000).map(lambda hundredths: hundredths / 100)


@given(st.lists(st.tuples(rates, rates), min_size=1, max_size=9))
def test_a_point_lies_where_the_axes_say(pairs):
    svg = ElementTree.fromstring(curve([Point(*pair, "<", False) for pair in pairs], "x", "y"))
    for side, (axis, anchor, shift) in enumerate([("x", "middle", 0), ("y", "end", 4)]):
        ticks = [t for t in svg.findall("text") if t.get("text-anchor") == anchor and t.text != "x"]
        values = [float(tick.text) for tick in ticks]
        pixels = [int(tick.get(axis)) - shift for tick in ticks]
        for pair, circle in zip(pairs, svg.findall("circle"), strict=True):
            expected = np.interp(pair[side], values, pixels)
            assert int(circle.get(f"c{axis}")) == pytest.approx(expected, abs=1.01)
