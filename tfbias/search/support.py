"""What the model itself thought of each entry of a path. No bonus enters it."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops

# Nats are whole numbers of so many parts, so that sums are the same however a text is cut up.
NAT = 1024
_MOST_NATS = 100.0
# In `Support.own`, a token t is `FIRST_OWN + t`.
NO_TOKEN, UNKNOWN, FIRST_OWN = range(3)
# In `Support.verdicts`.
NO_VERDICT, SAME_EDIT = 0, -1


class Support(NamedTuple):
    """Vectors of int32 `[T]`, beside a path's tokens. Zeros say nothing.

    Attributes:
        doubts: By how much the model's log-probability of the path fell here.
        deficits: How much of that the model's own choice would have spared.
        own: A tuple of vectors, with the tokens that it would have written here, in order. A search
            that does not know them has none.
        verdicts: Only from a second pass. The first token of an edit has `as_verdict` of its odds.
    """

    doubts: tf.Tensor
    deficits: tf.Tensor
    own: tuple[Any, ...] = ()
    verdicts: Any = ()


def in_parts(nats: tf.Tensor) -> tf.Tensor:
    """Float `nats` `[...]` as `Support` holds them."""
    return ops.as_int(tf.floor(NAT * tf.clip_by_value(nats, -_MOST_NATS, _MOST_NATS) + 0.5))


def as_verdict(log_odds: tf.Tensor) -> tf.Tensor:
    """The negative log `[...]` of the chance that edits are right, in parts and at least 1."""
    return tf.maximum(in_parts(ops.log_add(0.0, -log_odds)), 1)
