import functools

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.speech import ENGLISH
from tfbias.text.alphabet import alphabet_of
from tfbias.text.folding import is_unspaced
from tfbias.text.phrase import Problem
from tfbias.text.spelling import spell_lines
from tfbias.text.vocabulary import Vocabulary

VOCABULARIES = {
    "english": ENGLISH,
    "german": Vocabulary(["<blank>", " ", *"abcdefghijklmnopqrstuvwxyzäöüß"]),
    "chinese": Vocabulary(["<blank>", *"北京大学abc"]),
    "bytes": Vocabulary(["<blank>", "▁a", "é", *(f"<0x{byte:02X}>" for byte in range(256))]),
}


@functools.cache
def speller(name):
    alphabet = alphabet_of(VOCABULARIES[name])
    traced = tf.function(
        lambda text, count: spell_lines(alphabet, text, count),
        input_signature=[tf.TensorSpec([None], tf.uint8), tf.TensorSpec([], tf.int32)],
        autograph=False,
    )

    def spell(*lines):
        spelled = traced(np.frombuffer(b"\n".join(lines), np.uint8), len(lines))
        symbols, starts, lengths, problems = (tensor.numpy() for tensor in spelled[:4])
        return [
            Problem(problem) if problem else alphabet.text_of(symbols[start : start + length])
            for start, length, problem in zip(starts, lengths, problems, strict=True)
        ]

    return spell


@pytest.mark.parametrize(
    ("name", "typed", "expected"),
    [
        ("english", "Müller-Lüdenscheidt", "muller ludenscheidt"),
        ("english", "Zoe\u0308 İnce", "zoe ince"),
        ("english", "AT&T", Problem.UNSPELLABLE),
        ("german", "MÜLLER’s Café", "müllers cafe"),
        ("chinese", "北京，A B大", "北 京 ab 大"),
        ("chinese", "南京", Problem.UNSPELLABLE),
        ("bytes", "É Жук 南a", "é жук 南 a"),
    ],
)
def test_spelling(name, typed, expected):
    assert speller(name)(b"", typed.encode(), b" ") == ["", expected, ""]


def spelled_slowly(alphabet, line):
    try:
        parts = [alphabet.respell(character) for character in line.decode()]
    except UnicodeDecodeError:
        return Problem.UNSPELLABLE
    if None in parts:
        return Problem.UNSPELLABLE
    words = "".join(f" {p} " if any(map(is_unspaced, p)) else p for p in parts).split()
    return " ".join(words) if words or max(line, default=0) <= 32 else Problem.NO_LETTERS


texts = st.text("aB é'ü-.ßÆ\u0301\u00ad北南😀Жﬁ", max_size=8).map(str.encode)
broken = st.sampled_from(
    [b"\xc3", b"\x80", b"\xc0\xaf", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xff"]
)


@pytest.mark.parametrize("name", VOCABULARIES)
@settings(max_examples=150)
@given(st.lists(texts | st.tuples(texts, broken, texts).map(b"".join), min_size=1, max_size=4))
def test_the_graph_spells_as_python_does(name, lines):
    alphabet = alphabet_of(VOCABULARIES[name])
    assert speller(name)(*lines) == [spelled_slowly(alphabet, line) for line in lines]
