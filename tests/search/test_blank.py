import numpy as np
import pytest

import tfbias

LETTERS = ["</s>", "<unk>", "|", "a", "e", "l", "n"]
CLEAN = tfbias.Vocabulary(["<pad>", "<s>", *LETTERS])
# The repeats need a blank between them, and "anna" needs the list.
SAID = [*"al", "<pad>", *"l|", "<pad>", {"e": 0.6, "a": 0.4}, "n", "<pad>", "<pad>", *"na", "<pad>"]


def scores_with_blank_in(column):
    scores = np.full([len(SAID), len(CLEAN)], 1e-4)
    scores[:, 1] = 1e-9
    for row, slot in zip(scores, SAID, strict=True):
        for token, chance in (slot if isinstance(slot, dict) else {slot: 1}).items():
            row[CLEAN.tokens.index(token)] = chance
    scores[:, [column, 1 - column]] = scores[:, [0, 1]]
    return np.log(scores)


@pytest.mark.parametrize(
    ("first", "blank"), [(["<s>", "<pad>"], None), (["<s>", "<pad>"], 1), (["<pad>", "<s>"], 1)]
)
def test_either_twin_may_be_the_trained_blank(first, blank):
    clean = tfbias.CTCDecoder(CLEAN).decode(scores_with_blank_in(0), ["Anna"])
    decoder = tfbias.CTCDecoder(tfbias.Vocabulary(first + LETTERS, blank))
    for column in (0, 1):
        result = decoder.decode(scores_with_blank_in(column), ["Anna"])
        assert (result.text, result.words) == ("all Anna", clean.words)
        assert result.score == pytest.approx(clean.score, abs=1e-4)


def test_a_word_graph_built_for_one_twin_reads_the_other(tmp_path):
    tokens = ["<s>", "<pad>", *LETTERS]
    (tmp_path / "counts.txt").write_text("all 5\nanna 5\nal 5\nana 5\n")
    built_for = tfbias.Vocabulary(tokens, 1)
    tfbias.build_graph(tmp_path / "graph", built_for, word_counts=tmp_path / "counts.txt")
    decoder = tfbias.GraphDecoder(tfbias.Vocabulary(tokens), tmp_path / "graph", jit=False)
    assert [decoder.decode(scores_with_blank_in(column)).text for column in (0, 1)] == [
        "all anna"
    ] * 2
