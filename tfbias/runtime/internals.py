"""TensorFlow's private parts, on the versions known to have them. Others run more slowly."""

import importlib
from typing import Any

import tensorflow as tf

from tfbias.errors import optional_package

TESTED_VERSIONS = ("2.22.",)

available = tf.__version__.startswith(TESTED_VERSIONS)
if available:
    try:
        from tensorflow.compiler.tf2xla.python import xla
        from tensorflow.compiler.xla import xla_data_pb2
        from tensorflow.python.eager import context, execute
        from tensorflow.python.framework.ops import EagerTensor
    except ImportError:
        available = False

__all__ = ["EagerTensor", "context", "execute", "xla", "xla_data_pb2"]


def set_attribute(op: tf.Operation, name: str, **value: Any) -> None:
    """Gives an op a hint for Grappler or XLA, where TensorFlow still takes one."""
    if hasattr(op, "_set_attr"):
        op._set_attr(name, tf.compat.v1.AttrValue(**value))


def lite_module(name: str) -> Any:
    """A module of `tensorflow.lite`, such as "python.interpreter", or LiteRT's public copy."""
    if available:
        return importlib.import_module(f"tensorflow.lite.{name}")
    name, need = name.removeprefix("python."), f"TFLite with TensorFlow {tf.__version__}"
    return optional_package(f"ai_edge_litert.{name}", need, "ai-edge-litert")
