import datetime
import io
import zipfile

import openpyxl
import pytest
import xlsxwriter

from tfbias import InputError, Phrase
from tfbias.text import archives
from tfbias.text.lists import spreadsheets

HEADER = ["Name", "Weight"]
ROWS = [["Zoë Okafor", 2], ["Re:2", 0.5], [1984, 1]]
PHRASES = [Phrase(str(text), weight=weight) for text, weight in ROWS]
NAMES = [row[:1] for row in ROWS]


def workbook(*sheets, hidden=()):
    """A tuple is a row in bold, or in a cell a formula and its result."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        bold, date = book.add_format({"bold": True}), book.add_format({"num_format": "d-mmm"})
        for index, rows in enumerate(sheets):
            sheet = book.add_worksheet()
            if index in hidden:
                sheet.hide()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    style = bold if isinstance(row, tuple) else None
                    if isinstance(cell, tuple):
                        sheet.write_formula(number, column, cell[0], style, cell[1])
                    else:
                        is_date = isinstance(cell, datetime.date)
                        sheet.write(number, column, cell, date if is_date else style)
    return data.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *ROWS],
        ROWS,
        [HEADER, ROWS[0], [], HEADER, *ROWS[1:]],
        [["Guests of the day"], [], HEADER, ROWS[0], [], *ROWS[1:], [], ["Total", 3.5]],
        [["Guests"], ["May"], HEADER, *ROWS, ["Yhteensä", ("=SUM(B4:B6)", 3.5)], ["Count:", 3]],
        [["Guests"], [], *ROWS, ["Grand total", 3]],
        [("Vieraat",), ("Nimi", "Paino"), *ROWS],
        [["Keywords"], [], ["Product", "Weight"], *ROWS, [None, 3.5]],
        [["热词", "权重"], *ROWS[:2], ["Subtotal", 2.5], ROWS[2], ["合计", "3人"]],
        [[], *([None, *row, None, "a note"] for row in [[*HEADER], *ROWS])],
        [("Nr", "Nimi", "Paino"), *([i, *row] for i, row in enumerate(ROWS))],
        [HEADER, [("=D1", "Zoë Okafor"), ("=B3*4", 2)], *ROWS[1:]],
        [[*HEADER, "Share"], *([*row, (f"=B{i}/SUM(B2:B3)", 1)] for i, row in enumerate(ROWS, 2))],
    ],
)
def test_titles_gaps_and_totals_are_left_out(read, rows):
    assert read(workbook(rows), "list.xlsx") == PHRASES


@pytest.mark.parametrize(
    "rows",
    [
        NAMES,
        [["Names"], [], ["Name"], *NAMES],
        [["Employee Name", "Room"], *([*name, "A"] for name in NAMES)],
        [["Guests"], ["Name"], *NAMES, ["Total: 3"]],
        [["Guests"], [], ["Word"], *NAMES, [], ["TOTAL"]],
        [("Vieraat",), *NAMES, [("=COUNTA(A2:A4)", 3)]],
    ],
)
def test_a_single_column(read, rows):
    assert read(workbook(rows)) == [Phrase(phrase.text) for phrase in PHRASES]


@pytest.mark.parametrize("last", ["Total Recall", "Count Basie", "Sum 41"])
def test_names_that_are_like_headers_and_totals_stay(read, last):
    names = ["Excel", "Word", "Total", last]
    assert read(workbook([[name] for name in names])) == list(map(Phrase, names))


def test_what_cannot_be_told_gives_a_warning(read):
    footed = workbook([HEADER, *ROWS, ["Total", 3], [], ["Exported in May"]])
    assert read(footed, doubt="row 7: 'Exported in May' is left out") == PHRASES
    assert len(read(workbook([*NAMES, ["Total"]]), doubt="row 4: 'Total' is left out")) == 3
    assert len(read(workbook([["Guests"], [], *NAMES]), doubt="row 1: .*if it is a title")) == 4
    assert len(read("name\nShell\nTotal", "a.csv", doubt="line 3: 'Total' is read as")) == 2


@pytest.mark.parametrize(
    "text", ["phrase,weight\nAnn,2\nBob,1.5\nTotal,3.5", "Guests,\n,\nAnn,2\nBob,1.5\n,\nSumme,"]
)
def test_titles_and_totals_in_csv(read, text):
    assert read(text, "a.csv") == [Phrase("Ann", weight=2), Phrase("Bob", weight=1.5)]


def test_several_sheets(read):
    assert read(workbook(ROWS[:1], [], ROWS[1:], [["old"]], hidden=[3])) == PHRASES
    book = workbook([["Fill in the next sheet"]], [HEADER, *ROWS])
    assert read(book, doubt="sheet 'Sheet1': left out") == PHRASES


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([datetime.date(2020, 9, 1), 1], "a cell has the date"),
        ([("=X()", "#NAME?"), 1], "a cell has the error #NAME"),
        (["Ann", "high"], "the weight is 'high'"),
        (["é" * 128], ".*256 bytes"),
    ],
)
def test_problems_name_the_sheet_and_row(read, row, message):
    with pytest.raises(InputError, match=f"sheet 'Sheet1', row 3: {message}"):
        read(workbook([HEADER, [], row]))


def test_a_formula_without_a_result_is_not_dropped(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(['="Ann"'])
    book.save(data)
    with pytest.raises(InputError, match=r"row 1: .*without its result"):
        read(data.getvalue())


def rewritten(data, part, change):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return copy.getvalue()


def test_a_wrong_stated_size_loses_nothing(read):
    data = rewritten(workbook(ROWS), "sheet1", lambda xml: xml.replace(b'"A1:B3"', b'"A1:A1"'))
    assert read(data) == PHRASES


def test_damaged_and_other_archives(read):
    entity = b'?><!DOCTYPE a [<!ENTITY b "c">]>'
    for data in (
        workbook(ROWS)[:-100],
        rewritten(workbook(ROWS), "sheet1", lambda xml: xml[:-40]),
        rewritten(workbook(ROWS), "sharedStrings", lambda xml: xml.replace(b"?>", entity)),
    ):
        with pytest.raises(InputError, match=r"list.txt is .*damaged"):
            read(data)
    document = io.BytesIO()
    with zipfile.ZipFile(document, "w") as archive:
        archive.writestr("word/document.xml", "")
    with pytest.raises(InputError, match="find-phrases"):
        read(document.getvalue())


def test_limits_hold_for_what_a_workbook_unpacks_to(read, monkeypatch):
    padded = rewritten(workbook(ROWS), "sheet1", lambda xml: xml + b" " * 100_000)
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to more than 100,000 bytes"):
        read(padded)
    monkeypatch.setattr(spreadsheets, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="more than 1,000 cells"):
        read(workbook([["Ann", *[None] * 1000, "far"]]))
