"""The costly part of an export: compiling a list and decoding with it."""

import functools
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError
from tfbias.export.settings import TPU_BYTES_A_PHRASE, TPU_PHRASES, TPU_SECONDS, Settings
from tfbias.export.source import Source
from tfbias.export.status import Status, if_usable, worst
from tfbias.export.values import check_audio, check_frames, check_scores
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.options import frames_in
from tfbias.runtime import ops
from tfbias.runtime.runner import traced
from tfbias.search.graph import CompiledTensors
from tfbias.search.transcript import Transcript, render
from tfbias.text.phrase import MAX_LIST_BYTES, MAX_PHRASES

_FEWEST_XLA_FRAMES = 512
_FEWEST_XLA_LINES = 256
_XLA_BYTES_A_LINE = 12

_jitted = functools.partial(tf.function, jit_compile=True, autograph=False)


class Strengths(NamedTuple):
    """Of the matcher `[]` and of the memory `[]`."""

    boost: tf.Tensor
    memory: tf.Tensor


class Decoded(NamedTuple):
    """The `best` transcript, the `texts` `[n, C]` and `scores` `[n]` of the n best, a `status`.

    `extras` are the named outputs that only some searches have.
    """

    best: Transcript
    texts: tf.Tensor
    scores: tf.Tensor
    status: tf.Tensor
    extras: Any = ()


class Engine:
    """Plain ops on tensors of any size, unless the settings ask for XLA.

    `xla` compiles the search for a few sizes, and `tpu` all numeric work for one. Both leave out
    the hints of `xla_cpu`, since the server's XLA may be of another version.

    Attributes:
        compile: From `PhraseTensors` to `CompiledTensors`.
        decode: From those, inputs `[T, ...]`, a length `[]` up to T and `Strengths` to `Decoded`.
        compiled_spec: The nest of specs of a compiled list.
        has_prefixes: Whether lists have `categories`, which doubles the work of matching.
    """

    def __init__(self, source: Source, settings: Settings) -> None:
        _check_runtime(source, settings)
        self.source, self._settings = source, settings
        self.has_prefixes = bool(settings.with_prefixes)
        self.max_length, self.max_lines, self.max_bytes = tf.int32.max, MAX_PHRASES, MAX_LIST_BYTES
        self.function_aliases = {}
        if settings.tpu:
            step = source.decoder.options.frame_seconds if source.model is None else 1 / SAMPLE_RATE
            self.max_length = frames_in(settings.max_seconds or TPU_SECONDS, step)
            self.max_lines = settings.max_phrases or TPU_PHRASES
            self.max_bytes = self.max_lines * TPU_BYTES_A_PHRASE
            self.function_aliases["tpu_compile"] = _jitted(source.graph.compile)
            self.function_aliases["tpu_decode"] = _jitted(self._decode_fixed)

        # Traced once, however many signatures call them.
        types = [tf.uint8, tf.float32, tf.int32] + [tf.int32] * self.has_prefixes
        vectors = PhraseTensors(*(tf.TensorSpec([None], dtype) for dtype in types))
        self.compile = traced(self._compile, vectors)
        self.compiled_spec = ops.specs_of(self.compile.structured_outputs)
        utterance = tf.TensorSpec(source.input_shape), tf.TensorSpec([], tf.int32)
        strengths = Strengths(tf.TensorSpec([]), tf.TensorSpec([]))
        self.decode = traced(self._decode, self.compiled_spec, *utterance, strengths)

    def length_status(self, inputs: tf.Tensor, length: tf.Tensor) -> tf.Tensor:
        longest = tf.minimum(ops.size_of(inputs), self.max_length)
        return Status.BAD_LENGTH.unless((length >= 0) & (length <= longest))

    def frames(self, inputs: Any, length: tf.Tensor, *listed: Any) -> tuple[tf.Tensor, ...]:
        """What the search can safely read: frames `[T, D]` with T > 0, a length, and a status.

        A model in front needs `listed`: the phrases and the strength of its memory.
        """
        source, status = self.source, tf.constant(0)
        if source.model is not None:
            model = source.model.with_list(*listed)
            inputs, status = check_audio(inputs if inputs.shape[0] else inputs[:length])
            inputs, frames = model.front_end(inputs, if_usable(status, length))
            length = tf.where(length > 0, ops.as_int(frames), 0)
            inputs = tf.ensure_shape(ops.as_float(inputs), [None, source.decoder.input_size])
        inputs, problem = (check_scores if source.decodes_scores else check_frames)(inputs, length)
        status = tf.where(status > 0, status, problem)
        return inputs, if_usable(status, length), status

    def _compile(self, phrases: PhraseTensors) -> CompiledTensors:
        if self._settings.tpu:
            phrases = _padded_list(phrases, self.max_bytes + self.max_lines, self.max_lines)
            return self.function_aliases["tpu_compile"](phrases)
        if self._settings.xla:
            for_text = tf.size(phrases.text) // _XLA_BYTES_A_LINE + 1
            lines = _bucket(tf.maximum(tf.size(phrases.weights), for_text), _FEWEST_XLA_LINES)
            phrases = _padded_list(phrases, lines * _XLA_BYTES_A_LINE, lines)
        return self.source.graph.compile(phrases)

    def _decode(
        self, compiled: CompiledTensors, inputs: tf.Tensor, length: tf.Tensor, strengths: Strengths
    ) -> Decoded:
        if self._settings.tpu:
            inputs = ops.padded(inputs[:length], self.max_length)
            return self.function_aliases["tpu_decode"](compiled, inputs, length, strengths)
        listing, graph = compiled.listing, self.source.graph
        frames, length, status = self.frames(inputs, length, listing.phrases, strengths.memory)
        path_of, scores, extras = self._ranked(compiled.context(strengths.boost), frames, length)

        def add_text(rank: tf.Tensor, texts: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            text = tf.expand_dims(render(graph.matcher.vocabulary, listing, path_of(rank)).text, 0)
            size = tf.maximum(tf.size(text), tf.shape(texts)[1])
            return rank + 1, tf.concat([ops.padded(rows, size, 1) for rows in (texts, text)], 0)

        best = render(graph.matcher.vocabulary, listing, path_of(0))
        texts = tf.expand_dims(best.text, 0)
        if scores.shape[0] != 1:
            count, shapes = ops.size_of(scores), (tf.TensorShape([]), tf.TensorShape([None, None]))
            _, texts = tf.while_loop(lambda rank, _: rank < count, add_text, (1, texts), shapes)
        ends = {name: ops.as_int(extras[name]) for name in extras if name == "reached_final"}
        return Decoded(best, texts, scores, status, ends)

    def _ranked(self, context: Any, frames: tf.Tensor, length: tf.Tensor) -> tuple[Any, ...]:
        search = self.source.graph.search
        if not self._settings.xla:
            return search.ranked(context, frames, length)
        frames = ops.padded(frames[:length], _bucket(length, _FEWEST_XLA_FRAMES))
        paths, *rest = _jitted(search.best_paths)(context, frames, length)
        return lambda rank: ops.pick(paths, rank), *rest

    def _decode_fixed(
        self, compiled: CompiledTensors, inputs: tf.Tensor, length: tf.Tensor, strengths: Strengths
    ) -> Decoded:
        phrases = compiled.listing.phrases
        frames, length, status = self.frames(inputs, length, phrases, strengths.memory)
        transcripts, scores = self.source.graph.decode(compiled, frames, length, strengths.boost)
        fits = tf.equal(transcripts.overflowed, 0) | (scores < ops.IMPOSSIBLE / 2)
        status = worst(status, Status.TEXT_TOO_LONG.unless(fits))
        return Decoded(ops.pick(transcripts, 0), transcripts.text, scores, status)


def _check_runtime(source: Source, settings: Settings) -> None:
    matcher, search = source.graph.matcher, source.graph.search
    is_compiled = settings.xla or settings.tpu
    is_plain = settings.to == "saved_model" and not is_compiled
    if matcher.uses_string_ops and not is_plain:
        raise InputError(
            f"{type(matcher).__name__} needs string ops, which TFLite and XLA lack; "
            "export a SavedModel without xla and tpu, or use matcher='kmp'"
        )
    if not (search.has_builtin_ops or is_plain):
        raise InputError("a word graph exports only to saved_model; leave out tflite, xla and tpu")
    if is_compiled and not search.has_fixed_shapes:
        raise InputError("an attention decoder's cache has no fixed shape; leave out xla and tpu")


def _bucket(needed: tf.Tensor, smallest: int) -> tf.Tensor:
    """The first of `smallest`, four times that, and so on, that is at least `needed` `[]`."""
    sizes = tf.constant([smallest * 4**power for power in range(11)])
    return tf.reduce_min(tf.where(sizes >= needed, sizes, sizes[-1]))


def _padded_list(phrases: PhraseTensors, size: ops.Size, lines: ops.Size) -> PhraseTensors:
    text, *by_line = tf.nest.flatten(phrases)
    return PhraseTensors(ops.padded(text, size), *(ops.padded(values, lines) for values in by_line))
