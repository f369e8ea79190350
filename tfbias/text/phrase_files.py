"""Reads phrase lists: finds a file's format, and merges its entries within the limits."""

import codecs
import re
import statistics
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tfbias.errors import InputError
from tfbias.text.archives import ZIP_SIGNATURE
from tfbias.text.code_pages import code_page_advice, impossible_word, is_likelier_in
from tfbias.text.files import (
    FilePath,
    Place,
    check_encoding,
    codec_of,
    decode_text,
    excerpt,
    line_error,
    place_name,
    read_bytes,
    read_text,
)
from tfbias.text.lists import delimited, dialects
from tfbias.text.lists.json_lists import is_json, json_entries
from tfbias.text.lists.source import Entries, Source
from tfbias.text.lists.spreadsheets import spreadsheet_entries
from tfbias.text.lists.vcard import is_vcard, vcard_entries
from tfbias.text.phrase import MAX_LIST_BYTES, MAX_PHRASE_BYTES, MAX_PHRASES, Phrase
from tfbias.text.phrase_lines import Entry, Line, is_comment, parse_line, without_invisibles

_CATEGORY_LINE = re.compile(r"\s*#\s*(?:category|class)\s*:(.*?)[\s,;]*", re.IGNORECASE)
_CONTROL_CODES = "[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd]"
_DAMAGED_CHARACTER = re.compile(_CONTROL_CODES)
# With UTF-8 that was once read as Windows-1252, as in "ZoÃ«" and "Oâ€™Neil".
_DAMAGE = re.compile(f"{_CONTROL_CODES}|Ã[¡-¬®-¿Ÿ‰]|â€")
# Russian or Chinese that was once read so, as "Îëüãà", and names that were saved as "??".
_LIKELY_DAMAGE = re.compile(r"(?<!\S)(?:[¡-ÿŒ-ƒˆ˜–-›€™]{4,}|\?{2,})(?!\S)")
# Other tools' scores are this high, and ours are near 1.
_FOREIGN_WEIGHT = 10


def read_phrases(path: FilePath, encoding: str | None = None) -> list[Phrase]:
    """Returns the phrases of a file in order, with duplicates merged.

    It warns where the file could be read another way.

    Args:
        path: A file of lines such as `Ke$ha = kesha | keisha :2`, a table in CSV or xlsx, an
            address book, JSON, or another recognizer's list.
        encoding: The file's code page, if it is not UTF-8, UTF-16 or UTF-32.
    """
    return read_with_notes(path, encoding)[0]


def read_with_notes(path: FilePath, encoding: str | None) -> tuple[list[Phrase], list[str]]:
    """Also returns how the file was read, and what was left out."""
    check_encoding(encoding)
    source = Source(path)
    phrases = _merged(_entries(read_bytes(path), encoding, source), source)
    for doubt in source.doubts:
        warnings.warn(doubt, stacklevel=3)
    return phrases, source.notes


def parse_phrase(line: str) -> Phrase:
    """Parses one line of a phrase file.

    >>> parse_phrase("Ke$ha = kesha | keisha :2")
    Phrase(text='Ke$ha', spoken=('kesha', 'keisha'), weight=2.0, category=None)
    """
    if not isinstance(line, str) or "\n" in line.strip() or _DAMAGED_CHARACTER.search(line):
        raise InputError(f"a phrase is {line!r:.60}; give one line of text")
    text, spoken, weight = parse_line(without_invisibles(line))
    for form in (text, *spoken):
        _checked_size(form)
    return Phrase(text, spoken, 1.0 if weight is None else weight)


def read_lines(path: FilePath, encoding: str | None) -> list[str]:
    """The lines of a list that someone typed, without what they could not see."""
    text = read_text(path, encoding)
    if is_json(text):
        raise InputError(f"{path} is JSON; write an entry a line")
    _check_for_damage(text, path)
    return without_invisibles(text).split("\n")


def line_entries(lines: Iterable[str], path: FilePath) -> Iterator[tuple[int, Entry, str]]:
    """Yields the line number, phrase and category of each entry of a plain list."""
    return _numbered_entries(enumerate(lines, 1), path)


def _numbered_entries(lines: Iterable[Line], path: FilePath) -> Iterator[tuple[int, Entry, str]]:
    category = ""
    for number, line in lines:
        if heading := _CATEGORY_LINE.fullmatch(line):
            category = heading[1]
        elif line.strip(" \t,;") and not is_comment(line):
            try:
                yield number, parse_line(line), category
            except InputError as error:
                raise line_error(path, number, error) from None


def _entries(data: bytes, encoding: str | None, source: Source) -> Entries:
    """The contents decide the format. The name counts only for tables with a doubtful header."""
    if data.startswith(ZIP_SIGNATURE):
        return spreadsheet_entries(data, source)
    if is_vcard(data):
        return vcard_entries(data, encoding, source)
    text, codec = decode_text(source.path, data, encoding), codec_of(data, encoding)
    if encoding is None and codec == "utf-8" and not data.startswith(codecs.BOM_UTF8):
        _check_for_chance(text, data, source)
    if not text.strip():
        return iter(())
    source.notes.append(f"{codec} text")
    if is_json(text):
        return json_entries(text, source)
    lines = without_invisibles(text).split("\n")
    table = None if dialects.declared_format(lines) else _find_table(lines, source.path)
    # An address book's notes may hold anything, and only its names have to be whole.
    if not (table and table.columns and table.columns.person):
        _check_for_damage(text, source.path)
    if table:
        return delimited.delimited_entries(lines, table, source)
    return _numbered_entries(dialects.in_own_syntax(lines, source), source.path)


def _find_table(lines: Sequence[str], path: FilePath) -> delimited.Table | None:
    suffix = Path(path).suffix.lower()
    is_sheet = suffix in delimited.SHEET_SUFFIXES
    table = delimited.find_header(lines, is_sheet)
    if table is None and is_sheet and not dialects.is_one_line_of_names(lines):
        return delimited.table_without_header(lines, suffix)
    return table


def _check_for_chance(text: str, data: bytes, source: Source) -> None:
    """A few names in a code page may be valid UTF-8 by chance."""
    if is_likelier_in("gb18030", text):
        word = impossible_word(text)
        number, line = next(
            (number, line)
            for number, line in enumerate(text.split("\n"), 1)
            if not line.isascii() and (word or "") in line
        )
        problem = (
            f"as UTF-8 it has {excerpt(word or line)}, which seems to be no word; if that is "
            f"right, give --encoding utf-8. If not, {code_page_advice(data)}"
        )
        if word:
            raise source.error(number, problem)
        source.doubt(number, problem)


def _check_for_damage(text: str, path: FilePath) -> None:
    if damage := _DAMAGE.search(text):
        raise line_error(path, text.count("\n", 0, damage.start()) + 1, _damage_problem(damage[0]))


def _damage_problem(damage: str) -> str:
    return (
        f"{damage!r} is a control code or the trace of a wrong encoding; retype the phrase, or "
        "export the list again as UTF-8"
    )


def _checked_size(form: str) -> int:
    size = len(form.encode())
    if size > MAX_PHRASE_BYTES:
        raise InputError(
            f"{excerpt(form)} takes {size} bytes and the limit is {MAX_PHRASE_BYTES}; shorten "
            "it, and put each phrase on a line of its own"
        )
    return size


def _merged(entries: Entries, source: Source) -> list[Phrase]:
    spoken_forms: dict[str, tuple[str, ...]] = {}
    weights: dict[str, tuple[float, Place]] = {}
    listed: dict[tuple[str, str], Place] = {}
    count = size = 0
    for place, (text, spoken, weight), category in entries:
        listed.setdefault((text, category), place)
        new_forms = [] if text in spoken_forms else [text]
        known = spoken_forms.setdefault(text, ())
        if spoken:
            spoken_forms[text] = tuple(dict.fromkeys(known + spoken))
            new_forms += spoken_forms[text][len(known) :]
        try:
            if weight is not None and weights.setdefault(text, (weight, place))[0] != weight:
                raise InputError(
                    f"{excerpt(text)} has weight {weight:g} here and {weights[text][0]:g} on "
                    f"{place_name(weights[text][1])}; keep one of them"
                )
            for form in new_forms:
                if not (form.isascii() and form.isprintable()) and (damage := _DAMAGE.search(form)):
                    raise InputError(_damage_problem(damage[0]))
                count, size = count + 1, size + _checked_size(form)
            if count > MAX_PHRASES or size > MAX_LIST_BYTES:
                raise InputError(
                    f"the list passes the limit of {MAX_PHRASES:,} phrases and spoken forms or "
                    f"{MAX_LIST_BYTES:,} bytes; shorten it"
                )
        except InputError as error:
            raise source.error(place, error) from None
    _doubt_oddities(listed, list(weights.values()), source)
    return [
        Phrase(
            text, spoken_forms[text], weights[text][0] if text in weights else 1.0, category or None
        )
        for text, category in listed
    ]


def _doubt_oddities(
    listed: dict[tuple[str, str], Place], weights: Sequence[tuple[float, Place]], source: Source
) -> None:
    for (text, _), place in listed.items():
        if ("?" in text or not text.isascii()) and _LIKELY_DAMAGE.search(text):
            problem = (
                f"{excerpt(text)} seems garbled; check any --encoding, or export it again as UTF-8"
            )
            source.doubt(place, problem)
            break
    if (
        len(weights) > len(listed) / 2
        and statistics.median(w for w, _ in weights) >= _FOREIGN_WEIGHT
    ):
        source.doubt(
            weights[0][1],
            f"most weights are {_FOREIGN_WEIGHT} or more, and 1 is the default strength; if they "
            "are another tool's scores, divide them by its usual one",
        )
