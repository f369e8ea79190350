"""The ways to write a listed phrase where it may have been said: with endings, in another case."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.inflection import heard_endings
from tfbias.matching.sound_alikes import SoundAlikes
from tfbias.runtime import ops, rooms
from tfbias.text import han
from tfbias.text.characters import (
    CAPITAL,
    END,
    FULL_STOP,
    SMALL,
    characters_at,
    rewritten,
)
from tfbias.text.phonetics import APOSTROPHE, BETWEEN, CONSONANT
from tfbias.text.sounds import SpokenText

# A phrase is tried as listed, with the heard endings, and as a possessive.
LISTED, INFLECTED, POSSESSIVE, _FORMS = range(4)
_LONGEST_ACRONYM = 3
_LONGEST_ABBREVIATION = 2  # in bytes, as in "Dr." and "St."
# Under fixed shapes: the most variants at once, which is more than one place can have, and the
# rooms for their bytes. The last holds the longest phrase with any endings.
_MOST_VARIANTS, _ROOMS = 20, (40, 320)


class Variants(NamedTuple):
    """V > 0 texts of up to L bytes, padded with 0, for the places of `SoundAlikes`.

    Attributes:
        places: `[V]`.
        shown: `[V, L]`, for the transcript.
        scored: `[V, L]`, for the model: the same, in the Chinese script that it has been writing.
        is_usable: `[V]`.
        letters: `[V]`, how many the text has.
        forms: `[V]`: `LISTED`, `INFLECTED` or `POSSESSIVE`.
        may_take_vowel: `[V]`, whether an ending of one vowel may follow.
        is_heard: `[V]`, whether the model wrote these very words.
        is_heard_in_other_script: `[V]`.
        heard_hashes: `[V]`, of the words that the model wrote.
    """

    places: tf.Tensor
    shown: tf.Tensor
    scored: tf.Tensor
    is_usable: tf.Tensor
    letters: tf.Tensor
    forms: tf.Tensor
    may_take_vowel: tf.Tensor
    is_heard: tf.Tensor
    is_heard_in_other_script: tf.Tensor
    heard_hashes: tf.Tensor


class Language(NamedTuple):
    """What holds `[]` for a text. The `han_reading` is that of `read_aloud`."""

    inflects: tf.Tensor
    is_chinese: tf.Tensor
    han_reading: tf.Tensor


def variants_of(
    spoken: SpokenText,
    found: SoundAlikes,
    phrases: Sequence[tf.Tensor],
    may_inflect: tf.Tensor,
    language: Language,
    is_traditional: tf.Tensor,
) -> tuple[Variants, tf.Tensor]:
    """For the `phrases` of the M places that were `found`: where each starts and ends `[M]`.

    Returns also how many `[]` of the places they are for. That is all, unless shapes are fixed.
    """
    forms = _forms(spoken, found, phrases, language)
    longest = tf.reduce_max(tf.reduce_sum(forms.ends - forms.starts, 1))
    given = spoken, found, forms, may_inflect, language, is_traditional
    return rooms.within(longest + 1, _ROOMS, functools.partial(_variants, *given))


def _variants(
    spoken: SpokenText,
    found: SoundAlikes,
    forms: "_Forms",
    may_inflect: tf.Tensor,
    language: Language,
    is_traditional: tf.Tensor,
    width: ops.Size,
) -> tuple[Variants, tf.Tensor]:
    texts, roles = (
        spliced(v, forms.starts, forms.ends, width) for v in (spoken.text, spoken.roles)
    )
    rows, count = _Rows(texts, roles), ops.size_of(found.lines)
    row = tf.range(_FORMS * count)
    place, form = row % count, row // count
    heard = place + _FORMS * count

    letters, meanings = rows.hashes()
    own, heard_hashes = tf.gather(letters, row), tf.gather(letters, heard)
    is_heard = tf.equal(own, heard_hashes)
    is_same = tf.equal(tf.gather(meanings, row), tf.gather(meanings, heard))
    is_new = tf.not_equal(own, tf.gather(letters, place)) & tf.gather(may_inflect, place)
    is_usable = (form < INFLECTED) | (is_new & ((form < POSSESSIVE) | ~language.inflects))
    is_usable &= tf.gather(found.lines, place) >= 0
    is_usable &= tf.gather(rows.has_stop(), place) | ~tf.gather(rows.ends_sentence(), heard)

    # A list that is all in one case does not tell how the model would write a phrase.
    capitals, small = (tf.gather(rows.count(kind), place) for kind in (CAPITAL, SMALL))
    is_shouted = (small < 1) & (capitals > _LONGEST_ACRONYM) & ~is_heard
    is_plain = (small > 0) & (capitals < 1) & ~is_heard
    needs_capital = is_plain & tf.gather(rows.opens_with_capital(), heard)
    cases = (
        ~needs_capital,
        is_shouted | is_plain,
        is_shouted,
        needs_capital & (tf.gather(rows.words(), place) > 1),
    )
    is_usable = tf.concat([is_usable & is_tried for is_tried in cases], 0)
    done = tf.convert_to_tensor(count)
    if rooms.are_fixed():
        fits = ops.cumsum(tf.reduce_sum(tf.reshape(ops.as_int(is_usable), [-1, count]), 0))
        done = tf.reduce_sum(ops.as_int(fits <= _MOST_VARIANTS))
        is_usable &= ops.indices_of(is_usable) % count < done
    total = tf.reduce_sum(ops.as_int(is_usable))
    kept = ops.indices_where(is_usable | (ops.indices_of(is_usable) < 1 - total), _MOST_VARIANTS)
    case, row = kept // ops.size_of(row), kept % ops.size_of(row)
    shown = tf.gather(rows.in_four_cases(), case * ops.size_of(texts) + row)
    scored = _in_script(shown, is_traditional)
    return Variants(
        places=row % count,
        shown=shown,
        scored=tf.where(language.is_chinese, scored, shown),
        is_usable=ops.indices_of(kept) < total,
        letters=tf.gather(rows.letters(), row),
        forms=row // count,
        may_take_vowel=(row < count) & tf.gather(forms.may_take_vowel & may_inflect, row % count),
        is_heard=tf.gather(is_heard, row),
        is_heard_in_other_script=tf.gather(is_same & ~is_heard, row),
        heard_hashes=tf.gather(heard_hashes, row),
    ), done


class _Forms(NamedTuple):
    """The pieces `[(_FORMS + 1) * M, G]` of each place's forms, and last of its heard words."""

    starts: tf.Tensor
    ends: tf.Tensor
    may_take_vowel: tf.Tensor  # [M]


def _forms(spoken: SpokenText, found: SoundAlikes, phrases: Any, language: Language) -> _Forms:
    first, last = (tf.gather(spoken.words_before, at) for at in phrases)
    last = tf.maximum(last - 1, first)
    # Marks around a phrase are not said, and showing the match puts them back.
    start, end = (
        tf.where(tf.equal(ops.take(spoken.roles, at - inside), APOSTROPHE), at, tf.gather(*word))
        for at, inside, word in (
            (phrases[0], 0, (spoken.word_starts, first)),
            (phrases[1], 1, (spoken.word_ends, last)),
        )
    )
    words = found.first_words, found.last_words
    endings = heard_endings(spoken, (first, last), words, language.inflects)
    has_ending = endings.heard_ends > endings.heard_starts
    ends_in_consonant = tf.equal(ops.take(spoken.roles, end - 1), CONSONANT)

    start, end = tf.expand_dims(start, 1), tf.expand_dims(end, 1)
    # An apostrophe stands before the s that `heard_endings` gives.
    starts = [
        tf.concat([start, _alternating(endings.heard_starts - more, endings.listed_ends)], 1)
        for more in (0, ops.as_int(has_ending))
    ]
    ends = tf.concat([_alternating(endings.listed_starts, endings.heard_ends), end], 1)
    only = ops.as_int(tf.range(ends.shape[1]) < 1)
    heard = tf.gather(spoken.word_starts, words[0]), tf.gather(spoken.word_ends, words[1])
    return _Forms(
        starts=tf.concat([start * only, *starts, heard[0][:, None] * only], 0),
        ends=tf.concat([end * only, ends, ends, heard[1][:, None] * only], 0),
        may_take_vowel=language.inflects & has_ending[:, -1] & ends_in_consonant,
    )


def spliced(values: tf.Tensor, starts: tf.Tensor, ends: tf.Tensor, width: ops.Size) -> tf.Tensor:
    """Rows `[n, width]` that each join some pieces `[n, G]` of `values` `[N]`, and end in zeros."""
    sizes = ends - starts
    through = tf.cumsum(sizes, 1)
    column = tf.range(width)
    piece = tf.reduce_sum(ops.as_int(tf.expand_dims(column, 1) >= tf.expand_dims(through, 1)), 2)
    source = column + ops.take_in_rows(ends - through, piece)
    return ops.take(values, source) * ops.as_int(column < tf.minimum(through[:, -1:], width - 1))


def _alternating(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    """The columns of two tensors `[n, k]` in turns."""
    return tf.reshape(tf.stack([a, b], 2), [-1, 2 * a.shape[1]])


class _Rows:
    """Texts `[n, L]` that end in 0, with the `roles` `[n, L]` of `SpokenText`."""

    def __init__(self, texts: tf.Tensor, roles: tf.Tensor) -> None:
        self._shape, self._text = [ops.size_of(texts, a) for a in (0, 1)], tf.reshape(texts, [-1])
        self._roles = tf.reshape(roles, [-1])
        self._characters = characters_at(self._text, ops.indices_of(self._text))
        self._opens_word = (self._roles > BETWEEN) & tf.equal(ops.shifted(self._roles, 1), BETWEEN)

    def count(self, kind: int) -> tf.Tensor:
        return self._sum(ops.as_int(tf.equal(self._characters.kinds, kind)))

    def letters(self) -> tf.Tensor:
        return self._sum(ops.as_int((self._roles > APOSTROPHE) & (self._characters.widths > 0)))

    def words(self) -> tf.Tensor:
        return self._sum(ops.as_int(self._opens_word))

    def opens_with_capital(self) -> tf.Tensor:
        return tf.equal(tf.reshape(self._characters.kinds, self._shape)[:, 0], CAPITAL)

    def has_stop(self) -> tf.Tensor:
        return self._sum(ops.as_int(self._characters.kinds >= FULL_STOP)) > 0

    def ends_sentence(self) -> tf.Tensor:
        kinds, is_letter = self._characters.kinds, ops.as_int(self._roles > BETWEEN)
        letters = sum(ops.shifted(is_letter, by + 1) for by in range(_LONGEST_ABBREVIATION + 1))
        stops = (letters > _LONGEST_ABBREVIATION) & (ops.shifted(is_letter, -1) < 1)
        return (
            self._sum(ops.as_int(tf.equal(kinds, END) | (tf.equal(kinds, FULL_STOP) & stops))) > 0
        )

    def hashes(self) -> tuple[tf.Tensor, tf.Tensor]:
        """Of the words `[n]` without case, and of those without their Chinese script as well."""
        counts = (self._roles > BETWEEN) & (self._characters.widths > 0)
        codes = tf.where(self._roles > APOSTROPHE, self._characters.lower_case, 0)
        steps = tf.reshape(ops.as_int(counts) + ops.as_int(self._opens_word), self._shape)
        position = ops.mix(0, tf.reshape(tf.cumsum(steps, 1), [-1]))
        letters, meanings = (
            self._sum(ops.as_int(counts) * ops.mix(position, values))
            for values in (codes, codes + _script_step(codes, 0))
        )
        return letters, meanings

    def in_four_cases(self) -> tf.Tensor:
        """`[4 * n, L]`: as they are, and with a capital to each word, to none, and to the first."""
        old, lower = self._characters, self._characters.lower_case
        upper, is_first = old.upper_case, ops.indices_of(lower) % self._shape[1] < 1
        cases = tf.where(self._opens_word, upper, lower), lower, tf.where(is_first, upper, lower)
        texts = [self._text, *(rewritten(self._text, old, codes) for codes in cases)]
        return tf.reshape(tf.concat(texts, 0), [-1, self._shape[1]])

    def _sum(self, values: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(tf.reshape(values, self._shape), 1)


def is_traditional(text: tf.Tensor) -> tf.Tensor:
    """Whether `[]` the Chinese characters of int32 bytes `[N]` are, and not simplified."""
    code_points = characters_at(text, ops.indices_of(text)).code_points
    traditional, simplified = (
        tf.reduce_sum(ops.as_int(tf.not_equal(_script_step(code_points, script), 0)))
        for script in (0, 1)
    )
    # Many a simplified character is also a traditional one.
    return 2 * traditional > simplified


def _in_script(texts: tf.Tensor, is_traditional: tf.Tensor) -> tf.Tensor:
    """`texts` `[n, L]` in traditional or in simplified characters."""
    flat = tf.reshape(texts, [-1])
    old = characters_at(flat, ops.indices_of(flat))
    steps = tf.where(is_traditional, *(_script_step(old.code_points, script) for script in (1, 0)))
    return tf.reshape(rewritten(flat, old, old.code_points + steps), [-1, ops.size_of(texts, 1)])


def _script_step(code_points: tf.Tensor, script: Any) -> tf.Tensor:
    return ops.as_int(tf.gather(han.script_steps()[script], code_points))
