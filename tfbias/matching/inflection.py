"""Gives a listed name the endings that were heard, since people list its dictionary form."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops
from tfbias.text.phonetics import CONSONANT, SOUNDS, VOWEL, likeness_of_sounds
from tfbias.text.sounds import SpokenText

INFLECTED_WORDS = 3  # the last of a name
_LONGEST_ENDING, _MOST_VOWELS, _SHORTEST_STEM = 5, 2, 2
# A stem's last two sounds must be this like those before the ending, in tenths.
_LEAST_FIT = 15


class Endings(NamedTuple):
    """For `[M, INFLECTED_WORDS]` words, the heard bytes that take the place of the listed ones."""

    listed_starts: tf.Tensor
    listed_ends: tf.Tensor
    heard_starts: tf.Tensor
    heard_ends: tf.Tensor


def heard_endings(
    spoken: SpokenText, listed: tuple[tf.Tensor, ...], heard: tuple[tf.Tensor, ...], inflects: Any
) -> Endings:
    """`listed` and `heard` are the first and last words `[M]`. No ending is an empty span."""
    back = tf.range(INFLECTED_WORDS - 1, -1, -1)
    (first, last), (heard_first, heard_last) = (
        [tf.expand_dims(words, 1) for words in pair] for pair in (listed, heard)
    )
    word, twin = tf.maximum(last - back, first), tf.maximum(heard_last - back, heard_first)
    end, heard_end = tf.gather(spoken.word_ends, word), tf.gather(spoken.word_ends, twin)
    are_paired = tf.equal(last - first, heard_last - heard_first) & (last - back >= first)
    has_ending = (back < 1) | (are_paired & inflects)
    has_ending &= (
        tf.minimum(*(ops.take(spoken.roles, at - 1) for at in (end, heard_end))) >= CONSONANT
    )

    def before(at: tf.Tensor) -> tf.Tensor:
        return ops.take(spoken.leads, at - 1)

    stem, start = end, tf.gather(spoken.word_starts, word)
    for _ in range(_MOST_VOWELS):
        earliest = before(stem)
        for _ in range(_SHORTEST_STEM - 1):
            earliest = before(earliest)
        drops = inflects & tf.equal(ops.take(spoken.roles, stem - 1), VOWEL) & (earliest > start)
        stem = tf.where(drops, before(stem), stem)

    # The ending begins where the heard word has just sounded most like the end of the stem, and
    # is the shorter of the two.
    cuts = [heard_end]
    for _ in range(_LONGEST_ENDING):
        cuts.append(before(cuts[-1]))
    cut, letters = tf.stack(cuts, 2), tf.range(_LONGEST_ENDING + 1)
    own, other = (tf.gather(spoken.sounds_before, at) for at in (tf.expand_dims(stem, 2), cut))
    last_pair, earlier_pair = (
        tf.gather(
            likeness_of_sounds().ravel(),
            ops.take(spoken.sounds, own - n) * len(SOUNDS) + ops.take(spoken.sounds, other - n),
        )
        for n in (1, 2)
    )
    is_inside = cut > tf.expand_dims(tf.gather(spoken.word_starts, twin), 2)
    is_inside &= tf.expand_dims(heard_end, 2) - cut < tf.expand_dims(stem - start, 2)
    fits = tf.where(is_inside, last_pair + earlier_pair - letters, 0)
    best = tf.reduce_max(fits, 2, keepdims=True)
    cut = tf.reduce_max(tf.where(fits >= best, cut, 0), 2)
    is_found = (best[:, :, 0] >= _LEAST_FIT) & (cut < heard_end)
    is_found &= tf.equal(end - before(end), heard_end - before(heard_end))  # One script.

    # A plural s may be spelled otherwise, so it is taken from the end of the `SpokenText`.
    is_plural = _hisses(spoken, other[:, :, 0]) & ~_hisses(spoken, own[:, :, 0])
    is_plural &= heard_end - tf.gather(spoken.word_starts, twin) > 1  # It is no possessive.
    has_ending &= (inflects & is_found) | (~inflects & is_plural)
    cut = tf.where(inflects, cut, tf.reduce_max(spoken.word_starts))
    heard_end = tf.where(inflects, heard_end, tf.reduce_max(spoken.word_ends))
    return Endings(*(tf.where(has_ending, at, start) for at in (stem, end, cut, heard_end)))


def _hisses(spoken: SpokenText, ends: tf.Tensor) -> tf.Tensor:
    """Whether the sounds before `ends` `[...]` are an s or a z."""
    return (
        tf.gather([int(sound in "sz") for sound in SOUNDS], ops.take(spoken.sounds, ends - 1)) > 0
    )
