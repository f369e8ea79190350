"""What a check of a file's framing finds: the bytes to decode, or why there are none."""

import io
import os
from typing import IO, Any, NamedTuple

CUT_OFF = "is cut off before its end"


class FramingError(Exception):
    """The file cannot be decoded in full. The message continues a sentence about the file.

    Args:
        cure: A sentence, where rewriting the file with ffmpeg would not help.
    """

    def __init__(self, problem: str, cure: str | None = None) -> None:
        super().__init__(problem)
        self.cure = cure


class Layout(NamedTuple):
    """What to decode: `header`, then the file from byte `offset` to byte `end`."""

    header: bytes = b""
    offset: int = 0
    end: int | None = None
    min_samples: int = 0
    is_empty: bool = False


class LayoutReader(io.RawIOBase):
    """A file as its `Layout` presents it. It has no name, so the content decides the format."""

    def __init__(self, file: IO[bytes], layout: Layout) -> None:
        self._file = file
        self._header = layout.header
        self._shift = layout.offset - len(layout.header)
        self._size = (layout.end or file.seek(0, os.SEEK_END)) - self._shift
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), self._size - self._position))
        data = self._header[self._position : self._position + count]
        if len(data) < count:
            self._file.seek(self._position + len(data) + self._shift)
            data += self._file.read(count - len(data))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
