"""A decoder's graph as Python calls it: arrays in, arrays out."""

import functools
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.decoders.hypotheses import ROWS
from tfbias.decoders.inputs import as_inputs
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.runtime import ops, xla_cpu
from tfbias.runtime.runner import Runner, any_shape
from tfbias.search.graph import CompiledTensors, DecoderGraph, NBest
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.transcript import Transcript
from tfbias.text.phrase_list import PhraseList

# XLA compiles for each size, so inputs are padded to a few. Sizes grow fourfold from the first
# number to the second, and then twofold, since padding costs more than compiling there.
_FRAME_SIZES = (512, 8192)
_LINE_SIZES = (192, 49152)
_BYTES_A_LINE = 8
_MOST_KEPT_LINES = 3072
# Even fast speech has fewer letters. A denser text is decoded again, with more room.
_TOKENS_A_SECOND = 25


class Decoded(NamedTuple):
    """The `transcript_rows` `[n, 8, C]` and scores `[n]` of the n best."""

    rows: Any
    scores: Any
    problems: Any = ()  # [P], of the lines of a list that was not compiled yet
    extras: Any = ()  # as in `NBest`


class GraphCalls:
    """Uses XLA where the search allows it. Any number of threads may share it."""

    def __init__(self, graph: DecoderGraph) -> None:
        self.graph, self.runner = graph, Runner()

    def compile(self, phrases: PhraseList) -> CompiledTensors:
        tensors, build = _padded_list(phrases), self.graph.compile
        key = ("compile", len(tensors.weights))
        if self.graph.matcher.uses_string_ops:
            with tf.device("CPU"):
                return self.runner.plain(key, build, tensors, shapes=(ops.shapes_of(tensors),))
        if self.graph.search.has_fixed_shapes:
            return self.runner.xla(key, build, tensors)
        return self.runner.plain("compile", build, tensors)

    def decode(self, phrases: Any, inputs: np.ndarray, boost: Any) -> Decoded:
        """Searches `inputs` `[T, D]` with `CompiledTensors`, or in one kernel a `PhraseList`."""
        if not self.graph.search.has_fixed_shapes:
            nbest = self._search_any_size(self.graph.search.best_paths, phrases, inputs, boost)
            return self.rendered(phrases, nbest)
        if isinstance(phrases, PhraseList):
            phrases = typed = _padded_list(phrases)
        else:
            typed = phrases.listing.phrases
        frames = padded_size(len(inputs), *_FRAME_SIZES)
        while True:
            padded = padded_rows(np.asarray(inputs, np.float32), frames)
            key = ("decode", typed.weights.shape[0], padded.shape)
            arguments = (phrases, padded, np.int32(len(inputs)), as_inputs(boost))
            outputs = self.runner.xla(key, self._decode_padded, *arguments)
            *decoded, overflowed = map(as_array, outputs)
            if not overflowed:
                return Decoded(*decoded)
            # The room for text grows with the frames.
            frames = padded_size(frames + 1, *_FRAME_SIZES)

    def rendered(self, compiled: CompiledTensors, nbest: NBest) -> Decoded:
        """The text of paths of any size."""

        def rows_of(listing: Any, path: Path) -> tf.Tensor:
            return transcript_rows(self.graph.render(listing, path))

        vectors = zip(*map(np.asarray, tf.nest.flatten(nbest.paths)), strict=True)
        paths = (tf.nest.pack_sequence_as(nbest.paths, path) for path in vectors)
        rows = [self.runner.plain("render", rows_of, compiled.listing, p).numpy() for p in paths]
        return Decoded(rows, np.asarray(nbest.scores), extras=nbest.extras)

    def _search_any_size(
        self, search: Any, compiled: CompiledTensors, inputs: Any, boost: float
    ) -> Any:
        """What `search` returns for `inputs` `[T, D]`, in plain ops."""
        context = Context(compiled.tables, np.float32(boost))
        # A spare row keeps the tensor from being empty.
        arguments = (context, np.pad(inputs, [(0, 1), (0, 0)]), np.int32(len(inputs)))
        shapes = any_shape(context), tf.TensorShape([None, inputs.shape[1]]), tf.TensorShape([])
        return self.runner.plain("search", search, *arguments, shapes=shapes)

    def _decode_padded(self, phrases: Any, *arguments: Any) -> tuple[tf.Tensor, ...]:
        def decode() -> tuple[tf.Tensor, ...]:
            is_fresh = isinstance(phrases, PhraseTensors)
            compiled = self.graph.compile(phrases) if is_fresh else phrases
            transcripts, scores = self.graph.decode(compiled, *arguments, share=share)
            overflowed = transcripts.overflowed * ops.as_int(scores > ops.IMPOSSIBLE / 2)
            problems = compiled.listing.lines.problems if is_fresh else tf.zeros([0], tf.int32)
            return transcript_rows(transcripts), scores, problems, tf.reduce_max(overflowed)

        search: Any = self.graph.search
        share = min(max(_TOKENS_A_SECOND * search.frame_seconds, 0.25), 1)
        # The widest reduction is over a frame's scores.
        widest = len(self.graph.matcher.vocabulary) if self.graph.is_one_kernel else None
        return xla_cpu.as_one_kernel(decode, widest)


def transcript_rows(transcript: Transcript) -> tf.Tensor:
    """What `read_hypothesis` takes, as one tensor `[..., 8, C]`."""
    rows = [getattr(transcript, name) for name in ROWS]
    axis = transcript.text.shape.rank - 1
    sizes = [ops.size_of(text, axis) for text in (transcript.text, transcript.own_text)]
    size = sum(sizes) - ops.smaller(*sizes)
    return xla_cpu.as_one_kernel(lambda: tf.stack([ops.padded(x, size, axis) for x in rows], -2))


def _padded_list(phrases: PhraseList) -> PhraseTensors:
    needed = max(len(phrases.lines), -(-len(phrases.text) // _BYTES_A_LINE))
    lines = padded_size(needed, *_LINE_SIZES)
    if phrases.is_plain and lines <= _MOST_KEPT_LINES:
        return PhraseTensors(
            phrases.padded_text(lines * _BYTES_A_LINE), *_plain(len(phrases.lines), lines)
        )
    return PhraseTensors(*phrases.padded(lines * _BYTES_A_LINE, lines))


@functools.lru_cache(maxsize=256)
def _plain(count: int, lines: int) -> list[tf.Tensor]:
    """`weights` and `shown_as` `[lines]`, which all lists of so many plain strings share."""
    with tf.device("CPU"), tf.init_scope():
        return list(map(tf.constant, PhraseList.of(["a"] * count).padded(0, lines)[1:]))


def padded_size(needed: int, smallest: int, many: int) -> int:
    size = smallest
    while size < needed:
        size *= 4 if size < many else 2
    return size


def padded_rows(values: np.ndarray, size: int, fill: Any = 0) -> np.ndarray:
    """`values` `[n, ...]` with rows of `fill` after them, up to `size`."""
    padded = np.empty((size, *values.shape[1:]), values.dtype)
    padded[: len(values)], padded[len(values) :] = values, fill
    return padded


def as_array(tensor: tf.Tensor) -> np.ndarray:
    """Without a copy."""
    return np.asarray(memoryview(tensor))
