"""Runs the signatures of a TFLite file. With LiteRT installed, that needs no TensorFlow."""

import ctypes
import functools
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from tfbias.errors import without_chatter
from tfbias.runtime.machine import core_count

# A TFLite file holds at most 2 GiB, with its graph.
MOST_WEIGHT_BYTES = 2_000_000_000
# The products of one step are too small to share among more.
_MOST_THREADS = 8
# Each interpreter that runs beside another holds its own copy of the weights.
_MOST_BYTES_OF_COPIES = 1 << 30

_starting, _has_started = threading.Lock(), threading.Event()
_in_use: "weakref.WeakSet[LiteSteps]" = weakref.WeakSet()


class Steps(Protocol):
    """Runs the steps of `runtime.steps`."""

    def __call__(self, name: str, *arguments: Any) -> list[Any]:
        """The flat outputs of a step, as arrays."""

    def map(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """`function(steps, item)` for each item in order, perhaps computed side by side."""


def numbered(flat: Iterable[Any]) -> dict[str, Any]:
    """Names a step's inputs or outputs so that they sort in their order."""
    return {f"t{index:03}": item for index, item in enumerate(flat)}


class LiteSteps:
    """`Steps` in the content of a file. Threads may share it."""

    def __init__(self, model: bytes, threads: int | None = None) -> None:
        self._model, self._threads = model, threads or min(core_count(), _MOST_THREADS)
        self._busy, self._runners = threading.Lock(), self._start()
        _in_use.add(self)

    def _start(self) -> Any:
        """A function from a signature's name to its runner."""
        with _starting:
            self._interpreter = _interpreter(self._model, (), self._threads)
            _start_quietly(self._interpreter)
        return functools.cache(self._interpreter.get_signature_runner)

    def _abandon(self) -> None:
        """A fork has no copy of the interpreter's threads. Running or freeing it would hang."""
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._interpreter))
        self._busy, self._runners = threading.Lock(), None

    def __call__(self, name: str, *arguments: Any) -> list[Any]:
        """An argument is an array, or a list of them for a nest."""
        flat = (x for given in arguments for x in (given if isinstance(given, list) else [given]))
        inputs = numbered(map(np.asarray, flat))
        with self._busy:
            self._runners = self._runners or self._start()
            outputs = self._runners(name)(**inputs)
        return [outputs[key] for key in sorted(outputs)]

    def map(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """A core for each item beats all cores on one, since much of a step is serial."""
        workers = min(core_count(), len(items), _MOST_BYTES_OF_COPIES // len(self._model))
        if workers < 2:
            yield from (function(self, item) for item in items)
            return
        own = threading.local()

        def work(item: Any) -> Any:
            if not hasattr(own, "steps"):
                own.steps = LiteSteps(self._model, min(core_count() // workers, _MOST_THREADS))
            return function(own.steps, item)

        with ThreadPoolExecutor(workers) as pool:
            yield from pool.map(work, items)


def _after_fork() -> None:
    for steps in _in_use:
        steps._abandon()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def load(path: Path, custom_ops: Sequence[Any] = ()) -> Callable[..., dict[str, np.ndarray]]:
    """A function of a signature's name and its inputs, of which it takes those that it knows.

    Zeros pad an input to its fixed size.
    """
    interpreter = _interpreter(path.read_bytes(), custom_ops)

    def call(name: str, **inputs: Any) -> dict[str, np.ndarray]:
        runner = interpreter.get_signature_runner(name)
        wanted = runner.get_input_details().items()
        return runner(**{key: _as_input(inputs[key], details) for key, details in wanted})

    return call


def _as_input(values: Any, details: dict[str, Any]) -> np.ndarray:
    array = np.asarray(values, details["dtype"])
    margins = np.maximum(details["shape_signature"] - array.shape, 0) if array.ndim else []
    return np.pad(array, [(0, margin) for margin in margins]) if any(margins) else array


def _interpreter(model: bytes, custom_ops: Sequence[Any], threads: int | None = None) -> Any:
    try:
        from ai_edge_litert import interpreter as module
    except ImportError:
        from tfbias.runtime.internals import lite_module

        module = lite_module("python.interpreter")
    # TensorFlow's own interpreter warns that it is deprecated.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return module.InterpreterWithCustomOps(custom_ops, model_content=model, num_threads=threads)


def _start_quietly(interpreter: Any) -> None:
    """The first start in a process announces XNNPACK on standard error."""
    if not _has_started.is_set():
        _has_started.set()
        with without_chatter():
            interpreter.allocate_tensors()
