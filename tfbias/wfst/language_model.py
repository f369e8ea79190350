"""Reads and checks ARPA files and word counts."""

import codecs
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.text.files import FilePath, excerpt, line_error, read_text
from tfbias.text.phrase_lines import is_comment

_DECLARATION = re.compile(r"ngram\s+(\d+)\s*=\s*(\d+)", re.ASCII)
_FIELD = re.compile(r"[^ \t\r\n]+")
_HEADINGS = {"count", "counts", "frequency", "freq", "occurrences", "n"}
_COUNT_SEPARATOR = re.compile(r"\s*[\t,;]\s*| +")


def copy_arpa(path: FilePath, copy: Path, encoding: str | None = None) -> list[str]:
    """Checks an ARPA file, gzipped or not, writes it in its plainest form, and gives its words.

    kaldilm ends the process on a bad line, so none may reach it.
    """
    lines = _numbered_lines(path, encoding)
    if not any(line == "\\data\\" for _, line in lines):
        raise InputError(f"{path} has no \\data\\ line, so it is no ARPA file; give one")
    declared: list[int] = []
    words: list[str] = []
    order = found = 0
    with copy.open("w", encoding="utf-8") as out:
        print("\\data\\", file=out)
        for number, line in lines:
            if not order and (match := _DECLARATION.fullmatch(line)):
                if int(match[1]) != len(declared) + 1:
                    raise line_error(path, number, f"expected 'ngram {len(declared) + 1}=...'")
                declared.append(int(match[2]))
                print(f"ngram {len(declared)}={declared[-1]}", file=out)
            elif not order or line.startswith("\\"):
                if order and found != declared[order - 1]:
                    raise line_error(
                        path,
                        number,
                        f"{found} {order}-grams precede it and the header says "
                        f"{declared[order - 1]}; write the model again",
                    )
                is_last = 0 < order == len(declared)
                expected = "\\end\\" if is_last else f"\\{order + 1}-grams:"
                if line != expected or not declared:
                    wanted = expected if declared else "ngram 1=..."
                    raise line_error(path, number, f"expected {wanted}, not {excerpt(line)}")
                print(f"\n{line}", file=out)
                if is_last:
                    return _with_sentence_marks(path, words)
                order, found = order + 1, 0
            else:
                fields = _ngram_fields(path, number, line, order)
                print("\t".join(fields), file=out)
                words += fields[1:2] if order == 1 else []
                found += 1
    raise InputError(f"{path} is cut off: it has no \\end\\ line; copy or write it again")


def read_counts(path: FilePath, encoding: str | None = None) -> dict[str, float]:
    """Lines of a word and its count, in either order and perhaps under a header.

    A word with the count 0 is known but was not seen, and counts as half of one that was.
    """
    lines = enumerate(read_text(path, encoding).split("\n"), 1)
    rows = [
        (number, line, [cell.strip('"') for cell in _COUNT_SEPARATOR.split(line.strip(" \t,;"))])
        for number, line in lines
        if line.strip(" \t,;") and not is_comment(line)
    ]
    first = [cell.lower() for cell in rows[0][2]] if rows else []
    if _HEADINGS.intersection(first[:2]) and not any(map(_is_number, first)):
        rows = [(number, line, cells[:2] + cells[len(first) :]) for number, line, cells in rows[1:]]
    _check_thousands(path, rows)
    numbers = [sum(_is_number(cells[side]) for _, _, cells in rows[:1000]) for side in (0, -1)]
    counts: dict[str, float] = {}
    for number, line, cells in rows:
        word, count = (cells[-1], cells[0]) if numbers[0] > numbers[1] else (cells[0], cells[-1])
        if len(cells) != 2 or not word or not _is_number(count) or float(count) < 0:
            raise line_error(
                path, number, f"{excerpt(line)} is not one word and its count, such as 'the 5708'"
            )
        counts[word] = counts.get(word, 0.0) + float(count)
    if not any(counts.values()):
        raise InputError(f"{path} has no word with a count above 0; give lines such as 'the 5708'")
    unseen = min(1.0, *filter(None, counts.values())) / 2
    return {word: count or unseen for word, count in counts.items()}


def _check_thousands(path: FilePath, rows: list[tuple[int, str, list[str]]]) -> None:
    """Counts may be fractions, but 1.500 among whole numbers is more likely fifteen hundred."""
    dotted = [
        (n, cell) for n, _, cells in rows for cell in cells if "." in cell and _is_number(cell)
    ]
    if dotted and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for _, cell in dotted):
        number, cell = dotted[0]
        raise line_error(path, number, f"{cell} may be thousands; write counts without separators")


def _ngram_fields(path: FilePath, number: int, line: str, order: int) -> list[str]:
    fields = _FIELD.findall(line)
    values = [fields[0], *fields[order + 1 :]]
    values = ["-99" if value.lower() == "-inf" else value for value in values]
    if len(fields) - order not in (1, 2) or not all(map(_is_number, values)):
        raise line_error(
            path,
            number,
            f"{excerpt(line)} is not a log-probability, {order} word(s) and perhaps a back-off "
            "weight; the file is damaged or cut off",
        )
    plain = [repr(max(min(float(value), 99.0), -99.0)) for value in values]
    return [plain[0], " ".join(fields[1 : order + 1]), *plain[1:]]


def _with_sentence_marks(path: FilePath, words: list[str]) -> list[str]:
    for mark in {"<s>", "</s>"} - set(words):
        raise InputError(f"{path} has no 1-gram {mark}; train the model with sentence marks")
    return words


def _numbered_lines(path: FilePath, encoding: str | None) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. A model can be larger than the memory for it."""
    number = 0
    try:
        with Path(path).open("rb") as file:
            plain: Any = gzip.open(file) if file.peek(2)[:2] == b"\x1f\x8b" else file  # noqa: SIM115
            is_wide = plain.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            codec = "utf-16" if is_wide else encoding or "utf-8"
            for number, line in enumerate(io.TextIOWrapper(plain, codec, "surrogateescape"), 1):
                line.encode()  # Raises on this line's own bad bytes, not on its block's.
                if line := line.strip(" \t\n\ufeff"):
                    yield number, line
    except UnicodeError:
        raise line_error(
            path, number, "not UTF-8 text; give an ARPA file, not a binary one, or --encoding"
        ) from None
    except LookupError:
        raise InputError(f"encoding {encoding!r} is unknown; give a name such as cp1252") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a cut-off or damaged gzip file; copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a readable file") from None


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
