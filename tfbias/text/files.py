"""Reads users' text files, however they were saved."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from tfbias.errors import InputError

FilePath = str | os.PathLike[str]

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
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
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

    UTF-8, UTF-16 and UTF-32 are recognised. A legacy code page is never guessed.

    Args:
        path: The file.
        encoding: The encoding of a file that is not recognised, such as "cp1252". It does not
            apply to Unicode files, so one option can serve all the inputs of a command.
    """
    if encoding is not None:
        _check_encoding(encoding)
    data = read_bytes(path)
    for signature, kind in _DOCUMENT_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}; save its contents as plain text or CSV")
    codec = _unicode_encoding(data) or encoding or "utf-8"
    try:
        text = _with_unix_line_ends(data.decode(codec))
    except UnicodeDecodeError as error:
        raise _undecodable(path, data, codec, error.start) from None
    if "\0" in text or _is_binary(text):
        raise _not_text(path)
    # Files that were joined end to end have a mark at the start of each part.
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").rstrip(_DOS_END_OF_FILE)


def line_error(path: FilePath, line: int, problem: object) -> InputError:
    """Returns the error to raise for a problem on one line of a file."""
    return InputError(f"{path}, line {line}: {problem}")


@contextlib.contextmanager
def at_line(path: FilePath, line: int) -> Iterator[None]:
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


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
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


def _unicode_encoding(data: bytes) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return codec
    if b"\0" in data:
        return _unmarked_wide_encoding(data)
    try:
        return None if _is_binary(data.decode()) else "utf-8"
    except UnicodeDecodeError:
        return None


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
    start = max(data.rfind(b"\n", 0, offset) + 1, data.rfind(b"\r", 0, offset) + 1, offset - 30)
    western = data[start : offset + 30].splitlines()[0].decode("cp1252", "replace")
    return line_error(
        path,
        number,
        "not UTF-8, and a file does not say which code page it uses; save it as UTF-8, or name "
        f"the code page: with --encoding cp1252 (encoding= in Python) the line has {western!r}. "
        "Others are cp1250, cp1251, mac_roman, gbk, big5, shift_jis and euc_kr",
    )
