"""The costly part of an export: compiling a list and decoding with it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError
from tfbias.export import lists
from tfbias.export.ngrams import NgramReader
from tfbias.export.settings import FIXED_BYTES_A_PHRASE, FIXED_PHRASES, FIXED_SECONDS, Settings
from tfbias.export.source import Source
from tfbias.export.status import Status, if_usable, worst
from tfbias.export.values import check_audio, check_frames, check_scores
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.options import frames_in
from tfbias.runtime import ops, rooms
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
        decode: To `Decoded`, from a compiled list, inputs `[T, ...]`, a length and `Strengths`.
        compiled_spec: The nest of specs of a compiled list.
        has_prefixes: Whether lists have `categories`, which doubles the work of matching.
        ngrams: Adds n-grams to a compiled list, if the search takes any. `decode` then needs them.
    """

    ngrams: NgramReader | None = None

    def __init__(self, source: Source, settings: Settings) -> None:
        self._configure(source, settings, is_fixed=settings.tpu)
        if settings.tpu:
            self.function_aliases["tpu_compile"] = _jitted(source.graph.compile)
            self.function_aliases["tpu_decode"] = _jitted(self._decode_for_tpu)

        # Traced once, however many signatures call them.
        types = [tf.uint8, tf.float32, tf.int32] + [tf.int32] * self.has_prefixes
        vectors = PhraseTensors(*(tf.TensorSpec([None], dtype) for dtype in types))
        self._traced_compile = traced(self._compile, vectors)
        self.compiled_spec = ops.specs_of(self._traced_compile.structured_outputs)
        utterance = tf.TensorSpec(source.input_shape), tf.TensorSpec([], tf.int32)
        strengths = Strengths(tf.TensorSpec([]), tf.TensorSpec([]))
        searched = self.compiled_spec
        if source.graph.search.takes_ngrams:
            self.ngrams = NgramReader(list(source.graph.matcher.vocabulary.tokens))
            searched = self.ngrams.specs(searched)
        self.decode = traced(self._decode, searched, *utterance, strengths)

    def _configure(self, source: Source, settings: Settings, is_fixed: bool) -> None:
        _check_runtime(source, settings, is_fixed)
        self.source, self._settings = source, settings
        self.has_prefixes = bool(settings.with_prefixes)
        self.max_length, self.max_lines, self.max_bytes = tf.int32.max, MAX_PHRASES, MAX_LIST_BYTES
        self.function_aliases: dict[str, Any] = {}
        if is_fixed:
            step = source.decoder.options.frame_seconds if source.model is None else 1 / SAMPLE_RATE
            self.max_length = frames_in(settings.max_seconds or FIXED_SECONDS, step)
            self.max_lines = settings.max_phrases or FIXED_PHRASES
            self.max_bytes = self.max_lines * FIXED_BYTES_A_PHRASE

    def read_list(
        self, text: tf.Tensor, weights: Any, categories: Any, then: Callable[..., Any]
    ) -> Any:
        """`then(compiled, status)` for a request's list, as `lists.read_list` takes it."""
        phrases, status = lists.read_list(text, weights, categories, self.max_lines, self.max_bytes)
        compiled = self._traced_compile(self._with_categories(phrases))
        return then(compiled, worst(status, lists.list_status(compiled.listing)))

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
            inputs, status = check_audio(inputs, length)
            inputs, frames = model.front_end(inputs, if_usable(status, length))
            length = tf.where(length > 0, ops.as_int(frames), 0)
            inputs = tf.ensure_shape(ops.as_float(inputs), [None, source.decoder.input_size])
        inputs, problem = (check_scores if source.decodes_scores else check_frames)(inputs, length)
        status = tf.where(status > 0, status, problem)
        return inputs, if_usable(status, length), status

    def _with_categories(self, phrases: PhraseTensors) -> PhraseTensors:
        if self.has_prefixes and not tf.is_tensor(phrases.categories):
            return phrases._replace(categories=tf.zeros_like(phrases.shown_as))
        return phrases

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

        best = graph.render(listing, path_of(0))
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

    def _decode_for_tpu(self, *arguments: Any) -> Decoded:
        with rooms.fixed():
            return self._decode_fixed(*arguments)

    def _decode_fixed(
        self, compiled: CompiledTensors, inputs: tf.Tensor, length: tf.Tensor, strengths: Strengths
    ) -> Decoded:
        listing, graph = compiled.listing, self.source.graph
        frames, length, status = self.frames(inputs, length, listing.phrases, strengths.memory)
        path_of, scores, extras = self._ranked(compiled.context(strengths.boost), frames, length)
        transcripts = ops.map_rows(
            lambda rank: graph.render(listing, path_of(rank)), ops.indices_of(scores)
        )
        overflowed = transcripts.overflowed + dict(extras).get("overflowed", 0)
        fits = tf.equal(overflowed, 0) | (scores < ops.IMPOSSIBLE / 2)
        status = worst(status, Status.TEXT_TOO_LONG.unless(fits))
        return Decoded(ops.pick(transcripts, 0), transcripts.text, scores, status)


def _check_runtime(source: Source, settings: Settings, is_fixed: bool) -> None:
    matcher, search = source.graph.matcher, source.graph.search
    is_plain = settings.to == "saved_model" and not (settings.xla or is_fixed)
    if matcher.uses_string_ops and not is_plain:
        raise InputError(
            f"{type(matcher).__name__} needs string ops, which TFLite and XLA lack; "
            "export a SavedModel without xla and tpu, or use matcher='kmp'"
        )
    if search.takes_ngrams and (settings.xla or is_fixed):
        raise InputError(
            "a word graph's export has no fixed shapes, which XLA needs too; leave out xla, tpu "
            "and fixed_shapes"
        )
    if is_fixed and not search.takes_rooms:
        raise InputError(
            "the cache of your own attention decoder has no fixed shape; leave out xla, tpu and "
            "fixed_shapes"
        )
    if settings.xla and not search.has_fixed_shapes:
        raise InputError(
            "an attention decoder's cache grows with its text; leave out xla. Whisper takes tpu, "
            "which compiles it for one size"
        )


def _bucket(needed: tf.Tensor, smallest: int) -> tf.Tensor:
    """The first of `smallest`, four times that, and so on, that is at least `needed` `[]`."""
    sizes = tf.constant([smallest * 4**power for power in range(11)])
    return tf.reduce_min(tf.where(sizes >= needed, sizes, sizes[-1]))


def _padded_list(phrases: PhraseTensors, size: ops.Size, lines: ops.Size) -> PhraseTensors:
    text, *by_line = tf.nest.flatten(phrases)
    return PhraseTensors(ops.padded(text, size), *(ops.padded(values, lines) for values in by_line))
