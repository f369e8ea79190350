"""Decodes the encoder output of a transducer (RNN-T or TDT)."""

from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf

from tfbias.decoders.decoder import NetworkDecoder, frame_defaults
from tfbias.errors import InputError
from tfbias.options import check_count
from tfbias.runtime.runner import traced
from tfbias.search.durations import DurationSearch
from tfbias.search.pruning import Pruner
from tfbias.search.transducer import Networks, TransducerSearch
from tfbias.text.vocabulary import Vocabulary

MAX_SYMBOLS = 32
MAX_DURATION = 32


class TransducerDecoder(NetworkDecoder):
    """Transducer beam search that prefers the phrases of a list.

    The networks are TensorFlow functions or Keras layers over a batch of K hypotheses. In this
    toy model a frame holds logits, and the prediction forbids saying a token twice in a row:

    >>> decoder = TransducerDecoder(
    ...     Vocabulary(["<blank>", "a", "e", "n"]),
    ...     predict=lambda tokens, state: (tf.one_hot(tokens - 1, 3), state),
    ...     join=lambda frames, said: frames - 30 * tf.pad(said, [[0, 0], [1, 0]]),
    ...     input_size=4,
    ...     max_symbols=1,
    ... )
    >>> frames = [[0, 5, 6, 0], [0, 0, 0, 6], [0, 6, 0, 0]]
    >>> decoder.decode(frames).text, decoder.decode(frames, phrases=["Ana"]).text
    ('ena', 'Ana')

    Args:
        vocabulary: The model's tokens, one of which is the blank.
        predict: From int32 tokens `[K]` and a state to a prediction and the next state. Both are
            nests of tensors `[K, ...]` of fixed shapes. The first token is the blank.
        join: From frames `[K, D]` and a prediction to logits or log-probabilities `[K, V]`.
        input_size: D, the size of one frame of the encoder's output.
        initial_state: From K to the predictor's first state. By default it has none.
        max_symbols: The most tokens in one frame; 1 for a model that was trained to emit one.
        durations: For a token-and-duration transducer (TDT), the numbers of frames that it can
            move on by, such as (0, 1, 2, 3, 4). `join` then gives their logits after the V others.
        **options: As for `CTCDecoder`.
    """

    _takes_lm = True

    def __init__(
        self,
        vocabulary: Vocabulary,
        predict: Callable[[tf.Tensor, Any], tuple[Any, Any]],
        join: Callable[[tf.Tensor, Any], tf.Tensor],
        *,
        input_size: int,
        initial_state: Callable[[int], Any] = lambda size: (),
        max_symbols: int = 4,
        durations: Sequence[int] = (),
        **options: Any,
    ) -> None:
        check_count(max_symbols, "max_symbols", MAX_SYMBOLS)
        self.max_symbols = int(max_symbols)
        self._durations = _checked_durations(durations)
        self._networks = Networks(predict, join, initial_state)
        super().__init__(vocabulary, input_size, **{**frame_defaults(vocabulary), **options})

    def _search(self, pruner: Pruner) -> TransducerSearch:
        blank, size, *_ = shape = self._beam_shape()
        networks, durations, tokens = self._networks, self._durations, len(self.vocabulary)
        _check_networks(networks, size, blank, self.input_size, tokens, len(durations))
        model: dict[str, Any] = {"networks": networks, "max_symbols": self.max_symbols}
        if durations:
            return DurationSearch(pruner, *shape, **model, durations=durations)
        return TransducerSearch(pruner, *shape, **model)


def _checked_durations(durations: Any) -> tuple[int, ...]:
    if isinstance(durations, str) or not hasattr(durations, "__len__"):
        raise InputError(f"durations is {durations!r}; give a list such as [0, 1, 2, 3, 4]")
    for index, frames in enumerate(durations):
        check_count(frames, f"durations[{index}]", MAX_DURATION, least=0)
    return tuple(map(int, durations))


def _check_networks(
    networks: Networks, size: int, blank: int, width: int, tokens: int, durations: int
) -> None:
    """Tries the networks on a beam of `size`, which also makes the weights of unbuilt layers."""
    for name, function in vars(networks).items():
        if not callable(function):
            raise InputError(f"{name} is a {type(function).__name__}; give a function")

    cure = f"initial_state({size}) must give tensors [{size}, ...]"
    state = _tried("initial_state", lambda: networks.initial_state(size), cure)
    _check_batch("initial_state", state, size)

    # The highest token shows whether the predictor's embedding covers the vocabulary.
    cure = f"it must take (tokens, state) for all {tokens} tokens of the vocabulary"
    for token in (tokens - 1, blank):
        output = _tried("predict", networks.predict, cure, tf.fill([size], token), state)
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise InputError("predict does not return a pair; return (prediction, state)")
    _check_batch("predict", output, size)
    if _describe(output[1]) != _describe(state):
        raise InputError(
            f"predict turns a state of {_describe(state)} into one of {_describe(output[1])}; "
            "return a state like that of initial_state"
        )

    cure = f"it must take frames [{size}, input_size={width}] and what predict returns"
    logits = _tried("join", networks.join, cure, tf.zeros([size, width]), output[0])
    if not tf.is_tensor(logits) or logits.shape != [size, tokens + durations]:
        further = f" and there are {durations} durations" if durations else ""
        raise InputError(
            f"join gives {_describe(logits)} for {size} hypotheses, but the vocabulary has "
            f"{tokens} tokens{further}; return [{size}, {tokens + durations}], and use the "
            "vocabulary and the durations of the same model"
        )


def _tried(name: str, function: Callable[..., Any], cure: str, *arguments: Any) -> Any:
    """The tensors that `function` returns. It must run eagerly and in a graph."""
    try:
        with tf.device("CPU"):
            output = tf.nest.map_structure(tf.convert_to_tensor, function(*arguments))
        cure = "write it in TensorFlow ops, with no NumPy and no Python `if` on a tensor"
        traced(lambda *given: function(*given), *arguments)
    except Exception as error:  # The user's code may raise anything.
        raise InputError(f"{name} fails; {cure}. It said: {error}") from error
    return output


def _check_batch(name: str, nest: Any, size: int) -> None:
    if any(part.shape[:1] != [size] for part in tf.nest.flatten(nest)):
        raise InputError(
            f"{name} gives {_describe(nest)} for {size} hypotheses; put the hypotheses on the "
            "first axis of every tensor"
        )


def _describe(nest: Any) -> str:
    parts = [f"{part.dtype.name} {list(part.shape)}" for part in tf.nest.flatten(nest)]
    return ", ".join(parts) or "no tensors"
