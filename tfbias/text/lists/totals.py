"""Tells the totals of a table from its phrases, one of which may be "Total"."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from tfbias.text.files import excerpt, place_name
from tfbias.text.lists.source import Row, Source
from tfbias.text.phrase_lines import is_number, to_float

# "Total", "Total guests", "Total Guests: 12" and "合计 12", but not "Total Recall".
TOTAL = re.compile(
    r"(?i:(?:(?:grand|sub)[ -]?)?(?:totals?|totaa?le?|sum(?:me|a)?|count|gesamt(?:summe)?|итого|"
    r"всего|[合小][计計]|[总總][计計数數]|総計|합계))(?: [a-z]+| \w+(?=:))?"
    r"(?:(?P<colon> ?[:：]) ?| \(?|$)(?:(?P<count>\d+)(?: ?[^\W\d]+)?\)?)?"
)
_COUNT_WITH_UNIT = re.compile(r"(\d+) ?[^\W\d]+")
_MAX_FOOTER_ROWS = 2
_ROWS = -1  # Among the sums of columns, the count of rows.


def is_count_of(text: str, count: int) -> bool:
    """Finds the likes of "Total: 12" under twelve phrases."""
    total = TOTAL.fullmatch(text.strip())
    return total is not None and total["count"] == str(count)


def without_totals(rows: Iterable[Row], source: Source, drops_label: bool) -> Iterator[Row]:
    """Drops empty rows, totals that a formula or their figures confirm, and a footer under one.

    `drops_label` also leaves out a last "Total" that nothing confirms.
    """
    table = list(rows)
    shown = [index for index, row in enumerate(table) if row.cells]
    # Sums since the start, and since the last subtotal.
    overall: dict[int, float] = defaultdict(int)
    section: dict[int, float] = defaultdict(int)
    for position, index in enumerate(shown):
        row, is_last = table[index], position == len(shown) - 1
        label = next(filter(None, map(TOTAL.fullmatch, row.cells)), None) if position else None
        # "Sum 41" is a band, unless 41 rows stand above it.
        if label and label["count"] not in (None, str(overall[_ROWS])) and not label["colon"]:
            label = None
        has_label = label is not None or (is_last and _is_all_figures(row))
        ends_block = is_last or not table[index + 1].cells
        is_total = row.is_summary or (
            has_label and any(_adds_up(row, sums, ends_block) for sums in (overall, section))
        )
        if label and not is_total:
            is_total = bool(label["count"]) or (is_last and not table[index - 1].cells)
        if is_total:
            source.notes.append(f"left out the total in {place_name(row.place)}")
            section = defaultdict(int)
            footer = [table[i] for i in shown[position + 1 : position + _MAX_FOOTER_ROWS + 2]]
            if ends_block and _is_footer(footer):
                problem = f"{excerpt(footer[0].cells[0])} is left out, since it follows the total"
                source.doubt(footer[0].place, f"{problem}; if it is a phrase, move it up")
                return
            continue
        if label and is_last and sum(bool(cell) and not is_number(cell) for cell in row.cells) == 1:
            reading = "left out" if drops_label else "read as a phrase"
            cure = "delete the row if it is a total, or else move it up"
            source.doubt(row.place, f"{excerpt(label[0])} is {reading}; {cure}")
            if drops_label:
                return
        for column, number in [(_ROWS, 1), *_numbers(row)]:
            overall[column] += number
            section[column] += number
        yield row


def _adds_up(row: Row, sums: dict[int, float], ends_block: bool) -> bool:
    """Inside a block, a count proves nothing: "Total, 2" may be third in a list."""
    if sums[_ROWS] < 2:
        return False
    counts = [int(found[1]) for found in map(_COUNT_WITH_UNIT.fullmatch, row.cells) if found]
    is_likely = ends_block or not any(cell.lower() == "total" for cell in row.cells)
    return sums[_ROWS] in counts or any(
        (is_likely and number == sums[_ROWS])
        or (math.isclose(number, sums[column]) and (is_likely or number > sums[_ROWS]))
        for column, number in _numbers(row)
    )


def _is_footer(rows: list[Row]) -> bool:
    return 0 < len(rows) <= _MAX_FOOTER_ROWS and all(
        len(row.cells) == 1 and not TOTAL.fullmatch(row.cells[0]) for row in rows
    )


def _is_all_figures(row: Row) -> bool:
    return not row.cells[0] and all(is_number(cell) for cell in row.cells if cell)


def _numbers(row: Row) -> Iterator[tuple[int, float]]:
    return ((i, to_float(cell)) for i, cell in enumerate(row.cells) if is_number(cell))
