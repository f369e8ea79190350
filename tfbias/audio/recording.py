"""A waveform that waits in a temporary file if it is long, so that memory does not grow with it."""

import contextlib
import os
import tempfile
import threading
import weakref
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tfbias.audio.reading import SAMPLE_RATE, read_pieces

_MOST_HELD_SAMPLES = 60 * SAMPLE_RATE
_SAMPLE_BYTES = 4


class Recording:
    """Has a length and gives slices, as a float32 array `[samples]` does. Threads may share it."""

    def __init__(self, pieces: Iterable[NDArray[np.float32]]) -> None:
        self._file: IO[bytes] | None = None
        self._stored, self._reading = 0, threading.Lock()
        held, count, has_room = [np.zeros(0, np.float32)], 0, True
        for piece in pieces:
            held.append(piece)
            count += len(piece)
            if count > _MOST_HELD_SAMPLES and has_room and (has_room := self._store(held)):
                held, count = held[:1], 0
        self._held = np.concatenate(held)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Recording":
        """Decodes the whole file, as `read_audio` does, so a damaged one is refused at once."""
        return read_pieces(path, cls)

    def __len__(self) -> int:
        return self._stored + len(self._held)

    def __getitem__(self, span: slice) -> NDArray[np.float32]:
        start, stop, _ = span.indices(len(self))
        held = self._held[max(start - self._stored, 0) : max(stop - self._stored, 0)]
        count = min(stop, self._stored) - start
        if self._file is None or count <= 0:
            return held
        with self._reading:
            self._file.seek(start * _SAMPLE_BYTES)
            return np.concatenate([np.fromfile(self._file, np.float32, count), held])

    def _store(self, pieces: list[Any]) -> bool:
        """False if there is no room. The rest then stays in memory."""
        samples = np.concatenate(pieces)
        with contextlib.suppress(OSError):
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            if self._file.write(samples.data) == samples.nbytes:
                self._stored += len(samples)
                return True
        return False


Waveform = NDArray[np.float32] | Recording
