"""What a search saw, frame by frame, cut into words.

Costs here are whole numbers of `UNIT`, so that equal ones compare equal. They say how much a path
loses against the best way on, so each node has a way to the end that costs nothing.
"""

import heapq
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from tfbias.text.vocabulary import Vocabulary

UNIT = 1e-4  # nats
_END = -1  # The row that all paths end in


class Trellis(NamedTuple):
    """The R hypotheses that have lived, of which the last K ended the search.

    Attributes:
        backpointers: `[R, 2]`, each one's parent and arc, which is -1 if it stayed where it was.
        merges: `[M, 5]`, a parent and an arc that lost, the pair that they lost to, and by how many
            `UNIT`.
        totals: `[K]`, the cost of ending there, in nats.
        frames: The frame of each step.
    """

    backpointers: Any
    merges: Any
    totals: Any
    frames: Any


class Lexis:
    """What a graph's arcs `[A]` read and write, and what that says of where words begin."""

    def __init__(
        self, columns: np.ndarray, labels: np.ndarray, tokens: Vocabulary, words: Vocabulary
    ) -> None:
        self.columns, self.labels = columns, labels
        self.texts = [piece.strip().decode(errors="replace") for piece in words.pieces]
        self.word_sizes = [len(piece.strip()) for piece in words.pieces]
        self.sizes = [len(piece.strip()) for piece in tokens.pieces]
        self.opens = [piece.startswith(b" ") for piece in tokens.pieces]
        self.closes = [piece.endswith(b" ") for piece in tokens.pieces]
        has_marks = any(self.opens) or any(self.closes)
        self.needs_no_mark = [not (has_marks and piece.isascii()) for piece in tokens.pieces]


class Place(NamedTuple):
    """A hypothesis, and how far a path to it has come in its last word."""

    row: int = 0
    step: int = 0
    token: int = -1  # read last
    word: int = 0  # 0 until the graph writes it
    spelled: int = 0  # bytes
    is_closed: bool = False


LAST, DONE = Place(_END), Place(_END - 1)  # After the last word, and after the pause behind it


class Span(NamedTuple):
    """A word, or 0 on the way to `DONE`, from its first frame to one past its last."""

    cost: int
    word: int
    start: int
    end: int
    target: Place


class Words:
    """The paths that trail the best by at most `beam` nats, as words between places."""

    def __init__(self, trellis: Trellis, lexis: Lexis, beam: float) -> None:
        self.beam, self._lexis = round(beam / UNIT), lexis
        self._frames = [*trellis.frames.tolist(), 0]
        self._spans: dict[Place, list[Span]] = {LAST: [Span(0, 0, 0, 0, DONE)], DONE: []}
        self._behind: dict[int, int] = {}
        self._leaving: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        self._walk_back(trellis)

    def leaving(self, place: Place) -> list[Span]:
        if place not in self._spans:
            self._spans[place] = self._next_words(place)
        return self._spans[place]

    def _walk_back(self, trellis: Trellis) -> None:
        """Finds how far the best path through each row trails, and the links within the beam."""
        merges, targets = _with_targets(trellis)
        bounds = np.searchsorted(targets, np.arange(len(trellis.backpointers) + 1))
        first = len(trellis.backpointers) - len(trellis.totals)
        lags = (trellis.totals.astype(np.float64) - trellis.totals.min()) / UNIT
        near = np.flatnonzero(lags <= self.beam).tolist()
        ends = [(first + row, -1, round(lags[row])) for row in near]
        queue = [(0, _END)]
        while queue:
            behind, row = heapq.heappop(queue)
            if row in self._behind:
                continue
            self._behind[row] = behind
            links = ends
            if row != _END:
                links = merges[bounds[row] : bounds[row + 1]].tolist()
                links += [(*trellis.backpointers[row].tolist(), 0)] * (row > 0)
            for parent, arc, lag in links:
                if behind + lag <= self.beam:
                    self._leaving[parent].append((behind + lag, row, arc))
                    heapq.heappush(queue, (behind + lag, parent))

    def _next_words(self, origin: Place) -> list[Span]:
        """The best way to each place at which the word after the one of `origin` has just begun."""
        frame = self._frames[origin.step - 1] if origin.step else 0
        queue = [(0, origin, frame, frame + 1)]
        seen = set()
        found: dict[tuple[int, Place], Span] = {}
        while queue:
            cost, place, start, end = heapq.heappop(queue)
            if place in seen:
                continue
            seen.add(place)
            for through, row, arc in self._leaving[place.row]:
                total = cost + through - self._behind[place.row]
                if self._behind[origin.row] + total > self.beam:
                    continue
                after, is_cut, sounds = self._taken(place, row, arc)
                if is_cut:
                    span = Span(total, place.word, start, end, after)
                    found[place.word, after] = min(span, found.get((place.word, after), span))
                elif sounds:
                    frame = self._frames[place.step]
                    heard = start if place.spelled else frame, frame + 1
                    heapq.heappush(queue, (total, after, *heard))
                else:
                    heapq.heappush(queue, (total, after, start, end))
        return list(found.values())

    def _taken(self, place: Place, row: int, arc: int) -> tuple[Place, bool, bool]:
        """Where an arc leads, whether a word ends before it, and whether it reads a word's sound.

        A graph writes a word when it knows it, so the tokens say where one begins: by their
        marks, or else once they are as long as the last.
        """
        if row == _END:
            return LAST if place.word else DONE, True, False
        lexis, (_, step, last, word, spelled, is_closed) = self._lexis, place
        token, label = (int(lexis.columns[arc]), int(lexis.labels[arc])) if arc >= 0 else (-1, 0)
        label *= lexis.word_sizes[label] > 0
        size = lexis.sizes[token] if token >= 0 else 0
        is_new = size > 0 and token != last
        begins = is_new and spelled > 0
        if begins and not (is_closed or lexis.opens[token]):
            begins = lexis.needs_no_mark[token] and spelled >= lexis.word_sizes[word]
        if is_cut := bool(word and (label or begins)):
            word, spelled, is_closed = 0, 0, False
        if token >= 0:
            step, last, spelled = step + 1, token, spelled + size * is_new
            is_closed = spelled > 0 and (lexis.closes[token] or (is_closed and not size))
        return Place(row, step, last, word or label, spelled, is_closed), is_cut, size * spelled > 0


def _with_targets(trellis: Trellis) -> tuple[np.ndarray, np.ndarray]:
    """The parent, arc and lag `[m, 3]` of merges whose winner lived, and its rising row `[m]`."""

    def keys_of(pairs: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(pairs).view(np.int64)[:, 0]

    parents, arcs = trellis.backpointers.T
    lived, winners = keys_of(trellis.backpointers)[1:], keys_of(trellis.merges[:, 2:4])
    order = np.argsort(lived)
    rows = order[np.minimum(np.searchsorted(lived, winners, sorter=order), len(lived) - 1)] + 1
    has_lived = lived[rows - 1] == winners
    merges, rows = trellis.merges[has_lived][:, [0, 1, 4]], rows[has_lived]
    # A winner that only stayed took its epsilon arcs rounds ago, and the loser may take them too.
    while (is_late := (merges[:, 1] >= 0) & (arcs[rows] < 0) & (rows > 0)).any():
        rows[is_late] = parents[rows[is_late]]
    order = np.argsort(rows)
    return merges[order], rows[order]
