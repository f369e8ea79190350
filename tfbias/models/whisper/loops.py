"""Reads a window again, greedily, if the beam's text repeats itself.

A beam is drawn into loops, since a copied token costs next to nothing. The greedy text shows
whether the repeats were said. This is the part that Whisper's fallback to sampling plays.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.attention import AttentionSearch, NBestTokens, TreeCache
from tfbias.search.support import Support

# The first search gives up after so many tokens in a row that repeat themselves.
_LOOP_TOKENS = 24
# A copy is a run of so many tokens that was there before. A text repeats itself if at least so
# many of its tokens, and half of all, begin one.
_RUN, _MANY_COPIES = 4, 12

_BEAM, _GREEDY, _BEAM_AGAIN, _DONE = range(4)


def without_loops(
    beam: AttentionSearch, search: Callable[[AttentionSearch], NBestTokens], cache: tf.Tensor
) -> NBestTokens:
    """The result of a `search` with a `beam`. If even the greedy text loops, it ends before that.

    The search is traced once, so it is repeated and not kept. Its `cache` `[A, N, B]` may grow.
    """

    def attempt(at: tuple[Any, NBestTokens]) -> tuple[Any, NBestTokens]:
        is_first, is_greedy = tf.equal(at[0], _BEAM), tf.equal(at[0], _GREEDY)
        guards = replace(
            beam.guards,
            token_floor=tf.where(is_greedy, 0.0, beam.guards.token_floor),
            loop_tokens=tf.where(is_first, _LOOP_TOKENS, beam.guards.loop_tokens),
            gives_up=is_first,
        )
        nbest = search(replace(beam, guards=guards))
        best, is_cut_off = nbest.tokens[0], nbest.is_cut_off
        copies = ops.as_int(_begins_copy(best) & (best >= 0))
        many = tf.maximum(tf.reduce_sum(ops.as_int(best >= 0)) // 2, _MANY_COPIES)
        repeats = tf.reduce_sum(copies) >= many
        goes_on = (is_first & (repeats | is_cut_off)) | (is_greedy & repeats & ~is_cut_off)
        tokens = tf.where(is_cut_off & (ops.cumsum(copies) > 0), -1, nbest.tokens)
        return tf.where(goes_on, at[0] + 1, _DONE), nbest._replace(tokens=tokens)

    zeros = tf.zeros([beam.pruner.nbest, beam.max_tokens + 1])
    rows = ops.as_int(zeros)
    none = NBestTokens(rows, zeros, zeros[:, 0], rows, cache, zeros[0, 0] > 0, Support(rows, rows))
    shapes = tf.TensorShape([]), ops.shapes_of(none)._replace(cache=TreeCache.pool_shapes(cache))
    return ops.loop(lambda at: at[0] < _DONE, attempt, (_BEAM, none), shapes)[1]


def _begins_copy(tokens: tf.Tensor) -> tf.Tensor:
    """Which of `tokens` `[T]` do."""
    position, runs = ops.indices_of(tokens), ops.mix(0, tokens)
    for ahead in range(1, _RUN):
        runs = ops.mix(runs, ops.take(tokens, position + ahead))
    return tf.reduce_any(tf.equal(runs[:, None], runs) & (position[:, None] > position), 1)
