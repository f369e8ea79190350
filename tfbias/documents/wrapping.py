"""Joins the lines that a page's width broke, and leaves those of a list apart."""

import regex

# Stands where a line ended in a hyphen. Only a lexicon can tell whether the word has one.
LINE_END_HYPHEN = "-\xad"

_MIN_WRAPPED_LENGTH = 30
_FULL_LINE_SHARE = 0.6
_ENDS_IN_HYPHEN = regex.compile(r"\p{L}[-‐\xad]$")
_ENDS_SENTENCE = regex.compile(r"[\p{STerm}:][\p{Pf}\"')]?$")
_HAS_SENTENCE_END = regex.compile(r"[\p{L})]{3}[.!?](\s|$)|[。！？]")
_HEADWORD = regex.compile(r"[\w-]++( [\w-]++){0,2}(:| [-–—] |\t)")
# A line without one is a heading or a row of names.
_SMALL_WORD = regex.compile(r"\b\p{Ll}{4}")
_UNSPACED = regex.compile(r"[\p{Han}\p{scx=Hiragana}\p{scx=Katakana}]")


def unwrapped(text: str) -> str:
    """
    >>> unwrapped("The meeting was opened at nine by Anna\\nKowalska.\\nBo Lind\\nIna Roy")
    'The meeting was opened at nine by Anna Kowalska.\\nBo Lind\\nIna Roy'
    """
    lines = [line.strip() for line in text.splitlines()]
    pieces, following, is_wrapped = [], "", False
    for line in reversed(lines):
        end = line[-2:]
        if _ENDS_IN_HYPHEN.match(end) and following[:1].isalpha():
            piece, is_wrapped = line[:-1] + ("" if end[1] == "\xad" else LINE_END_HYPHEN), True
        elif _is_full(line, following) and (is_wrapped or _goes_on(following)):
            piece, is_wrapped = line + ("" if _UNSPACED.match(end[1]) else " "), True
        else:
            piece, is_wrapped = line + "\n", False
        pieces.append(piece)
        following = line
    return "".join(reversed(pieces)).removesuffix("\n")


def _is_full(line: str, following: str) -> bool:
    """Whether the line may have ended for want of room."""
    width = len(line) * (2 if _UNSPACED.match(line[-1:]) else 1)
    return (
        width >= max(_MIN_WRAPPED_LENGTH, _FULL_LINE_SHARE * len(following))
        and following[:1].isalpha()
        and not _ENDS_SENTENCE.search(line[-2:])
        and not _HEADWORD.match(following)
        and (not following[0].isupper() or bool(_SMALL_WORD.search(line)))
    )


def _goes_on(following: str) -> bool:
    return following[0].islower() or bool(_HAS_SENTENCE_END.search(following))
