"""`windows.score_windows` with its loop in Python, so that LiteRT scores windows side by side."""

from typing import Any

import numpy as np

from tfbias.audio.recording import Waveform
from tfbias.models.progress import progress_bar
from tfbias.runtime.litert import Steps


def score_recording(steps: Steps, waveform: Waveform, progress: bool) -> np.ndarray:
    """The scores `[frames, V]` of 16 kHz `[samples]`, through the steps of a `FrameModel`."""
    windows, frames = steps("windows", np.int32(len(waveform)))

    def score(steps: Steps, window: list[int]) -> Any:
        # The spare sample keeps the tensor from being empty.
        return steps("score", np.pad(waveform[window[1] : window[2]], (0, 1)))[0]

    done, last, first = [], np.zeros(0), 0
    with progress_bar(len(waveform), progress) as report:
        scored = steps.map(score, windows.tolist())
        for index, ((start, _, end), scores) in enumerate(zip(windows, scored, strict=True)):
            seam = 0
            if index:
                seam = int(steps("seam", last[start - first :], scores)[0])
                done.append(last[: start + seam - first])
            last, first = scores[seam:], start + seam
            report(end)
    return np.concatenate([*done, last])[: int(frames)]
