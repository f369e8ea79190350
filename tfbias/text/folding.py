"""Which characters count as the same, as a gap between words, or as nothing."""

import re
import unicodedata
from collections.abc import Container

GAP = " "

_SAME_AS = {
    **dict.fromkeys("'’‘ʼʻ`´′＇", "'"),
    # Signs that nobody reads aloud, and variation selectors.
    **dict.fromkeys("®™©℠" + "".join(map(chr, range(0xFE00, 0xFE10))), ""),
    # Unicode files these under punctuation, but they are read aloud.
    **{sign: sign for sign in "#%&@"},
    # The two Turkish i's change case differently from the others.
    **dict.fromkeys("İı", "i"),
    "\u200b": GAP,
}

# Letters that Unicode does not decompose.
_WITHOUT_ACCENT = {
    "ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ŧ": "t", "ŋ": "ng",
    "æ": "ae", "œ": "oe", "þ": "th", "'": "",
}  # fmt: skip

# Vowel signs and tone marks of Thai, Lao, Myanmar and Khmer, which stay with their consonant.
UNSPACED_MARKS = (
    (0x0E31, 0x0E31), (0x0E34, 0x0E3A), (0x0E47, 0x0E4E), (0x0EB1, 0x0EB1),
    (0x0EB4, 0x0EBC), (0x0EC8, 0x0ECD), (0x102B, 0x103E), (0x17B4, 0x17D3),
)  # fmt: skip

# Scripts written without spaces: Thai and Lao, Tibetan and Myanmar, Khmer, kana, Han.
UNSPACED_RANGES = (
    (0x0E00, 0x109F),
    (0x1780, 0x17FF),
    (0x3000, 0x9FFF),
    (0xF900, 0xFAFF),
    (0x20000, 0x3FFFF),
)

# Chinese and Japanese, with their punctuation. Unlike Thai, they put no space between sentences.
CJK_RANGES = (
    (0x3001, 0x312F),
    (0x3190, 0x9FFF),
    (0xF900, 0xFAFF),
    (0xFF01, 0xFF0F),
    (0xFF1A, 0xFF1F),
)

_UNSPACED = "".join(f"{chr(low)}-{chr(high)}" for low, high in UNSPACED_RANGES)
_MARKS = "".join(f"{chr(low)}-{chr(high)}" for low, high in UNSPACED_MARKS)
WORD = re.compile(f"[^ {_UNSPACED}]+|[{_UNSPACED}][{_MARKS}]*")


def is_unspaced(character: str) -> bool:
    """Whether a word may begin and end at this character with no space beside it."""
    return any(low <= ord(character) <= high for low, high in UNSPACED_RANGES)


def fold(character: str) -> str:
    """A character without its case and typography, never longer in UTF-8 than it was.

    >>> [fold(character) for character in "Ë’ß-"]
    ['ë', "'", 'ss', ' ']
    """
    if character in _SAME_AS:
        return _SAME_AS[character]
    category = unicodedata.category(character)
    if category == "Cf":
        return ""
    if category[0] in "ZP" or category == "Cc":
        return GAP
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", character).casefold())
    fits = len(plain.encode()) <= len(character.encode())
    return plain if fits and plain.isalnum() else character


def without_accents(text: str, known: Container[str]) -> str:
    """Folded text, in which the characters outside `known` have lost their accents."""

    def bare(character: str) -> str:
        parts = unicodedata.normalize("NFD", character)
        return "".join(
            _WITHOUT_ACCENT.get(part, part) for part in parts if not unicodedata.combining(part)
        )

    return "".join(character if character in known else bare(character) for character in text)
