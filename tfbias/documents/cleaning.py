"""Undoes typesetting and damage, and takes out what nobody says aloud."""

import unicodedata

import ftfy
import regex

from tfbias.documents.lexicon import COMMON, RARE, Lexicon
from tfbias.documents.words import UNSPACED
from tfbias.documents.wrapping import LINE_END_HYPHEN
from tfbias.text.phrase_lines import without_invisibles

_BROKEN_WORD = regex.compile(rf"(\p{{L}}{{1,40}}){LINE_END_HYPHEN}(?=(\p{{L}}{{1,40}}))")
# Ligatures and full-width letters. NFKC on all would also turn "™" into letters of a name.
_PRESENTATION_FORM = regex.compile("[\ufb00-\ufdff\ufe70-\ufefc０-９Ａ-Ｚａ-ｚｦ-ﾟ]+")
# A word such as "ZoÃ«", whose UTF-8 an earlier program took for Windows-1252.
_MISREAD_UTF8 = regex.compile(
    r"(?<![^ \t\n])[^ \t\n]{0,60}?[Â-ÅÐÑâ][\x80-¿Œ-ƒˆ˜–-›€™][^ \t\n]{0,120}"
)
_COLOUR_CODE = regex.compile(r"\x1b\[[\d;]*m")
_CHUNK = regex.compile(rf"(?V1)[\S--[{UNSPACED},;<，。、；]]+")
# Web and mail addresses, paths, file names, identifiers, words that are damaged for good, "Nooo".
_NOT_SPEECH = regex.compile(
    r"://|@|www\.|\w\\\w|^\W?/\w|[^\W_]_[^\W_]|\w\(\)|\ufffd|\p{Ll}[\p{Ll}\d]\.\p{Ll}{3}"
    r"|^\W*+[\p{Ll}\d-]++\.\p{Ll}|Ã[¡-¿Ÿ]|([aeiou])\1\1"
)


def clean_lines(text: str, lexicon: Lexicon) -> list[str]:
    """Each line once, so that a running footer does not count as many mentions."""
    text = _COLOUR_CODE.sub("", text)
    text = _MISREAD_UTF8.sub(lambda it: ftfy.fix_encoding(it[0]), text)
    text = _BROKEN_WORD.sub(lambda it: it[1] + _hyphen_between(it[1], it[2], lexicon), text)
    text = _PRESENTATION_FORM.sub(lambda it: unicodedata.normalize("NFKC", it[0]), text)
    text = without_invisibles(text.replace("‐", "-").replace("‑", "-"))
    return [_CHUNK.sub(_if_spoken, line) for line in dict.fromkeys(text.split("\n"))]


def _if_spoken(chunk: regex.Match[str]) -> str:
    """What is left out still ends a clause, or its sentence."""
    if not _NOT_SPEECH.search(chunk[0]):
        return chunk[0]
    return "." if chunk[0].endswith(".") else ";"


def _hyphen_between(left: str, right: str, lexicon: Lexicon) -> str:
    """A word that a line's end broke is joined, and "well-known" and "Jean-Paul" are not."""
    are_words = all(len(part) > 2 and lexicon.zipf(part) >= COMMON for part in (left, right))
    is_compound = are_words and lexicon.zipf(left + right) < RARE
    return "-" if is_compound or left[-1].isupper() != right[0].isupper() else ""
