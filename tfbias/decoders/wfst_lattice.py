"""The lattice of a word graph's search, with the listed phrases as they were typed."""

import numpy as np
import tensorflow as tf

from tfbias.decoders.hypotheses import read_hypothesis
from tfbias.decoders.wfst_calls import WFSTCalls
from tfbias.results import Result, SearchLattice
from tfbias.search.graph import CompiledTensors, NBest
from tfbias.wfst import word_lattice
from tfbias.wfst.trellis import UNIT, Lexis, Trellis, Words
from tfbias.wfst.word_lattice import Labels

# Noise could otherwise fill the beam with more texts than memory holds.
_NODES_A_STEP, _FEWEST_NODES = 20, 2000


class LatticeWriter:
    """For a search with these `calls`, whose lattices have a `beam` in nats."""

    def __init__(self, calls: WFSTCalls, lexis: Lexis, beam: float, frame_seconds: float) -> None:
        self._calls, self._lexis, self._beam = calls, lexis, beam
        self._frame_seconds = frame_seconds

    def write(self, result: Result, trellis: Trellis, compiled: CompiledTensors) -> SearchLattice:
        texts, most = self._lexis.texts, _FEWEST_NODES + _NODES_A_STEP * len(trellis.frames)
        edges = word_lattice.determinized(Words(trellis, self._lexis, self._beam), most)
        listed = set((compiled.tables.listed.numpy() - len(texts)).tolist())
        shown = self._matches_in(sorted(word_lattice.listed_runs(edges, listed)), compiled)
        if prefixes := {words[:size] for words in shown for size in range(1, len(words))}:
            edges = word_lattice.with_phrases(edges, shown, prefixes)
        frames, links = word_lattice.frames_and_links(edges)
        arcs = []
        for source, target, words, cost in links:
            text, phrase = shown.get(words) or ("".join(texts[word] for word in words), "")
            arcs.append((source, target, text, result.score * (source == 0) - cost * UNIT, phrase))
        times = [round(frame * self._frame_seconds, 6) for frame in frames]
        return SearchLattice(result.text, times, arcs)

    def _matches_in(
        self, runs: list[Labels], compiled: CompiledTensors
    ) -> dict[Labels, tuple[str, str]]:
        """For the words of each match in these texts: how they are shown, and the phrase."""
        if not runs:
            return {}
        tokens = np.full((len(runs), max(map(len, runs))), -1, np.int32)
        for row, run in zip(tokens, runs, strict=True):
            row[: len(run)] = run
        # With a frame for each word, times say which words a match has.
        places = np.indices(tokens.shape, np.int32)[1]
        paths = self._calls.graph.search.path_of(np.zeros_like(tokens))
        paths = paths._replace(tokens=tokens, starts=places, ends=places + 1)
        rendered = self._calls.rendered(compiled, NBest(paths, tf.zeros(len(runs))))
        shown: dict[Labels, tuple[str, str]] = {}
        for run, rows in zip(runs, rendered.rows, strict=True):
            reading = read_hypothesis(rows, 0.0, 1)
            for match in reading.matches:
                spans = [
                    w.span for w in reading.words if w.start < match.end and w.end > match.start
                ]
                text = reading.text[spans[0][0] : spans[-1][1]]
                shown.setdefault(run[int(match.start) : int(match.end)], (text, match.text))
        return shown
