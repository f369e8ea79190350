"""Words as the lexicon and the patterns know them."""

import functools
import itertools
import unicodedata
from collections.abc import Sequence

from tfbias.text.folding import WORD, fold, is_unspaced, without_accents


def written_words(text: str) -> list[str]:
    """In lower case and without punctuation. In scripts without spaces, each character is one.

    >>> written_words("Zoë, 你好!")
    ['zoë', '你', '好']
    """
    return list(_written_words(text))


def plain_words(text: str) -> list[str]:
    """The same without accents.

    >>> plain_words("Zoë O’Neil-Lee,")
    ['zoe', "o'neil", 'lee']
    """
    return list(_plain_words(text))


def gap_between(left: str, right: str, example: str = "") -> str:
    """A space or none. Beside a script without spaces, the text `example` decides where it can.

    >>> gap_between("call", "张三"), gap_between("三", ","), gap_between("有", "5", "有5人")
    (' ', '', '')
    """
    unspaced = is_unspaced(left[-1]), is_unspaced(right[0])
    if not any(unspaced) or f"{left[-1]} {right[0]}" in example:
        return " "
    is_mixed = not all(unspaced) and any(map(str.isalnum, right if unspaced[0] else left))
    return " " * (is_mixed and left[-1] + right[0] not in example)


def as_text(words: Sequence[str]) -> str:
    gaps = ["", *itertools.starmap(gap_between, itertools.pairwise(words))]
    return "".join(gap + word for gap, word in zip(gaps, words, strict=False))


@functools.lru_cache(maxsize=1 << 16)
def _written_words(text: str) -> tuple[str, ...]:
    words = WORD.findall("".join(map(fold, unicodedata.normalize("NFC", text))))
    return tuple(filter(None, (word.strip("'") for word in words)))


@functools.lru_cache(maxsize=1 << 16)
def _plain_words(text: str) -> tuple[str, ...]:
    return tuple(filter(None, (without_accents(word, "'") for word in written_words(text))))
