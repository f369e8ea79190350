"""What "sounds like" means, in any script: rough sounds, and how alike they are.

A character is romanised, Han ones by their reading, and a few rules that most Latin spellings share
turn the letters into sounds. `text.sounds` applies these tables in the graph, and recovery on the
host, without TensorFlow.
"""

import functools
import re

import numpy as np
from anyascii import anyascii

from tfbias.text import han
from tfbias.text.folding import GAP, fold, is_unspaced

# "_" is silence and "S" the sound of "sh". Digits stand for themselves.
SOUNDS = "_aeiouyhwrlmnbpfvdtgkszSj0123456789"
VOWELS = "aeiouy"
LETTERS = "_abcdefghijklmnopqrstuvwxyz0123456789"
LONGEST_READING = 8
# How Han characters are read.
MANDARIN, JAPANESE_ON, JAPANESE_KUN = range(3)
# The roles of characters. Those from `UNSPACED` on make up words.
BETWEEN, APOSTROPHE, UNSPACED, CONSONANT, VOWEL = range(5)
# Whisper's codes of the languages in which a name takes an s at most. In the others, an ending may
# be any few letters, and may take the place of the last vowels.
UNINFLECTED = "af ca da en es fr gl id it ja ms nl nn no pt sv th tl vi yue zh"

# Were these silent, "at" would sound just like AT&T.
_SIGNS = {"&": "and", "+": "plus", "#": "sharp", "@": "at", "%": "percent"}
_SOUND_OF_LETTER = {"c": "k", "q": "k", "x": "s"}
_SOUND_BEFORE_LETTER = {
    **{"ph": "f", "sh": "S", "ch": "S", "zh": "j", "ee": "i", "oo": "u", "ey": "_"},
    **{"ce": "s", "ci": "s", "cy": "s", "ck": "_", "cq": "_"},
}
_BEFORE_SILENT_H = "aocgkpstz"

# The score of two sounds of a group, in tenths. A later line overrules an earlier one.
_ALIKE = (
    (0, "bpdtgk bpfvmw dtsz fs fh nl dn dr szSjt"),
    (3, VOWELS),
    (4, "lr wo ji lw hj"),
    (6, "ae ei ou ao"),
    (10, "bp dt gk fv vw bv mn Sk Sj sS gj zj jy wu kh"),
    (13, "iy"),
    (17, "sz"),
)
_SAME_VOWEL, _SAME_CONSONANT, _OTHER_CONSONANT, _VOWEL_FOR_CONSONANT = 13, 20, -10, -20
# For a sound that only one side has.
_GAPS, _OTHER_GAP = dict.fromkeys(VOWELS + "hw", -7) | dict.fromkeys("rl", -10), -14

Sounds = tuple[int, ...]


def spelled_sounds(text: str, han_reading: int = MANDARIN) -> Sounds:
    """Indices into `SOUNDS`.

    >>> ["".join(SOUNDS[sound] for sound in spelled_sounds(name)) for name in ("Philipp", "Ольга")]
    ['filip', 'olga']
    """
    words, earlier = [""], BETWEEN
    for character in text:
        role = role_of(character) if ord(character) < han.PLANE else UNSPACED
        if role >= UNSPACED and min(role, earlier) <= UNSPACED:
            words.append("")
        words[-1] += letters_of(character, han_reading)
        earlier = role
    said = (
        SOUNDS.index(sound_before(letter, after))
        for word in words
        for before, letter, after in zip(f"_{word}", word, f"{word[1:]}_", strict=False)
        if is_said_after(before, letter)
    )
    return tuple(filter(None, said))


def letters_of(character: str, han_reading: int) -> str:
    if ord(character) >= han.PLANE:
        return ""
    return (han_readings(han_reading).get(character) or romanised(character))[:LONGEST_READING]


def sound_before(letter: str, following: str) -> str:
    return _SOUND_BEFORE_LETTER.get(letter + following, _SOUND_OF_LETTER.get(letter, letter))


def is_said_after(earlier: str, letter: str) -> bool:
    is_double = earlier == letter and letter.isalpha()
    return not (is_double or (letter == "h" and earlier in _BEFORE_SILENT_H))


@functools.lru_cache(maxsize=1 << 13)
def romanised(character: str) -> str:
    letters = re.sub("[^a-z0-9]", "", anyascii(character).lower()) if _is_read(character) else ""
    return "ks" if letters == "x" else _SIGNS.get(character, letters)


@functools.lru_cache(maxsize=1 << 13)
def role_of(character: str) -> int:
    if (folded := fold(character)) in (GAP, "'"):
        return BETWEEN if folded == GAP else APOSTROPHE
    if is_unspaced(character):
        return UNSPACED
    # A soft sign is silent, and gives way to an ending as a vowel does.
    return VOWEL if character.isalpha() and not romanised(character).strip(VOWELS) else CONSONANT


@functools.cache
def likeness_of_sounds() -> np.ndarray:
    """The score `[sounds, sounds]` of one for another, in tenths."""
    is_vowel = np.array([sound in VOWELS for sound in SOUNDS])
    scores = np.where(is_vowel[:, None] == is_vowel, _OTHER_CONSONANT, _VOWEL_FOR_CONSONANT)
    for score, groups in _ALIKE:
        for group in groups.split():
            members = list(map(SOUNDS.index, group))
            scores[np.ix_(members, members)] = score
    np.fill_diagonal(scores, np.where(is_vowel, _SAME_VOWEL, _SAME_CONSONANT))
    return scores.astype(np.int32)


def gap_scores() -> np.ndarray:
    """The score `[sounds]` of one that the other side lacks, in tenths."""
    return np.array([_GAPS.get(sound, _OTHER_GAP) for sound in SOUNDS], np.int32)


def _is_read(character: str) -> bool:
    """Signs such as ™ and emoji have romanisations too, which nobody says."""
    return character.isalnum() or "\u0900" <= character < "\u1100"  # Vowel marks are no letters.


@functools.cache
def han_readings(way: int) -> dict[str, str]:
    """Those that differ from the romanisation, which is pinyin."""
    if way == MANDARIN:
        return {}
    on, kun = han.readings("on"), han.readings("kun")
    return kun | on if way == JAPANESE_ON else on | kun
