"""Where a recording comes from: a file, a pipe or standard input."""

import contextlib
import io
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from tfbias.errors import InputError

STANDARD_INPUT = "-"


class Source:
    """The string "-" is standard input. A `Path` is always a file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = None if path == STANDARD_INPUT else Path(path)
        self.name = str(self._path or "standard input")

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Gives a file that can seek, since the index of an M4A file comes after its samples."""
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(self._path.open("rb")) if self._path else standard_input()
            if isinstance(file, io.BufferedReader) and file.seekable() and file.tell() == 0:
                yield file
                return
            try:
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.flush()
            except OSError as error:
                with contextlib.suppress(OSError):  # Closing tries to write once more.
                    stack.close()
                raise InputError(
                    f"{self.name} cannot be copied to the temporary folder: {error.strerror}. "
                    "Name a file instead of a pipe, or set TMPDIR to a folder with room."
                ) from None
            yield copy

    def ffmpeg_command(self, *options: str) -> str:
        """A command line that writes the sound to a WAV file."""
        if self._path is None or not self._path.is_file():
            return shlex.join(["ffmpeg", "-i", "FILE", *options, "converted.wav"])
        # ffmpeg takes "10:30.m4a" for a URL, and "-1.wav" for an option.
        path = self._path.absolute() if ":" in self.name or self.name[0] == "-" else self._path
        converted = path.with_name(f"{path.stem}-converted.wav")
        return shlex.join(["ffmpeg", "-i", str(path), *options, str(converted)])


def standard_input() -> IO[bytes]:
    if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input. Pipe a recording in, or name a file.")
    return sys.stdin.buffer
