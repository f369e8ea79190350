"""The signatures with real strings and a batch axis, in a SavedModel."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.export.destination import ABOUT_FILE
from tfbias.export.lines import join_lines
from tfbias.export.signatures import STRING_LISTS, STRINGS
from tfbias.runtime import ops
from tfbias.runtime.conversion import Signature, Tensors, save
from tfbias.runtime.runner import traced
from tfbias.text.spelling import SPACE

_ROWS_AT_ONCE = 8
_BYTE_STRINGS = [b"", *(bytes([byte]) for byte in range(1, 256))]


def write(
    folder: Path, signatures: dict[str, Signature], about: dict[str, Any], aliases: dict[str, Any]
) -> None:
    """Takes the `signatures` of `by_row` or `by_group`."""
    save(folder, signatures, aliases)
    (folder / ABOUT_FILE).parent.mkdir()
    (folder / ABOUT_FILE).write_text(json.dumps(about, indent=2) + "\n")


def load(folder: Path) -> Callable[..., dict[str, Any]]:
    """A function that calls a signature by name, with the inputs and outputs of one utterance."""
    loaded = tf.saved_model.load(str(folder))

    def call(name: str, **inputs: Any) -> dict[str, Any]:
        outputs = loaded.signatures[name](**{k: tf.constant([v]) for k, v in inputs.items()})
        return {key: np.asarray(value)[0] for key, value in outputs.items()}

    return call


def by_row(signatures: dict[str, Signature]) -> dict[str, Signature]:
    return {name: _batched(signature) for name, signature in signatures.items()}


def by_group(program: Any, input_name: str) -> Signature:
    """Pads a request to the shapes of a `BatchedGraph`'s `program`, and calls it for each group."""
    fixed_input, _, fixed_list = program.structured_input_signature[0]
    (size, room, *width), list_bytes = fixed_input.shape, fixed_list.shape[1]

    def bytes_of(phrases: tf.Tensor) -> tf.Tensor:
        lines = ops.as_int(_with_bytes({"phrases": phrases})["phrases"])
        # The program takes a buffer without a closing 0 for a list that is too long.
        fits = tf.size(lines) <= list_bytes
        return tf.where(fits, ops.padded(lines[:list_bytes], list_bytes), SPACE)

    def of_batch(inputs: Tensors) -> Tensors:
        given, lengths = inputs[input_name], inputs["lengths"]
        count = tf.size(_rows_of(inputs))
        lengths = tf.where(lengths <= tf.shape(given)[1], lengths, -1)
        list_spec = tf.TensorSpec([list_bytes], tf.int32)

        def of_group(first: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            rows = slice(first, first + size)
            lists = tf.map_fn(bytes_of, inputs["phrases"][rows], fn_output_signature=list_spec)
            group = ops.padded(given[rows, :room], room, 1), lengths[rows], lists
            text, status = program(*(ops.padded(values, size) for values in group))
            return tf.stack([_with_strings("text", row) for row in tf.unstack(text)]), status

        specs = tf.TensorSpec([size], tf.string), tf.TensorSpec([size], tf.int32)
        firsts = tf.range(0, count, size)
        outputs = tf.map_fn(of_group, firsts, fn_output_signature=specs, parallel_iterations=1)
        text, status = (tf.reshape(values, [-1])[:count] for values in outputs)
        return {"text": text, "status": status}

    request = {
        input_name: tf.TensorSpec([None, None, *width]),
        "lengths": tf.TensorSpec([None], tf.int32),
        "phrases": tf.TensorSpec([None, None], tf.string),
    }
    return Signature(of_batch, request)


def _rows_of(inputs: Tensors) -> tf.Tensor:
    """The indices `[batch]` of a request's rows."""
    sizes = tf.stack([tf.shape(values)[0] for values in inputs.values()])
    check = tf.Assert(
        tf.reduce_all(tf.equal(sizes, sizes[0])),
        [f"give {', '.join(inputs)} the same number of rows, not", sizes],
    )
    with tf.control_dependencies([check]):
        return tf.range(sizes[0])


def _batched(signature: Signature) -> Signature:
    """Loops over the rows, so that no utterance waits on padding or sees another's list."""
    specs = {
        name: tf.TensorSpec(spec.shape, tf.string) if name in STRING_LISTS else spec
        for name, spec in signature.inputs.items()
    }

    def of_row(row: Tensors) -> Tensors:
        outputs = signature.function(_with_bytes(row))
        return {name: _with_strings(name, value) for name, value in outputs.items()}

    def of_batch(inputs: Tensors) -> Tensors:
        graph = traced(of_row, specs)
        outputs = tf.map_fn(
            lambda row: graph({name: values[row] for name, values in inputs.items()}),
            _rows_of(inputs),
            fn_output_signature={n: _row_spec(v) for n, v in graph.structured_outputs.items()},
            parallel_iterations=_ROWS_AT_ONCE,
        )
        return {
            name: values.to_tensor() if isinstance(values, tf.RaggedTensor) else values
            for name, values in outputs.items()
        }

    batched = {name: tf.TensorSpec([None, *s.shape], s.dtype) for name, s in specs.items()}
    return Signature(of_batch, batched)


def _row_spec(output: tf.Tensor) -> tf.TypeSpec:
    if output.shape.is_fully_defined():
        return tf.TensorSpec(output.shape, output.dtype)
    return tf.RaggedTensorSpec(output.shape, output.dtype, ragged_rank=0)


def _with_bytes(row: Tensors) -> Tensors:
    """One request's inputs with its list as lines, less its padding."""
    if "phrases" not in row:
        return row
    if "ngrams" in row:  # A blank one or a copy changes nothing.
        row = {**row, "ngrams": _as_lines(row["ngrams"])}
    strings = row["phrases"]
    entry = ops.indices_of(strings)
    columns: dict[str, tf.Tensor] = {
        name: ops.take(ops.joined(row[name], tf.zeros([1], row[name].dtype)), entry)
        for name in ("weights", "categories")
        if name in row
    }
    # Clients pad with "", but TF Serving pads each tensor with its own first element.
    is_copy = entry > 0
    for column in (strings, *columns.values()):
        is_copy &= tf.equal(column, column[:1])
    kept = tf.where(tf.not_equal(strings, "") & ~is_copy)[:, 0]

    listed = {name: tf.gather(column, kept) for name, column in columns.items()}
    for name in columns:
        has_one_each = tf.equal(tf.size(row[name]), tf.size(strings))
        listed["weights"] = tf.where(has_one_each, listed["weights"], np.nan)
    return {**row, **listed, "phrases": _as_lines(tf.gather(strings, kept))}


def _as_lines(strings: tf.Tensor) -> tf.Tensor:
    data = tf.io.decode_raw(tf.strings.reduce_join(strings), tf.uint8)
    return join_lines(data, tf.strings.length(strings))


def _with_strings(name: str, output: tf.Tensor) -> tf.Tensor:
    if name not in STRINGS | STRING_LISTS:
        return output
    text = tf.strings.reduce_join(tf.gather(_BYTE_STRINGS, ops.as_int(output)))
    # JSON could not carry half a character.
    text = tf.strings.unicode_transcode(text, "UTF-8", "UTF-8")
    if name in STRINGS:
        return text
    return tf.raw_ops.StringSplitV2(input=text[None], sep="\n").values
