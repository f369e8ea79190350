"""Finds the stretches of a lattice in which a name may stand."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tfbias.recovery.arc import Arc
from tfbias.recovery.lattice import Lattice
from tfbias.recovery.patterns import END, START, Pattern
from tfbias.recovery.pronouncer import Pronouncer
from tfbias.recovery.words import plain_words
from tfbias.text.folding import is_unspaced

# Without patterns: a word is uncertain if a rival trails it by less, if its confidence is lower,
# or if it is no known word.
_SURE_LEAD, _SURE_CONFIDENCE = 3.0, 0.7
# So many words on each side of it may belong to the name, or so many characters without spaces.
_NEIGHBOURS, _UNSPACED_NEIGHBOURS = 2, 5


class Anchor(NamedTuple):
    """One side of a slot.

    Attributes:
        outer: The node at the far end of the pattern's words.
        arcs: Those words, in order.
        cost: How far the best path through them trails the best of all.
        is_open: Whether the pattern has no words on this side.
    """

    outer: int
    arcs: tuple[Arc, ...] = ()
    cost: float = 0.0
    is_open: bool = True


class Slot(NamedTuple):
    """A name of some `category` may run from the node `first` to any of the nodes of `ends`."""

    category: str | None
    first: int
    before: Anchor
    ends: dict[int, Anchor]


class Tagger:
    """Its time grows with the arcs times the length of the patterns, never with the paths."""

    def __init__(self, patterns: Sequence[Pattern], pronouncer: Pronouncer) -> None:
        self._pronouncer = pronouncer
        self._homophones = defaultdict(set)
        for word in {word for pattern in patterns for word in pattern.before + pattern.after}:
            for sounds in pronouncer.pronounced(word) if word not in (START, END) else ():
                self._homophones[sounds].add(word)
        self._afters: dict[tuple[str, ...], dict[str, list[tuple[str, ...]]]] = {}
        for before, category, after in patterns:
            self._afters.setdefault(before, {}).setdefault(category, []).append(after)

    def slots(self, lattice: Lattice) -> Iterator[Slot]:
        by_word = defaultdict(list)
        for arc in lattice.arcs:
            alike = (self._homophones.get(way, ()) for way in self._pronouncer.pronounced(arc.word))
            for word in {" ".join(plain_words(arc.word))}.union(*alike):
                by_word[word].append(arc)
        ends_of: dict[tuple[str, ...], dict[int, Anchor]] = {}
        for before, afters_of in self._afters.items():
            starts = _anchors(lattice, by_word, before, is_before=True)
            for category, afters in afters_of.items() if starts else ():
                ends: dict[int, Anchor] = {}
                for after in afters:
                    if after not in ends_of:
                        ends_of[after] = _anchors(lattice, by_word, after, is_before=False)
                    for node, anchor in ends_of[after].items():
                        _keep_better(ends, node, anchor)
                if ends:
                    yield from (Slot(category, *start, ends) for start in starts.items())


def uncertain_slots(
    lattice: Lattice, pronouncer: Pronouncer, confidences: Mapping[Arc, float]
) -> Iterator[Slot]:
    """Runs of the best path's words around each one that is uncertain."""
    times, best = lattice.times, [arc for arc in lattice.best_path() if arc.word]
    taken = set(best)
    rivals = [
        (times[arc.source], times[arc.target])
        for arc in lattice.arcs
        if arc.word and arc not in taken and lattice.behind_best(arc) < _SURE_LEAD
    ]

    def is_uncertain(arc: Arc) -> bool:
        start, end = times[arc.source], times[arc.target]
        has_rival = any(first < end and last > start for first, last in rivals)
        is_doubted = has_rival or confidences.get(arc, 1.0) < _SURE_CONFIDENCE
        return not arc.phrase and (is_doubted or not pronouncer.is_known(arc.word))

    doubts = list(map(is_uncertain, best))
    for index, arc in enumerate(best):
        reach = 1 + (_UNSPACED_NEIGHBOURS if is_unspaced(arc.word[0]) else _NEIGHBOURS)
        ahead = doubts[index : index + reach]
        if any(ahead):
            last = best[index + ahead.index(True) :][:reach]
            yield Slot(
                None, arc.source, Anchor(arc.source), {a.target: Anchor(a.target) for a in last}
            )


def _anchors(
    lattice: Lattice, by_word: dict[str, list[Arc]], words: tuple[str, ...], is_before: bool
) -> dict[int, Anchor]:
    """The cheapest way to read `words`, for each node at which that meets the slot.

    It reads from the outer end inwards, and stops at nodes that have a word on the slot's side.
    """
    words = words if is_before else words[::-1]
    onward = lattice.leaving if is_before else lattice.entering
    inner = 1 if is_before else 0

    def extended(anchor: Anchor, arc: Arc) -> Anchor:
        arcs = (*anchor.arcs, arc) if is_before else (arc, *anchor.arcs)
        return Anchor(anchor.outer, arcs, max(anchor.cost, lattice.behind_best(arc)), False)

    def past_pauses(reached: dict[int, Anchor]) -> dict[int, Anchor]:
        pending = list(reached)
        while pending:
            for arc in onward[node := pending.pop()]:
                if not plain_words(arc.word):
                    following = arc[:2][inner]
                    if _keep_better(reached, following, extended(reached[node], arc)):
                        pending.append(following)
        return reached

    if not words:
        nodes = (arc[:2][1 - inner] for arc in lattice.arcs if arc.word)
        return {node: Anchor(node) for node in nodes}
    if words[0] in (START, END):
        edge = lattice.start if is_before else lattice.end
        reached, words = past_pauses({edge: Anchor(edge, is_open=False)}), words[1:]
    elif all(word in by_word for word in words):
        reached = {arc[:2][1 - inner]: Anchor(arc[:2][1 - inner]) for arc in by_word[words[0]]}
    else:
        return {}
    for word in words:
        following: dict[int, Anchor] = {}
        for arc in by_word.get(word, ()):
            if (node := arc[:2][1 - inner]) in reached:
                _keep_better(following, arc[:2][inner], extended(reached[node], arc))
        reached = past_pauses(following)
    return {node: a for node, a in reached.items() if any(arc.word for arc in onward[node])}


def _keep_better(anchors: dict[int, Anchor], node: int, anchor: Anchor) -> bool:
    def rank(anchor: Anchor | None) -> tuple[float, ...]:
        return (math.inf,) if anchor is None else (anchor.cost + _SURE_LEAD * anchor.is_open,)

    if is_better := rank(anchor) < rank(anchors.get(node)):
        anchors[node] = anchor
    return is_better
