"""From the words of a trellis to a lattice that has each text once, with its best score."""

import graphlib
import heapq
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any, NamedTuple

from tfbias.errors import InputError
from tfbias.wfst.trellis import DONE, Place, Span, Words

Labels = tuple[int, ...]
_Subset = frozenset[tuple[Place, int]]


class Edge(NamedTuple):
    """Words on the way to a node, as in a `Span`. There are several only in a listed phrase."""

    cost: int
    words: Labels
    start: int
    end: int
    target: Any


# The edges that leave each node, the best first. The first node is the start.
Edges = dict[Any, list[Edge]]


def determinized(words: Words, most_nodes: int) -> Edges:
    """A node stands for the places that one text leads to. Beyond `most_nodes`, the beam closes."""
    subsets: list[_Subset] = [frozenset([(Place(), 0)])]
    numbers, queue, beam = {subsets[0]: 0}, [(0, 0)], words.beam
    edges: Edges = {}
    while queue and queue[0][0] <= beam:
        behind, node = heapq.heappop(queue)
        if node in edges:
            continue
        ways = _ways_on(words, subsets[node], beam - behind)
        if len(edges) >= most_nodes:
            beam, ways = behind, ways[:1]
        edges[node] = []
        for best, subset in ways:
            if (target := numbers.setdefault(subset, len(subsets))) == len(subsets):
                subsets.append(subset)
            edges[node].append(Edge(best.cost, (best.word,), best.start, best.end, target))
            heapq.heappush(queue, (behind + best.cost, target))
    return _trimmed(edges, lambda node: subsets[node] == {(DONE, 0)})


def _ways_on(words: Words, subset: _Subset, beam: int) -> list[tuple[Span, _Subset]]:
    """For each word that can come next, its best span and the places that it leads to."""
    by_word: dict[int, list[Span]] = defaultdict(list)
    spans = (s._replace(cost=s.cost + lag) for place, lag in subset for s in words.leaving(place))
    for span in sorted(span for span in spans if span.cost <= beam):
        by_word[span.word].append(span)
    return [
        (same[0], frozenset({s.target: s.cost - same[0].cost for s in reversed(same)}.items()))
        for same in by_word.values()
    ]


def listed_runs(edges: Edges, listed: Container[int]) -> set[Labels]:
    """For each edge of a `listed` word, the listed words in a row on the best path through it."""
    before: dict[Any, Labels] = {}
    runs = set()
    for node, entering in _best_entering(edges):
        is_listed = entering is not None and entering[1].words[0] in listed
        before[node] = before[entering[0]] + entering[1].words if entering and is_listed else ()
        for edge in edges[node]:
            run = before[node]
            while edge.words[0] in listed:
                run, edge = run + edge.words, edges[edge.target][0]
            runs.add(run)
    return runs - {()}


def with_phrases(edges: Edges, phrases: Container[Labels], prefixes: Container[Labels]) -> Edges:
    """Makes one edge of each of the `phrases`, leftmost and longest, and leaves no other way."""

    def spelled(edge: Edge) -> Iterator[Edge]:
        yield edge
        for then in edges[edge.target] if edge.words in prefixes else ():
            both = edge.cost + then.cost, edge.words + then.words, edge.start, then.end, then.target
            yield from spelled(Edge(*both))

    # A node also has the words that may not follow, since a longer match would have taken them.
    queue: list[tuple[Any, frozenset[Labels]]] = [(next(iter(edges)), frozenset())]
    joined: Edges = {}
    while queue:
        if (key := queue.pop()) in joined:
            continue
        joined[key] = []
        for first in edges[key[0]]:
            ways = [first, *(way for way in list(spelled(first))[1:] if way.words in phrases)]
            for way in ways:
                size = len(way.words)
                if any(way.words[: len(words)] == words for words in key[1]):
                    continue
                longer = [*key[1], *(other.words for other in ways)]
                barred = frozenset(w[size:] for w in longer if w[:size] == way.words and w[size:])
                joined[key].append(way._replace(target=(way.target, barred)))
                queue.append((way.target, barred))
        joined[key].sort(key=lambda edge: edge.cost)
    return _trimmed(joined, lambda key: not edges[key[0]])


def frames_and_links(edges: Edges) -> tuple[list[int], list[tuple[int, int, Labels, int]]]:
    """The frame of each node, and each link's source, target, words and cost. Pauses have none.

    A node lies between the best word into it and the words out of it, which are cut to fit.
    """
    frame_of: dict[Any, int] = defaultdict(int)
    for node, entering in _best_entering(edges):
        starts = [edge.start for edge in edges[node] if edge.words != (0,)]
        earliest = (
            [entering[1].end * any(entering[1].words), min(starts, default=0)] if entering else []
        )
        frame_of[node] = max([frame_of[node], *earliest])
        for edge in edges[node]:
            frame_of[edge.target] = max(frame_of[edge.target], frame_of[node])

    numbers = {(node, "", frame): n for n, (node, frame) in enumerate(frame_of.items())}
    links: list[tuple[int, int, Labels, int]] = []

    def beside(node: Any, side: str, frame: int) -> int:
        """A node at this frame, which a pause joins to `node`."""
        own = numbers[node, "", frame_of[node]]
        if frame == frame_of[node]:
            return own
        if (node, side, frame) not in numbers:
            new = numbers[node, side, frame] = len(numbers)
            links.append((own, new, (), 0) if side == "after" else (new, own, (), 0))
        return numbers[node, side, frame]

    for node, leaving in edges.items():
        for cost, words, start, end, target in leaving:
            first, last = frame_of[node], frame_of[target]
            if words == (0,):
                words, start, end = (), first, last
            start, end = (min(max(frame, first), last) for frame in (start, max(start, end)))
            links.append((beside(node, "after", start), beside(target, "before", end), words, cost))
    return [frame for _, _, frame in numbers], links


def _best_entering(edges: Edges) -> Iterator[tuple[Any, tuple[Any, Edge] | None]]:
    """The nodes in order, each with the source and the edge by which the best path comes."""
    best: dict[Any, tuple[int, Any]] = {next(iter(edges)): (0, None)}
    for node in reversed(_from_the_end(edges)):
        behind, entering = best[node]
        yield node, entering
        for edge in edges[node]:
            if edge.target not in best or behind + edge.cost < best[edge.target][0]:
                best[edge.target] = behind + edge.cost, (node, edge)


def _trimmed(edges: Edges, is_end: Callable[[Any], bool]) -> Edges:
    """Without the nodes that lead to no end."""
    kept: Edges = {}
    for node in _from_the_end(edges):
        leaving = [edge for edge in edges.get(node, ()) if edge.target in kept]
        if leaving or is_end(node):
            kept[node] = leaving
    return {node: kept[node] for node in edges if node in kept}


def _from_the_end(edges: Mapping[Any, list[Edge]]) -> list[Any]:
    targets = {node: [edge.target for edge in leaving] for node, leaving in edges.items()}
    try:
        return list(graphlib.TopologicalSorter(targets).static_order())
    except graphlib.CycleError:
        raise InputError(
            "the graph writes words in a cycle that reads no frame; leave out lattice_beam"
        ) from None
