"""Puts decoded frames at the times that a container gives them, so subtitles match the video."""

from collections.abc import Iterable, Iterator

import numpy as np

from tfbias.audio.layout import FramingError
from tfbias.audio.samples import BLOCK_SAMPLES, Frame

# A browser stamps frames as they arrive. Silence put in for such jitter would split words.
_JITTER_SECONDS = 0.1
_ROUNDING_SECONDS = 0.01
_RESTART_SECONDS = 0.5
# Without a limit, one wrong timestamp in a small file would fill the disk with silence.
_MAX_GAP_HOURS = 6


def with_gaps_filled(frames: Iterable[Frame], origin: float, longest_gap: float) -> Iterator[Frame]:
    """Adds silence where time passes without a frame. No sample is ever dropped.

    Args:
        origin: The timestamp at which playing starts.
        longest_gap: A longer jump ahead, like any jump back, is a clock that was set anew.
    """
    played, filled, previous = 0.0, 0.0, origin
    for frame in frames:
        if frame.time is not None:
            gap = frame.time - origin - played
            if frame.time < previous - _RESTART_SECONDS or (played and gap > longest_gap):
                origin += gap
            elif gap > (_JITTER_SECONDS if played else _ROUNDING_SECONDS):
                if (filled := filled + gap) > _MAX_GAP_HOURS * 3600:
                    raise FramingError(
                        f"has timestamps that skip over {_MAX_GAP_HOURS} hours, "
                        f"so it is likely damaged after {played:.1f} s"
                    )
                yield from _silence(gap, like=frame)
                played += gap
            previous = frame.time
        yield frame
        played += len(frame.samples) / frame.rate


def _silence(seconds: float, like: Frame) -> Iterator[Frame]:
    zeros = np.zeros((BLOCK_SAMPLES, like.samples.shape[1]), np.float32)
    for left in range(round(seconds * like.rate), 0, -BLOCK_SAMPLES):
        yield Frame(zeros[:left], like.rate)
