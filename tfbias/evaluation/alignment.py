"""Word alignment with the costs and tie-breaking of Le et al. (2021)."""

from collections.abc import Sequence

import numpy as np

from tfbias.errors import InputError

SUBSTITUTION_COST = 4
GAP_COST = 3
# Two bits are kept for each pair of words: 625 MB at this limit.
MAX_WORDS = 50_000

Alignment = list[tuple[str | None, str | None]]


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> Alignment:
    """Returns the cheapest alignment as (reference word, hypothesis word) pairs.

    None stands for the missing side of an insertion or a deletion. From the last word back, ties
    go to a match or substitution, then to an insertion.

    >>> align(["call", "ann", "now"], ["call", "now"])
    [('call', 'call'), ('ann', None), ('now', 'now')]
    """
    row, column = len(reference), len(hypothesis)
    if max(row, column) > MAX_WORDS:
        raise InputError(
            f"a transcript has {max(row, column):,} words and the limit is {MAX_WORDS:,}; "
            "split it into utterances"
        )
    pairs: Alignment = []
    # A shared ending always aligns with itself, which settles most utterances with no table.
    while row and column and reference[row - 1] == hypothesis[column - 1]:
        row, column = row - 1, column - 1
        pairs.append((reference[row], hypothesis[column]))

    backpointers = _backpointers(reference[:row], hypothesis[:column])
    while row or column:
        if row and column:
            byte, bit = divmod(column - 1, 8)
            diagonal, insertion = (f >> bit & 1 for f in backpointers[row - 1, :, byte].tolist())
        else:
            diagonal, insertion = False, not row
        takes_reference, takes_hypothesis = diagonal or not insertion, diagonal or insertion
        row, column = row - takes_reference, column - takes_hypothesis
        pairs.append(
            (
                reference[row] if takes_reference else None,
                hypothesis[column] if takes_hypothesis else None,
            )
        )
    return pairs[::-1]


def _backpointers(reference: Sequence[str], hypothesis: Sequence[str]) -> np.ndarray:
    """Returns whether the diagonal, and whether an insertion, is a cheapest way into each cell.

    The result is uint8 `[reference, 2, ceil(hypothesis / 8)]`, one bit a cell.
    """
    ids = {word: index for index, word in enumerate(hypothesis)}
    heard = np.array([ids[word] for word in hypothesis], np.int32)
    backpointers = np.empty((len(reference), 2, (len(heard) + 7) // 8), np.uint8)
    # Cells hold their cost less GAP_COST * (row + column). Gaps are then free, and the
    # insertions along a row become a running minimum.
    match, substitution = np.int32(-2 * GAP_COST), np.int32(SUBSTITUTION_COST - 2 * GAP_COST)
    costs = np.zeros(len(heard) + 1, np.int32)
    for row, word in enumerate(reference):
        diagonal = costs[:-1] + np.where(heard == ids.get(word, -1), match, substitution)
        np.minimum.accumulate(np.minimum(diagonal, costs[1:]), out=costs[1:])
        is_best = (costs[1:] == diagonal, costs[1:] == costs[:-1])
        backpointers[row] = np.packbits(is_best, axis=1, bitorder="little")
    return backpointers
