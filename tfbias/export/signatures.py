"""What an export can be asked, for one utterance and in numbers alone.

Each format wraps these in its own way: a SavedModel adds strings and a batch axis.
"""

import json
import zlib
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from tfbias.export import details, lists, packing
from tfbias.export.engine import Decoded, Engine, Strengths
from tfbias.export.lines import selected
from tfbias.export.settings import FORMAT_VERSION
from tfbias.export.status import Status, if_usable, worst
from tfbias.export.values import check_boost
from tfbias.runtime import ops
from tfbias.runtime.conversion import Signature, Tensors
from tfbias.search.graph import CompiledTensors

# The inputs and outputs whose uint8 bytes stand for one string, or for a string a line.
STRINGS = frozenset({"text", "partial", "match_heard"})
STRING_LISTS = frozenset({"phrases", "ngrams", "words", "matches", "skipped", "nbest"})

LINES = tf.TensorSpec([None], tf.uint8)
OPAQUE = tf.TensorSpec([None], tf.int32)
BOOST = {"boost": tf.TensorSpec([])}
WITH_PREFIXES = "_with_prefixes"
WITH_MEMORY = "detailed_with_memory"
WITH_NGRAMS = "detailed_with_ngrams"


class Signatures:
    """The signatures for whole utterances.

    Attributes:
        utterance: The specs of the model's input and of its `lengths`.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.source = source = engine.source
        self.utterance = {
            source.input_name: tf.TensorSpec(source.input_shape),
            "lengths": tf.TensorSpec([], tf.int32),
        }
        matcher = source.graph.matcher
        config = {**matcher.get_config(), "name": type(matcher).__name__}
        layout = [(s.shape.as_list(), s.dtype.name) for s in tf.nest.flatten(engine.compiled_spec)]
        self._key = key_of(config, layout)
        self._packed_empty_list: tf.Tensor | None = None

    def default(self, is_weighted: bool = False) -> dict[str, Signature]:
        listed = {"phrases": LINES} | ({"weights": tf.TensorSpec([None])} if is_weighted else {})
        return {"serving_default": Signature(self._plain, self.utterance | listed)}

    def detailed(self) -> dict[str, Signature]:
        inputs = {**self.utterance, **BOOST}
        signatures = self._taking_a_list("detailed", self._detailed, inputs)
        if self.engine.ngrams:
            ngrams = {"ngrams": LINES, "ngram_probabilities": tf.TensorSpec([None])}
            signatures |= self._taking_a_list(WITH_NGRAMS, self._detailed, inputs | ngrams)
        if self.source.memory_strength is not None:
            inputs["memory_strength"] = tf.TensorSpec([])
            signatures |= self._taking_a_list(WITH_MEMORY, self._detailed, inputs)
        return signatures

    def compiled(self) -> dict[str, Signature]:
        self._pack_empty_list()
        inputs = {**self.utterance, "compiled": OPAQUE, **BOOST}
        return {
            **self._taking_a_list("compile", self._compile_and_pack, {}),
            "decode_compiled": Signature(self._decode_compiled, inputs),
        }

    def unpack_list(self, packed: tf.Tensor) -> tuple[CompiledTensors, tf.Tensor, tf.Tensor]:
        """A client's compiled list or else an empty one, its checksum, and a status."""
        packed, is_intact = packing.verified(packed, self._key, self._packed_empty_list)
        compiled = packing.unpack(packed, self.engine.compiled_spec)
        return compiled, packed[0], Status.BAD_COMPILED.unless(is_intact)

    def _pack_empty_list(self) -> None:
        empty = self._compile({"phrases": tf.zeros([1], tf.uint8)})[0]
        self._packed_empty_list = packing.pack(empty, self.engine.compiled_spec, self._key).numpy()

    def _taking_a_list(
        self, name: str, function: Callable[[Tensors], Tensors], others: dict[str, tf.TensorSpec]
    ) -> dict[str, Signature]:
        inputs = {**others, "phrases": LINES, "weights": tf.TensorSpec([None])}
        signatures = {name: Signature(function, inputs)}
        if self.engine.has_prefixes:
            categories = {"categories": tf.TensorSpec([None], tf.int32)}
            signatures[name + WITH_PREFIXES] = Signature(function, {**inputs, **categories})
        return signatures

    def _plain(self, inputs: Tensors) -> Tensors:
        boost = tf.constant(self.source.decoder.options.boost, tf.float32)
        decoded = self._decode({**inputs, "boost": boost}, *self._compile(inputs))
        return _essentials(decoded)

    def _detailed(self, inputs: Tensors) -> Tensors:
        compiled, status = self._compile(inputs)
        skipped = lists.skipped_lines(compiled.listing)
        if self.engine.ngrams and "ngrams" in inputs:
            given = inputs["ngrams"], inputs["ngram_probabilities"]
            compiled, problem, lost = self.engine.ngrams.added(compiled, *given)
            status, both = worst(status, problem), ops.joined(*map(ops.as_int, (skipped, lost)))
            skipped = tf.cast(selected(both, both > 0), tf.uint8)
        return {**self._describe(self._decode(inputs, compiled, status)), "skipped": skipped}

    def _compile_and_pack(self, inputs: Tensors) -> Tensors:
        def packed(compiled: CompiledTensors, status: tf.Tensor) -> Tensors:
            vector = packing.pack(compiled, self.engine.compiled_spec, self._key)
            skipped = lists.skipped_lines(compiled.listing)
            return {"compiled": if_usable(status, vector), "skipped": skipped, "status": status}

        return self._compile(inputs, packed)

    def _decode_compiled(self, inputs: Tensors) -> Tensors:
        compiled, _, status = self.unpack_list(inputs["compiled"])
        return self._describe(self._decode(inputs, compiled, status))

    def _compile(self, inputs: Tensors, then: Callable[..., Any] = lambda *both: both) -> Any:
        """The request's compiled list and a status, or `then` of those."""
        listed = inputs["phrases"], inputs.get("weights"), inputs.get("categories")
        return self.engine.read_list(*listed, then)

    def _decode(self, inputs: Tensors, compiled: CompiledTensors, status: tf.Tensor) -> Decoded:
        frames, length = inputs[self.source.input_name], inputs["lengths"]
        boost, boost_status = check_boost(inputs["boost"])
        status = worst(status, boost_status, self.engine.length_status(frames, length))
        strengths = Strengths(boost, tf.constant(self.source.memory_strength or 0, tf.float32))
        if "memory_strength" in inputs:
            strength, problem = check_boost(inputs["memory_strength"])
            strengths, status = Strengths(boost, strength), worst(status, problem)

        if self.engine.ngrams:
            compiled = self.engine.ngrams.filled(compiled)
        decoded = self.engine.decode(compiled, frames, if_usable(status, length), strengths)
        status = worst(status, decoded.status)
        best = decoded.best._replace(text=if_usable(status, decoded.best.text))
        return decoded._replace(best=best, status=status)

    def _describe(self, decoded: Decoded) -> Tensors:
        is_usable = decoded.status <= Status.SKIPPED_PHRASES.value
        return {
            **_essentials(decoded),
            **details.words_and_matches(decoded.best, self.source.decoder.options.frame_seconds),
            **details.alternatives(decoded.texts, decoded.scores, is_usable),
        }


def _essentials(decoded: Decoded) -> Tensors:
    text = tf.cast(decoded.best.text, tf.uint8)
    return {"text": text, "status": decoded.status, **dict(decoded.extras)}


def key_of(*facts: Any) -> int:
    """An int32 that changes with the format version and with any of these JSON values."""
    return zlib.crc32(json.dumps([FORMAT_VERSION, *facts], default=repr).encode()) // 2
