"""The text of Word and PowerPoint files (Office Open XML, ECMA-376)."""

import contextlib
import re
from typing import IO, NoReturn
from xml.parsers import expat

from tfbias.errors import InputError
from tfbias.text.archives import open_archive
from tfbias.text.files import FilePath

# A part's file name is free, so it is known by its root element. Masters, layouts and comments
# are left out. `dataModel` is SmartArt.
_MAIN_ROOTS = {"document", "presentation"}
_TEXT_ROOTS = {
    *["document", "footnotes", "endnotes", "hdr", "ftr"],
    *["sld", "notes", "dataModel", "chartSpace"],
}
_OFFICE_NAMESPACE = re.compile("/(wordprocessingml|presentationml|drawingml)/")
# Tracked changes, a text box's copy for old programs, ruby, formulas, slide numbers and dates.
_UNREAD = {"del", "moveFrom", "Fallback", "rt", "oMath", "fld"}
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
# `pt` and `v` are a chart's label and its text.
_PARAGRAPHS, _TEXTS = ("p", "pt"), ("t", "v")
_MAX_DEPTH = 1000


def text_of(path: FilePath, data: bytes) -> str:
    """Includes tables, text boxes, notes, headers, diagrams and the labels of charts."""
    archive, roots, paragraphs = open_archive(path, data), set(), []
    parts = [part for part in archive.infolist() if part.filename.lower().endswith(".xml")]
    # Shorter names first, so that slide2 precedes slide10.
    for part in sorted(parts, key=lambda it: (len(it.filename), it.filename)):
        reader = _PartReader()
        try:
            with archive.open(part) as file:
                reader.read(file)
        except (expat.ExpatError, LookupError, ValueError):
            raise InputError(
                f"{path} is damaged: {part.filename!r} is not the XML that Office writes; open "
                "the file and save it again"
            ) from None
        roots.add(reader.root)
        paragraphs += reader.paragraphs
    if not roots & _MAIN_ROOTS:
        raise InputError(
            f"{path} is an archive or a spreadsheet, or a document that is neither Word's nor "
            "PowerPoint's; unpack it, or save it as .docx, .pptx, PDF or text"
        )
    return "\n".join(paragraphs)


class _HoldsNoText(Exception):
    """Stops the reading of a part at its root."""


class _PartReader:
    def __init__(self) -> None:
        self.root = ""
        self.paragraphs: list[str] = []
        self._open_tags: list[str] = []
        # A text box's paragraphs lie inside another paragraph.
        self._open_paragraphs: list[list[str]] = []
        self._unread_depth = 0

    def read(self, file: IO[bytes]) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        with contextlib.suppress(_HoldsNoText):
            # In one piece: expat scans a long token again for each block that it is given.
            parser.Parse(file.read(), True)

    def _refuse_doctype(self, *_: object) -> NoReturn:
        """The standard forbids one, and its entities could grow without bound."""
        raise ValueError

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if not self._open_tags:
            self.root = tag if _OFFICE_NAMESPACE.search(namespace) else ""
            if self.root not in _TEXT_ROOTS:
                raise _HoldsNoText
        self._open_tags.append(tag)
        depth = len(self._open_tags)
        if depth > _MAX_DEPTH:
            raise ValueError
        if self._unread_depth:
            return
        if tag in _UNREAD:
            self._unread_depth = depth
        elif self._open_tags[-3:] == ["r", "rPr", "vanish"]:
            if not {"0", "false", "off"} & set(attributes.values()):
                self._unread_depth = depth - 2
        elif tag in _PARAGRAPHS:
            self._open_paragraphs.append([])
        elif tag in _CHARACTERS and self._open_paragraphs:
            self._open_paragraphs[-1].append(_CHARACTERS[tag])

    def _end(self, _: str) -> None:
        if self._unread_depth == len(self._open_tags):
            self._unread_depth = 0
        elif not self._unread_depth and self._open_tags[-1] in _PARAGRAPHS:
            self.paragraphs.append("".join(self._open_paragraphs.pop()))
        self._open_tags.pop()

    def _characters(self, text: str) -> None:
        if not self._unread_depth and self._open_paragraphs and self._open_tags[-1] in _TEXTS:
            self._open_paragraphs[-1].append(text)
