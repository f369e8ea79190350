"""Decodes with an attention decoder of your own."""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import tensorflow as tf

from tfbias.decoders.calls import GraphCalls
from tfbias.decoders.decoder import NetworkDecoder
from tfbias.errors import InputError
from tfbias.options import ATTENTION_DEFAULTS, check_count
from tfbias.results import Result
from tfbias.runtime import ops
from tfbias.search.attention import AttentionSearch, InitialState
from tfbias.search.calibration import ATTENTION
from tfbias.search.graph import DecoderGraph, NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context, Pruner
from tfbias.search.token_times import first_frames
from tfbias.text.vocabulary import Vocabulary

MAX_TOKENS = 16384
_TRIAL_FRAMES = 512


class AttentionDecoder(NetworkDecoder):
    """Beam search over an autoregressive decoder, which prefers the phrases of a list.

    The callables are tensor functions and become part of the graph. In this toy, the cache
    counts the tokens and each row of the input holds the scores of one.

    >>> decoder = AttentionDecoder(
    ...     Vocabulary(["<s>", "</s>", "An", "En", "a"]),
    ...     start=lambda frames: (frames, tf.zeros([1], tf.int32)),
    ...     step=lambda frames, cache, tokens: (tf.gather(frames, tf.minimum(cache, 2)), cache + 1),
    ...     input_size=5,
    ...     start_token="<s>",
    ...     end_token="</s>",
    ... )
    >>> frames = [[0, 0, 8, 9, 0], [0, 0, 0, 0, 9], [0, 9, 0, 0, 0]]
    >>> decoder.decode(frames).text, decoder.decode(frames, phrases=["Ana"]).text
    ('Ena', 'Ana')

    Args:
        vocabulary: The model's tokens.
        start: From one utterance `[T, D]` to a memory, which all hypotheses share, and a cache.
            Both are nests of tensors, and those of the cache have a first axis of size 1.
        step: From the memory, a cache `[K, ...]` and the last tokens `[K]` to logits `[K, V]` and
            the next cache, which may grow along any other axis.
        input_size: D.
        start_token: The name or index of the first token that `step` reads.
        end_token: That of the token that ends a text.
        max_tokens: A text is cut off after so many. At most the number of the model's positions.
        attend: From the memory and tokens `[n]`, `start_token` first, to how much the decoder
            looks at each frame `[n, T]` after it. Without it, each word spans the whole input.
        **options: `beam_size`, `boost`, `matcher`, `mode`, `expansions`, `nbest` and
            `frame_seconds`; see `tfbias.options.Options`.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        start: Callable[[tf.Tensor], tuple[Any, Any]],
        step: Callable[[Any, Any, tf.Tensor], tuple[tf.Tensor, Any]],
        *,
        input_size: int,
        start_token: int | str,
        end_token: int | str,
        max_tokens: int = 448,
        attend: Callable[[Any, tf.Tensor], tf.Tensor] | None = None,
        **options: Any,
    ) -> None:
        for name, function in (("start", start), ("step", step), ("attend", attend or step)):
            if not callable(function):
                raise InputError(f"{name} is a {type(function).__name__}; give a tensor function")
        check_count(max_tokens, "max_tokens", MAX_TOKENS)
        self._functions = start, step, attend
        self._start_token, self._end_token, self._max_tokens = start_token, end_token, max_tokens
        super().__init__(vocabulary, input_size, **{**ATTENTION_DEFAULTS, **options})
        # The search asks whether a text ends after its last token. A model of `max_tokens`
        # positions fails at that, and gets a search that does not ask.
        graph = self._calls.graph
        self._bounded = GraphCalls(replace(graph, search=replace(self._own, most_read=max_tokens)))

    def _searched(self, inputs: Any, phrases: Any) -> Result:
        with contextlib.suppress(tf.errors.InvalidArgumentError):
            return super()._searched(inputs, phrases)
        bounded = copy.copy(self)
        bounded._calls = self._bounded
        try:
            return NetworkDecoder._searched(bounded, inputs, phrases)
        except tf.errors.InvalidArgumentError as error:
            raise InputError(
                "the model fails in the search. If it has fewer positions than max_tokens="
                f"{self._max_tokens}, give their number. It said: {error.message[-300:]}"
            ) from error

    @cached_property
    def _exported_graph(self) -> DecoderGraph:
        """An export cannot try again, so the model is tried now."""
        return (self._calls if self._own.can_read_all(self.input_size) else self._bounded).graph

    def _search(self, pruner: Pruner) -> "_UtteranceSearch":
        start = _index_of(self.vocabulary, self._start_token, "start_token")
        end = _index_of(self.vocabulary, self._end_token, "end_token")
        beam = AttentionSearch.of(pruner, self.options, end, int(self._max_tokens))
        self._own = _UtteranceSearch(beam, start, *self._functions, beam.max_tokens + 1)
        return self._own


@dataclass(frozen=True)
class _UtteranceSearch(Search):
    """Joins a user's functions to the beam."""

    beam: AttentionSearch
    start_token: int
    start: Any
    step: Any
    attend: Any
    most_read: int  # The tokens that the model is given at most.

    calibration = ATTENTION

    def can_read_all(self, input_size: int) -> bool:
        tokens = tf.fill([self.beam.size], self.start_token)
        with contextlib.suppress(tf.errors.InvalidArgumentError):
            memory, cache = self.start(tf.zeros([_TRIAL_FRAMES, input_size]))
            cache = ops.pick(cache, tf.zeros_like(tokens))
            for _ in range(self.most_read):
                cache = self.step(memory, cache, tokens)[1]
            return True
        return False

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        # An empty utterance gives no text, but the model is spared an empty tensor.
        memory, cache = self.start(inputs[: tf.maximum(length, 1)])
        for part in tf.nest.flatten(cache):
            if not part.shape.rank or part.shape[0] not in (1, None):
                raise InputError(
                    f"start gives a cache with the shape {part.shape}; give each of its tensors "
                    "a first axis of size 1, and put what all hypotheses share in the memory"
                )
        state = self.beam.pruner.start(context, 1).state
        limit = tf.where(length > 0, self.beam.max_tokens, 0)
        initial = InitialState((cache, tf.zeros([1], tf.int32)), self.start_token, state, limit)
        nbest = self.beam.run(context, lambda *at: self._step(memory, *at), initial)
        paths = ops.map_rows(lambda tokens: self._timed(memory, tokens, length), nbest.tokens)
        return NBest(paths._replace(support=nbest.support), nbest.scores)

    def _step(self, memory: Any, counted: Any, tokens: tf.Tensor) -> tuple[tf.Tensor, Any]:
        (cache, counts), size = counted, self.beam.size
        shape = [size, len(self.beam.pruner.matcher.vocabulary)]

        def ask_model() -> tuple[tf.Tensor, Any]:
            logits, updated = self.step(memory, cache, tokens)
            if not logits.shape.is_compatible_with(shape):
                raise InputError(
                    f"step gives logits of shape {logits.shape} for {size} hypotheses and a "
                    f"vocabulary of {shape[1]} tokens; use the vocabulary of the same model"
                )
            return ops.as_float(logits), tf.nest.pack_sequence_as(cache, tf.nest.flatten(updated))

        no_end = tf.one_hot([self.beam.end_token] * size, shape[1], ops.IMPOSSIBLE, 0.0)
        has_room = counts[0] < self.most_read
        logits, cache = tf.cond(has_room, ask_model, lambda: (no_end, cache))
        return tf.ensure_shape(logits, shape), (cache, counts + 1)

    def _timed(self, memory: Any, tokens: tf.Tensor, length: tf.Tensor) -> Path:
        if self.attend is None:
            return Path(tokens, tf.zeros_like(tokens), tf.zeros_like(tokens) + length)
        count = tf.reduce_sum(ops.as_int(tokens >= 0))
        read = tf.concat([[self.start_token], tokens[: self.most_read - 1]], 0)[: count + 1]
        firsts = ops.joined(first_frames(self.attend(memory, read)), [length])
        row = ops.indices_of(tokens)
        return Path(tokens, ops.take(firsts, row), ops.take(firsts, row + 1))


def _index_of(vocabulary: Vocabulary, token: Any, name: str) -> int:
    if isinstance(token, str) and token in vocabulary.tokens:
        return vocabulary.tokens.index(token)
    if isinstance(token, Integral) and 0 <= int(token) < len(vocabulary):
        return int(token)
    raise InputError(
        f"{name} is {token!r}; give one of the tokens or an index from 0 to {len(vocabulary) - 1}"
    )
