"""The signatures of a stream, whose whole state the client holds between calls."""

from typing import Any

import tensorflow as tf

from tfbias.export import details, packing
from tfbias.export.signatures import BOOST, OPAQUE, Signatures, key_of
from tfbias.export.status import Status, if_usable, worst
from tfbias.export.values import check_boost
from tfbias.runtime import ops, rooms
from tfbias.runtime.conversion import Signature, Tensors
from tfbias.runtime.runner import traced
from tfbias.search.graph import CompiledTensors
from tfbias.search.stream import StreamGraph, StreamState
from tfbias.search.transcript import Transcript


class StreamSignatures:
    """`stream_start`, `stream_feed`, `stream_switch` and `stream_finish`.

    A state is valid only with the compiled list that it was last given. A call that fails gives
    back the state that it got, so the stream can go on.
    """

    def __init__(self, offline: Signatures) -> None:
        self._offline = offline
        self._engine = offline.engine
        self._stream = StreamGraph(offline.source.graph)
        start = traced(self._stream.start, self._engine.compiled_spec)
        self._spec = ops.specs_of(start.structured_outputs)
        # States from before there were confidences lack the last two parts.
        self._first_spec = self._spec._replace(notes=(), past=())
        self._key, self._first_key = (
            key_of([spec.shape.as_list() for spec in tf.nest.flatten(specs)])
            for specs in (self._spec, self._first_spec)
        )

    def all(self) -> dict[str, Signature]:
        held = {"compiled": OPAQUE, "state": OPAQUE, **BOOST}
        return {
            "stream_start": Signature(self._start, {"compiled": OPAQUE}),
            "stream_feed": Signature(self._feed, {**held, **self._offline.utterance}),
            "stream_switch": Signature(self._switch, {**held, "new_compiled": OPAQUE}),
            "stream_finish": Signature(self._finish, held),
        }

    def _start(self, inputs: Tensors) -> Tensors:
        compiled, checksum, status = self._offline.unpack_list(inputs["compiled"])
        state = self._pack(self._stream.start(compiled), checksum)
        return {"state": if_usable(status, state), "status": status}

    def _feed(self, inputs: Tensors) -> Tensors:
        compiled, checksum, state, boost, status = self._resume(inputs)
        frames, length = inputs[self._offline.source.input_name], inputs["lengths"]
        status = worst(status, self._engine.length_status(frames, length))
        frames, length, problem = self._engine.frames(frames, if_usable(status, length))
        fed = self._stream.feed(compiled, state, frames, length, boost)
        return self._progress(inputs, fed, checksum, worst(status, problem))

    def _switch(self, inputs: Tensors) -> Tensors:
        old, _, state, boost, status = self._resume(inputs)
        new, checksum, problem = self._offline.unpack_list(inputs["new_compiled"])
        switched = self._stream.switch(old, new, state, boost)
        return self._progress(inputs, switched, checksum, worst(status, problem))

    def _finish(self, inputs: Tensors) -> Tensors:
        compiled, _, state, boost, status = self._resume(inputs)
        rest, score = self._stream.finish(compiled, state, boost)
        status = worst(status, _fit_status(rest))
        return {**self._describe(rest, status), "score": if_usable(status, score)}

    def _resume(self, inputs: Tensors) -> tuple[CompiledTensors, Any, StreamState, Any, Any]:
        """The list, its checksum, the state and the boost, all safe to use, and a status."""
        compiled, checksum, status = self._offline.unpack_list(inputs["compiled"])
        other, is_older = self._stream.start(compiled), tf.constant(False)
        if not rooms.are_fixed():  # There, such a state would have another size.
            key = checksum + self._first_key
            fresh = packing.pack(other._replace(notes=(), past=()), self._first_spec, key)
            older, is_older = packing.verified(inputs["state"], key, fresh)
            other = self._stream._upgraded(packing.unpack(older, self._first_spec))
        fallback = self._pack(other, checksum)
        state, is_intact = packing.verified(inputs["state"], checksum + self._key, fallback)
        boost, problem = check_boost(inputs["boost"])
        status = worst(status, problem, Status.BAD_STATE.unless(is_intact | is_older))
        return compiled, checksum, packing.unpack(state, self._spec), boost, status

    def _pack(self, state: StreamState, list_checksum: tf.Tensor) -> tf.Tensor:
        return packing.pack(state, self._spec, list_checksum + self._key)

    def _progress(self, inputs: Tensors, after: Any, checksum: Any, status: tf.Tensor) -> Tensors:
        """The outputs for what `feed` or `switch` gave."""
        state, (committed, partial) = self._pack(after[0], checksum), after[1:]
        status = worst(status, _fit_status(committed), _fit_status(partial))
        return {
            **self._describe(committed, status),
            "partial": tf.cast(if_usable(status, partial.text), tf.uint8),
            "state": _either(tf.equal(status, 0), state, inputs["state"]),
        }

    def _describe(self, transcript: Transcript, status: tf.Tensor) -> Tensors:
        transcript = transcript._replace(text=if_usable(status, transcript.text))
        seconds = self._offline.source.decoder.options.frame_seconds
        return {
            "text": tf.cast(transcript.text, tf.uint8),
            "status": status,
            **details.words_and_matches(transcript, seconds),
        }


def _fit_status(transcript: Transcript) -> tf.Tensor:
    return Status.TEXT_TOO_LONG.unless(tf.equal(transcript.overflowed, 0))


def _either(is_first: tf.Tensor, first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """One of two vectors, which differ in size unless shapes are fixed."""
    if rooms.are_fixed():
        return tf.where(is_first, first, second)
    both, size = ops.joined(first, second, [0]), tf.size(first)
    return both[tf.where(is_first, 0, size) : tf.where(is_first, size, tf.size(both))]
