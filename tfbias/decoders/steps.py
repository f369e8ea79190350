"""A decoder's graph as the steps that `LiteDecoder` calls."""

from collections.abc import Callable, Mapping
from typing import Any

import tensorflow as tf

from tfbias.decoders.calls import transcript_rows
from tfbias.decoders.decoder import Decoder
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.runtime import ops
from tfbias.runtime.runner import traced
from tfbias.runtime.steps import Step
from tfbias.search.graph import CompiledTensors
from tfbias.search.history import Path


def decoder_steps(decoder: Decoder, has_prefixes: bool, model: Any = None) -> Mapping[str, Step]:
    """`compile`, `render`, the decoder's `search`, and the steps of a `SpeechModel` before it."""
    graph = decoder._exported_graph
    types = [tf.uint8, tf.float32, tf.int32] + [tf.int32] * has_prefixes
    listed = PhraseTensors(*(tf.TensorSpec([None], dtype) for dtype in types))
    build: Callable[..., CompiledTensors] = traced(graph.compile, listed)
    compiled = ops.specs_of(build.structured_outputs)  # type: ignore[attr-defined]

    def compile(phrases: PhraseTensors) -> Any:
        tensors = build(phrases)
        return tensors.listing.lines.problems, tensors

    def rows_of(tensors: CompiledTensors, path: Path) -> Any:
        rows = transcript_rows(graph.render(tensors.listing, path))
        return rows, tf.constant(decoder.options.frame_seconds, tf.float64)

    return {
        "compile": Step(compile, (listed,)),
        "render": Step(rows_of, (compiled, graph.search.path_of(tf.TensorSpec([None], tf.int32)))),
        **decoder._search_steps(compiled),
        **({} if model is None else model.steps()),
    }
