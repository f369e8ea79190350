"""Reads users' text files, however they were saved."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from tfbias.errors import InputError
from tfbias.text.code_pages import code_page_advice, decoded, is_likelier_in, line_in_utf8

FilePath = str | os.PathLike[str]
# A line's number, or words such as "sheet 'Guests', row 3".
Place = int | str

MAX_FILE_BYTES = 256_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DOCUMENT_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet, document or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "a rich-text file",
    b"\x1f\x8b": "a gzip archive",
    b"BZh91AY&SY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_JIS_SHIFT = re.compile(rb"\x1b\$[@B]")
_DOS_END_OF_FILE = "\x1a"
_SAMPLE_SIZE = 65_536


def read_bytes(path: FilePath) -> bytes:
    """Returns the contents of a file or a pipe."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; give the path of a file")
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a readable file") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than {MAX_FILE_BYTES:,} bytes; give a smaller file")
    return data


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """Returns a file's text, with "\\n" for every line end and no byte-order mark.

    UTF-8, UTF-16, UTF-32 and ISO-2022-JP are recognised. A legacy code page is never guessed.

    Args:
        path: The file.
        encoding: The encoding of a file that is not recognised, such as "cp1252". It does not
            apply to Unicode files, so one option can serve all the inputs of a command.
    """
    check_encoding(encoding)
    return decode_text(path, read_bytes(path), encoding)


def decode_text(path: FilePath, data: bytes, encoding: str | None = None) -> str:
    """`read_text` for a file that has been read already, as a pipe can be only once."""
    for signature, kind in _DOCUMENT_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}; save its contents as plain text or CSV")
    codec = codec_of(data, encoding)
    try:
        text = _with_unix_line_ends(decoded(data, codec))
    except UnicodeDecodeError as error:
        raise _undecodable(path, data, codec, error.start) from None
    if "\0" in text or _is_binary(text):
        raise _not_text(path)
    if not codecs.lookup(codec).name.startswith("utf") and (number := line_in_utf8(data)):
        problem = f"in UTF-8, while other lines are in {codec}; retype those, and save it as UTF-8"
        raise line_error(path, number, problem)
    # Files that were joined end to end have a mark at the start of each part.
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").rstrip(_DOS_END_OF_FILE)


def codec_of(data: bytes, encoding: str | None = None) -> str:
    """The encoding that a file shows, or else the one that the user named."""
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return codec
    if b"\0" in data:
        return _unmarked_wide_encoding(data) or encoding or "utf-8"
    if _JIS_SHIFT.search(data) and data.isascii():
        return "iso2022_jp_ext"
    if encoding is None:
        return "utf-8"
    if codecs.lookup(encoding).name.startswith("utf-16") and b"\n" not in data:
        return encoding  # 李浩 is "gNmi" in UTF-8.
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return encoding
    return encoding if _is_binary(text) or is_likelier_in(encoding, text) else "utf-8"


def place_name(place: Place) -> str:
    return place if isinstance(place, str) else f"line {place}"


def line_error(path: FilePath, line: Place, problem: object) -> InputError:
    """Returns the error to raise for a problem at one place in a file."""
    return InputError(f"{path}, {place_name(line)}: {problem}")


@contextlib.contextmanager
def at_line(path: FilePath, line: Place) -> Iterator[None]:
    """Makes each `InputError` of a block name the line."""
    try:
        yield
    except InputError as error:
        raise line_error(path, line, error) from None


def first_of(texts: Sequence[str]) -> str:
    """Quotes up to ten for a message, and counts the rest."""
    more = len(texts) - 10
    return ", ".join(map(excerpt, texts[:10])) + f" and {more:,} more" * (more > 0)


def excerpt(text: str) -> str:
    """Quotes text for a message, cutting it short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding {encoding!r} is unknown; give a name such as cp1252, gbk or shift_jis"
        ) from None


def _with_unix_line_ends(text: str) -> str:
    # CR CR LF is what a CSV writer leaves on Windows when the file is open in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_binary(text: str) -> bool:
    """A few control characters are allowed, because vocabularies have them as tokens."""
    sample = text[:_SAMPLE_SIZE]
    return len(_CONTROL_CHARACTER.findall(sample)) > len(sample) / 20


def _unmarked_wide_encoding(data: bytes) -> str | None:
    """Nearly any bytes are valid UTF-16, so line ends or ASCII text must confirm the choice."""
    if re.match(rb"[ -~]{4,}\r?\n[^\0]", data):
        return None  # UTF-8 with a stray zero, or with UTF-16 appended to it.
    evidence = {}
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = _with_unix_line_ends(data.decode(codec)[:_SAMPLE_SIZE])
        except UnicodeDecodeError:
            continue
        ascii_share = len(text.encode("ascii", "ignore")) / len(text)
        if "\0" not in text and ("\n" in text or ascii_share > 0.5):
            evidence[codec] = (text.count("\n"), ascii_share)
    return max(evidence, key=evidence.__getitem__, default=None)


def _not_text(path: FilePath) -> InputError:
    return InputError(
        f"{path} is not a text file, or it mixes encodings; save it as UTF-8 text, or name its "
        "encoding with --encoding (encoding= in Python)"
    )


def _undecodable(path: FilePath, data: bytes, codec: str, offset: int) -> InputError:
    number = _with_unix_line_ends(data[:offset].decode(codec, "replace")).count("\n") + 1
    if codec != "utf-8" or data.startswith(codecs.BOM_UTF8):
        return line_error(
            path,
            number,
            f"not valid {codec}: the file is damaged, cut off or in another encoding; "
            "save it again as UTF-8",
        )
    if b"\0" in data:
        return _not_text(path)
    start = max(data.rfind(b"\n", 0, offset), data.rfind(b"\r", 0, offset)) + 1
    return line_error(path, number, f"not UTF-8; {code_page_advice(data[start:])}")
