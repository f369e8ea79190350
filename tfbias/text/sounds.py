"""UTF-8 bytes of any script as words and the rough sounds of `text.phonetics`, read in the graph.

That is enough to find what may be a name: the model then decides.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops, rooms
from tfbias.text import han, phonetics
from tfbias.text.characters import characters_at
from tfbias.text.folding import GAP
from tfbias.text.phonetics import LETTERS, LONGEST_READING, SOUNDS, UNSPACED

_SURROGATES = range(0xD800, 0xE000)


class SpokenText(NamedTuple):
    """A text of N bytes, with W words and T sounds. An apostrophe parts words too.

    Under fixed shapes, anything may follow the last sound, and small numbers the last word.

    Attributes:
        text: int32 `[N]`.
        roles: `[N]`, that of each byte's character.
        leads: `[N]`, the first byte of that character.
        sounds: `[T]`, indices into `SOUNDS`.
        sounds_before: `[N]`, how many come from earlier bytes.
        words_before: `[N]`, how many begin at earlier bytes.
        word_starts: `[W]`, in bytes.
        word_ends: `[W]`.
    """

    text: tf.Tensor
    roles: tf.Tensor
    leads: tf.Tensor
    sounds: tf.Tensor
    sounds_before: tf.Tensor
    words_before: tf.Tensor
    word_starts: tf.Tensor
    word_ends: tf.Tensor


def read_aloud(text: tf.Tensor, han_reading: tf.Tensor) -> SpokenText:
    """Reads int32 bytes `[N]`. A last word "'s" is added, so that no tensor is empty."""
    text = ops.joined(text, list(b"\n's\n"))
    byte, code_points = ops.indices_of(text), characters_at(text, ops.indices_of(text)).code_points
    continues, leads = tf.equal(text // 64, 2), byte
    for _ in range(3):
        leads = tf.where(continues, ops.shifted(leads, 1), leads)
    # The characters of four bytes in names are rare Han ones.
    roles = tf.where(text >= 0xF0, UNSPACED, ops.as_int(tf.gather(_roles(), code_points)))
    roles = tf.gather(roles, leads)
    in_word = roles >= UNSPACED
    opens = in_word & ~continues & (tf.minimum(roles, ops.shifted(roles, 1)) <= UNSPACED)
    closes = in_word & (ops.shifted(ops.as_int(opens | ~in_word), -1) > 0)
    words = ops.cumsum(ops.as_int(opens))

    reading_of, letters_of = _readings()
    reading = ops.as_int(tf.gather(reading_of, han_reading * han.PLANE + code_points))
    counts = tf.gather((letters_of > 0).sum(1, dtype=np.int32), reading)

    def sound_out(room: ops.Size) -> tuple[tf.Tensor, tf.Tensor]:
        source, offset = ops.unroll(counts, room)
        letters = ops.take(
            letters_of.ravel(), tf.gather(reading, source) * LONGEST_READING + offset
        )
        letters *= ops.as_int(offset < tf.gather(counts, source))
        sounds = _sounds_of(letters, tf.gather(words, source))
        per_byte = ops.place(tf.ones_like(source), source, sounds > 0, ops.size_of(text))
        return tf.gather(sounds, ops.indices_where(sounds > 0)), per_byte

    size = text.shape[0] or 0
    sounds, per_byte = rooms.within(
        tf.reduce_sum(counts), (size, LONGEST_READING * size), sound_out
    )
    return SpokenText(
        text=text,
        roles=roles,
        leads=leads,
        sounds=sounds,
        sounds_before=ops.cumsum(per_byte, exclusive=True),
        words_before=words - ops.as_int(opens),
        word_starts=ops.indices_where(opens),
        word_ends=ops.indices_where(closes) + 1,
    )


def _sounds_of(letters: tf.Tensor, words: tf.Tensor) -> tf.Tensor:
    """The sound `[n]` of each of `letters` `[n]`, beside the others of its word `[n]`."""
    before, after = (
        tf.where(tf.equal(ops.shifted(words, by), words), ops.shifted(letters, by), 0)
        for by in (1, -1)
    )
    pairs = list(itertools.product(LETTERS, repeat=2))
    sounds = list(itertools.starmap(phonetics.sound_before, pairs))
    is_said = list(itertools.starmap(phonetics.is_said_after, pairs))
    sound = tf.gather(np.array(list(map(SOUNDS.index, sounds)), np.int32), _pair(letters, after))
    return sound * tf.gather(np.array(is_said, np.int32), _pair(before, letters))


def _pair(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    return first * len(LETTERS) + second


@functools.cache
def _roles() -> np.ndarray:
    characters = (GAP if code in _SURROGATES else chr(code) for code in range(han.PLANE))
    return np.array(list(map(phonetics.role_of, characters)), np.uint8)


@functools.cache
def _readings() -> tuple[np.ndarray, np.ndarray]:
    """The row `[3 * PLANE]` for each way to read and code point, in a table of letters `[R, 8]`."""
    ways = phonetics.MANDARIN, phonetics.JAPANESE_ON, phonetics.JAPANESE_KUN
    plain = [phonetics.romanised(chr(code)) for code in range(han.PLANE)]
    spellings = plain * len(ways)
    for way in ways:
        for character, reading in phonetics.han_readings(way).items():
            spellings[way * han.PLANE + ord(character)] = reading
    rows: dict[str, int] = {}
    row_of = [rows.setdefault(text[:LONGEST_READING], len(rows)) for text in spellings]
    letters = [[LETTERS.index(c) for c in text.ljust(LONGEST_READING, "_")] for text in rows]
    return np.array(row_of, np.int16), np.array(letters, np.int32)
