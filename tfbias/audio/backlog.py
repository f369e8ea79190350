"""Audio that waits between the thread that records it and the one that transcribes it."""

import threading
from collections import deque
from collections.abc import Iterable

from tfbias.audio.samples import Frame

# A file that is piped in is read no further ahead. A microphone cannot wait, and has no limit.
_MOST_PIPED_SAMPLES = 1 << 23


class Backlog:
    """First in, first out. Nothing is dropped.

    Attributes:
        error: What ended the audio early, if anything did.
    """

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._changed, self._samples, self._is_closed = threading.Condition(), 0, False
        self.error: Exception | None = None

    @property
    def seconds(self) -> float:
        """Of the audio that waits."""
        with self._changed:
            if not self._frames:
                return 0.0
            samples, rate, _ = self._frames[0]
            return self._samples / samples.shape[1] / rate

    @property
    def is_done(self) -> bool:
        with self._changed:
            return self._is_closed and not self._frames

    def put(self, frame: Frame) -> None:
        with self._changed:
            if not self._is_closed:
                self._frames.append(frame)
                self._samples += frame.samples.size
                self._changed.notify_all()

    def close(self, error: Exception | None = None) -> None:
        """Takes no more. What waits can still be got."""
        with self._changed:
            if not self._is_closed:
                self._is_closed, self.error = True, error
            self._changed.notify_all()

    def wait(self, seconds: float) -> None:
        """Until there is audio or its end, but no longer."""
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._is_closed, seconds)

    def get(self) -> Frame | None:
        with self._changed:
            if not self._frames:
                return None
            self._samples -= self._frames[0].samples.size
            self._changed.notify_all()
            return self._frames.popleft()

    def fill_from(self, frames: Iterable[Frame]) -> None:
        """Reads on in a thread, since a recorder loses audio once its pipe is full."""
        threading.Thread(target=self._fill, args=(frames,), daemon=True).start()

    def _fill(self, frames: Iterable[Frame]) -> None:
        try:
            for frame in frames:
                self.put(frame)
                with self._changed:
                    self._changed.wait_for(lambda: self._samples < _MOST_PIPED_SAMPLES)
                    if self._is_closed:
                        return
        except Exception as error:  # The other thread raises it.
            self.close(error)
        self.close()
