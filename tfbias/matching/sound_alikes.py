"""Finds the words of a text that sound like a listed phrase.

Each phrase is aligned with every run of whole words by a weighted edit distance, in which the start
is free (Sellers 1980). All phrases advance together, a sound a pass, so the cost is the sounds of
the list times those of the text.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops, rooms, subgraphs
from tfbias.text.phonetics import APOSTROPHE, gap_scores, likeness_of_sounds
from tfbias.text.sounds import SpokenText

_LONGEST_INSERTION = 3
_PER_SPACE = -5  # A name is seldom heard as many words.

# A place is ranked by its score, less this share of the phrase's score against itself, plus this
# times the log of the model's doubt. One that ends a word from a far better one is dropped.
_SHARE_BY_CHANCE, _PER_LOG_DOUBT = 0.54, 1.9
_LEAST_RANK, _BEHIND_NEIGHBOUR = -3.5, 3.5
_LEAST_DOUBT = 0.1

# A cell holds its score times this, plus its first word. So one maximum keeps both.
MOST_WORDS = 1024
_NEVER = -1e9
SAME_SOUNDS = 0.999  # as a likeness

# Under fixed shapes: the most places, and the rooms for the heard sounds, with a word for so many.
MOST_PLACES, _ROOMS, _SOUNDS_A_WORD = 256, (63, 126, 255, 768, 3 * MOST_WORDS), 3


class Heard(NamedTuple):
    """The first W words of a `SpokenText`, W > 0.

    Attributes:
        count: `[]`, W.
        doubts: `[W]`, minus the model's log-probability of each.
    """

    count: tf.Tensor
    doubts: tf.Tensor


class Listed(NamedTuple):
    """P lines of the same `SpokenText`.

    Attributes:
        starts: `[P]`, the first byte of each.
        ends: `[P]`, one past its last; the same as its start for a line that takes no part.
        priors: `[P]`, added to the rank.
    """

    starts: tf.Tensor
    ends: tf.Tensor
    priors: tf.Tensor


class SoundAlikes(NamedTuple):
    """M places, the likeliest first.

    Attributes:
        lines: `[M]`, or -1 past the last place.
        first_words: `[M]`.
        last_words: `[M]`.
        likeness: `[M]`, 1 if the sounds are the same, and about 0 by chance.
        doubts: `[M]`, minus the model's log-probability of the words.
        ranks: `[M]`, by which they are ordered.
    """

    lines: tf.Tensor
    first_words: tf.Tensor
    last_words: tf.Tensor
    likeness: tf.Tensor
    doubts: tf.Tensor
    ranks: tf.Tensor


def find_sound_alikes(spoken: SpokenText, heard: Heard, listed: Listed, most: Any) -> SoundAlikes:
    """The `most` `[]` places that are likeliest to be a listed phrase."""
    size = tf.gather(spoken.sounds_before, tf.gather(spoken.word_ends, heard.count - 1)) + 1
    if not rooms.are_fixed():
        return _find(spoken, heard, listed, most, heard.count, size)

    def in_room(room: int) -> SoundAlikes:
        return subgraphs.shared(_find, spoken, heard, listed, most, room // _SOUNDS_A_WORD, room)

    return rooms.within(tf.maximum(size, _SOUNDS_A_WORD * heard.count), _ROOMS, in_room)


def best_of(earlier: SoundAlikes, later: SoundAlikes, most: tf.Tensor) -> SoundAlikes:
    """The `most` `[]` likeliest of two sets of places `[M]`, in the same room."""
    both = SoundAlikes(*map(ops.joined, earlier, later))
    best = ops.top_k(tf.where(both.lines >= 0, both.ranks, _NEVER), MOST_PLACES)
    found = ops.pick(both, best)
    return _only(found, (found.lines >= 0) & (ops.indices_of(best) < most))


def _only(found: SoundAlikes, is_kept: tf.Tensor) -> SoundAlikes:
    first_words, last_words = (tf.where(is_kept, words, 0) for words in found[1:3])
    return SoundAlikes(tf.where(is_kept, found.lines, -1), first_words, last_words, *found[3:])


def _find(
    spoken: SpokenText, heard: Heard, listed: Listed, most: Any, words: Any, size: Any
) -> SoundAlikes:
    """In room for so many heard `words`, and for `size` of their sounds."""
    word = tf.range(words)
    is_word, own_word = word < heard.count, tf.minimum(word, heard.count - 1)
    starts, ends = (tf.gather(edges, own_word) for edges in (spoken.word_starts, spoken.word_ends))
    first_sounds, end_sounds = (
        tf.minimum(tf.gather(spoken.sounds_before, at), size - 1) for at in (starts, ends)
    )
    sounds = ops.take(spoken.sounds, tf.range(size))
    begins, stops = (tf.gather(spoken.sounds_before, at) for at in (listed.starts, listed.ends))
    lines = tf.math.top_k(ops.as_float(stops - begins), ops.size_of(begins)).indices
    begins, stops = tf.gather(begins, lines), tf.gather(stops, lines)

    spaces = ops.cumsum(ops.as_int(tf.equal(ops.take(spoken.text, starts - 1), ord(" "))))
    openings = tf.where(is_word, ops.as_float(word - _PER_SPACE * MOST_WORDS * spaces), _NEVER)
    opening = tf.maximum(ops.most_at(openings, first_sounds, size), _NEVER)
    cells = tf.gather(_align(spoken.sounds, begins, stops, sounds, opening), end_sounds, axis=1)
    tenths = tf.floor(cells / MOST_WORDS)
    firsts = ops.as_int(cells - tenths * MOST_WORDS)
    is_span = (
        (firsts <= word) & tf.expand_dims(stops > begins, 1) & (is_word & _may_end(spoken, ends))
    )
    firsts = tf.minimum(firsts, word)

    scores = (tenths + _PER_SPACE * ops.as_float(tf.gather(spaces, firsts))) / 10
    own = ops.cumsum(tf.gather(likeness_of_sounds().diagonal(), spoken.sounds), exclusive=True)
    own = ops.as_float(tf.maximum(tf.gather(own, stops) - tf.gather(own, begins), 1))[:, None] / 10
    doubts = tf.gather(heard.doubts, word)
    through = ops.cumsum(doubts)
    doubts = tf.maximum(through - tf.gather(through - doubts, firsts), 0.0)
    ranks = scores + _PER_SPACE / 10 * ops.as_float(spaces - tf.gather(spaces, firsts))
    ranks += _PER_LOG_DOUBT * tf.math.log(_LEAST_DOUBT + doubts) - _SHARE_BY_CHANCE * own
    ranks = tf.where(is_span, ranks + tf.gather(listed.priors, lines)[:, None], _NEVER)
    beside = tf.maximum(*(_shifted(ranks, by) for by in (1, -1)))
    ranks = tf.reshape(tf.where(ranks < beside - _BEHIND_NEIGHBOUR, _NEVER, ranks), [-1])

    best, chosen = tf.math.top_k(ranks, rooms.size(tf.minimum(most, tf.size(ranks)), MOST_PLACES))
    firsts, likeness, doubts = (
        tf.gather(tf.reshape(table, [-1]), chosen) for table in (firsts, scores / own, doubts)
    )
    lines = tf.gather(lines, chosen // words)
    found = SoundAlikes(lines, firsts, chosen % words, likeness, doubts, best)
    return _only(found, (best > _LEAST_RANK) & (ops.indices_of(best) < most))


def _align(sounds: Any, begins: Any, stops: Any, heard: tf.Tensor, opening: tf.Tensor) -> tf.Tensor:
    """The best cell `[P, T]` of each phrase that ends before each of the `heard` sounds `[T]`.

    The phrases, the longest first, all end in the last pass. So a shorter one joins later.
    `opening` `[T]` holds the cells of an empty phrase.
    """
    gaps = MOST_WORDS * gap_scores().astype(np.float32)
    before = ops.shifted(heard, 1)
    pairs = tf.gather(MOST_WORDS * likeness_of_sounds().astype(np.float32), before, axis=1)
    insertions, lengths = tf.gather(gaps, before), stops - begins
    count = ops.size_of(lengths)

    def with_insertions(cells: tf.Tensor) -> tf.Tensor:
        for _ in range(_LONGEST_INSERTION):
            cells = tf.maximum(cells, _shifted(cells, 1) + insertions)
        return cells

    empty = with_insertions(tf.expand_dims(opening, 0))

    def advance(at: tuple[Any, Any]) -> tuple[Any, Any]:
        left, cells = at
        active = tf.range(rooms.size(tf.reduce_sum(ops.as_int(lengths >= left)), count))
        cells = ops.take(cells, tf.where(tf.gather(lengths, active) > left, active, count))
        sound = ops.take(sounds, tf.gather(stops, active) - left)
        paired = _shifted(cells, 1) + tf.gather(pairs, sound)
        cells = tf.maximum(paired, cells + tf.expand_dims(tf.gather(gaps, sound), 1))
        return left - 1, tf.concat([with_insertions(cells), empty], 0)

    start = lengths[0], tf.tile(empty, [count + 1, 1]) if rooms.are_fixed() else empty
    shapes = tf.TensorShape([]), rooms.size(tf.TensorShape([None, None]), start[1].shape)
    cells = ops.loop(lambda at: at[0] > 0, advance, start, shapes)[1]
    return ops.take(cells, ops.indices_of(lengths))


def _may_end(spoken: SpokenText, ends: tf.Tensor) -> tf.Tensor:
    """Which `ends` `[W]` of words may end a name: that in "Ann's" may, and not that in "don't"."""
    last = tf.gather(spoken.word_ends, tf.gather(spoken.words_before, ends)) - 1
    negates = tf.equal(tf.gather(spoken.text, last), ord("t"))
    negates &= tf.equal(tf.gather(spoken.roles, last - 1), APOSTROPHE)
    return ~negates | tf.not_equal(tf.gather(spoken.roles, ends), APOSTROPHE)


def _shifted(cells: tf.Tensor, by: int) -> tf.Tensor:
    """`ops.shifted` along the rows of `[P, T]`."""
    padded = tf.pad(cells, [[0, 0], [max(by, 0), max(-by, 0)]], constant_values=_NEVER)
    return tf.slice(padded, [0, max(-by, 0)], [ops.size_of(cells, axis) for axis in (0, 1)])
