"""Tables in text: CSV, TSV, and cells separated by semicolons or bars."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from tfbias.text.lists.columns import Columns
from tfbias.text.lists.source import Entries, Row, Source
from tfbias.text.lists.tables import (
    MAX_TITLE_LINES,
    announce,
    filled,
    header_rank,
    is_title,
    table_entries,
)
from tfbias.text.phrase_lines import is_comment

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = "".join(_DELIMITERS)
_MARKDOWN_RULE = re.compile(r"\|? ?:?-{3,}[-:| ]*\|[-:| ]*")
SHEET_SUFFIXES = (".csv", ".tsv")


class Table(NamedTuple):
    """Where a table's rows start, and what its header says, if it has one."""

    delimiter: str
    first_row: int = 0
    columns: Columns | None = None


def find_header(lines: Sequence[str], is_sheet: bool) -> Table | None:
    """`is_sheet` says that the file is named as a table, which settles the doubtful headers."""
    top = list(islice((i for i, line in enumerate(lines) if line), MAX_TITLE_LINES))
    headers = [
        (header_rank(columns, _filled_lines(lines[:index])), Table(delimiter, index + 1, columns))
        for index in top
        for delimiter in _DELIMITERS
        if (columns := _header_at(lines, index, delimiter, is_sheet))
    ]
    return max(headers, key=lambda header: header[0])[1] if headers else None


def table_without_header(lines: Sequence[str], suffix: str) -> Table:
    if suffix == ".tsv":
        return Table("\t")
    if declared := re.fullmatch(r"sep=([\t;,|])", lines[0]):
        return Table(declared[1], first_row=1)
    top = islice((line for line in lines if line and not is_comment(line)), MAX_TITLE_LINES)
    unquoted = re.sub('"[^"]*"', "", "\n".join(top))
    return Table(next((mark for mark in "\t;" if mark in unquoted), ","))


def delimited_entries(lines: Sequence[str], table: Table, source: Source) -> Entries:
    if table.columns is None:
        source.notes.append("a table with no header: a phrase and an optional weight in each row")
    else:
        announce(table.columns, table.first_row, source)
    if table.columns is None or len(table.columns.header) > 1:
        source.notes.append(f"cells are separated by {_DELIMITERS[table.delimiter]}")
    return table_entries(_rows(lines, table, source), table.columns, source)


def _header_at(lines: Sequence[str], index: int, delimiter: str, is_sheet: bool) -> Columns | None:
    line = lines[index]
    if " = " in line or (delimiter not in line and (delimiter != "," or re.search("[\t;|]", line))):
        return None
    cells = filled(next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)))
    columns = Columns.of(cells, guesses=is_sheet and len(cells) > 1 and _is_title(lines[:index]))
    if columns is None:
        return None
    has_rows = any(below.strip() for below in islice(lines, index + 1, None))
    was_exported = delimiter != "," or (is_sheet and ", " not in line)
    if not (has_rows or was_exported or columns.is_all_known):
        return None  # Names typed in a row: "Marisol, Name, Boost, Okafor".
    if columns.role_count > 0:
        return columns
    # With one known name this may be a phrase, and taking it for a header would lose the lines
    # down to it.
    has_columns = sum(map(bool, cells)) > 1
    if is_sheet:
        is_header = has_columns or _is_title(lines[:index]) or (columns.is_sure and index == 1)
    else:
        is_header = (
            has_columns and (columns.is_sure or delimiter != ",") and _is_title(lines[:index])
        )
    return columns if is_header and not is_comment(line) else None


def _is_title(lines: Sequence[str]) -> bool:
    return is_title(_filled_lines(lines))


def _filled_lines(lines: Sequence[str]) -> list[bool]:
    shown = [line for line in lines if not is_comment(line) and not line.startswith("sep=")]
    return [bool(line.strip('" ' + _MARKS)) for line in shown]


def _rows(lines: Sequence[str], table: Table, source: Source) -> Iterator[Row]:
    delimiter = re.escape(table.delimiter)
    space_after_cell = re.compile(rf'(?<=") +(?={delimiter}|$)')
    position = table.first_row

    def remaining_lines() -> Iterator[str]:
        nonlocal position
        while position < len(lines):
            position += 1
            line = lines[position - 1]
            yield (space_after_cell.sub("", line) if '" ' in line else line) + "\n"

    def new_reader() -> Iterator[list[str]]:
        return csv.reader(
            remaining_lines(), delimiter=table.delimiter, skipinitialspace=True, strict=True
        )

    starts_with_phrase = table.columns is None or table.columns.phrase == 0
    reader = new_reader()
    while position < len(lines):
        line, number = lines[position], position + 1
        # "# " also starts a row whose first column is not the phrase.
        if (starts_with_phrase and is_comment(line)) or _MARKDOWN_RULE.fullmatch(line):
            position += 1
            continue
        try:
            cells = next(reader)
        except csv.Error:
            if line.count('"') % 2 or position > number:
                problem = "a double quote is not closed; close it, or delete it"
                raise source.error(number, problem) from None
            # Quotes that are part of a name: "Weird Al" Yankovic.
            cells, reader = line.split(table.delimiter), new_reader()
        yield Row(number, filled(cells), line.lstrip().startswith('"'))
