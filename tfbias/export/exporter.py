"""Builds an export, checks it and puts it in place."""

import os
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.export import saved_model, tflite
from tfbias.export.batched import BatchedGraph
from tfbias.export.check import check_export
from tfbias.export.destination import check_destination
from tfbias.export.engine import Engine
from tfbias.export.fixed import FixedEngine, FixedSignatures, with_fixed_shapes
from tfbias.export.settings import FORMAT_VERSION, SIGNATURE_GROUPS, Settings
from tfbias.export.signatures import Signatures
from tfbias.export.source import Source
from tfbias.export.streaming import StreamSignatures
from tfbias.options import LM_WEIGHTS
from tfbias.runtime import ops, rooms, weights
from tfbias.runtime.conversion import Signature
from tfbias.runtime.litert import MOST_WEIGHT_BYTES
from tfbias.runtime.staging import staged
from tfbias.runtime.subgraphs import Subgraphs
from tfbias.version import __version__


def export_model(
    recognizer: Any, path: str | os.PathLike[str], *, model: Any = None, **settings: Any
) -> None:
    """Writes a model that takes its phrases at run time and needs no tfbias to run.

    The export is compared with the library before it replaces an earlier one at `path`.

    Args:
        recognizer: A `Recognizer`, for audio to text, or a decoder. Its options are built in.
        path: The SavedModel's folder or the TFLite file.
        model: Goes in front of a decoder. A Keras model from 16 kHz audio `[batch, samples]` to
            scores `[batch, frames, V]`, or a tensor function from a waveform `[samples]` and its
            length `[]` to scores `[frames, V]` and their length `[]`.
        **settings: `to`, `signatures`, `with_prefixes`, `xla`, `tpu`, `max_seconds`,
            `max_phrases`, `int8`, `tf_text`, `fixed_shapes` and `batch_size`; see
            `tfbias.export.settings.Settings`.

    Raises:
        InputError: For a bad argument, or a path that holds something else.
        ExportError: If the model does not convert, or its export disagrees with the library.
    """
    chosen = Settings.from_keywords(**settings)
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path is {path!r:.60}; give the name of the export to write")
    check_destination(Path(path), chosen.to)
    source = Source.of(recognizer, model)
    groups = _groups(source, chosen)
    if chosen.int8 and source.decodes_scores and source.model is None:
        raise InputError("int8 is for a model's weights, and a CTC decoder has none; leave it out")
    if chosen.to == "tflite" and source.model is not None:
        _check_size(source.model.weight_count(), chosen.int8)
    if chosen.tf_text:
        tflite.tensorflow_text()

    with staged(Path(path)) as scratch:
        int8 = weights.Int8Weights() if chosen.int8 else None
        left_out = int8 if source.model and source.model.rounds_own_weights else None
        called = Subgraphs() if chosen.fixed_shapes else None
        with ops.tracing_for_tflite(chosen.to == "tflite"), weights.left_out(left_out):
            engine, signatures = _traced(source, chosen, groups, called)
        about = _about(engine)
        if chosen.to == "tflite":
            tflite.write(scratch, signatures, about, int8, chosen.tf_text, called)
            call = tflite.load(scratch, chosen.tf_text)
        else:
            served = signatures if chosen.batch_size else saved_model.by_row(signatures)
            saved_model.write(scratch, served, about, engine.function_aliases)
            call = saved_model.load(scratch)
        check_export(call, set(signatures), engine, is_exact=not chosen.int8)


def _check_size(count: int, is_int8: bool) -> None:
    if (size := count * (1 if is_int8 else 4)) > MOST_WEIGHT_BYTES:
        cure = "add int8, or " * (count <= MOST_WEIGHT_BYTES) + "export to saved_model"
        raise InputError(
            f"the model's weights take {size / 1e9:.1f} GB, and a TFLite file holds 2 GB; {cure}"
        )


def _groups(source: Source, settings: Settings) -> set[str]:
    can_stream = source.graph.search.can_stream and source.model is None and not settings.tpu
    if settings.signatures is None:
        return set(SIGNATURE_GROUPS) - (set() if can_stream else {"streaming"})
    if "streaming" not in settings.signatures:
        return set(settings.signatures)
    if not can_stream:
        raise InputError(
            "streaming needs a CTC or transducer decoder without a graph or a model in front, "
            "nbest=1 and no tpu; leave it out of signatures, or export the decoder by itself"
        )
    return {*settings.signatures, "compiled"}


def _traced(
    source: Source, settings: Settings, groups: set[str], called: Subgraphs | None
) -> tuple[Engine, dict[str, Signature]]:
    if settings.batch_size:
        graph = BatchedGraph(source, settings, settings.batch_size)
        program = graph.program(graph.weights).get_concrete_function()
        graph.engine.function_aliases["tpu_batch"] = program
        return graph.engine, {"serving_default": saved_model.by_group(program, source.input_name)}
    if called is None:
        engine = Engine(source, settings)
        return engine, _signatures(Signatures(engine), groups)
    with rooms.fixed(called):
        fixed = FixedEngine(source, settings)
        return fixed, with_fixed_shapes(_signatures(FixedSignatures(fixed), groups), fixed)


def _signatures(offline: Signatures, groups: set[str]) -> dict[str, Signature]:
    signatures = offline.default() | (offline.detailed() if "detailed" in groups else {})
    signatures |= offline.compiled() if "compiled" in groups else {}
    return signatures | (StreamSignatures(offline).all() if "streaming" in groups else {})


def _about(engine: Engine) -> dict[str, Any]:
    decoder = engine.source.decoder
    lm = decoder.options.lm and {
        "file": Path(decoder.options.lm).name,
        **{name: float(getattr(decoder.options, name)) for name in LM_WEIGHTS},
    }
    return {
        "format_version": FORMAT_VERSION,
        "tfbias_version": __version__,
        "input": engine.source.input_name,
        "matcher": type(engine.source.graph.matcher).__name__,
        "beam_size": int(decoder.options.beam_size),
        "boost": float(decoder.options.boost),
        "lm": lm,
        "memory_strength": engine.source.memory_strength,
        "nbest": int(decoder.options.nbest),
        "frame_seconds": float(decoder.options.frame_seconds),
        "with_prefixes": engine.has_prefixes,
        "max_length": engine.max_length,
        "max_phrases": int(engine.max_lines),
        "max_list_bytes": int(engine.max_bytes),
    }
