"""Decoded samples, as the decoders and the resampler hand them on."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BLOCK_SAMPLES = 1 << 16


class Frame(NamedTuple):
    samples: NDArray[Any]  # [samples, channels]
    rate: int
    time: float | None = None


def scale_pcm(block: NDArray[Any]) -> NDArray[np.float32]:
    scaled = block.astype(np.float32) / np.float32(2 ** (8 * block.dtype.itemsize - 1))
    return scaled - np.float32(1) if block.dtype.kind == "u" else scaled


def in_blocks(frames: Iterable[Frame]) -> Iterator[NDArray[Any]]:
    """Regroups frames into the blocks of a WAV file, since channels are mixed block by block."""
    held, count = [], 0
    for frame in frames:
        held.append(frame.samples)
        count += len(frame.samples)
        while count >= BLOCK_SAMPLES:
            joined = np.concatenate(held) if len(held) > 1 else held[0]
            yield joined[:BLOCK_SAMPLES]
            held, count = [joined[BLOCK_SAMPLES:]], count - BLOCK_SAMPLES
    if count:
        yield np.concatenate(held)
