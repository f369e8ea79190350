"""Calls a function under XLA on the CPU, without the checks that take a third of a short call."""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.runtime import internals, xla_cpu

# LLVM would unroll the loops over a beam first, and could then no longer vectorise them.
_XLA_FLAGS = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling"


class CompiledFunction:
    """`function` for arguments that have the shapes and types of `arrays`."""

    def __init__(self, function: Callable[..., Any], arrays: list[Any]) -> None:
        _give_xla_its_flags()
        specs = [tf.TensorSpec(array.shape, array.dtype) for array in arrays]
        self._traced = xla_cpu.function(function).get_concrete_function(*specs)
        if not internals.available:
            return
        self._traced.add_to_graph()
        self._name, self._output_count = self._traced.name.decode(), len(self._traced.outputs)
        self._captured = self._traced.captured_inputs
        self._pack = _packer(self._traced.structured_outputs)
        with tf.device("CPU"):
            self._device = internals.context.context().device_name

    def __call__(self, flat: list[Any]) -> Any:
        if not internals.available:
            with tf.device("CPU"):
                return self._traced(*map(tf.convert_to_tensor, flat))
        flat = [_as_tensor(array, self._device) for array in flat] + self._captured
        return self._pack(
            iter(internals.execute(self._name, self._device, flat, self._output_count))
        )


def _as_tensor(array: Any, device: str) -> tf.Tensor:
    if isinstance(array, np.generic):
        return _scalar(array, device)
    return array if type(array) is internals.EagerTensor else internals.EagerTensor(array, device)


_scalar = functools.lru_cache(4096, typed=True)(lambda *given: internals.EagerTensor(*given))


def _packer(structure: Any) -> Callable[[Iterator[Any]], Any]:
    """`tf.nest.pack_sequence_as` for one structure, at a tenth of the cost for tuples."""
    if not tf.nest.is_nested(structure):
        return next
    if not isinstance(structure, tuple):
        count = len(tf.nest.flatten(structure))
        return lambda flat: tf.nest.pack_sequence_as(structure, [next(flat) for _ in range(count)])
    make, parts = getattr(structure, "_make", tuple), list(map(_packer, structure))
    return lambda flat: make([part(flat) for part in parts])


@functools.cache
def _give_xla_its_flags() -> None:
    """XLA reads its flags at its first compilation. Any of the user's own take precedence."""
    if "XLA_FLAGS" in os.environ or not internals.available:
        return
    os.environ["XLA_FLAGS"] = _XLA_FLAGS
    try:
        with tf.device("CPU"):
            xla_cpu.function(tf.identity)(tf.constant(0))
    finally:
        os.environ.pop("XLA_FLAGS", None)  # Other programs and libraries should not inherit it.
