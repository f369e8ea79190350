"""A word graph's search as Python calls it: as XLA kernels wherever those can be had."""

import functools
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.decoders.calls import (
    Decoded,
    GraphCalls,
    as_array,
    padded_rows,
    padded_size,
    transcript_rows,
)
from tfbias.runtime import internals, xla_cpu
from tfbias.search.graph import CompiledTensors, DecoderGraph, NBest
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.wfst.listed_words import WFSTTables
from tfbias.search.wfst.search import Found
from tfbias.text.phrase_list import PhraseList
from tfbias.wfst.trellis import Trellis

# XLA compiles for each size, so sizes start from these. They double beyond the last.
_FEWEST_FRAMES, _FEWEST_WORDS, _FEWEST_NGRAMS = 512, 128, 64
_MANY = 8192
_LISTED_FOR_A_LINE = 4
# As a `share` of `DecoderGraph.render`: room for eight bytes a word.
_WORD_SHARE = 2
# Beyond so many words, compiling the text's kernel would take longer than it saves.
_MOST_WORDS = 512
# The most frames, times the growth of their rooms, that a kernel takes memory for.
_MOST_ROOM = 1 << 17


class WFSTCalls(GraphCalls):
    """Plain ops give the same results. They serve other matchers, and where a kernel is full."""

    def __init__(self, graph: DecoderGraph, jit: bool, lattice_beam: float | None) -> None:
        super().__init__(graph)
        self.has_kernels = jit and internals.available and graph.matcher.has_light_steps
        search: Any = graph.search
        self._find = functools.partial(search.find, lattice_beam=lattice_beam)

    def compile(self, phrases: PhraseList) -> CompiledTensors:
        return super().compile(phrases) if phrases.lines else self._empty_list

    def decode(self, phrases: CompiledTensors, inputs: np.ndarray, boost: float) -> Decoded:
        """With a lattice beam, the extras have a `trellis` of arrays."""
        found = self._in_kernel(phrases, inputs, boost) if self.has_kernels else None
        if found is None:
            found = self._search_any_size(self._find, phrases, inputs, boost)
        extras = {name: as_array(value).item() for name, value in found.nbest.extras.items()}
        if found.trellis:
            parts = zip(found.trellis, as_array(found.sizes), strict=True)
            extras["trellis"] = Trellis(*(part.numpy()[:size] for part, size in parts))
        return self.rendered(phrases, found.nbest._replace(extras=extras))

    def rendered(self, compiled: CompiledTensors, nbest: NBest) -> Decoded:
        paths = tf.nest.map_structure(as_array, nbest.paths)
        size = padded_size(int((paths.tokens >= 0).sum(1).max()), _FEWEST_WORDS, _MANY)
        while self.has_kernels and size <= _MOST_WORDS:
            columns = np.stack([column[:, :size] for column in tf.nest.flatten(paths)], 1)
            if (lacking := size - columns.shape[2]) > 0:
                columns = np.pad(columns, [(0, 0), (0, 0), (0, lacking)])
                columns[:, 0, -lacking:] = -1
            key = ("render", size, compiled.listing.phrases.weights.shape[0])
            shown = [self.runner.xla(key, self._render, compiled.listing, x) for x in columns]
            if not any(as_array(overflowed) for _, overflowed in shown):
                rows = [as_array(rows) for rows, _ in shown]
                return Decoded(rows, as_array(nbest.scores), extras=nbest.extras)
            size *= 4
        return super().rendered(compiled, nbest)

    @functools.cached_property
    def _empty_list(self) -> CompiledTensors:
        return super().compile(PhraseList.of([]))

    def _in_kernel(self, phrases: CompiledTensors, inputs: np.ndarray, boost: float) -> Any:
        """What the search has `Found`, or None if it takes too much room."""
        lines = phrases.listing.phrases.weights.shape[0]
        tables = _padded_tables(phrases.tables, lines)
        frames = padded_size(len(inputs), _FEWEST_FRAMES, _MANY)
        sizes = lines, frames, len(tables.listed), len(tables.ngrams)
        growth = 1
        while frames * growth <= _MOST_ROOM:
            arguments = (
                Context(tables, np.float32(boost)),
                padded_rows(inputs, frames),
                np.int32(len(inputs)),
            )
            find = functools.partial(self._find, growth=growth)
            found: Found = self.runner.xla(("search", sizes, growth), find, *arguments)
            if not as_array(found.is_full):
                return found
            growth *= 4
        return None

    def _render(self, listing: Any, columns: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The `transcript_rows` of a path's `columns` `[5, T]`, and whether `[]` they overflow."""

        def render() -> tuple[tf.Tensor, tf.Tensor]:
            path: Path = tf.nest.pack_sequence_as(self.graph.search.path_of(0), tf.unstack(columns))
            transcript = self.graph.render(listing, path, _WORD_SHARE)
            return transcript_rows(transcript), transcript.overflowed

        return xla_cpu.as_one_kernel(render)


def _padded_tables(tables: WFSTTables, lines: int) -> WFSTTables:
    listed = as_array(tables.listed)
    size = padded_size(len(listed), _LISTED_FOR_A_LINE * lines, _MANY)
    tables = tables._replace(listed=padded_rows(listed, size, listed[-1]))
    if not tf.is_tensor(tables.ngrams):
        return tables
    size = padded_size(len(tables.ngrams), _FEWEST_NGRAMS, _MANY)
    return WFSTTables(*tables[:2], *(padded_rows(as_array(values), size) for values in tables[2:]))
