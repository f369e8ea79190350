"""The rows of a table, from CSV or a spreadsheet: with a header or with none."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise

from tfbias.errors import InputError
from tfbias.text.files import Place, excerpt, place_name
from tfbias.text.lists.columns import Columns
from tfbias.text.lists.source import Entries, Row, Source
from tfbias.text.lists.totals import TOTAL, without_totals
from tfbias.text.phrase_lines import (
    Entry,
    is_number,
    parse_line,
    parse_weight,
    single_spaced,
)

# The header is among the first so many lines that are not empty.
MAX_TITLE_LINES = 20
_MAX_UNNAMED_TITLE_LINES = 3


def filled(cells: Sequence[str]) -> list[str]:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def is_title(are_filled: Sequence[bool]) -> bool:
    """Whether some lines are nothing, or a few that end in a blank one."""
    return not are_filled or (not are_filled[-1] and sum(are_filled) <= _MAX_UNNAMED_TITLE_LINES)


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
    for row in without_totals((row for row in rows if row.cells != header), source, drops_label):
        try:
            entries, category = _entries(row, columns)
        except InputError as error:
            raise source.error(row.place, error) from None
        nameless += not entries
        for entry in entries:
            yield row.place, entry, category
    if nameless:
        source.notes.append(f"left out {nameless:,} without a name")


def header_rank(columns: Columns, are_filled_above: Sequence[bool]) -> tuple[int, ...]:
    """A title such as "Phrases" names fewer columns than the header, or stands apart above it."""
    is_under_title = sum(are_filled_above) == 1 and not are_filled_above[-1]
    return columns.role_count, len(columns.header), is_under_title and columns.is_unlike_a_phrase


def announce(columns: Columns, place: Place, source: Source) -> None:
    """Checks a header, and notes how it is understood."""
    with source.at(place):
        columns.check_unique()
    source.notes.append(f"{place_name(place)} heads {columns.description()}")
    if rival := columns.rival:
        source.doubt(place, f"{rival}; to settle it, name the right column `phrase`")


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
    return list(columns.entries(cells)), columns.category_of(cells)


def _entry_without_header(cells: list[str]) -> Entry:
    weight = cells[1].removeprefix(":")
    if len(cells) == 2 and cells[0] and is_number(weight):
        return single_spaced(cells[0]), (), parse_weight(weight)
    raise InputError(
        f"{excerpt(' | '.join(cells))} is not a phrase and a weight, and no header names a phrase "
        "column; add a header (phrase, spoken, weight; or first name, last name), or put each "
        "phrase on a line of a .txt file"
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
        if all(len(cells) > 1 or TOTAL.fullmatch(cells[0]) for cells in below):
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
