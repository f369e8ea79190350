"""Finds where utterances begin and end while the audio arrives.

`pauses` looks a second ahead and knows what follows a gap. Here only the past counts. As there,
only differences of level do, so quiet speech is found like loud speech.
"""

import enum
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tfbias.audio.band import LEAST_POWER, frame_powers
from tfbias.audio.reading import FRAME_SAMPLES

# In frames of 20 ms.
_SMOOTHING = 5
_REACH = 50  # of the loudest and quietest level before a frame
_SYLLABLE = 7  # A shorter peak, once smoothed, is a click.
_LEAD, _MARGIN = 50, 10  # that are kept before the sound, at most, and after it
_LEAST_LEAD = 15
_PAUSE, _LONG_PAUSE = 30, 50
# A breath or a single word is heard badly alone, so only a long pause ends it.
_LEAST_SOUND = 25

_ABOVE_QUIETEST_DB, _BELOW_LOUDEST_DB, _AUDIBLE_BELOW_LOUDEST_DB = 3.0, 28.0, 35.0
# Noise that rises and falls is no sound while it stays in this lower part of the range.
_SHARE_OF_NOISE = 0.2


class Pause(enum.Enum):
    NONE = enum.auto()
    SHORT = enum.auto()  # It may be one inside a sentence.
    LONG = enum.auto()  # It has gone on, or the stream has ended.


class Speech(NamedTuple):
    """The next part of an utterance, perhaps of no samples, and what follows it."""

    start: int  # The index of its first sample in the stream.
    samples: NDArray[np.float32]
    pause: Pause


class Endpointer:
    """Passes on the utterances of one stream. They do not depend on how it is cut into chunks."""

    def __init__(self) -> None:
        self._held, self._first = np.zeros(0, np.float32), 0  # and the frame at which they start
        self._powers: deque[float] = deque(maxlen=_SMOOTHING)
        self._levels: deque[float] = deque(maxlen=_REACH)
        self._now = 0  # How many frames are judged,
        self._run = 0  # and how many of the last stand out.
        self._sound = 0  # The open utterance's frames of sound,
        self._sound_end = 0  # and where the last one ends.
        self._kept_end, self._is_pause_short = 0, False

    @property
    def is_in_pause(self) -> bool:
        """Whether the open utterance has been passed on whole, unless more sound follows."""
        return bool(self._sound) and self._known_end < self._now and not self._run

    def feed(self, samples: NDArray[np.float32]) -> list[Speech]:
        """Takes the next 16 kHz `[samples]`."""
        self._held, parts = np.concatenate([self._held, samples]), []
        for power in frame_powers(self._held[(self._now - self._first) * FRAME_SAMPLES :]).tolist():
            self._now += 1
            stands_out, is_audible = self._judge(power)
            self._run = self._run + 1 if stands_out else 0
            # Fainter sound does not put off a pause, but may be the end of a word.
            if self._run >= _SYLLABLE or (is_audible and self._now <= self._kept_end):
                self._kept_end = self._now - _SMOOTHING // 2 + _MARGIN
            if self._run >= _SYLLABLE:
                if not self._sound:
                    self._skip_fading()
                self._sound += 1 if self._run > _SYLLABLE else _SYLLABLE
                self._sound_end = self._now - _SMOOTHING // 2
            elif not self._sound:
                self._take(self._now - _LEAD - _SYLLABLE)
            elif not self._run and self._has_paused():
                parts.append(self._part(Pause.SHORT))
                self._sound, self._is_pause_short = 0, True
            is_long = not self._run and self._now - self._sound_end >= _LONG_PAUSE
            if self._is_pause_short and is_long and not self._sound:
                parts.append(Speech(self._first * FRAME_SAMPLES, self._held[:0], Pause.LONG))
                self._is_pause_short = False
        if self._sound and self._first < self._known_end:
            parts.append(self._part(Pause.NONE))
        return parts

    def finish(self) -> Speech:
        """The end of an utterance that is still open."""
        # A word that was cut out has no surroundings to stand out from.
        is_clip = not self._sound_end and self._now <= _REACH and self._held.any()
        rest = self._held if self._sound or is_clip else self._held[:0]
        return Speech(self._first * FRAME_SAMPLES, rest, Pause.LONG)

    def _judge(self, power: float) -> tuple[bool, bool]:
        """Whether the next frame stands out, and whether it is audible at least."""
        self._powers.append(power)
        level = 10 * math.log10(sum(self._powers) / len(self._powers) + LEAST_POWER)
        self._levels.append(level)
        quietest, loudest = min(self._levels), max(self._levels)
        is_audible = level > max(quietest + _ABOVE_QUIETEST_DB, loudest - _AUDIBLE_BELOW_LOUDEST_DB)
        above_noise = quietest + _SHARE_OF_NOISE * (loudest - quietest)
        return is_audible and level > max(above_noise, loudest - _BELOW_LOUDEST_DB), is_audible

    def _skip_fading(self) -> None:
        """What lies before the quiet of the lead is the end of an earlier sound."""
        lead = list(self._levels)[self._first - self._now : -_SYLLABLE - _LEAST_LEAD]
        quiet = min(lead, default=0) + _ABOVE_QUIETEST_DB
        if fading := next((index for index, level in enumerate(lead) if level < quiet), 0):
            self._take(self._now - _SYLLABLE - _LEAST_LEAD - len(lead) + fading)

    def _has_paused(self) -> bool:
        needed = _PAUSE if self._sound >= _LEAST_SOUND else _LONG_PAUSE
        return self._now - self._sound_end >= needed

    @property
    def _known_end(self) -> int:
        """What lies after this frame belongs to the utterance only if more sound follows."""
        return min(self._now, self._kept_end)

    def _part(self, pause: Pause) -> Speech:
        return Speech(self._first * FRAME_SAMPLES, self._take(self._known_end), pause)

    def _take(self, end: int) -> NDArray[np.float32]:
        """Lets go of the samples before a frame."""
        frames = max(end - self._first, 0)
        taken, self._held = (
            self._held[: frames * FRAME_SAMPLES],
            self._held[frames * FRAME_SAMPLES :],
        )
        self._first += frames
        return taken
