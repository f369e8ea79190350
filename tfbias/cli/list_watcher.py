"""Notices that a file of the list was saved anew."""

import argparse
import time
from pathlib import Path
from typing import Any

from tfbias.cli import arguments

_SECONDS_BETWEEN_LOOKS = 0.25


class ListWatcher:
    """Looks at the files at most four times a second.

    Attributes:
        phrases: Those of the flags, as they were last read.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._paths = [Path(path) for path in (*args.phrases, args.prefixes) if path is not None]
        # A pipe can be read only once.
        if not all(path.is_file() for path in self._paths):
            self._paths = []
        self._read = self._seen = self._stamps()
        self._looked = time.monotonic()
        self.phrases = arguments.phrases_of(args)

    def update(self) -> bool:
        """Whether it has read new `phrases`. A bad file raises `InputError`, once."""
        if time.monotonic() < self._looked + _SECONDS_BETWEEN_LOOKS:
            return False
        earlier, self._seen, self._looked = self._seen, self._stamps(), time.monotonic()
        # A file that differs from the last look may be half-written.
        if self._seen != earlier or self._seen == self._read:
            return False
        self._read = self._seen
        self.phrases = arguments.phrases_of(self._args)
        return True

    def _stamps(self) -> list[Any]:
        return [_stamp(path) for path in self._paths]


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
