"""Matches the sounds of a stretch of time with names.

The lattice is flattened: nodes at the same time become one, so words from different paths may
follow one another, and the work grows with the arcs and not with the paths.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tfbias.recovery.alignment import Aligner, Confusion, Screen
from tfbias.recovery.arc import Arc
from tfbias.recovery.language import Language
from tfbias.recovery.lattice import Lattice
from tfbias.recovery.names import Names
from tfbias.recovery.pronouncer import Pronouncer
from tfbias.recovery.words import written_words
from tfbias.text.folding import is_unspaced
from tfbias.text.phonetics import Sounds

# Arcs that trail the best path by more take no part.
_WIDEST_DEFICIT = 12.0
_LONGEST_SECONDS = 6.0
_CANDIDATES = 3
# In nats. A word that the first pass is sure of fits its neighbours, so it is likelier than its
# frequency says; one that it doubts was mostly not said so.
_OF_SURE, _OF_DOUBTED = 2.0, -1.0
# But for Japanese, the languages without spaces have tones, which the sounds leave out.
_OF_TONE = 1.5
# A name seldom runs across a mark.
_OF_PUNCTUATION = 4.0


class Step(NamedTuple):
    """An arc between two points in time, and the cost of reading it as part of a name."""

    target: int
    word: str
    sounds: list[Sounds]
    cost: float


class Found(NamedTuple):
    """A name that ends at a `point`, and the `cost` of it against the words that were heard."""

    point: int
    text: str
    cost: float


class FlatLattice:
    """Points in time, in order, and the steps that leave each.

    Attributes:
        point_of: The point of each node.
    """

    def __init__(
        self,
        lattice: Lattice,
        pronouncer: Pronouncer,
        listed_cost: float,
        confidences: Mapping[Arc, float],
    ) -> None:
        self._lattice, self._pronouncer, self._listed_cost = lattice, pronouncer, listed_cost
        # A word that takes no time must still lead on to a later point.
        ticks = [0] * len(lattice.times)
        for node in lattice.order:
            for arc in lattice.entering[node]:
                if lattice.times[arc.source] == lattice.times[node]:
                    ticks[node] = max(ticks[node], ticks[arc.source] + bool(arc.word))
        moments = list(zip(lattice.times, ticks, strict=True))
        self._moments = sorted(set(moments))
        number_of = {moment: number for number, moment in enumerate(self._moments)}
        self.point_of = [number_of[moment] for moment in moments]
        self._arcs = defaultdict(list)
        for arc in lattice.arcs:
            if self.point_of[arc.source] != self.point_of[arc.target]:
                self._arcs[self.point_of[arc.source]].append(arc)
        self._rarities, self._confidences = _rarities(lattice, pronouncer.language), confidences
        listed = (arc for arc in lattice.best_path() if arc.phrase)
        self._listed = [(lattice.times[arc.source], lattice.times[arc.target]) for arc in listed]
        self._steps: dict[int, list[Step]] = {}

    def steps(self, point: int) -> list[Step]:
        if point not in self._steps:
            best: dict[tuple[int, str], Step] = {}
            deficits = [self._lattice.behind_best(arc) for arc in self._arcs[point]]
            for arc, deficit in zip(self._arcs[point], deficits, strict=True):
                if deficit <= _WIDEST_DEFICIT:
                    step = self._step(arc, deficit)
                    best[step[:2]] = min(step, best.get(step[:2], step), key=lambda s: s.cost)
            self._steps[point] = list(best.values())
        return self._steps[point]

    def slice(self, first: int, last: int, most_sounds: int) -> dict[int, list[Step]]:
        """The steps of the paths from `first` that have at most so many sounds, in order."""
        fewest, pending = {first: 0}, [first]
        found: dict[int, list[Step]] = {}
        while pending:
            point = heapq.heappop(pending)
            found[point] = []
            for step in self.steps(point):
                count = fewest[point] + min(map(len, step.sounds), default=most_sounds + 1)
                seconds = self._moments[step.target][0] - self._moments[first][0]
                if step.target <= last and count <= most_sounds and seconds <= _LONGEST_SECONDS:
                    found[point].append(step)
                    if step.target not in fewest:
                        heapq.heappush(pending, step.target)
                    fewest[step.target] = min(count, fewest.get(step.target, count))
        return found

    def _step(self, arc: Arc, deficit: float) -> Step:
        """A recognizer's score holds its idea of how likely the words are, which is taken out."""
        target = self.point_of[arc.target]
        if not any(map(str.isalnum, arc.word)):
            return Step(target, "", [()], _OF_PUNCTUATION * bool(arc.word))
        trust = _OF_DOUBTED + (_OF_SURE - _OF_DOUBTED) * self._confidences.get(arc, 1.0)
        if is_unspaced(arc.word[0]) and self._pronouncer.language.code != "ja":
            trust += _OF_TONE
        cost = deficit - self._rarity(arc) + trust
        return Step(target, arc.word, self._pronouncer.sounds(arc.word), cost)

    def _rarity(self, arc: Arc) -> float:
        rarity = self._rarities.get(arc) or self._pronouncer.language.rarity(arc.word)
        rarity = min(rarity, self._listed_cost) if arc.phrase else rarity
        # Another spelling of a name that was found is no new evidence against that name.
        start, end = self._lattice.times[arc.source], self._lattice.times[arc.target]
        for first, last in self._listed:
            if first < (start + end) / 2 < last:
                rarity = min(rarity, self._listed_cost * (end - start) / (last - first))
        return rarity


def find_names(
    flat: FlatLattice, first: int, ends: set[int], names: Names, confusion: Confusion, limit: float
) -> Iterator[Found]:
    """The best few names that cost under `limit`, from the point `first` to each of `ends`."""
    # Each sound of a name may be heard with a glide.
    steps = flat.slice(first, max(ends), 2 * len(names.sounds) + confusion.max_edits)
    steps = _leading_to(steps, ends)
    heard = {sound for group in steps.values() for s in group for way in s.sounds for sound in way}
    if not heard:
        return
    # Half of a name must have been heard.
    allowed = np.minimum(names.lengths // 2, confusion.max_edits)
    columns = np.flatnonzero(confusion.fewest_edits(heard, names.sounds) <= allowed)

    def costs_at_ends(kind: type[Aligner | Screen]) -> Iterator[tuple[int, np.ndarray]]:
        if not len(columns):
            return
        lengths = names.lengths[columns]
        aligner = kind(confusion, names.sounds[: lengths.max()].take(columns, 1))
        tables = {first: aligner.start()}
        cells = allowed[columns] if kind is Aligner else 0, lengths, np.arange(len(columns))
        for point, group in steps.items():
            table = tables.pop(point)
            if point in ends and point != first:
                yield point, table[cells] + names.costs[columns]
            for step in group:
                for sounds in step.sounds:
                    new = aligner.advance(table, sounds) + np.float32(step.cost)
                    tables[step.target] = np.minimum(new, tables.get(step.target, new))

    is_near = np.zeros(len(columns), bool)
    for _, costs in costs_at_ends(Screen):
        is_near |= costs < limit
    columns = columns[is_near]
    for point, costs in costs_at_ends(Aligner):
        for row in np.argsort(costs, kind="stable")[:_CANDIDATES].tolist():
            if costs[row] < limit:
                yield Found(point, names.texts[columns[row]], float(costs[row]))


def _rarities(lattice: Lattice, language: Language) -> dict[Arc, float]:
    words = {arc: written_words(arc.word) for arc in lattice.best_path() if arc.word}
    each = iter(language.rarities([word for own in words.values() for word in own]))
    return {arc: sum(itertools.islice(each, len(own))) for arc, own in words.items()}


def _leading_to(steps: dict[int, list[Step]], ends: set[int]) -> dict[int, list[Step]]:
    useful: dict[int, list[Step]] = {}
    for point, group in reversed(steps.items()):
        if (kept := [step for step in group if step.target in useful]) or point in ends:
            useful[point] = kept
    return dict(reversed(useful.items()))
