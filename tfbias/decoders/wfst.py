"""Decodes the scores of a CTC model through a lexicon and an n-gram model."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, cast

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases
from tfbias.decoders.ctc import CTCDecoder
from tfbias.decoders.wfst_calls import WFSTCalls
from tfbias.decoders.wfst_lattice import LatticeWriter
from tfbias.errors import InputError
from tfbias.matching.phrase_index import PhraseTensors, index_phrases
from tfbias.results import GraphResult
from tfbias.search.graph import CompiledTensors, DecoderGraph
from tfbias.search.wfst.contexts import Contexts
from tfbias.search.wfst.listed_words import WFSTTables, WordFinder
from tfbias.search.wfst.search import WFSTSearch
from tfbias.text.files import FilePath
from tfbias.text.vocabulary import Vocabulary, blank_of
from tfbias.wfst.folder import read_graph
from tfbias.wfst.layout import lay_out
from tfbias.wfst.ngrams import WordLabels, as_rows
from tfbias.wfst.options import split_options
from tfbias.wfst.trellis import Lexis

_SENTENCE_START = "<s>"


class GraphDecoder(CTCDecoder):
    """Token passing over a TLG graph, which prefers the phrases of a list.

    Args:
        vocabulary: The model's tokens, one of which is the blank.
        graph: A folder from `build_graph`, or one with WeNet's TLG.fst and words.txt.
        **options: `boost`, `matcher`, `nbest` and `frame_seconds` as for `CTCDecoder`, and those
            of `tfbias.wfst.options.GraphOptions`. `beam_size` is another name for `max_active`.

    Attributes:
        words: The graph's words, which are the tokens of its matcher.
    """

    def __init__(self, vocabulary: Vocabulary, graph: FilePath, **options: Any) -> None:
        self.graph_options, options = split_options(options)
        blank_of(vocabulary)
        fst, names = read_graph(graph, vocabulary)
        self._layout, self._start = lay_out(fst, self.graph_options.rescue_max_words), fst.start
        self._names = names + [_SENTENCE_START] * (_SENTENCE_START not in names)
        # This convention puts a space after each word, except in scripts without them.
        self.words = Vocabulary(self._names, blank=0, convention="subword-nmt")
        super().__init__(vocabulary, ordinary_words="none", **options)
        beam, scale = self.graph_options.lattice_beam, self.graph_options.acoustic_scale
        beam = None if beam is None else float(beam / scale)
        self._calls = calls = WFSTCalls(self._calls.graph, self.graph_options.jit, beam)
        if beam is not None:
            lexis = Lexis(self._layout.columns, self._layout.words, vocabulary, self.words)
            self._lattices = LatticeWriter(calls, lexis, beam, self.options.frame_seconds)
        del self._layout

    def compile(
        self, phrases: AnyPhrases, ngrams: Mapping[str, float] | None = None
    ) -> CompiledPhrases:
        """Builds the tables of a list and of n-grams once, for any number of calls.

        Args:
            phrases: The phrases to prefer.
            ngrams: Such as `{"stop playing": 0.5}`: the probability of the last word after the
                others. It can only lower the word's cost.
        """
        compiled = super().compile(phrases)
        if ngrams is None:
            return compiled
        rows, costs, skipped = as_rows(ngrams, self._labels)
        tables = compiled._tensors.tables
        if len(rows):
            # All words of an n-gram keep their names in a history, but only the last is rewarded.
            is_alone = rows[:, 1] == 0
            listed = [tables.listed, rows[is_alone, 0], len(self.words) + rows[rows > 0]]
            tables = WFSTTables(
                tables.matcher, *map(tf.constant, (np.unique(np.concatenate(listed)), rows, costs))
            )
        tensors = compiled._tensors._replace(tables=tables)
        return dataclasses.replace(compiled, skipped=compiled.skipped + skipped, _tensors=tensors)

    def decode(
        self,
        log_probs: ArrayLike,
        phrases: AnyPhrases = None,
        ngrams: Mapping[str, float] | None = None,
    ) -> GraphResult:
        """Decodes logits or log-probabilities `[frames, vocabulary]`."""
        return self._decode(self._checked(log_probs, "log_probs"), self.compile(phrases, ngrams))

    def stream(self, phrases: AnyPhrases = None) -> NoReturn:
        raise InputError("a word graph is searched an utterance at a time; stream with CTCDecoder")

    @cached_property
    def _labels(self) -> WordLabels:
        return WordLabels(self._names)

    def _decode(self, inputs: np.ndarray, phrases: AnyPhrases) -> GraphResult:
        with tf.device("CPU"):
            return cast(GraphResult, super()._decode(inputs, phrases))

    def _searched(self, inputs: np.ndarray, phrases: AnyPhrases) -> GraphResult:
        compiled = self.compile(phrases)
        decoded = self._calls.decode(compiled._tensors, inputs, self.options.boost)
        result, extras = self._result(compiled.skipped, decoded), dict(decoded.extras)
        if trellis := extras.pop("trellis", None):
            extras["_lattice"] = self._lattices.write(result, trellis, compiled._tensors)
        return GraphResult(**vars(result), **extras)

    def _printed_vocabulary(self) -> Vocabulary:
        return self.words

    def _decoder_graph(self) -> DecoderGraph:
        options, start, nbest = self.graph_options, self._start, self.options.nbest
        contexts = Contexts(self._matcher, self._names.index(_SENTENCE_START))
        search = WFSTSearch(self._layout, self.vocabulary, contexts, options, start, nbest)
        return _WFSTDecoderGraph(self._matcher, search, WordFinder(self._matcher.alphabet))


@dataclass(frozen=True)
class _WFSTDecoderGraph(DecoderGraph):
    finder: WordFinder

    def compile(self, phrases: PhraseTensors) -> CompiledTensors:
        index = index_phrases(self.matcher.alphabet, phrases, self.finder.without_unknown)
        tables = WFSTTables(self.matcher.compile(index), self.finder.listed(index))
        return CompiledTensors(index, tables)


def ctc_decoder(vocabulary: Vocabulary, **options: Any) -> CTCDecoder:
    """The decoder of CTC scores: through a word graph if the `options` have a `graph`."""
    return (GraphDecoder if "graph" in options else CTCDecoder)(vocabulary, **options)
