"""The times of Whisper's tokens, from the attention of its alignment heads."""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.history import Path
from tfbias.search.token_times import first_frames


def time_tokens(
    attend: Any,
    heads: Sequence[tuple[int, int]],
    given: tf.Tensor,
    prompt_size: int,
    tokens: tf.Tensor,
) -> Path:
    """Gives `tokens` `[T]`, which are padded with -1, their frames in the window.

    Args:
        attend: From tokens `[n]` to each layer's attention `[heads, n, frames]`.
        heads: The (layer, head) pairs that follow the audio.
        given: `[G]`, what the decoder read first: the prompt, and words that it heard again.
        prompt_size: How many of those are the prompt.
        tokens: What it then wrote.
    """
    read = tf.concat([given, tokens], 0)[: tf.size(given) + tf.reduce_sum(ops.as_int(tokens >= 0))]
    attention = attend(read)
    weights = tf.reduce_mean(tf.stack([attention[layer][head] for layer, head in heads]), 0)
    # A row of the prompt takes the silence before the first word.
    firsts = first_frames(weights[prompt_size - 2 :])
    row = tf.size(given) - prompt_size + 1 + ops.indices_of(tokens)
    return Path(tokens, ops.take(firsts, row), ops.take(firsts, row + 1))
