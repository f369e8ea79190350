"""A list's file as its reader sees it: where to complain, and where to say what was done."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.files import FilePath, Place, at_line, line_error
from tfbias.text.phrase_lines import Entry

# Each entry with its place and its category.
Entries = Iterator[tuple[Place, Entry, str]]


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


@dataclass
class Source:
    """A file that is being read.

    Attributes:
        notes: How it was read, for `check-phrases`.
        doubts: What could be read another way, and the cure. Each becomes a warning.
    """

    path: FilePath
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def error(self, place: Place, problem: object) -> InputError:
        return line_error(self.path, place, problem)

    def doubt(self, place: Place, problem: str) -> None:
        self.doubts.append(str(self.error(place, problem)))

    def at(self, place: Place) -> AbstractContextManager[None]:
        return at_line(self.path, place)
