"""Runs the signatures of a TFLite file. With LiteRT installed, that needs no TensorFlow."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np


def load(path: Path, custom_ops: Sequence[Any] = ()) -> Callable[..., dict[str, np.ndarray]]:
    """A function of a signature's name and its inputs, of which it takes those that it knows."""
    try:
        from ai_edge_litert import interpreter as module
    except ImportError:
        from tfbias.runtime.internals import lite_module

        module = lite_module("python.interpreter")
    # TensorFlow's own interpreter warns that it is deprecated.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        interpreter = module.InterpreterWithCustomOps(custom_ops, model_content=path.read_bytes())

    def call(name: str, **inputs: Any) -> dict[str, np.ndarray]:
        runner = interpreter.get_signature_runner(name)
        wanted = runner.get_input_details().items()
        return runner(**{key: np.asarray(inputs[key], it["dtype"]) for key, it in wanted})

    return call
