"""Context n-grams as rows of a graph's labels."""

import math
import unicodedata
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from tfbias.errors import InputError, SkippedPhraseWarning
from tfbias.text.files import FilePath, at_line, excerpt, first_of
from tfbias.text.phrase_files import line_entries, read_lines

MAX_ORDER = 8
MAX_NGRAMS = 50_000


class WordLabels:
    """Finds a word's label as it is written, or else in any case."""

    def __init__(self, words: list[str]) -> None:
        labelled = list(enumerate(words))[:0:-1]
        self._exact = {word: label for label, word in labelled}
        self._folded = {word.casefold(): label for label, word in labelled}

    def of(self, word: str) -> int | None:
        word = unicodedata.normalize("NFC", word)
        return self._exact.get(word) or self._folded.get(word.casefold())


def read_ngrams(path: FilePath, encoding: str | None = None) -> dict[str, float]:
    """Lines such as `stop playing :0.5`. Without a number, the probability is 1."""
    ngrams = {}
    for number, (text, spoken, weight), _ in line_entries(read_lines(path, encoding), path):
        ngrams[text] = 1.0 if weight is None else weight
        with at_line(path, number):
            if spoken:
                raise InputError("an n-gram has no spoken forms; list it as a phrase")
            _check({text: ngrams[text]})
    return ngrams


def _check(ngrams: Any) -> None:
    if not isinstance(ngrams, Mapping):
        raise InputError(
            f"ngrams is a {type(ngrams).__name__}; give a dict such as {{'stop playing': 0.5}}"
        )
    if len(ngrams) > MAX_NGRAMS:
        raise InputError(f"there are {len(ngrams):,} n-grams; give at most {MAX_NGRAMS:,}")
    for text, probability in ngrams.items():
        if not isinstance(text, str) or not 1 <= len(text.split()) <= MAX_ORDER:
            raise InputError(f"the n-gram {text!r:.60} must be a string of 1 to {MAX_ORDER} words")
        if not (isinstance(probability, Real) and 0 < float(probability) <= 1):
            raise InputError(
                f"the n-gram {excerpt(text)} has {probability!r}; give the probability of its "
                "last word after the others, above 0 and up to 1"
            )


def as_rows(ngrams: Any, labels: WordLabels) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The words `[G, MAX_ORDER]`, the last first; their costs `[G]`; and the n-grams left out."""
    _check(ngrams)
    rows, costs, skipped = [], [], []
    for text, probability in ngrams.items():
        row = [labels.of(word) for word in reversed(text.split())]
        if None in row or text.split()[-1].lower() in ("<s>", "</s>"):
            skipped.append(text)
        else:
            rows.append(row + [0] * (MAX_ORDER - len(row)))
            costs.append(-math.log(probability))
    if skipped:
        warnings.warn(
            f"skipped n-grams with a word outside the graph: {first_of(skipped)}",
            SkippedPhraseWarning,
            stacklevel=3,
        )
    return np.array(rows, np.int32).reshape(-1, MAX_ORDER), np.array(costs, np.float32), skipped
