import gzip
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests.recovery.made_up import paths, reading, result
from tfbias import Lattice

SENTENCES = st.lists(st.sampled_from(["a", "b", "c", "'em", 'x\\"y', "é"]), max_size=5).map(
    " ".join
)

ON_NODES = """# Words on nodes, as HVite writes them.
VERSION=1.0
base=10 lmscale=2.0  wdpenalty=-1
NODES=4\tLINKS=4
I=0 t=0.00 W=!NULL
I=1 time=0.50 W=read(2) v=2
I=2 t=0.50 WORD="new york"
I=3 t=0.60 W=</s>
J=0 S=0 E=1 a=-4 l=-1
J=1 START=0 END=2 acoustic=-3 language=-2
J=2 S=1 E=3
J=3 S=2 E=3
"""


@given(st.lists(SENTENCES, min_size=1, max_size=4, unique=True))
def test_a_lattice_holds_each_reading_and_survives_slf(tmp_path_factory, texts):
    lattice = Lattice.from_result(result(*texts))
    scores = paths(lattice)
    assert set(texts) <= scores.keys()
    assert max(scores, key=scores.get) == texts[0]
    assert [scores[text] for text in texts[:2]] == pytest.approx([-1, -2][: len(texts)])

    file = tmp_path_factory.getbasetemp() / "lattice.slf"
    file.write_text(lattice.to_slf(), "utf-8")
    again = Lattice.read_slf(file)
    assert paths(again) == pytest.approx(scores, abs=1e-4)
    assert again.times == pytest.approx(lattice.times)


def test_the_best_path_keeps_the_times_of_its_words():
    lattice, words = Lattice.from_result(result("call ann", "tall ann")), reading("call ann").words
    spans = [
        (lattice.times[a.source], lattice.times[a.target]) for a in lattice.best_path() if a.word
    ]
    assert spans == [(word.start, word.end) for word in words]


@pytest.mark.parametrize("name", ["a.slf", "a.lat.gz"])
def test_words_on_nodes_long_names_and_scales(tmp_path, name):
    data = ON_NODES.replace("\n", "\r\n").encode()
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    expected = {"read": -7 / 2 * math.log(10), "new york": -8 / 2 * math.log(10)}
    assert paths(Lattice.read_slf(tmp_path / name)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("I=1 time=0.50", "I=1", "line 6: the node has no time"),
        ("S=2 E=3", "S=1 E=0", "cycle"),
        ("J=3 S=2 E=3\n", "", "3 links follow; it is cut off"),
        ("S=2 E=3", "S=2 E=9", "line 12: the link names a node"),
        ("S=2 E=3", "S=0 E=3", "end at both"),
        ("t=0.60", "t=0.10", "ends before it starts"),
        ("a=-4", "a=nan", "line 9: a= is missing or no number"),
        ("VERSION=1.0", "hello there", "line 2"),
    ],
)
def test_a_bad_lattice_is_named(tmp_path, old, new, message):
    (tmp_path / "a.slf").write_text(ON_NODES.replace(old, new))
    with pytest.raises(tfbias.InputError, match=f"a.slf.*{message}"):
        Lattice.read_slf(tmp_path / "a.slf")


def test_the_picture_keeps_text_as_text():
    svg = ElementTree.fromstring(Lattice.from_result(result("<b> &", "<b> x")).to_svg())
    assert [text.text for text in svg.findall("{*}text")] == ["<b>", "&", "x −1.0"]


@pytest.mark.parametrize("as_bytes", [False, True])
def test_from_an_exports_outputs(as_bytes):
    texts = ["é ann".encode(), "é an n".encode(), b""]
    outputs = {
        "nbest": np.frombuffer(b"\n".join(texts) + b"\0", np.uint8)
        if as_bytes
        else np.array(texts, object),
        "nbest_scores": [-1.0, -3.0, 0.0],
        "nbest_count": 2,
        "word_times": [[0, 0.2], [0.3, 0.9], [0, 0]],
        "match_times": [[0.3, 0.9], [0, 0]],
        "match_spans": [[3, 6], [0, 0]],
    }
    lattice = Lattice.from_export(outputs)
    assert paths(lattice) == {"é ann": -1, "é an n": -3}
    assert [arc.phrase for arc in lattice.arcs if arc.phrase] == ["ann"]
