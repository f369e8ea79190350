"""A word lattice with times."""

import graphlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tfbias.errors import InputError
from tfbias.recovery import nbest, picture, slf
from tfbias.recovery.arc import Arc
from tfbias.text.files import FilePath


@dataclass(frozen=True, eq=False)
class Lattice:
    """Hypotheses of one utterance as the paths of a graph, from its node `start` to its node `end`.

    Attributes:
        times: Of each node, in seconds.
        arcs: `(source, target, word, score)`.
    """

    times: Sequence[float]
    arcs: Sequence[Arc]

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", tuple(self.times))
        object.__setattr__(self, "arcs", tuple(Arc(*arc) for arc in self.arcs))
        for node, time in enumerate(self.times or [None]):
            if time is None or not math.isfinite(time):
                raise InputError(f"node {node} of the lattice has no time; give times in seconds")
        for arc in self.arcs:
            if not all(0 <= node < len(self.times) for node in arc[:2]):
                raise InputError(f"the arc {arc[:3]} names a node that the lattice lacks")
            if not math.isfinite(arc.score):
                raise InputError(f"the arc {arc[:3]} has the score {arc.score}; give a number")
        self._check_paths()

    @classmethod
    def from_result(cls, result: Any) -> "Lattice":
        """The lattice of a word graph's search with a `lattice_beam`.

        Of any other result it is the n-best list, sharing the words that they agree on.
        """
        own = getattr(result, "_lattice", None)
        if own is not None and own.text == result.text:
            return cls(own.times, own.arcs)
        return cls(*nbest.times_and_arcs(getattr(result, "nbest", None) or [result]))

    @classmethod
    def from_export(cls, outputs: Any) -> "Lattice":
        """The same from one utterance's outputs of an export's `detailed` signature."""
        return cls(*nbest.times_and_arcs(nbest.of_export(outputs)))

    @classmethod
    def read_slf(
        cls, path: FilePath, encoding: str | None = None, *, words_at: str | None = None
    ) -> "Lattice":
        """Reads HTK's Standard Lattice Format, gzipped or not.

        A node's time is the "end" of its word, as in HTK, or the "start", as in PocketSphinx.
        `words_at` says which, if that should not be detected.
        """
        times, arcs = slf.read_slf(path, encoding, words_at)
        try:
            return cls(times, arcs)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_slf(self) -> str:
        return slf.as_slf(self.times, self.arcs)

    def to_svg(self) -> str:
        """A picture, with the best path in bold and recovered words in colour."""
        return picture.as_svg(self.times, self.arcs, set(self.best_path()), self.behind_best)

    def best_path(self) -> list[Arc]:
        path, node = [], self.start
        while self.leaving[node]:
            path.append(max(self.leaving[node], key=lambda arc: arc.score + self.ahead[arc.target]))
            node = path[-1].target
        return path

    def behind_best(self, arc: Arc) -> float:
        """By how many nats the best path through an arc trails the best of all."""
        through = self.so_far[arc.source] + arc.score + self.ahead[arc.target]
        return max(self.ahead[self.start] - through, 0.0)

    @property
    def start(self) -> int:
        return self.order[0]

    @property
    def end(self) -> int:
        return self.order[-1]

    @cached_property
    def order(self) -> list[int]:
        """The nodes, each before all that it leads to."""
        sources = {node: [arc.source for arc in arcs] for node, arcs in enumerate(self.entering)}
        try:
            return list(graphlib.TopologicalSorter(sources).static_order())
        except graphlib.CycleError as error:
            raise InputError(
                f"the lattice has a cycle through the nodes {error.args[1][:10]}; remove an arc"
            ) from None

    @cached_property
    def leaving(self) -> list[list[Arc]]:
        return self._arcs_by(0)

    @cached_property
    def entering(self) -> list[list[Arc]]:
        return self._arcs_by(1)

    @cached_property
    def so_far(self) -> list[float]:
        """The best score from the start to each node."""
        return self._best_scores(self.order, self.entering, 0)

    @cached_property
    def ahead(self) -> list[float]:
        """The best score from each node to the end."""
        return self._best_scores(reversed(self.order), self.leaving, 1)

    def _arcs_by(self, side: int) -> list[list[Arc]]:
        groups: list[list[Arc]] = [[] for _ in self.times]
        for arc in self.arcs:
            groups[arc[:2][side]].append(arc)
        return groups

    def _best_scores(self, nodes: Iterable[int], arcs: list[list[Arc]], side: int) -> list[float]:
        scores = [0.0] * len(self.times)
        for node in nodes:
            scores[node] = max((scores[a[:2][side]] + a.score for a in arcs[node]), default=0.0)
        return scores

    def _check_paths(self) -> None:
        ends = self.start, self.end
        for end, arcs, name in zip(
            ends, (self.entering, self.leaving), ("start", "end"), strict=True
        ):
            for node in (n for n in self.order if not arcs[n] and n != end):
                raise InputError(
                    f"paths of the lattice {name} at both node {node} and node {end}; join them"
                )
        for arc in self.arcs:
            if self.times[arc.target] < self.times[arc.source]:
                raise InputError(f"the arc {arc[:3]} ends before it starts; check the node times")
