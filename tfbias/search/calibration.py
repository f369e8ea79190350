"""From the model's evidence for some words to the odds that they were said.

`benchmarks/confidence.py` fits the weights, and docs/confidence.md tells on what.
"""

from typing import Any, NamedTuple

import tensorflow as tf

_LEAST_DOUBT = 0.01
# A short list is judged as if it held so many more, since a long recording gives it many chances.
UNLISTED = 50


class Measures(NamedTuple):
    """Of C words or matches, each `[C]`: the sums of their `Support` in nats, and their bytes."""

    is_match: tf.Tensor
    doubts: tf.Tensor
    deficits: tf.Tensor
    letters: tf.Tensor
    list_size: tf.Tensor  # []
    verdicts: Any = ()

    def terms(self) -> list[tf.Tensor]:
        """What a `Calibration` weighs, after its constant."""
        return [
            tf.math.log(tf.maximum(self.doubts - self.deficits, 0.0) + _LEAST_DOUBT),
            damped(self.deficits),
            tf.math.log(self.letters),
            tf.math.log(self.list_size + UNLISTED),
        ]


class Calibration(NamedTuple):
    """Two logistic models, each a constant and then a weight for each of `Measures.terms`."""

    word: tuple[float, ...]
    match: tuple[float, ...]

    def chances(self, measures: Measures) -> tf.Tensor:
        """From 0 to 1 `[C]`. Where a second pass has made an edit, its verdict stands."""
        terms = [1.0, *measures.terms()]
        word, match = (
            sum(weight * term for weight, term in zip(weights, terms, strict=True) if weight)
            for weights in self
        )
        chances = tf.sigmoid(tf.where(measures.is_match, match, word))
        if not tf.is_tensor(measures.verdicts):
            return chances
        return tf.where(measures.verdicts > 0, tf.exp(-measures.verdicts), chances)


def damped(nats: tf.Tensor) -> tf.Tensor:
    """A square root, since a model is far too sure of what it has never seen."""
    return tf.where(nats < 0, -1.0, 1.0) * (tf.sqrt(tf.abs(nats) + 1) - 1)


FRAMES = Calibration(word=(1.5, -0.82, -4.22, 0.19, 0.0), match=(7.67, -0.03, -2.45, 4.39, -1.41))
ATTENTION = Calibration(
    word=(0.0, -1.16, -2.97, 0.23, 0.0), match=(3.44, -0.66, -2.78, 3.69, -1.14)
)
# A constant and a slope for the log-odds of `evidence.log_odds`.
EDITS = (0.18, 0.94)
