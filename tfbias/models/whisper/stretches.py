"""`WhisperSearch.best_paths` with its outer loop in Python, for either runtime.

That lets it show progress, decode stretches side by side and hold only those in memory.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tfbias.audio.reading import FRAME_SAMPLES
from tfbias.audio.recording import Waveform
from tfbias.models.progress import progress_bar
from tfbias.options import IMPOSSIBLE
from tfbias.runtime.litert import Steps

_BLOCK_FRAMES = 3000
_VECTORS = 10  # in a path: its tokens, starts and ends, and then its support


def search_recording(
    steps: Steps,
    waveform: Waveform,
    compiled: Any,
    boost: float,
    language: int,
    progress: bool,
    side_by_side: bool = True,
) -> tuple[list[np.ndarray], np.ndarray, int]:
    """The flat vectors `[n, T]` of the n best paths, their scores `[n]` and the language.

    The `language` is a token, or -1 to detect it. It stays -1 if no stretch tells it.
    Searching stretches `side_by_side` takes a copy of the model for each core.
    """
    (sample, *spans), spoken = _stretches(steps, waveform), np.int32(language)

    def search(steps: Steps, span: list[int]) -> list[Any]:
        return steps("search", compiled, np.float32(boost), _rows(waveform, *span), spoken)

    def searched() -> Iterator[list[Any]]:
        nonlocal spoken
        if spoken < 0 and sample[1] > 0:
            spoken = search(steps, sample)[-1]
        done = 0
        while (spoken < 0 or not side_by_side) and done < len(spans):
            outputs = search(steps, spans[done])
            spoken, done = outputs[-1], done + 1
            yield outputs
        yield from steps.map(search, spans[done:])

    # A first column without a token keeps the paths from being empty.
    earlier, score = [-np.eye(_VECTORS, 1, dtype=np.int32)], 0.0
    paths, scores = np.zeros((_VECTORS, 1, 0), np.int32), np.zeros(1, np.float32)
    with progress_bar(len(waveform), progress) as report:
        for (start, end), (*vectors, gains, _) in zip(spans, searched(), strict=True):
            earlier.append(paths[:, 0, paths[0, 0] >= 0])
            score += float(scores[0])
            paths, scores = np.stack(vectors), gains
            paths[1:3] += start
            report(end * FRAME_SAMPLES)
        report(len(waveform))
    shared = np.repeat(np.concatenate(earlier, 1)[:, None], len(scores), 1)
    totals = np.maximum(scores + score, IMPOSSIBLE)
    return list(np.concatenate([shared, paths], 2)), totals, int(spoken)


def _stretches(steps: Steps, waveform: Waveform) -> list[list[int]]:
    """As `WhisperSearch.stretches` gives them."""
    frames = -(-len(waveform) // FRAME_SAMPLES)
    if not frames:
        return [[0, 0]]
    blocks = itertools.pairwise([*range(0, frames, _BLOCK_FRAMES), frames])
    power = np.concatenate([steps("power", _rows(waveform, *block))[0] for block in blocks])
    return steps("stretches", power)[0].tolist()


def _rows(waveform: Waveform, start: int, end: int) -> np.ndarray:
    """The frames `[end - start, 320]`. Silence fills up the recording's last."""
    samples = waveform[start * FRAME_SAMPLES : end * FRAME_SAMPLES]
    return np.pad(samples, (0, -len(samples) % FRAME_SAMPLES)).reshape(-1, FRAME_SAMPLES)
