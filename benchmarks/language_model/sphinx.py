"""PocketSphinx's trigram model of general English as an ARPA file. Its own writer fails on it."""

import math
from pathlib import Path

import numpy as np
import pocketsphinx

_HEADER = b"Trie Language Model\x03"
_LEVELS = 1 << 16
_TO_LOG10 = math.log10(1.0001)


def english_trigrams() -> list[list[str]]:
    """The lines of each order. The file is a tree that goes from a word back to its history."""
    content = Path(pocketsphinx.get_model_path("en-us/en-us.lm.bin")).read_bytes()
    at = len(_HEADER)

    def read(dtype, count: int) -> np.ndarray:
        nonlocal at
        values = np.frombuffer(content, dtype, count, at)
        at += values.nbytes
        return values

    def read_packed(count: int, *widths: int) -> list[np.ndarray]:
        data = read(np.uint8, ((count + 1) * sum(widths) + 7) // 8 + 8)
        longs = np.ndarray(len(data) - 7, "<u8", data, strides=1)
        starts = np.arange(count + 1) * sum(widths) + np.cumsum([0, *widths[:-1]])[:, None]
        fields = (longs[starts // 8] >> (starts % 8).astype(np.uint64)).astype(np.int64)
        return [field % (1 << width) for field, width in zip(fields, widths, strict=True)]

    ones, twos, threes, _ = map(int, read("<u4", 4))
    probs2, backoffs2, probs3 = read("<f4", 3 * _LEVELS).reshape(3, -1) * _TO_LOG10
    unigrams = read([("prob", "<f4"), ("backoff", "<f4"), ("next", "<u4")], ones + 1)
    word2, backoff2, prob2, next2 = read_packed(
        twos, ones.bit_length(), 16, 16, threes.bit_length()
    )
    word3, prob3 = read_packed(threes, ones.bit_length(), 16)
    words = np.array(content[at + 4 :].decode().split("\0")[:ones], object)

    last = np.repeat(np.arange(ones), np.diff(unigrams["next"]))
    pairs = words[word2[: len(last)]] + " " + words[last]
    suffix = np.repeat(np.arange(len(last)), np.diff(next2[: len(last) + 1]))
    triples = words[word3[: len(suffix)]] + " " + pairs[suffix]
    orders = [
        (unigrams["prob"] * _TO_LOG10, words, unigrams["backoff"] * _TO_LOG10),
        (probs2[prob2], pairs, backoffs2[backoff2]),
    ]
    lines = [list(map("{:.4f}\t{}\t{:.4f}".format, *columns)) for columns in orders]
    return [*lines, list(map("{:.4f}\t{}".format, probs3[prob3], triples))]
