"""How likely the words of a lattice are: the share of all paths that have them at that time."""

import bisect
import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from tfbias.recovery.arc import Arc
from tfbias.recovery.lattice import Lattice
from tfbias.results import Hypothesis, Word

_Timed = TypeVar("_Timed", bound=Word)


def confidences(lattice: Lattice, scores: Sequence[float]) -> dict[Arc, float]:
    """Of each arc with a word, if the arcs have these `scores`, which are free of any weights."""
    score_of = dict(zip(lattice.arcs, scores, strict=True))

    def totals(nodes: Iterable[int], arcs: list[list[Arc]], side: int) -> list[float]:
        sums = [0.0] * len(lattice.times)
        for node in (node for node in nodes if arcs[node]):
            ways = [sums[arc[:2][side]] + score_of[arc] for arc in arcs[node]]
            sums[node] = float(np.logaddexp.reduce(ways))
        return sums

    before = totals(lattice.order, lattice.entering, 0)
    after = totals(reversed(lattice.order), lattice.leaving, 1)
    by_word: dict[str, list[Arc]] = defaultdict(list)
    for arc in (arc for arc in lattice.arcs if arc.word):
        by_word[arc.word].append(arc)

    found = {}
    for arcs in by_word.values():
        starts, ends = np.array([[lattice.times[node] for node in arc[:2]] for arc in arcs]).T
        through = [before[arc.source] + score_of[arc] + after[arc.target] for arc in arcs]
        shares = np.exp(np.array(through) - before[lattice.end])
        for index, (arc, middle) in enumerate(zip(arcs, (starts + ends) / 2, strict=True)):
            is_there = (starts < middle) & (middle < ends)
            is_there[index] = True
            found[arc] = round(min(math.fsum(shares[is_there]), 1.0), 4)
    return found


def first_confidences(lattice: Lattice, words: Sequence[Word]) -> dict[Arc, float]:
    """For each arc with a word, how sure the first pass was of its own `words` at that time."""
    ends, found = [word.end for word in words], {}
    for arc in (arc for arc in lattice.arcs if arc.word and words):
        middle = (lattice.times[arc.source] + lattice.times[arc.target]) / 2
        found[arc] = words[min(bisect.bisect_left(ends, middle), len(words) - 1)].confidence
    return found


def as_first_judged(best: Hypothesis, nbest: Sequence[Hypothesis]) -> Hypothesis:
    """What `best` has from the first pass gets back its confidence and its `heard`."""

    def judged(items: list[_Timed], firsts: Iterable[_Timed]) -> list[_Timed]:
        by_text: dict[str, list[_Timed]] = defaultdict(list)
        for first in firsts:
            by_text[first.text].append(first)

        def of(item: _Timed) -> _Timed:
            middle = (item.start + item.end) / 2
            for first in (it for it in by_text[item.text] if it.start <= middle <= it.end):
                return dataclasses.replace(first, start=item.start, end=item.end, span=item.span)
            return item

        return list(map(of, items))

    words = judged(best.words, (word for each in nbest for word in each.words))
    matches = judged(best.matches, (match for each in nbest for match in each.matches))
    return dataclasses.replace(best, words=words, matches=matches)
