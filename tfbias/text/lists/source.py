"""A list's file as its reader sees it: where to complain, and where to say what was done."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.files import FilePath
from tfbias.text.phrase_lines import Entry

# A line's number, or words such as "sheet 'Guests', row 3".
Place = int | str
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


def place_name(place: Place) -> str:
    return f"line {place}" if isinstance(place, int) else place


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
        return InputError(f"{self.path}, {place_name(place)}: {problem}")

    def doubt(self, place: Place, problem: str) -> None:
        self.doubts.append(str(self.error(place, problem)))

    @contextlib.contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Makes each `InputError` of a block name the place."""
        try:
            yield
        except InputError as error:
            raise self.error(place, error) from None
