"""Lists that are already cut into a model's pieces, as sherpa-onnx and icefall take them."""

import re

import regex

from tfbias.text.phrase_lines import Line, quoted, single_spaced
from tfbias.text.token_conventions import CONVENTIONS

_WORD_START = "▁"
# sherpa-onnx's marks after the pieces: a score, a threshold for spotting, and the original text.
_MARK = re.compile(r" (?::(?P<weight>-?[\d.]+)|#[\d.]+|@(?P<original>[^\s@]\S*))(?= |$)")
_CONTINUATION = re.compile(r"(?<=\S) ##(?=\w)|(?<=\w)@@ ")
# Before a small letter, Ġ may be Maltese.
_BYTE_LEVEL_START = re.compile(r"Ġ[A-Z](?![A-Z])")
_BYTES = re.compile(r"(?:<0x[0-9A-F]{2}>)+")
_LETTERS_AND_BARS = re.compile(r"\S(?: \S)+")
_HAN_WORD = regex.compile(r"\p{Han}\p{Han}")
_SPACED_HAN = regex.compile(r"(?<=\p{Han}) (?=\p{Han})")
_THREE_SPACED_HAN = regex.compile(r"\p{Han} \p{Han} \p{Han}")
_LONGEST_SOUND = 5


def joined_pieces(lines: list[Line]) -> list[Line] | None:
    """Returns None unless the lines are in pieces."""
    text = "\n".join(line.strip() for _, line in lines)
    has_han_pieces = not _HAN_WORD.search(text) and _THREE_SPACED_HAN.search(text)
    has_originals = " @" in text and all(_is_sounded_out(line) for _, line in lines)
    has_bars = " |" in text and all(
        _LETTERS_AND_BARS.fullmatch(_MARK.sub("", line.strip())) for _, line in lines
    )
    if _BYTE_LEVEL_START.search(text):
        lines = [(number, _from_byte_level(line)) for number, line in lines]
        text += _WORD_START
    has_marks = _WORD_START in text or _CONTINUATION.search(text)
    if not (has_marks or has_han_pieces or has_originals or has_bars):
        return None
    return [
        (number, _joined(single_spaced(line), has_originals, has_bars)) for number, line in lines
    ]


def _from_byte_level(line: str) -> str:
    if "Ġ" not in line:
        return line
    pieces, mark, rest = line.partition(" :")
    spelled = CONVENTIONS["byte-level"](pieces.replace(" ", "")).decode(errors="replace")
    return spelled.replace(" ", _WORD_START) + mark + rest


def _is_sounded_out(line: str) -> bool:
    """Finds `n ǐ h ǎo @你好`, and not `follow @marisol`."""
    pieces = _MARK.sub("", line).split()
    return " @" in line and len(pieces) > 2 and max(map(len, pieces)) <= _LONGEST_SOUND


def _joined(line: str, has_originals: bool, has_bars: bool) -> str:
    marks = {
        name: value
        for mark in _MARK.finditer(line)
        for name, value in mark.groupdict().items()
        if value
    }
    pieces = _MARK.sub("", line)
    if "original" in marks and (has_originals or _WORD_START in line):
        text = marks["original"].replace("_", " ")
    elif _WORD_START in line or has_bars:
        text = pieces.replace(" ", "").replace("|" if has_bars else _WORD_START, " ")
        text = _BYTES.sub(_characters, text)
    else:
        text = _SPACED_HAN.sub("", _CONTINUATION.sub("", pieces))
        if text == pieces:
            return line
    return quoted(single_spaced(text)) + (f" :{marks['weight']}" if "weight" in marks else "")


def _characters(pieces: re.Match[str]) -> str:
    return bytes.fromhex(re.sub("<0x|>", "", pieces[0])).decode(errors="replace")
