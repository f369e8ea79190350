"""Whether anybody speaks in a window.

The probability of no speech alone does not tell: it is 0.6 for some music, and for some quiet
speech. But only in speech is the model sure of the language, and of its text.
"""

import math
from typing import NamedTuple

import tensorflow as tf

# In a longer window, music may have any probability of no speech. If such a window gives no text,
# it must be heard again in shorter ones.
MOST_FRAMES_TO_RULE_OUT = 750
# A shorter window may hold a single word, which leaves the model unsure of the language.
_FRAMES_OF_A_WORD = 200

_SURELY_NO_SPEECH, _NO_SPEECH, _PERHAPS_NO_SPEECH = 0.65, 0.6, 0.5
_SURE_OF_LANGUAGE = 0.7
# Log-probabilities of a token. The average must be higher the less likely speech is: it runs
# from the first number, where speech is certain, to the second.
_LEAST_AVERAGES, _LEAST_FIRST = (-2.9, -1.0), math.log(0.1)


class Presence(NamedTuple):
    """What the model expects before it writes."""

    no_speech: tf.Tensor  # [], a probability
    language: tf.Tensor  # [], the likeliest one's share among the languages; 1 if there is no other

    @property
    def is_in_doubt(self) -> tf.Tensor:
        """Whether a text must convince without the help of a list."""
        return self.no_speech > tf.where(self._has_language, _NO_SPEECH, _PERHAPS_NO_SPEECH)

    def rules_out(self, frames: tf.Tensor) -> tf.Tensor:
        """Whether no text need be tried in a window of so many `frames`."""
        is_long = frames > tf.where(self.is_in_doubt, _FRAMES_OF_A_WORD, MOST_FRAMES_TO_RULE_OUT)
        is_unlikely = self.no_speech > tf.maximum(_SURELY_NO_SPEECH, self.language)
        return is_unlikely | (is_long & ~self._has_language)

    def rejects(self, first: tf.Tensor, average: tf.Tensor, is_cut_off: tf.Tensor) -> tf.Tensor:
        """Whether a text is invented, by the log-probability of its `first` and `average` token."""
        lenient, strict = _LEAST_AVERAGES
        least = lenient + (strict - lenient) * tf.minimum(self.no_speech / _SURELY_NO_SPEECH, 1.0)
        # A stock phrase, such as a subtitler's credit, is likely once it has begun.
        is_guess = (self.no_speech > _NO_SPEECH) & ~self._has_language & (first < _LEAST_FIRST)
        return (average < least) | is_guess | (self.is_in_doubt & is_cut_off)

    @property
    def _has_language(self) -> tf.Tensor:
        return self.language > _SURE_OF_LANGUAGE
