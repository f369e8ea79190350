"""The lines of a PDF's pages, by where the letters stand: cells and columns stay apart."""

import io
from collections.abc import Iterator

from pdfminer.high_level import extract_pages
from pdfminer.layout import LAParams, LTChar, LTContainer, LTItem, LTText, LTTextLine

# Text in forms counts too. Ordering boxes by their flow takes quadratic time on a table.
_LAYOUT = LAParams(all_texts=True, boxes_flow=None)
# Shares of the font's size.
_CELL_GAP = 0.9
_SUPERSCRIPT_RISE = 0.2


def page_texts(data: bytes) -> Iterator[str]:
    for page in extract_pages(io.BytesIO(data), laparams=_LAYOUT):
        yield "".join(map(_text_of, _lines_in(page)))


def _lines_in(item: LTItem) -> Iterator[LTTextLine]:
    if isinstance(item, LTTextLine):
        yield item
    elif isinstance(item, LTContainer):
        for part in item:
            yield from _lines_in(part)


def _text_of(line: LTTextLine) -> str:
    """Without footnote marks, and without glyphs whose font does not say which letters they are."""
    pieces, last = [], None
    for item in line:
        text = item.get_text() if isinstance(item, LTText) else ""
        if isinstance(item, LTChar):
            if last and item.size < last.size and item.y0 - last.y0 > _SUPERSCRIPT_RISE * last.size:
                continue
            if last and item.x0 - last.x1 > _CELL_GAP * last.size:
                pieces.append("\n")
            last = item
        pieces.append("\ufffd" if text.startswith("(cid:") else text)
    return "".join(pieces)
