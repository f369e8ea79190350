"""The rows of a table, from CSV or a spreadsheet: its header, its title and its total."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.files import excerpt
from tfbias.text.lists.columns import Columns
from tfbias.text.lists.source import Entries, Place, Source, place_name
from tfbias.text.phrase_lines import (
    Entry,
    is_number,
    parse_line,
    parse_weight,
    single_spaced,
    to_float,
)

# The header is among the first so many lines that are not empty.
MAX_TITLE_LINES = 20
_MAX_UNNAMED_TITLE_LINES = 3
# "Total", "Total guests", "Total Guests: 12" and "合计 12", but not "Total Recall".
_TOTAL = re.compile(
    r"(?i:(?:(?:grand|sub)[ -]?)?(?:totals?|totaa?le?|sum(?:me|a)?|count|gesamt(?:summe)?|итого|"
    r"всего|合[计計]|[总總][计計数數]|総計|합계))(?: [a-z]+| \w+(?=:))?"
    r"(?:(?P<colon> ?[:：]) ?| \(?|$)(?:(?P<count>\d+)(?: ?[^\W\d]+)?\)?)?"
)


class Row(NamedTuple):
    """The cells of a row, up to the last that is filled.

    Attributes:
        is_quoted: A single cell is all text, even if it ends as a weight might.
        is_summary: A formula in it sums or counts the rows above.
    """

    place: Place
    cells: list[str]
    is_quoted: bool = False
    is_summary: bool = False


def filled(cells: Sequence[str]) -> list[str]:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def is_title(are_filled: Sequence[bool]) -> bool:
    """Whether some lines are nothing, or a few that end in a blank one."""
    return not are_filled or (not are_filled[-1] and sum(are_filled) <= _MAX_UNNAMED_TITLE_LINES)


def is_count_of(text: str, count: int) -> bool:
    """Finds the likes of "Total: 12" under twelve phrases."""
    total = _TOTAL.fullmatch(text.strip())
    return total is not None and total["count"] == str(count)


def table_entries(
    rows: Iterable[Row], columns: Columns | None, source: Source, drops_label: bool = False
) -> Entries:
    """Takes the rows under the header, or all rows if `columns` is None.

    `drops_label` leaves out a last "Total" that no figure confirms. In CSV it stays a phrase.
    """
    if columns is None:
        rows = _without_title(iter(rows), source)
    header = list(columns.header) if columns else None
    nameless = 0
    for row in _without_total((row for row in rows if row.cells != header), source, drops_label):
        try:
            entries, category = _entries(row, columns)
        except InputError as error:
            raise source.error(row.place, error) from None
        nameless += not entries
        for entry in entries:
            yield row.place, entry, category
    if nameless:
        source.notes.append(f"left out {nameless:,} without a name")


def _entries(row: Row, columns: Columns | None) -> tuple[list[Entry], str]:
    cells = row.cells
    if len(cells) == 1 and (columns is None or len(columns.header) == 1):
        return [parse_line(single_spaced(cells[0]), row.is_quoted)], ""
    if columns is None:
        return [_entry_without_header(cells)], ""
    if len(cells) > len(columns.header):
        raise InputError(
            f"the row has {len(cells)} cells and the header has {len(columns.header)}; name every "
            "column, and in CSV put double quotes around a cell that contains the separator"
        )
    cells = cells + [""] * (len(columns.header) - len(cells))
    return list(columns.entries(cells)), "" if columns.category is None else cells[columns.category]


def _entry_without_header(cells: list[str]) -> Entry:
    weight = cells[1].removeprefix(":")
    if len(cells) == 2 and cells[0] and is_number(weight):
        return single_spaced(cells[0]), (), parse_weight(weight)
    raise InputError(
        f"{excerpt(' | '.join(cells))} is not a phrase and a weight, and no header names a phrase "
        "column; name the columns (phrase, spoken, weight; or first name, last name), or save "
        "the file as .txt if each line is one phrase"
    )


def _without_title(rows: Iterator[Row], source: Source) -> Iterator[Row]:
    """With no header, a title shows in the empty row under it and in its lack of a weight."""
    top = list(islice(rows, MAX_TITLE_LINES))
    while top and not top[0].cells:
        top.pop(0)
    widths = [len(row.cells) for row in top]
    length = next((i for i, width in enumerate(widths) if width != 1), 0)
    below = [row.cells for row in top[length:] if row.cells]
    if 0 < length <= _MAX_UNNAMED_TITLE_LINES and not widths[length] and len(below) > 1:
        title = excerpt(top[0].cells[0])
        if all(len(cells) > 1 or _TOTAL.fullmatch(cells[0]) for cells in below):
            source.notes.append(f"left out the title {title}")
            top = top[length:]
        elif len(below) > length and _count_of_gaps(widths) == 1:
            source.doubt(
                top[0].place,
                f"{title} is read as a phrase; if it is a title, put a header `phrase` under it, "
                "and if not, delete the empty row",
            )
    return chain(top, rows)


def _count_of_gaps(widths: Sequence[int]) -> int:
    return sum(not above and bool(below) for above, below in pairwise(widths))


def _without_total(rows: Iterable[Row], source: Source, drops_label: bool) -> Iterator[Row]:
    """Drops empty rows, and a last row whose formula or figures show it to be a total."""
    sums: dict[int, float] = {}
    count, last, is_apart, follows_gap = 0, None, False, False
    for row in rows:
        if not row.cells:
            follows_gap = True
            continue
        if row.is_summary:
            source.notes.append(f"left out the total in {place_name(row.place)}")
            continue
        if last is not None:
            count += 1
            for column, number in _numbers(last):
                sums[column] = sums.get(column, 0) + number
            yield last
        last, is_apart, follows_gap = row, follows_gap, False
    if last is None:
        return
    label = next(filter(None, map(_TOTAL.fullmatch, last.cells)), None)
    # "Sum 41" is a band, unless 41 rows stand above it.
    if not (label and count) or (label["count"] not in (None, str(count)) and not label["colon"]):
        yield last
        return
    adds_up = count > 1 and any(
        number == count or math.isclose(number, sums.get(column, math.nan))
        for column, number in _numbers(last)
    )
    if adds_up or is_apart or label["count"]:
        source.notes.append(f"left out the total in {place_name(last.place)}")
    elif drops_label:
        source.doubt(last.place, f"{excerpt(label[0])} is left out; if it is a phrase, move it up")
    else:
        source.doubt(
            last.place,
            f"{excerpt(label[0])} is read as a phrase; delete the row if it is a total, or else "
            "move it up",
        )
        yield last


def _numbers(row: Row) -> Iterator[tuple[int, float]]:
    return ((i, to_float(cell)) for i, cell in enumerate(row.cells) if is_number(cell))
