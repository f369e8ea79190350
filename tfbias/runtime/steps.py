"""The few large tensor functions that a transcription takes, in TensorFlow or as one LiteRT model.

Python calls them one after another, so that it can show progress and use several cores. What it
calls them through is a `litert.Steps`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import conversion, ops, weights
from tfbias.runtime.litert import numbered
from tfbias.runtime.runner import Runner


class Step(NamedTuple):
    """A function from nests of tensors to a nest of tensors, and the specs of its arguments."""

    function: Callable[..., Any]
    specs: tuple[Any, ...]


class TensorFlowSteps:
    """Runs steps as plain graphs, one at a time: each uses all cores, or the GPU."""

    def __init__(self, runner: Runner, steps: Mapping[str, Step]) -> None:
        self._runner, self._steps = runner, steps

    def __call__(self, name: str, *arguments: Any) -> list[Any]:
        function, specs = self._steps[name]
        outputs = self._runner.plain(name, function, *arguments, shapes=ops.shapes_of(specs))
        return [output.numpy() for output in tf.nest.flatten(outputs)]

    def map(self, function: Callable[[Any, Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        return (function(self, item) for item in items)


def as_litert(trace: Callable[[], Mapping[str, Step]]) -> bytes:
    """An int8 model with a signature for each step that `trace` gives."""
    int8 = weights.Int8Weights()
    with ops.tracing_for_tflite(True), weights.left_out(int8):
        signatures = {name: _signature(step) for name, step in trace().items()}
        return conversion.as_bytes(conversion.convert(signatures, int8=int8))


def _signature(step: Step) -> conversion.Signature:
    def function(inputs: conversion.Tensors) -> conversion.Tensors:
        flat = [inputs[name] for name in sorted(inputs)]
        return numbered(tf.nest.flatten(step.function(*tf.nest.pack_sequence_as(step.specs, flat))))

    return conversion.Signature(function, numbered(tf.nest.flatten(step.specs)))
