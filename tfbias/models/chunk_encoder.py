"""What live audio asks of a model whose encoder carries a state from chunk to chunk."""

from typing import Protocol

import numpy as np


class ChunkEncoder(Protocol):
    """Encodes one utterance as it arrives. End to end, its frames are those of `front_end`."""

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """From the next float32 `[n]` at 16 kHz, of any length, to the frames `[T, D]` that they
        complete. `T` may be 0."""

    def finish(self) -> np.ndarray:
        """The remaining frames `[T, D]`. The next `feed` starts a new utterance."""
