"""Phrase lists in Excel workbooks (xlsx)."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from tfbias.errors import InputError
from tfbias.text.archives import open_archive
from tfbias.text.files import excerpt, first_of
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
from tfbias.text.phrase_lines import is_comment, is_number, without_invisibles

# Empty cells take no room in the file, so its size does not bound them.
MAX_CELLS = 20_000_000
_SUMMARY = re.compile(
    r"\b(?:SUM|SUBTOTAL|COUNTA?|AVERAGE|ROWS)\((?:\d+,)?(?:\$?[A-Z]+\$?(\d+):\$?[A-Z]+\$?(\d+)|\w*\[[^@])"
)


class _Unusable(str):
    """Stands for a cell that shows no text or number. It is an error only where it is needed."""

    __slots__ = ()


class _Sheet(NamedTuple):
    """`is_heading` marks the rows at the top whose text is all bold."""

    name: str
    rows: list[Row]
    is_heading: list[bool]


def spreadsheet_entries(data: bytes, source: Source) -> Entries:
    """Reads the visible sheets. If some have a header, the others are taken for notes."""
    sheets = [sheet for sheet in _sheets(data, source) if any(row.cells for row in sheet.rows)]
    headers = [_find_header(sheet) for sheet in sheets]
    if any(headers) and not all(headers):
        others = [sheet.name for sheet, header in zip(sheets, headers, strict=True) if not header]
        source.doubt(
            f"sheet {first_of(others)}",
            "left out, because only other sheets have a header; add a header `phrase` to use it",
        )
    for sheet, header in zip(sheets, headers, strict=True):
        if header:
            start, columns = header
            announce(columns, sheet.rows[start].place, source)
            rows = _checked(sheet.rows[start + 1 :], columns, source)
            yield from table_entries(rows, columns, source, drops_label=True)
        elif not any(headers):
            source.notes.append(f"sheet {sheet.name!r} has a phrase in each row")
            rows = _checked(_without_headings(sheet, source), None, source)
            yield from table_entries(rows, None, source, drops_label=True)


def _find_header(sheet: _Sheet) -> tuple[int, Columns] | None:
    rows = sheet.rows
    found = []
    for index in islice((i for i, row in enumerate(rows) if row.cells), MAX_TITLE_LINES):
        columns = Columns.of(rows[index].cells, guesses=True)
        if columns is None:
            continue
        above = [bool(row.cells) for row in rows[:index]]
        is_bold = any(sheet.is_heading[index : index + 1]) and not all(sheet.is_heading[index:])
        is_at_top = is_title(above) or (sum(above) <= 2 and columns.is_unlike_a_phrase)
        if is_bold or is_at_top or sum(map(bool, columns.header)) > 1:
            found.append((header_rank(columns, above), index, columns))
    return max(found, key=lambda header: header[0])[1:] if found else None


def _without_headings(sheet: _Sheet, source: Source) -> list[Row]:
    """Bold rows above plain ones are a title or a header, in whatever language."""
    shown = [i for i, row in enumerate(sheet.rows[: len(sheet.is_heading)]) if row.cells]
    first_plain = next((i for i in shown if not sheet.is_heading[i]), 0)
    headings = [" ".join(sheet.rows[i].cells).strip() for i in shown if i < first_plain]
    if headings:
        source.notes.append(f"left out the bold headings {first_of(headings)}")
    rows = sheet.rows[first_plain:]
    # A column of row numbers, or an empty margin.
    while any(len(row.cells) > 1 for row in rows) and all(
        not row.cells or not row.cells[0] or is_number(row.cells[0]) or row.is_summary
        for row in rows
    ):
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    return rows


def _checked(rows: Sequence[Row], columns: Columns | None, source: Source) -> Iterator[Row]:
    needed = [0, 1] if columns is None else columns.used
    for row in rows:
        if row.cells and needed[0] == 0 and is_comment(row.cells[0]):
            continue
        for cell in (row.cells[column] for column in needed if column < len(row.cells)):
            if isinstance(cell, _Unusable) and not row.is_summary:
                raise source.error(row.place, f"a cell has {cell}; retype it as text or a number")
        # Notes beside a table have no header.
        width = len(row.cells if columns is None else columns.header)
        yield row._replace(cells=filled(row.cells[:width]))


def _sheets(data: bytes, source: Source) -> list[_Sheet]:
    if "xl/workbook.xml" not in open_archive(source.path, data).namelist():
        raise InputError(
            f"{source.path} is a document or zip archive, and no xlsx workbook; save a list as "
            "xlsx, CSV or text, or make one from a document with `tfbias find-phrases`"
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of features that saving the workbook would lose.
            return _read_workbook(data, source)
    except InputError:
        raise
    except Exception:  # Each part's parser has errors of its own.
        raise InputError(f"{source.path} is a damaged workbook; save it again, or as CSV") from None


def _read_workbook(data: bytes, source: Source) -> list[_Sheet]:
    from openpyxl import load_workbook

    written = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    computed = load_workbook(io.BytesIO(data), read_only=True, keep_links=False, data_only=True)
    sheets, cell_count = [], 0
    for formulas, values in zip(written.worksheets, computed.worksheets, strict=True):
        if formulas.sheet_state != "visible":
            source.notes.append(f"left out the hidden sheet {formulas.title!r}")
            continue
        # Some programs state a wrong size, which would cut the sheet short.
        formulas.reset_dimensions()
        values.reset_dimensions()
        sheet, results, shown = _Sheet(formulas.title, [], []), enumerate(values.iter_rows(), 1), 0
        for number, cells in enumerate(formulas.iter_rows(), 1):
            cell_count += len(cells) + 1
            if cell_count > MAX_CELLS:
                raise InputError(
                    f"{source.path} spans more than {MAX_CELLS:,} cells; copy the list to a "
                    "workbook of its own"
                )
            has_formula = any(cell.data_type == "f" for cell in cells)
            result = next(row for n, row in results if n == number) if has_formula else cells
            texts = list(map(_text, cells, result))
            while texts and not texts[-1]:
                texts.pop()
            is_summary = has_formula and _sums_rows_above(cells, number)
            sheet.rows.append(Row(f"sheet {sheet.name!r}, row {number}", texts, True, is_summary))
            if shown < MAX_TITLE_LINES:
                shown += bool(texts)
                fonts = [cell.font for cell, text in zip(cells, texts, strict=False) if text]
                sheet.is_heading.append(bool(fonts) and all(font.bold for font in fonts))
        sheets.append(sheet)
    return sheets


def _sums_rows_above(cells: Sequence[Any], number: int) -> bool:
    """A share such as `=B2/SUM(B2:B9)` belongs to a row of the list, and is no total."""
    for cell in cells:
        found = _SUMMARY.search(str(cell.value)) if cell.data_type == "f" else None
        if found and not re.search(rf"[A-Z]\$?{number}\b|@|#This Row", str(cell.value)):
            if found[2] is not None:
                return int(found[2]) < number
            return str(cell.value).startswith("=SUBTOTAL")
    return False


def _text(cell: Any, result: Any) -> str:
    value = result.value
    if value is None:
        is_unknown = cell.data_type == "f" and result.data_type == "n"
        return _Unusable("a formula that was saved without its result") if is_unknown else ""
    if result.data_type == "e":
        return _Unusable(f"the error {value}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return _Unusable(f"the date or time {excerpt(str(value))}, which may once have been text")
    if isinstance(value, float):
        return f"{value:.15g}"
    text = str(value).upper() if isinstance(value, bool) else str(value)
    return without_invisibles(text.replace("_x000D_", "")).strip()
