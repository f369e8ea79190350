"""What a word graph is built from: an ARPA file or word counts."""

import math
import re
from pathlib import Path

from tfbias.errors import InputError
from tfbias.lm.arpa import ArpaFile
from tfbias.text.files import FilePath, excerpt, line_error, read_text
from tfbias.text.phrase_lines import is_comment

_HEADINGS = {"count", "counts", "frequency", "freq", "occurrences", "n"}
_COUNT_SEPARATOR = re.compile(r"\s*[\t,;]\s*| +")


def copy_arpa(path: FilePath, copy: Path, encoding: str | None = None) -> list[str]:
    """Checks an ARPA file, gzipped or not, writes it in its plainest form, and gives its words.

    kaldilm ends the process on a bad line, so none may reach it.
    """
    arpa = ArpaFile(path, encoding, "save it as UTF-8, or give --encoding")
    words: list[bytes] = []
    with copy.open("wb") as out:
        out.write(b"\\data\\\n")
        out.writelines(b"ngram %d=%d\n" % pair for pair in enumerate(arpa.counts, 1))
        headings = [b"\n\\%d-grams:\n" % order for order, _ in enumerate(arpa.counts, 1)]
        written = 0
        for block in arpa.blocks():
            order = block.words.shape[1]
            out.writelines(headings[written:order])
            written = order
            for ngram, log_prob, backoff in zip(
                *(part.tolist() for part in block[1:]), strict=True
            ):
                end = b"\n" if math.isnan(backoff) else b"\t%r\n" % backoff
                out.write(b"%r\t%s%s" % (log_prob, b" ".join(ngram), end))
                words += ngram if order == 1 else []
        out.writelines([*headings[written:], b"\n\\end\\\n"])
    return [word.decode() for word in words]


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


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
