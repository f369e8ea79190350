"""The syntax of one line of a phrase file: `text = spoken | spoken :weight`."""

import re
import unicodedata

from tfbias.errors import InputError
from tfbias.options import MAX_STRENGTH
from tfbias.text.files import excerpt
from tfbias.text.phrase import check_strength

# Text, spoken forms, and the weight if one was written.
Entry = tuple[str, tuple[str, ...], float | None]
# A line with its number.
Line = tuple[int, str]

_NUMBER = re.compile(r"[+\-−–－]?(?:\d+(?:[.,．]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_ASCII_SIGNS = str.maketrans(",．−–－", "..---")
_COMMENT = re.compile(r"\s*(#+(\s|$)|```)")
_SYNTAX_CHARACTER = re.compile('["\t=:：,;]')
_QUOTED_TEXT = re.compile(r'"((?:[^"]|"")*)"(?=$|\s*[\t=:：;]|,+$)')
_COLON_WEIGHT = re.compile(r"\s[:：] ?((?:[+\-−–.]?\d\S*|[+-]?(?:nan|inf))?)$", re.IGNORECASE)
_SEMICOLON_WEIGHT = re.compile(rf"; ?({_NUMBER.pattern})$")
POSSIBLE_WEIGHT = re.compile(rf"(?<=[^\d\s])(?:[:：] ?|,|, (?=-?\d+\.\d))({_NUMBER.pattern})$")
_SPOKEN_MARK = re.compile(r"(?:^| )=(?: |$)")
# Web pages and contact apps leave these behind. The joiners stay: some scripts spell with them.
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_UNUSUAL_SPACE = re.compile(r"[^\S \t\n]")


def without_invisibles(text: str) -> str:
    """Removes differences that the author cannot see, keeping tabs and line ends."""
    return unicodedata.normalize("NFC", _UNUSUAL_SPACE.sub(" ", _INVISIBLE.sub("", text)))


def single_spaced(text: str) -> str:
    return " ".join(text.split())


def quoted(text: str) -> str:
    """The line whose phrase is `text`, whatever marks it has."""
    return '"' + text.replace('"', '""') + '"'


def is_comment(line: str) -> bool:
    """Finds comments and Markdown fences. "#1 Crush" is a phrase: no space follows its mark."""
    return bool(_COMMENT.match(line))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def parse_weight(text: str) -> float:
    """Reads a weight. A comma is a decimal mark, since no weight reaches the thousands."""
    if not is_number(text):
        raise InputError(f"the weight is {excerpt(text)}; give a number such as 2 or 0.5")
    return check_strength(to_float(text), "the weight")


def parse_spoken(forms: str, text: str) -> tuple[str, ...]:
    """Splits spoken forms at bars, and at commas and semicolons unless `text` has them too."""
    for separator in ",;\n":
        if separator not in text:
            forms = forms.replace(separator, "|")
    return tuple(filter(None, map(single_spaced, forms.split("|"))))


def parse_line(line: str, was_quoted: bool = False) -> Entry:
    """Parses a line that is neither blank nor a comment.

    Args:
        line: The line, or the only cell of a row.
        was_quoted: The cell stood in quotes, which settle that "Re:2" is all text.
    """
    if not _SYNTAX_CHARACTER.search(line):
        return single_spaced(line), (), None
    line = line.strip()
    quoted = _QUOTED_TEXT.match(line)
    # What is left once quoted text is set aside is parsed with a stand-in for the text.
    rest, weight = _split_weight(f"_ {line[quoted.end() :]}" if quoted else line)
    if weight is None and not was_quoted:
        _check_for_possible_weight(rest)
    text, *forms = _SPOKEN_MARK.split(rest, maxsplit=1)
    if quoted and text == "_":
        text = single_spaced(quoted[1].replace('""', '"'))
    elif quoted:
        text = single_spaced(quoted[0] + text[2:])
    spoken = parse_spoken(forms[0], text) if forms else ()
    if not text or (forms and not spoken):
        raise InputError(
            f"{excerpt(line)} is incomplete; write `phrase`, `phrase :2` or "
            "`phrase = spoken form :2`"
        )
    return text, spoken, weight


def to_float(number: str) -> float:
    return float(number.translate(_ASCII_SIGNS))


def _split_weight(line: str) -> tuple[str, float | None]:
    # Spreadsheets leave separators after the last filled cell.
    line, _, last_cell = line.rstrip(" \t,;").partition("\t")
    line, last_cell = single_spaced(line), last_cell.strip()
    if last_cell:
        weight = last_cell.removeprefix(":").strip(' "')
        if not is_number(weight):
            raise InputError(
                f"{excerpt(last_cell)} follows a tab and is not a weight; write a number there, "
                "or start the file with a header that names the columns: phrase, spoken, weight"
            )
        if _COLON_WEIGHT.search(line):
            raise InputError(f"{excerpt(line)} has a second weight after a tab; keep one of them")
        return line, parse_weight(weight)
    if match := _COLON_WEIGHT.search(" " + line) or _SEMICOLON_WEIGHT.search(" " + line):
        return match.string[: match.start()].strip(), parse_weight(match[1])
    return line, None


def _check_for_possible_weight(line: str) -> None:
    match = POSSIBLE_WEIGHT.search(line)
    if match and abs(to_float(match[1])) <= MAX_STRENGTH:
        raise InputError(
            f"{match[1]} in {excerpt(line)} may be a weight or part of the phrase; write "
            f"` :{match[1]}`, with the space, for a weight, or put the phrase in double quotes"
        )
