import gzip
import json
import shutil
import struct

import numpy as np
import pytest

import tfbias
from tests.speech import ENGLISH, frames
from tests.wfst.tiny import LETTERS, arpa_text
from tfbias.cli.main import main
from tfbias.wfst.folder import read_graph
from tfbias.wfst.fst_file import read_fst
from tfbias.wfst.language_model import read_counts
from tfbias.wfst.lexicon import Speller

kaldifst = pytest.importorskip("kaldifst")
ARPA = arpa_text()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(ARPA.encode()),
        ARPA.replace("\n", "\r\n").encode("utf-8-sig"),
        ARPA.encode("utf-16"),
        ("A note.\n" + ARPA.replace("\t", "  ").replace("=", " = ")).encode(),
    ],
    ids=["gzip", "windows", "utf-16", "spaces"],
)
def test_an_arpa_file_however_it_was_saved(tiny_graph, tmp_path, content):
    (tmp_path / "lm").write_bytes(content)
    tfbias.build_graph(tmp_path / "g", LETTERS, arpa=tmp_path / "lm")
    assert (tmp_path / "g/TLG.fst").read_bytes() == (tiny_graph / "TLG.fst").read_bytes()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARPA[: ARPA.index("\\3-grams")].encode(), "lm is cut off"),
        (gzip.compress(ARPA.encode())[:-30], "cut-off or damaged gzip"),
        (ARPA.replace("-0.3\ta b", "x\ta b").encode(), "line 16"),
        (ARPA.replace("1=6", "1=7").encode(), "6 1-grams.*says 7"),
        (ARPA.replace("\\2-grams", "\\3-grams").encode(), r"expected \\2-grams"),
        (ARPA.replace("\t</s>", "\tba").encode(), "no 1-gram </s>"),
        (ARPA.replace("\tbb", "\té").encode("cp1252"), "line 12: not UTF-8"),
        (b"the 5\n", "no ARPA file"),
    ],
    ids=range(8),
)
def test_a_bad_arpa_file_is_named_and_the_old_graph_stays(tiny_graph, tmp_path, content, message):
    shutil.copytree(tiny_graph, tmp_path / "g")
    (tmp_path / "lm").write_bytes(content)
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.build_graph(tmp_path / "g", LETTERS, arpa=tmp_path / "lm")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g", "lm"]
    assert read_graph(tmp_path / "g", LETTERS).words[1:5] == ["a", "ab", "b", "bb"]


@pytest.mark.parametrize(
    "text", ["the\t7\n1st 2\n", "   7 the\r\n   2 1st\r\n", 'word;count\n"the";4\n1st;2\nthe;3\n']
)
def test_word_counts(tmp_path, text):
    (tmp_path / "counts").write_text(text)
    assert read_counts(tmp_path / "counts") == {"the": 7, "1st": 2}


@pytest.mark.parametrize("text", ["the\tn/a\nbird\t2\n", "the 5.708\nbird 2\n", "new york 3\n"])
def test_a_doubtful_count_is_named(tmp_path, text):
    (tmp_path / "counts").write_text(text)
    with pytest.raises(tfbias.InputError, match="counts, line 1"):
        read_counts(tmp_path / "counts")


def test_a_word_that_cannot_be_spelled_is_named(tmp_path):
    (tmp_path / "counts").write_text("ab 2\nabc 1\n")
    with pytest.warns(UserWarning, match="left out 'abc'"):
        tfbias.build_graph(tmp_path / "g", LETTERS, word_counts=tmp_path / "counts")
    (tmp_path / "lexicon").write_text("abc A B\nabc A C\n")
    with pytest.raises(tfbias.InputError, match=r"line 2: 'abc' cannot be spelled.*'C'"):
        tfbias.build_graph(
            tmp_path / "g", LETTERS, word_counts=tmp_path / "counts", lexicon=tmp_path / "lexicon"
        )


def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    (tmp_path / "counts").write_text("ab 2\n")
    with pytest.raises(tfbias.InputError, match="new or empty folder"):
        tfbias.build_graph(tmp_path, LETTERS, word_counts=tmp_path / "counts")


@pytest.mark.parametrize(
    ("tokens", "word", "expected"),
    [
        (ENGLISH.tokens, "Zoë", ["Z O E"]),
        (["<blk>", "▁", "▁a", "n", "nn", "a"], "ann", ["▁a nn", "▁a n n", "▁ a nn"]),
        (["<blk>", "北", "京", "▁a"], "北京", ["北 京"]),
    ],
)
def test_spellings(tokens, word, expected):
    spellings = Speller(tfbias.Vocabulary(tokens)).spell(word)
    assert sorted(" ".join(tokens[t] for t in way) for way in spellings) == sorted(expected)


def test_every_kind_of_fst_file_reads_as_openfst_prints_it(tiny_graph, tmp_path):
    theirs, ours = kaldifst.StdVectorFst.read(str(tiny_graph / "TLG.fst")), None
    arcs = [
        (state, arc.ilabel, arc.olabel, arc.weight.value, arc.nextstate)
        for state in kaldifst.StateIterator(theirs)
        for arc in kaldifst.ArcIterator(theirs, state)
    ]
    theirs.output_symbols = kaldifst.SymbolTable.read_text(str(tiny_graph / "words.txt"))
    for fst in (theirs, kaldifst.StdConstFst(theirs)):
        fst.write(str(tmp_path / "fst"))
        ours = read_fst(tmp_path / "fst")
        assert [(s, *arc) for s, arc in zip(ours.sources, ours.arcs.tolist(), strict=True)] == arcs
        assert ours.finals.tolist() == [theirs.final(s).value for s in range(theirs.num_states)]
        whole = (tmp_path / "fst").read_bytes()
        for size in range(0, len(whole), 37):
            (tmp_path / "fst").write_bytes(whole[:size])
            with pytest.raises(tfbias.InputError, match=r"cut off|no binary"):
                read_fst(tmp_path / "fst")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("TLG.fst", lambda data: data[:-4] + struct.pack("<i", 10**6), "out of range"),
        ("words.txt", lambda data: data[:12], "cut off or belongs to another"),
        ("words.txt", lambda data: data + b"oops\n", "line 9"),
        ("graph.json", lambda data: data.replace(b'"A"', b'"Z"'), "another vocabulary: column 2"),
        ("graph.json", lambda data: data.replace(b'"version": 1', b'"version": 2'), "upgrade"),
    ],
)
def test_a_bad_folder_is_named(tiny_graph, tmp_path, name, change, message):
    folder = shutil.copytree(tiny_graph, tmp_path / "g")
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(tfbias.InputError, match=message):
        read_graph(folder, LETTERS)


def test_a_wenet_folder_with_a_lexicon_of_homophones_and_many_tokens(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    others = [chr(0x5100 + index) for index in range(120)]
    vocabulary = tfbias.Vocabulary(["<blank>", "张", "三", "北", "京", *others])
    words = ["张", "章", "三", "北京", "北", *others]
    (tmp_path / "units.json").write_text(
        json.dumps({t: i for i, t in enumerate(vocabulary.tokens)})
    )
    (tmp_path / "counts").write_text(
        "".join(f"{w} {1 + 9 * (w != '章')}\n" for w in words), "utf-8"
    )
    (tmp_path / "lexicon").write_text("章 张\n", "utf-8")
    (tmp_path / "ngrams").write_text("北京 章 :0.9\n", "utf-8")
    flags = ["--vocab", "units.json"]
    assert (
        main(["build-graph", "g", *flags, "--word-counts", "counts", "--lexicon", "lexicon"]) == 0
    )
    (tmp_path / "g/graph.json").unlink()
    said = ["北", "北", "京", "", "张", "三", "", "张", "三"]
    np.save("said.npy", frames(*said, vocabulary=vocabulary))
    capsys.readouterr()

    flags += ["--graph", "g", "--ngrams", "ngrams", "--phrase", "京章三", "--format", "json"]
    assert main(["decode", "said.npy", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["text"], result["reached_final"]) == ("北京章三张三", True)
    assert [word["start"] for word in result["words"][2:]] == [0.08, 0.1, 0.14, 0.16]
    with pytest.raises(tfbias.InputError, match="reads 125 score columns"):
        read_graph("g", ENGLISH)
