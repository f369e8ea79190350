"""Tells which legacy code page some bytes may be in. It advises, and never chooses."""

import codecs
import functools
import math
import re
import unicodedata
from collections import Counter
from itertools import pairwise

import regex

from tfbias.text import han

# Each with languages that are written in it. Windows's pages hold the standards that they extend.
_CODE_PAGES = {
    "cp1252": ("fr", "de", "es", "pt", "sv"),
    "cp1250": ("pl", "cs", "hu"),
    "cp1254": ("tr",),
    "mac_roman": ("fr", "de", "es"),
    "cp1251": ("ru", "uk"),
    "koi8_r": ("ru",),
    "cp866": ("ru",),
    "cp1253": ("el",),
    "gb18030": ("zh",),
    "cp950": ("zh",),
    "cp932": ("ja",),
    "euc_jp": ("ja",),
    "cp949": ("ko",),
}
_KNOWN_AS = {"gb18030": " (GBK)", "cp950": " (Big5)", "cp932": " (Shift JIS)", "cp949": " (EUC-KR)"}
_EXTENDED_BY = {
    **{"shift_jis": "cp932", "big5": "cp950", "euc_kr": "cp949"},
    **{"gb2312": "gb18030", "gbk": "gb18030"},
}
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "mac_roman")
_MOST_USED = ("cp1252", "cp1251", "gb18030", "cp932")
_MOST_USED_ODDS = math.log(20)
_SAMPLE_LINES = 200
_UNSEEN = math.log(1e-6)
_ODD_PAIR = math.log(0.02)
_NOT_ASCII_LINE = re.compile(rb"[^\r\n\x80-\xff]{0,30}[\x80-\xff][^\r\n]*")

# A longer text in a code page is all but never valid UTF-8.
_MOST_MISREAD_CHARACTERS = 24
_BYTES_BEYOND_CHANCE = 4  # Continuation bytes in one line.
_TWO_BYTE_WORD = regex.compile(r"(?<![A-Za-z\x80-\u07ff])[\x80-\u07ff]{2,}+(?![A-Za-z])|\p{Cn}")
_UTF8_LANGUAGES = ("ru", "uk", "el", "he", "ar", "fr", "is", "pl", "tr", "vi", "zh", "ja", "ko")
_WITHOUT_WORD_LIST = regex.compile(r"[\p{Armenian}\p{Syriac}\p{Thaana}\p{Nko}]")
_SCRIPTS = ["Latin", "Greek", "Cyrillic", "Armenian", "Hebrew", "Arabic", "Syriac", "Thaana", "Nko"]
_WORD_OF_ONE_SCRIPT = regex.compile(
    r"[\p{P}\p{Zs}\p{Cf}]*(?:"
    + "|".join(
        rf"[\p{{scx={name}}}&&\p{{L}}][\p{{scx={name}}}\p{{Inherited}}]*" for name in _SCRIPTS
    )
    + r")?[\p{P}\p{Zs}\p{Cf}©®°²³]*",
    regex.VERSION1,
)


def decoded(data: bytes, encoding: str) -> str:
    """Files that are called Shift JIS or GB 2312 mostly have Windows's further characters."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode(_EXTENDED_BY.get(codecs.lookup(encoding).name, encoding))


def line_in_utf8(data: bytes) -> int | None:
    """In a file that is not UTF-8, the first of more lines in it than chance would give."""
    lines = [(n, line) for n, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    in_utf8 = [
        number
        for number, line in lines
        if "\ufffd" not in (text := line.decode(errors="replace"))
        and len(line) - len(text) >= _BYTES_BEYOND_CHANCE
        and not impossible_word(text)
    ]
    return in_utf8[0] if len(lines) > len(in_utf8) > len(lines) / 20 else None


def likely_code_pages(data: bytes) -> list[tuple[str, str]]:
    """The pages that can read the bytes, likeliest first, each with a line as it reads it."""
    found = _NOT_ASCII_LINE.finditer(data[: 1 << 20])
    lines = [line[0] for _, line in zip(range(_SAMPLE_LINES), found, strict=False)]
    readings = {}
    for page, languages in _CODE_PAGES.items():
        try:
            text = b"\n".join(lines).decode(page)
        except UnicodeDecodeError:
            continue
        likelihood = max(_log_likelihood(text, name, page in _LATIN_PAGES) for name in languages)
        likelihood += _MOST_USED_ODDS * (page in _MOST_USED)
        readings[page] = (likelihood, text.partition("\n")[0][:40])
    ranked = sorted(readings, key=lambda page: -readings[page][0])
    return [(page, readings[page][1]) for page in ranked]


def code_page_advice(data: bytes) -> str:
    """The cure for bytes that are not Unicode, with up to three readings to choose from."""
    pages: dict[str, str] = {}
    for page, line in likely_code_pages(data):
        pages.setdefault(line, page)
    choices = [
        f"with --encoding {page}{_KNOWN_AS.get(page, '')} it has {line!r}"
        for line, page in list(pages.items())[:3]
    ]
    return "save it as UTF-8, or name its code page (encoding= in Python): " + (
        "; ".join(choices) or "--encoding cp1252, for example"
    )


def impossible_word(text: str) -> str | None:
    """A word that shows a short text to be valid UTF-8 by chance: 谢伟 in GBK reads as "лΰ"."""
    for word in _words_by_chance(text):
        if not _WORD_OF_ONE_SCRIPT.fullmatch(word):
            return word
    return None


def is_likelier_in(encoding: str, text: str) -> bool:
    """Whether a short text that is valid UTF-8 makes more sense in a page for East Asia."""
    if not _words_by_chance(text):
        return False
    try:
        other = text.encode().decode(encoding)
    except UnicodeDecodeError:
        return False
    if impossible_word(text):
        return True
    if _WITHOUT_WORD_LIST.search(text):
        return False
    as_utf8 = sum(
        max(_log_likelihood(word, name, False) for name in _UTF8_LANGUAGES) for word in text.split()
    )
    return max(_log_likelihood(other, name, False) for name in ("zh", "ja", "ko")) > as_utf8


def _words_by_chance(text: str) -> list[str]:
    if len(text) - len(text.encode("ascii", "ignore")) > _MOST_MISREAD_CHARACTERS:
        return []
    return [] if text.isascii() else _TWO_BYTE_WORD.findall(text)


def _log_likelihood(text: str, language: str, is_latin: bool) -> float:
    """Of the characters outside ASCII, by their frequency and by their neighbours."""
    if language == "zh":
        steps = han.script_steps()[0]
        text = "".join(chr(c + int(steps[c]) if c < han.PLANE else c) for c in map(ord, text))
    shares = _letter_shares(language)
    total = sum(shares.get(letter.lower(), _UNSEEN) for letter in text if not letter.isascii())
    for first, second in pairwise(text):
        in_ascii = first.isascii() + second.isascii()
        if in_ascii < 2 and first.isalpha() and second.isalpha():
            # Accented letters stand among plain ones, and other scripts keep to themselves.
            total += _ODD_PAIR * (in_ascii == (0 if is_latin else 1))
            total += _ODD_PAIR * (first.islower() and second.isupper())
    return total


@functools.cache
def _letter_shares(language: str) -> dict[str, float]:
    """Each word counts once, however common, because names are rare words."""
    from wordfreq import iter_wordlist

    letters = unicodedata.normalize("NFC", "".join(iter_wordlist(language, "small")))
    counts = Counter(re.sub("[\0-\x7f]+", "", letters))
    total = counts.total()
    return {letter: math.log(count / total) for letter, count in counts.items()}
