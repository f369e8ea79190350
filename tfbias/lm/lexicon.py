"""Finds the word, and the likeliest word that may still come, for the letters so far.

Letters are known by two polynomial hashes, so a token of any length extends them in one step.
"""

from collections.abc import Sequence

import numpy as np

from tfbias.lm.ngram_model import UNKNOWN, as_units
from tfbias.lm.perfect_hash import PerfectHash, perfect_hash

# The columns of a prefix's row.
WORD, BEST_LOG_PROB = range(2)
_BASES = np.array([[0x01000193], [0x5BD1E995]], np.int32)


def prefix_table(
    start: int, words: Sequence[bytes], log_probs: np.ndarray
) -> tuple[PerfectHash, np.ndarray]:
    """A map of all prefixes of `words`, and its cells. Of equal words the likeliest counts."""
    falling = np.argsort(-log_probs, kind="stable")
    digests, owners, is_whole = _prefixes([words[number] for number in falling])
    keys = (digests[0].astype(np.int64) << 32) + digests[1]
    _, first, prefix = np.unique(keys, return_index=True, return_inverse=True)
    best, whole = np.full((2, len(first)), len(words))
    np.minimum.at(best, prefix, owners)
    np.minimum.at(whole, prefix[is_whole], owners[is_whole])
    numbers = np.append(falling, UNKNOWN).astype(np.int32)
    return perfect_hash(
        start, *digests[:, first], numbers[whole], as_units(log_probs[falling[best]])
    )


def digests_of(texts: Sequence[bytes]) -> np.ndarray:
    """The hashes `[2, n]` of whole texts."""
    digests, owners, is_whole = _prefixes(texts)
    result = np.zeros((2, len(texts)), np.int32)
    result[:, owners[is_whole]] = digests[:, is_whole]
    return result


def factors_of(texts: Sequence[bytes]) -> np.ndarray:
    """What `[2, n]` multiplies the hashes of the letters before each text."""
    return np.power(_BASES, np.array([len(text) for text in texts], np.int32))


def _prefixes(texts: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each prefix: its hashes `[2, P]`, which text `[P]` it begins, and if it is all of it."""
    sizes, data = np.array([len(text) for text in texts]), np.frombuffer(b"".join(texts), np.uint8)
    starts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(texts)), sizes)
    digests, longer = np.tile(data.astype(np.int32), (2, 1)), np.arange(len(texts))
    for offset in range(1, sizes.max()):
        longer = longer[sizes[longer] > offset]
        at = starts[longer] + offset
        digests[:, at] += digests[:, at - 1] * _BASES
    return digests, owners, np.arange(len(data)) + 1 == (starts + sizes)[owners]
