"""Spends on partial results only the time that the audio leaves."""

import contextlib
import time
from collections.abc import Iterator

_SHARE = 0.35  # of the audio's time, for the final results and the partial ones together
_MOST_SAVED_SECONDS, _MOST_BORROWED_SECONDS = 0.3, 1.5
_LEAST_NEW_SECONDS = 0.2
_NOTICEABLE_SECONDS = 0.005


class Pace:
    """The seconds of work that a stream's audio has earned, and those that it has used."""

    def __init__(self) -> None:
        self._credit, self._unguessed = _MOST_SAVED_SECONDS, 0.0
        self._last_cost = 0.0

    def earn(self, audio_seconds: float) -> None:
        self._credit = min(self._credit, _MOST_SAVED_SECONDS) + _SHARE * audio_seconds
        self._unguessed += audio_seconds

    def allows_guess(self, is_in_pause: bool) -> bool:
        """If so, the caller makes one. In a pause it is likely to be final, and may borrow time."""
        is_due = self._credit >= 0 and self._unguessed >= _LEAST_NEW_SECONDS
        if is_allowed := is_due or (is_in_pause and self._credit > -_MOST_BORROWED_SECONDS):
            self._unguessed = 0.0
        return is_allowed

    @contextlib.contextmanager
    def spending(self) -> Iterator[None]:
        """A single long wait, such as for a compiler, says nothing of the next and is forgiven."""
        start = time.perf_counter()
        yield
        cost = time.perf_counter() - start
        self._credit -= min(cost, 2 * self._last_cost + _MOST_SAVED_SECONDS)
        if cost > _NOTICEABLE_SECONDS:
            self._last_cost = min(cost, 2 * self._last_cost + _MOST_SAVED_SECONDS)
