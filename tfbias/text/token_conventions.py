"""The ways tokenizers write word boundaries and bytes, and how to tell them apart."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import count

import regex

from tfbias.text.folding import is_unspaced

_WORD_START = "▁"
_BYTE_FALLBACK = re.compile("<0x([0-9A-Fa-f]{2})>")
_WORDPIECE_CONTINUATION = re.compile(r"##\w")
# Scripts without spaces, and closing punctuation, follow the token before them directly.
_UNSPACED = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}ー、。，！？]|[.,!?;:]$")


def _gpt2_alphabet() -> dict[str, int]:
    """Visible Latin-1 characters stand for themselves; other bytes count up from U+0100."""
    stand_ins = map(chr, count(0x100))
    return {
        chr(byte) if chr(byte).isprintable() and byte != 0x20 else next(stand_ins): byte
        for byte in range(256)
    }


def _icefall_alphabet() -> dict[str, int]:
    """Printable ASCII stands for itself; other bytes take the NFKC letters from U+0100."""
    stand_ins = (c for c in map(chr, count(0x100)) if unicodedata.is_normalized("NFKC", c))
    alphabet = {chr(b) if 0x20 <= b < 0x7F else next(stand_ins): b for b in range(256)}
    return alphabet | {_WORD_START: 0x20}


_GPT2_BYTES = _gpt2_alphabet()
_ICEFALL_BYTES = _icefall_alphabet()


def fallback_byte(token: str) -> bytes | None:
    """Returns the byte that a token such as <0xC3> stands for, or None for any other token."""
    match = _BYTE_FALLBACK.fullmatch(token)
    return bytes.fromhex(match[1]) if match else None


def _mapped(token: str, alphabet: dict[str, int]) -> bytes:
    try:
        return bytes(alphabet[character] for character in token)
    except KeyError:
        return token.encode()  # Tokens added after training are plain text.


def byte_level_token(text: str) -> str:
    """Spells a text as the convention "byte-level" does."""
    letters = list(_GPT2_BYTES)
    return "".join(letters[byte] for byte in text.encode(errors="replace"))


def _wordpiece(token: str) -> bytes:
    if token.startswith("##") and token != "##":
        return token[2:].encode()
    return (token if _UNSPACED.match(token) else " " + token).encode()


def _subword_nmt(token: str) -> bytes:
    if token.endswith("@@") and token != "@@":
        return token[:-2].encode()
    return (token if _UNSPACED.match(token) else token + " ").encode()


# Each convention's function gives the bytes that an ordinary token prints.
CONVENTIONS: dict[str, Callable[[str], bytes]] = {
    "characters": str.encode,
    "wav2vec2": lambda token: b" " if token == "|" else token.encode(),
    "sentencepiece": lambda token: token.replace(_WORD_START, " ").encode(),
    "byte-level": lambda token: _mapped(token, _GPT2_BYTES),
    "icefall-bytes": lambda token: _mapped(token, _ICEFALL_BYTES),
    "wordpiece": _wordpiece,
    "subword-nmt": _subword_nmt,
    "end-of-word": lambda token: token.replace("</w>", " ").encode(),
}

# These mark each word or character that the training text was cut into, so in Chinese and Japanese
# their boundaries are no spaces.
SPACING_EVERY_WORD = ("sentencepiece", "icefall-bytes", "end-of-word")


def detect_convention(tokens: Sequence[str]) -> str:
    """Names the convention of a vocabulary, given its tokens without the special ones."""

    def marks_many(is_marked: Callable[[str], object]) -> bool:
        # A large vocabulary holds a few of the other conventions' marks as plain text.
        return sum(bool(is_marked(token)) for token in tokens) > len(tokens) / 1000

    if marks_many(_WORDPIECE_CONTINUATION.match):
        return "wordpiece"
    if marks_many(lambda token: token.endswith("@@") and token[0] != "@"):
        return "subword-nmt"
    if marks_many(lambda token: token.endswith("</w>")):
        return "end-of-word"
    if _is_gpt2_bytes(tokens):
        return "byte-level"
    if any(_WORD_START in token for token in tokens):
        return "icefall-bytes" if _is_icefall_bytes(tokens) else "sentencepiece"
    if "|" in tokens and " " not in tokens and "<space>" not in tokens:
        return "wav2vec2"
    return "characters"


def usual_delimiter(tokens: Sequence[str], blank: str | None) -> str | None:
    """The word delimiter of a vocabulary of characters that no convention and no file explains."""
    if " " in tokens:
        # These blanks are those of transformers and fairseq, where | is the default.
        is_wav2vec2 = blank is not None and blank.lower() in ("<pad>", "[pad]", "<s>")
        return "|" if is_wav2vec2 and "|" in tokens else None
    # Without a blank of another name, _ is as likely to be that.
    return "_" if blank is not None and "_" in tokens and needs_delimiter(tokens) else None


def needs_delimiter(texts: Sequence[str]) -> bool:
    """Whether these spell a script that has spaces, and none of them is a space."""
    letters = [text[0] for text in texts if text[:1].isalpha()]
    has_space = any(" " in text for text in texts)
    return not has_space and 2 * sum(map(is_unspaced, letters)) < len(letters)


def _is_gpt2_bytes(tokens: Sequence[str]) -> bool:
    foreign = sum(not _GPT2_BYTES.keys() >= set(token) for token in tokens)
    if _GPT2_BYTES.keys() <= set(tokens):
        return foreign < len(tokens) / 10
    if foreign:
        return False
    # Ġ is this alphabet's space, but a letter in Maltese, which has another token for the space.
    has_other_boundary = "|" in tokens or "<space>" in tokens
    return any(
        token.startswith("Ġ") and (len(token) > 1 or not has_other_boundary) for token in tokens
    )


def _is_icefall_bytes(tokens: Sequence[str]) -> bool:
    """No language spells with these letters in an order that is also UTF-8 for CJK."""
    if not _ICEFALL_BYTES.keys() >= set("".join(tokens)):
        return False
    cjk = re.compile(rb"[\xe3-\xed][\x80-\xbf]{2}")
    return any(cjk.search(_mapped(token, _ICEFALL_BYTES)) for token in tokens)
