"""TensorFlow's private parts, on the versions known to have them. Others run more slowly."""

import functools
import importlib
from typing import Any

import tensorflow as tf

from tfbias.errors import optional_package

TESTED_VERSIONS = ("2.20.", "2.21.", "2.22.")

available = tf.__version__.startswith(TESTED_VERSIONS)
if available:
    try:
        from tensorflow.compiler.tf2xla.python import xla
        from tensorflow.compiler.xla import xla_data_pb2
        from tensorflow.python import pywrap_tfe
        from tensorflow.python.eager import context, core
        from tensorflow.python.framework.ops import EagerTensor
    except ImportError:
        available = False

__all__ = ["EagerTensor", "context", "xla", "xla_data_pb2"]


def execute(name: str, device: str, inputs: list[tf.Tensor], output_count: int) -> list[tf.Tensor]:
    """Runs a function of the eager context on a `device`, without entering a scope for that."""
    try:
        handle = context.context()._handle
        return pywrap_tfe.TFE_Py_Execute(handle, device, name, inputs, None, output_count)
    except core._NotOkStatusException as error:
        raise core._status_to_exception(error) from None


@functools.cache
def drop_stack_traces() -> None:
    """For the whole process, ops no longer note where they were made: a tenth of an export."""
    if available:
        ops: Any = importlib.import_module("tensorflow.python.framework.ops")
        ops._create_c_op = functools.partial(ops._create_c_op, extract_traceback=False)


def set_attribute(op: tf.Operation, name: str, **value: Any) -> None:
    """Gives an op a hint for Grappler or XLA, where TensorFlow still takes one."""
    if hasattr(op, "_set_attr"):
        op._set_attr(name, tf.compat.v1.AttrValue(**value))


def convert_saved_model(folder: str, signatures: list[str], allow_custom_ops: bool) -> bytes:
    """`tf.lite.TFLiteConverter`, which spends as long again on loading the model for statistics."""
    return lite_module("python.convert").convert_saved_model(
        saved_model_dir=folder,
        saved_model_version=1,
        saved_model_tags={tf.saved_model.SERVING},
        saved_model_exported_names=signatures,
        target_ops={tf.lite.OpsSet.TFLITE_BUILTINS},
        allow_custom_ops=allow_custom_ops,
        enable_composite_direct_lowering=True,
    )


def lite_module(name: str) -> Any:
    """A module of `tensorflow.lite`, such as "python.interpreter", or LiteRT's public copy."""
    if available:
        return importlib.import_module(f"tensorflow.lite.{name}")
    name, need = name.removeprefix("python."), f"TFLite with TensorFlow {tf.__version__}"
    return optional_package(f"ai_edge_litert.{name}", need, "ai-edge-litert")
