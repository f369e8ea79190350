"""From the model's evidence for some words to the odds that they were said.

`benchmarks/confidence.py` fits the weights, and docs/benchmarks.md tells on what.
"""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.search.support import NAT

_LEAST_DOUBT = 0.01
# A short list is judged as if it held so many more, since a long recording gives it many chances.
UNLISTED = 50


class Measures(NamedTuple):
    """Of C words or matches, each `[C]`: the sums of their `Support` in nats, and their sizes."""

    is_match: tf.Tensor
    doubts: tf.Tensor
    deficits: tf.Tensor
    letters: tf.Tensor  # bytes
    tokens: tf.Tensor
    list_size: tf.Tensor  # []
    verdicts: Any = ()

    def terms(self) -> list[tf.Tensor]:
        """What a `Calibration` weighs for the model's own words, after its constant."""
        # A name of several pieces is rare, so the model seldom writes it by mistake. Tokens that
        # are single letters say nothing of that.
        pieces = tf.maximum(tf.minimum(self.tokens, self.letters / 2), 1.0)
        return [
            tf.math.log(tf.maximum(self.doubts - self.deficits, 0.0) + _LEAST_DOUBT),
            damped(self.deficits),
            tf.math.log(self.letters),
            tf.math.log(pieces),
            tf.math.log(self.list_size + UNLISTED),
        ]

    def edit_terms(self) -> list[tf.Tensor]:
        """The same where there is a verdict: the log-odds of the second pass, and the length."""
        verdicts = tf.maximum(self.verdicts, 1 / NAT)
        return [-verdicts - tf.math.log(1 - tf.exp(-verdicts)), tf.math.log(self.letters)]


class Calibration(NamedTuple):
    """Logistic models, each a constant and then a weight for each of the `Measures`' terms."""

    word: tuple[float, ...]
    match: tuple[float, ...]
    edit: tuple[float, ...] = ()

    def chances(self, measures: Measures) -> tf.Tensor:
        """From 0 to 1 `[C]`."""
        terms = measures.terms()
        odds = tf.where(measures.is_match, _weighed(self.match, terms), _weighed(self.word, terms))
        if tf.is_tensor(measures.verdicts):
            odds = tf.where(measures.verdicts > 0, _weighed(self.edit, measures.edit_terms()), odds)
        return tf.sigmoid(odds)


def _weighed(weights: tuple[float, ...], terms: list[tf.Tensor]) -> tf.Tensor:
    pairs = zip(weights, [1.0, *terms], strict=True)
    return sum(weight * term for weight, term in pairs if weight)


def damped(nats: tf.Tensor) -> tf.Tensor:
    """A square root, since a model is far too sure of what it has never seen."""
    return tf.where(nats < 0, -1.0, 1.0) * (tf.sqrt(tf.abs(nats) + 1) - 1)


FRAMES = Calibration(
    word=(1.5, -0.82, -4.22, 0.19, 0.0, 0.0), match=(7.67, -0.03, -2.45, 4.39, 0.0, -1.41)
)
ATTENTION = Calibration(
    word=(-0.46, -0.97, -2.24, 0.53, -0.54, 0.0),
    match=(10.11, -1.11, -3.33, 0.23, 4.11, -1.17),
    edit=(-4.08, 0.86, 1.88),
)
