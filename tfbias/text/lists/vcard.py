"""Address books in vCard 2.1, 3.0 (RFC 2426) and 4.0 (RFC 6350, and RFC 9554's phonetic names)."""

import quopri
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.code_pages import code_page_advice, decoded
from tfbias.text.files import check_encoding, codec_of, decode_text, excerpt
from tfbias.text.lists.people import Person
from tfbias.text.lists.source import Entries, Source
from tfbias.text.phrase_lines import without_invisibles

_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*BEGIN:VCARD", re.IGNORECASE)
_PHONETIC_PARTS = ("X-PHONETIC-LAST-NAME", "X-PHONETIC-FIRST-NAME", "X-PHONETIC-MIDDLE-NAME")
_WANTED = re.compile(
    rb"(?:[\w-]+\.)?(?:(?:BEGIN|END):VCARD|(?:N|FN|NICKNAME|ORG|X-(?:PHONETIC|PRONUNCIATION)-[\w-]+)[;:]"
    rb"|SOUND;[^:]*X-IRMC-N|X-ANDROID-CUSTOM)",
    re.IGNORECASE,
)
_QUOTED_PRINTABLE = re.compile(rb"[^:]*QUOTED-PRINTABLE", re.IGNORECASE)
_JOINT = re.compile(rb"(?<=END:VCARD)(?=BEGIN:|\xef)")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class _Property(NamedTuple):
    line: int
    name: str
    parameters: dict[str, str]
    value: bytes


def is_vcard(data: bytes) -> bool:
    return bool(_START.match(data[:1024].replace(b"\0", b"")))


def vcard_entries(data: bytes, encoding: str | None, source: Source) -> Entries:
    """Takes bytes, since a line may be folded inside a character and may name its own charset."""
    if is_wide := b"\0" in data[:1024]:
        data = decode_text(source.path, data).encode()
    properties = [_parsed(number, line, source) for number, line in _unfolded(data)]
    undeclared = b"\n".join(p.value for p in properties if "CHARSET" not in p.parameters)
    codec = "utf-8" if is_wide else codec_of(undeclared, encoding)

    def text_of(field: _Property) -> str:
        charset = field.parameters.get("CHARSET", codec)
        with source.at(field.line):
            check_encoding(charset)
            for attempt in (charset, encoding or charset):
                try:
                    return without_invisibles(decoded(field.value, attempt))
                except UnicodeDecodeError:
                    continue
            advice = code_page_advice(field.value + b"\n" + undeclared)
            raise InputError(f"not {charset}; {advice}")

    cards = nameless = 0
    for card in _cards(properties, source):
        entries = list(_person([(field, text_of(field)) for field in card]).entries())
        cards, nameless = cards + 1, nameless + (not entries)
        yield from ((card[0].line, entry, "") for entry in entries)
    source.notes.append(f"vCard with {cards:,} contact{'s' * (cards != 1)}")
    if nameless:
        source.notes.append(f"left out {nameless:,} without a name")


def _unfolded(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The logical lines that bear on names. Photos and the rest are passed over unparsed."""
    start, parts = 0, [b""]
    is_wanted = is_quoted = is_version_2 = False
    # Files that were joined end to end may have no line end between them.
    lines = _JOINT.sub(b"\n", data.replace(b"\r\r\n", b"\n")).splitlines()
    for number, line in enumerate([*lines, b""], 1):
        if is_quoted and parts[-1].endswith(b"=") and line.upper() != b"END:VCARD":
            parts[-1:] = parts[-1][:-1], line
        elif line.startswith((b" ", b"\t")) and parts[0]:
            # 2.1 folds at a space that belongs to the text, and the later versions add one.
            parts.append(line if is_version_2 and not is_quoted else line[1:])
        else:
            if is_wanted:
                yield start, b"".join(parts)
            line = line.removeprefix(_BYTE_ORDER_MARK).lstrip()
            if line[:8].upper() == b"VERSION:":
                is_version_2 = line[8:].strip() == b"2.1"
            start, parts = number, [line]
            is_wanted, is_quoted = bool(_WANTED.match(line)), bool(_QUOTED_PRINTABLE.match(line))
    if is_wanted:
        yield start, b"".join(parts)


def _parsed(number: int, line: bytes, source: Source) -> _Property:
    from vobject.base import ParseError, parseLine  # Every command would wait for it.

    try:
        name, listed, value, _ = parseLine(line.decode("latin-1"))
    except ParseError:
        problem = f"{excerpt(line.decode(errors='replace'))} is damaged; export the contacts again"
        raise source.error(number, problem) from None
    parameters = {key.upper(): "".join(values[:1]) for key, *values in listed}
    raw = value.encode("latin-1")
    return _Property(
        number,
        name.upper(),
        parameters,
        quopri.decodestring(raw) if _QUOTED_PRINTABLE.match(line) else raw,
    )


def _cards(properties: Sequence[_Property], source: Source) -> Iterator[list[_Property]]:
    """In 2.1, an assistant's card may stand inside another."""
    unfinished: list[list[_Property]] = []
    for field in properties:
        if field.name == "BEGIN":
            unfinished.append([field])
        elif not unfinished:
            raise source.error(field.line, "no BEGIN:VCARD comes before; export the contacts again")
        elif field.name == "END":
            yield unfinished.pop()
        else:
            unfinished[-1].append(field)
    if unfinished:
        problem = "the card has no END:VCARD, so the file is cut off; export the contacts again"
        raise source.error(unfinished[-1][0].line, problem)


def _person(card: Sequence[tuple[_Property, str]]) -> Person:
    from vobject.icalendar import stringToTextValues

    fields: dict[str, list[str]] = {}
    other_names: list[str] = []
    for (_, name, parameters, _), text in card:
        if "PHONETIC" in parameters:
            # No model spells in the phonetic alphabet, or with the tones of pinyin.
            if name != "N" or parameters["PHONETIC"].lower() != "script":
                continue
            name = "SOUND"
        if name == "NICKNAME":
            other_names += stringToTextValues(text, ",")
        elif name == "X-ANDROID-CUSTOM":
            kind, *values = stringToTextValues(text, ";")
            other_names += values[:1] if kind.endswith("/nickname") else []
        elif name == "FN" and name in fields:
            other_names += stringToTextValues(text, "")
        elif name == "N":
            parts = stringToTextValues(text, ";", ";")
            fields.setdefault(name, [" ".join(stringToTextValues(part, ",")) for part in parts])
        else:
            values = stringToTextValues(text, "" if name == "FN" else ";")
            fields.setdefault(name.replace("PRONUNCIATION", "PHONETIC"), values)

    def part(name: str, index: int = 0) -> str:
        return "".join(fields.get(name, [])[index : index + 1]).strip()

    family, given, middle = (
        part(name) or part("SOUND", i) for i, name in enumerate(_PHONETIC_PARTS)
    )
    return Person(
        full=part("FN"),
        given=part("N", 1),
        middle=part("N", 2),
        family=part("N", 0),
        titles=f"{part('N', 3)} {part('N', 4)}",
        nicknames=other_names,
        organisation=part("ORG"),
        phonetic_given=given,
        phonetic_middle=middle,
        phonetic_family=family,
        phonetic_organisation=part("X-PHONETIC-ORG"),
    )
