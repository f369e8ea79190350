"""Reads and checks an ARPA file, gzipped or not, a block of lines at a time."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tfbias.errors import InputError
from tfbias.text.files import FilePath, excerpt, line_error

START, END = b"<s>", b"</s>"
# ARPA's way to write the log10 of zero.
NEVER = -99.0

_BLOCK_CHARACTERS = 1 << 20
_LAST_LINE = "\\end\\"
_TAIL_BYTES = 1024
# So much is unpacked in a moment.
_SMALL_GZIP_BYTES = 1 << 20
_DECLARATION = re.compile(r"ngram\s+(\d+)\s*=\s*(\d+)", re.ASCII)
_IS_SPACE = np.array([bytes([byte]).isspace() for byte in range(256)])
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"mmap lm http": "a KenLM binary, which holds hashes in place of its n-grams; give the ARPA "
    "file that build_binary read, or write one from your text with lmplz",
    b"Trie Language Model": "a Sphinx binary; convert it with sphinx_lm_convert -ofmt arpa",
    b"\xd6\xfd\xb2\x7e": "an OpenFst file; give the ARPA file that it was made from",
    b"BZh": "compressed with bzip2; unpack it, or compress it with gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or compress it with gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or compress it with gzip",
    b"PK\x03\x04": "a zip archive; unpack it, and give the ARPA file",
    b"version https://git-lfs": "a Git LFS pointer; fetch the model with git lfs pull",
}


class Block(NamedTuple):
    """Some n-grams of one order."""

    lines: np.ndarray  # [n], their numbers in the file
    words: np.ndarray  # [n, order], objects of UTF-8 bytes
    log10_probs: np.ndarray  # [n]
    log10_backoffs: np.ndarray  # [n], NaN where a line has none


class ArpaFile:
    """Opening one checks its header. The model may be larger than the memory for its text.

    Attributes:
        counts: How many n-grams of each order the header declares.
    """

    def __init__(self, path: FilePath, encoding: str | None = None, cure: str = "") -> None:
        """The `cure` is for a file that is not in the `encoding`."""
        self.path, self._encoding, self._cure = path, encoding, cure or "save it as UTF-8"
        self.counts: list[int] = []
        self._parts = self._read()
        next(self._parts)

    def blocks(self) -> Iterator[Block]:
        """All n-grams, from the 1-grams up. It can be called once."""
        yield from self._parts

    def check_end(self) -> None:
        """Refuses a cut-off file ahead of `blocks`, unless that takes unpacking a large one."""
        with Path(self.path).open("rb") as file:
            is_packed, size = file.read(2) == _GZIP, file.seek(0, io.SEEK_END)
            file.seek(max(size - _TAIL_BYTES, 0))
            tail = file.read().replace(b"\0", b"")  # UTF-16 has zeros between the letters.
        if _LAST_LINE.encode() in tail or (is_packed and size > _SMALL_GZIP_BYTES):
            return
        with self._opened() as text:
            if _LAST_LINE not in map(str.strip, text):
                raise self._cut_off()

    def _read(self) -> Iterator[Any]:
        with self._opened() as file:
            number = self._read_header(file)
            yield None
            order, found, marks = 1, 0, {START, END}
            for number, text, is_heading in self._runs(file, number):  # noqa: B020
                if not is_heading:
                    block = self._block(text, number, order)
                    found += len(block.lines)
                    marks -= set(block.words.ravel()) if order == 1 else set()
                    if len(block.lines):
                        yield block
                    continue
                if found != self.counts[order - 1]:
                    problem = f"{found} {order}-grams precede it and the header says"
                    problem += f" {self.counts[order - 1]}; write the model again"
                    raise line_error(self.path, number, problem)
                for mark in sorted(marks):
                    raise InputError(
                        f"{self.path} has no 1-gram {mark.decode()}; train the model with "
                        "sentence marks"
                    )
                is_last = order == len(self.counts)
                self._expect(_LAST_LINE if is_last else f"\\{order + 1}-grams:", text, number)
                if is_last:
                    while file.buffer.read(_BLOCK_CHARACTERS):  # Only the end has gzip's checksum.
                        pass
                    return
                order, found = order + 1, 0
        raise self._cut_off()

    def _read_header(self, file: Any) -> int:
        """Reads up to the heading of the 1-grams, and gives the number of that line."""
        stripped = (line.strip(" \t\n\ufeff") for line in iter(file.readline, ""))
        lines = ((number, line) for number, line in enumerate(stripped, 1) if line)
        if not any(line == "\\data\\" for _, line in lines):
            raise InputError(f"{self.path} has no \\data\\ line, so it is no ARPA file; give one")
        for number, line in lines:
            if not (match := _DECLARATION.fullmatch(line)):
                wanted = "\\1-grams:" if self.counts else "ngram 1=..."
                self._expect(wanted, self._as_utf8(line, number), number)
                return number
            if int(match[1]) != len(self.counts) + 1:
                raise line_error(self.path, number, f"expected 'ngram {len(self.counts) + 1}=...'")
            self.counts.append(int(match[2]))
        raise self._cut_off()

    def _runs(self, file: Any, number: int) -> Iterator[tuple[int, bytes, bool]]:
        """The first line's number and the text of each heading, and of the lines between."""
        number += 1
        while read := file.read(_BLOCK_CHARACTERS):
            text = b"\n" + self._as_utf8(read + file.readline(), number)
            if not text.endswith(b"\n") and _LAST_LINE.encode() not in text:
                raise self._cut_off()
            parts = re.split(rb"(?<=\n)([ \t]*\\.*)", text) if b"\\" in text else [text]
            number -= 1
            for index, part in enumerate(parts):
                yield number, part, index % 2 == 1
                number += part.count(b"\n")

    def _block(self, text: bytes, first_line: int, order: int) -> Block:
        data = np.frombuffer(text, np.uint8)
        is_space = _IS_SPACE[data]
        starts = np.flatnonzero(is_space[:-1] & ~is_space[1:])  # The text begins with a line end.
        firsts = np.searchsorted(starts, np.flatnonzero(data == ord("\n")))
        sizes = np.diff(firsts, append=len(starts))
        rows = np.flatnonzero(sizes)
        firsts, spare = firsts[rows], sizes[rows] - order - 1
        fields = np.array(text.split(), object)

        log_probs, backoffs = _numbers(fields[firsts]), np.full(len(rows), np.nan)
        backoffs[spare == 1] = _numbers(fields[firsts[spare == 1] + order + 1])
        is_bad = np.isnan(log_probs) | (np.isnan(backoffs) & (spare != 0))
        for row in rows[is_bad][:1] + 1:
            line = text.split(b"\n")[row].decode().strip()
            raise line_error(
                self.path,
                first_line + int(row),
                f"{excerpt(line)} is not a log-probability, {order} word(s) and perhaps a back-off "
                "weight; the file is damaged or cut off, so copy or write it again",
            )
        words = fields[firsts[:, None] + np.arange(1, order + 1)]
        return Block(first_line + 1 + rows, words, log_probs, backoffs)

    def _expect(self, wanted: str, text: bytes, number: int) -> None:
        if (line := text.decode().strip()) != wanted:
            raise line_error(self.path, number, f"expected {wanted}, not {excerpt(line)}")

    def _as_utf8(self, text: str, number: int) -> bytes:
        try:
            return text.encode()
        except UnicodeEncodeError as error:
            number += text.count("\n", 0, error.start)
            raise line_error(self.path, number, f"not UTF-8 text; {self._cure}") from None

    def _cut_off(self) -> InputError:
        return InputError(f"{self.path} is cut off: it has no \\end\\ line; copy or write it again")

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        path = self.path
        try:
            with Path(path).open("rb") as file:
                plain: Any = gzip.open(file) if file.peek(2)[:2] == _GZIP else file  # noqa: SIM115
                head = plain.peek(64)
                for magic, problem in _OTHER_FORMATS.items():
                    if head.startswith(magic):
                        raise InputError(f"{path} is {problem}")
                is_wide = head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
                codec = "utf-16" if is_wide else self._encoding or "utf-8"
                yield io.TextIOWrapper(plain, codec, "surrogateescape")
        except UnicodeError:
            raise InputError(f"{path} is not whole text; copy it again, or {self._cure}") from None
        except LookupError:
            name = self._encoding
            raise InputError(f"encoding {name!r} is unknown; give a name such as cp1252") from None
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{path} is a cut-off or damaged gzip file; copy it again") from None
        except OSError as error:
            problem = f"{path}: {error.strerror}"
            raise InputError(f"{problem}; give the path of a readable file") from None


def _numbers(fields: np.ndarray) -> np.ndarray:
    """The values `[n]` of byte strings `[n]`, within ±99, and NaN for what is no logarithm."""
    try:
        values = fields.astype(np.float64)
    except ValueError:
        values = np.full(len(fields), np.nan)
        for index, field in enumerate(fields):
            with contextlib.suppress(ValueError):
                values[index] = float(field)
    return np.where(values == np.inf, np.nan, np.clip(values, NEVER, -NEVER))
