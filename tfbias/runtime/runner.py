"""Runs tensor functions on nests of arrays, under XLA or as plain graphs."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import tensorflow as tf

from tfbias.runtime.xla_call import CompiledFunction


class Runner:
    """Traces each function once for each `key`. Any number of threads may share it."""

    def __init__(self) -> None:
        self.functions: dict[Hashable, Any] = {}
        self._tracing = threading.Lock()

    def xla(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> Any:
        """On the CPU, which suits many small steps. The `key` must change with the shapes."""
        flat = tf.nest.flatten(arguments)
        key = (key, len(flat))
        if key not in self.functions:
            with self._tracing, tf.device("CPU"):
                if key not in self.functions:
                    self.functions[key] = CompiledFunction(_flattened(function, arguments), flat)
        return self.functions[key](flat)

    def plain(
        self, key: Hashable, function: Callable[..., Any], *arguments: Any, shapes: Any = None
    ) -> Any:
        """Without XLA, for arguments of the nest of `shapes`, or else of any size."""
        flat = list(map(tf.convert_to_tensor, tf.nest.flatten(arguments)))
        key = (key, repr(_layout(arguments)))
        with self._tracing:
            if key not in self.functions:
                allowed = tf.nest.flatten(shapes or any_shape(arguments))
                specs = [tf.TensorSpec(s, t.dtype) for s, t in zip(allowed, flat, strict=True)]
                self.functions[key] = traced(_flattened(function, arguments), *specs)
        return self.functions[key](*flat)


def traced(function: Callable[..., Any], *specs: Any, **named_specs: Any) -> Any:
    """The plain graph of `function` for nests of `tf.TensorSpec`."""
    return tf.function(function, autograph=False).get_concrete_function(*specs, **named_specs)


def any_shape(nest: Any) -> Any:
    """For each array of a nest, the shape that fixes only its rank."""
    return tf.nest.map_structure(lambda values: tf.TensorShape([None] * len(values.shape)), nest)


def any_specs(nest: Any) -> Any:
    """The same with each one's type."""
    return tf.nest.map_structure(lambda x: tf.TensorSpec([None] * len(x.shape), x.dtype), nest)


_layout = functools.partial(tf.nest.map_structure, lambda _: 0)


def _flattened(function: Callable[..., Any], arguments: Any) -> Callable[..., Any]:
    layout = _layout(arguments)
    return lambda *flat: function(*tf.nest.pack_sequence_as(layout, flat))
