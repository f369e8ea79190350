"""A graph's arcs in the order that the search reads them, and what each state can reach."""

from typing import NamedTuple

import numpy as np

from tfbias.wfst.fst_file import Fst

# The kinds of arc. A closing arc is an epsilon arc after which no frame can be read.
EMITTING, EPSILON, CLOSING = range(3)

_NO_WORD = np.iinfo(np.int32).max


class Layout(NamedTuple):
    """S states and A arcs.

    Attributes:
        bounds: `[S, 4]`; a state's arcs of kind k run from column k to column k + 1.
        columns: `[A]`, the score column that each arc reads, or -1.
        words: `[A]`, the word that it writes, or 0.
        costs: `[A]`.
        targets: `[A]`.
        finals: `[S]`.
        reach: `[S, 2]`, the lowest label that the next word can have, and one past the highest.
    """

    bounds: np.ndarray
    columns: np.ndarray
    words: np.ndarray
    costs: np.ndarray
    targets: np.ndarray
    finals: np.ndarray
    reach: np.ndarray


def lay_out(fst: Fst, most_words: int) -> Layout:
    """A state that can reach more than `most_words` labels has an empty `reach`."""
    states, arcs = len(fst.finals), fst.arcs
    is_epsilon = arcs["input"] == 0
    is_mute = _lowest(fst, np.where(is_epsilon, _NO_WORD, 0), is_epsilon) > 0
    kinds = np.where(is_epsilon, EPSILON + is_mute[arcs["target"]], EMITTING)
    slots = fst.sources.astype(np.int64) * 3 + kinds
    edges = np.concatenate([[0], np.bincount(slots, minlength=3 * states).cumsum()])
    bounds = edges[3 * np.arange(states)[:, None] + np.arange(4)].astype(np.int32)

    is_silent = arcs["output"] == 0
    lowest = _lowest(fst, np.where(is_silent, _NO_WORD, arcs["output"]), is_silent)
    highest = -_lowest(fst, np.where(is_silent, _NO_WORD, -arcs["output"]), is_silent)
    is_narrow = (lowest < _NO_WORD) & (highest.astype(np.int64) - lowest < most_words)
    reach = np.stack([lowest, highest + 1], 1) * is_narrow[:, None]

    arcs = arcs[np.argsort(slots, kind="stable")]
    columns, words, costs, targets = (np.ascontiguousarray(arcs[f]) for f in arcs.dtype.names or ())
    return Layout(bounds, columns - 1, words, costs, targets, fst.finals, reach.astype(np.int32))


def _lowest(fst: Fst, values: np.ndarray, passes: np.ndarray) -> np.ndarray:
    """The least of `values` `[A]` that each state `[S]` can reach by arcs that `passes` `[A]`."""
    lowest = np.full(len(fst.finals), _NO_WORD, np.int32)
    np.minimum.at(lowest, fst.sources, values.astype(np.int32))
    passes = passes & (fst.sources != fst.arcs["target"])
    sources, targets = fst.sources[passes], fst.arcs["target"][passes]
    while len(better := np.flatnonzero(lowest.take(targets) < lowest.take(sources))):
        np.minimum.at(lowest, sources[better], lowest[targets[better]])
    return lowest
