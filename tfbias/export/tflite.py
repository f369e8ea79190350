"""The signatures for one utterance a call, in a TFLite file of builtin ops."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from google.protobuf import descriptor_pool, message_factory

from tfbias.errors import ExportError, optional_package
from tfbias.export import saved_model
from tfbias.export.lines import join_lines
from tfbias.export.signatures import STRING_LISTS, STRINGS, Signature, Tensors
from tfbias.runtime import internals, litert

METADATA_NAME = "tfbias"

_TEXT_OP = b"TFText>ByteSplitWithOffsets"
tensorflow_text = partial(optional_package, "tensorflow_text", "tf_text", "tensorflow-text")


def write(
    path: Path, signatures: dict[str, Signature], about: dict[str, Any], int8: bool, tf_text: bool
) -> None:
    flatbuffer_utils = internals.lite_module("tools.flatbuffer_utils")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        unbatched = {name: _unbatched(each, tf_text) for name, each in signatures.items()}
        saved_model.save(Path(folder), unbatched, {})
        _drop_shape_checks(Path(folder) / "saved_model.pb")
        converter = tf.lite.TFLiteConverter.from_saved_model(folder, list(signatures))
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
        converter.allow_custom_ops = tf_text
        converter.optimizations = [tf.lite.Optimize.DEFAULT] if int8 else []
        try:
            model = flatbuffer_utils.convert_bytearray_to_object(converter.convert())
        except Exception as error:
            if type(error).__name__ != "ConverterError":  # It has no public name.
                raise
            raise ExportError(
                "the model does not convert to TFLite's builtin ops; replace what the converter "
                f"names, or export to saved_model. It said: {_gist(str(error))}"
            ) from error
    if custom := {code.customCode for code in model.operatorCodes} - {None, _TEXT_OP}:
        names = ", ".join(sorted(name.decode() for name in custom))
        raise ExportError(f"TFLite has no builtin op for the model's {names}; replace it")
    _put_default_first(model)
    _drop_inner_names(model)
    _add_metadata(model, json.dumps(about).encode())
    path.write_bytes(flatbuffer_utils.convert_object_to_bytearray(model))


def load(path: Path, tf_text: bool) -> Callable[..., dict[str, Any]]:
    """A function that calls a signature by name, with the same values as `saved_model.load`."""
    run = litert.load(path, tensorflow_text().tflite_registrar.SELECT_TFTEXT_OPS if tf_text else [])

    def call(name: str, **inputs: Any) -> dict[str, Any]:
        for key in STRING_LISTS & inputs.keys():
            strings = [string.encode() for string in inputs[key]]
            inputs[key] = strings if tf_text else list(b"\n".join(strings))
        outputs = run(name, **inputs)
        texts = {key: outputs[key].tobytes().rstrip(b"\0") for key in STRINGS & outputs.keys()}
        return {**outputs, **texts}

    return call


def _unbatched(signature: Signature, tf_text: bool) -> Signature:
    """Leaves out `lengths`, since one utterance needs no padding."""
    specs = {name: spec for name, spec in signature.inputs.items() if name != "lengths"}
    string_lists = STRING_LISTS & specs.keys() if tf_text else set()
    specs |= dict.fromkeys(string_lists, tf.TensorSpec([None], tf.string))

    def of_utterance(inputs: Tensors) -> Tensors:
        inputs = {**inputs, **{name: _as_lines(inputs[name]) for name in string_lists}}
        for name in inputs.keys() & {"audio", "log_probs", "frames"}:
            inputs["lengths"] = tf.shape(inputs[name])[0]
        return signature.function(inputs)

    return Signature(of_utterance, specs)


def _as_lines(strings: tf.Tensor) -> tf.Tensor:
    rows = tensorflow_text().ByteSplitter().split(strings)
    ends = tf.cast(rows.row_splits, tf.int32)
    return join_lines(rows.flat_values, tf.concat([ends[1:], ends[-1:]], 0) - ends)[:-2]


def _drop_shape_checks(path: Path) -> None:
    """TFLite has no such op, and the converter removes only those that it can prove."""
    kind = descriptor_pool.Default().FindMessageTypeByName("tensorflow.SavedModel")
    saved = message_factory.GetMessageClass(kind).FromString(path.read_bytes())
    for function in saved.meta_graphs[0].graph_def.library.function:
        for node in function.node_def:
            if node.op == "EnsureShape":
                node.op = "Identity"
                del node.attr["shape"]
    path.write_bytes(saved.SerializeToString())


def _put_default_first(model: Any) -> None:
    """An interpreter that is given no signature's name runs subgraph 0."""
    model.signatureDefs.sort(key=lambda entry: entry.signatureKey != b"serving_default")
    default, subgraphs = model.signatureDefs[0], model.subgraphs
    first = next(entry for entry in model.signatureDefs if entry.subgraphIndex == 0)
    index = default.subgraphIndex
    subgraphs[0], subgraphs[index] = subgraphs[index], subgraphs[0]
    first.subgraphIndex, default.subgraphIndex = index, 0


def _drop_inner_names(model: Any) -> None:
    """The names of inner tensors would be half of a decoder's file."""
    for index, subgraph in enumerate(model.subgraphs):
        is_signature = any(entry.subgraphIndex == index for entry in model.signatureDefs)
        named = {*subgraph.inputs, *subgraph.outputs} if is_signature else set()
        for number, tensor in enumerate(subgraph.tensors):
            if number not in named:
                tensor.name = None


def _add_metadata(model: Any, content: bytes) -> None:
    schema = internals.lite_module("python.schema_py_generated")
    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(content, np.uint8)
    entry.name, entry.buffer = METADATA_NAME, len(model.buffers)
    model.buffers.append(buffer)
    model.metadata = [*(model.metadata or []), entry]


def _gist(log: str) -> str:
    """The converter's own findings, without its call stacks."""
    findings = [line.partition("error: ")[2] for line in log.splitlines() if "error: " in line]
    return "; ".join(dict.fromkeys(finding.rpartition("): ")[2] for finding in findings))[:600]
