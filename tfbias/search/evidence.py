"""Weighs what speaks for an edit, in a logistic model. docs/benchmarks.md tells of its fit."""

from typing import NamedTuple

import tensorflow as tf

from tfbias.matching.sound_alikes import SAME_SOUNDS
from tfbias.matching.variants import LISTED, Language
from tfbias.runtime import ops
from tfbias.search.calibration import UNLISTED, damped
from tfbias.search.edits import Edits, count_tokens
from tfbias.search.places import PER_LOG_WEIGHT

_LEAST_DOUBT = 0.01
# Names are mostly said as listed, and a possessive adds a mark that the model did not write.
_OF_FORMS, _OF_HEARD = (0.0, -0.7, -1.7), 2.0
# In a language without cases, an ending is tried only where the model wrote the sound of an s.
_OF_HEARD_S = 0.7


class ModelScores(NamedTuple):
    """Log-probabilities for each edit `[V]`; 0 where it changes nothing.

    Attributes:
        gains: That of the edited text, less that of the model's own.
        firsts: That of the first new token.
        prompted: The same, when the phrase is in the model's prompt.
    """

    gains: tf.Tensor
    firsts: tf.Tensor
    prompted: tf.Tensor


def log_odds(
    edits: Edits, scores: ModelScores, list_size: tf.Tensor, language: Language
) -> tf.Tensor:
    """Above 0 `[V]`, an edit is worth its risk."""
    variants = edits.variants
    # A phrase gets no more help for an ending or a case that takes more tokens.
    pieces = ops.as_float(tf.maximum(count_tokens(edits.phrases), 1))
    is_twin = tf.equal(tf.expand_dims(variants.places, 1), variants.places) & variants.is_usable
    pieces = tf.reduce_min(tf.where(is_twin, pieces, tf.expand_dims(pieces, 1)), 1)

    prior = 3.17 - 0.67 * tf.math.log(list_size + UNLISTED) + PER_LOG_WEIGHT * edits.log_weights
    # The model underrates a phrase of many pieces, and one that it takes up only when prompted.
    need = -4.72 / pieces + 1.99 * damped(scores.prompted) - 1.72 * damped(scores.firsts)
    # Pieces that it wrote itself needed no help.
    need -= 3.86 * edits.kept_shares
    audio = 1.09 * damped(scores.gains) + 0.73 * scores.gains / (pieces + 1)
    letters = ops.as_float(tf.maximum(variants.letters, 1))
    sound = 6.27 * edits.found.likeness + 1.31 * tf.math.log(letters)
    # Without their tones, any two Chinese syllables are more alike than other sounds.
    sound -= 0.8 * ops.as_float(language.is_chinese)
    # It was unsure of the words that it wrote, or expected no name there.
    doubt = 0.59 * tf.math.log(edits.found.doubts + _LEAST_DOUBT)
    doubt += 1.19 * ops.as_float(edits.replaces_lower_case)
    # One token is a word that it knows, and it tells two such words apart well, unless they are
    # spellings of one name.
    is_known = ~variants.is_heard & (edits.ends - edits.starts < 2)
    is_known &= edits.replaces_lower_case | (edits.found.likeness < SAME_SOUNDS)
    doubt -= ops.as_float(is_known) * tf.where(pieces > 1, 1.0, 2.0)
    form = tf.gather(_OF_FORMS, variants.forms)
    form += _OF_HEARD_S * ops.as_float((variants.forms > LISTED) & ~language.inflects)
    form = tf.where(variants.is_heard, _OF_HEARD, form)
    return prior + need + audio + sound + doubt + form


def log_odds_of_being_said(edits: Edits, odds: tf.Tensor) -> tf.Tensor:
    """From the `odds` `[V]` by which edits are chosen, less what weights and boost add."""
    return odds - PER_LOG_WEIGHT * edits.log_weights
