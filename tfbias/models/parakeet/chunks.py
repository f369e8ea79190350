"""Nemotron's encoder on audio as it arrives, with its loop in Python and without TensorFlow."""

import numpy as np

from tfbias.audio.recording import Waveform
from tfbias.models.parakeet.config import (
    HOP_SAMPLES,
    SPARE_FRAMES,
    SPECTRUM_SAMPLES,
    ParakeetConfig,
)
from tfbias.models.progress import progress_bar
from tfbias.runtime.litert import Steps

# Audio that is there already is encoded in blocks of about so many frames. Shorter ones read the
# weights more often, and longer ones compute more attention that is then masked.
_BLOCK_FRAMES = 140


def block_frames(config: ParakeetConfig) -> int:
    return max(_BLOCK_FRAMES // config.chunk_frames, 1) * config.chunk_frames


class NemotronChunks:
    """A `ChunkEncoder` over the step "encode". It holds a state and less than a chunk of audio."""

    _samples: np.ndarray  # from `lead_samples` before the next frame on

    def __init__(self, config: ParakeetConfig, steps: Steps) -> None:
        self._config, self._steps = config, steps
        self._reset()

    def feed(self, samples: np.ndarray) -> np.ndarray:
        config = self._config
        self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        # A frame's last spectrum is centred on its first sample.
        complete = (self._length - SPECTRUM_SAMPLES // 2) // config.frame_samples + 1
        return self._encode(complete - complete % config.chunk_frames)

    def finish(self) -> np.ndarray:
        is_empty = not self._done and self._length < HOP_SAMPLES
        frames = self._encode(0 if is_empty else self._config.frames_in(self._length))
        self._reset()
        return frames

    @property
    def _length(self) -> int:
        """The samples from the start of the next frame on, which may not have begun."""
        return len(self._samples) - self._config.lead_samples

    def _reset(self) -> None:
        self._samples, self._done = np.zeros(self._config.lead_samples, np.float32), 0
        self._past = [np.zeros(shape, np.float32) for shape in self._config.past_shapes]

    def _encode(self, count: int) -> np.ndarray:
        """The next `count` frames `[count, D]`."""
        config, most = self._config, block_frames(self._config)
        encoded = [np.zeros((0, config.frame_size), np.float32)]
        for first in range(0, count, most):
            size = min(count - first, most)
            room = (size + SPARE_FRAMES) * config.frame_samples
            block = self._samples[:room]
            # Counts from the start of a stream would outgrow int32.
            span = min(self._done, config.past_frames + SPARE_FRAMES), min(self._length, room)
            frames, *self._past = self._steps(
                "encode", np.pad(block, (0, room - len(block))), *map(np.int32, span), *self._past
            )
            encoded.append(frames)
            self._samples = self._samples[size * config.frame_samples :]
            self._done += size
        return np.concatenate(encoded)


def encode_recording(chunks: NemotronChunks, waveform: Waveform, progress: bool) -> np.ndarray:
    """The frames `[T, D]` of `[samples]`."""
    step, encoded = block_frames(chunks._config) * chunks._config.frame_samples, []
    with progress_bar(len(waveform), progress) as report:
        for first in range(0, len(waveform), step):
            encoded.append(chunks.feed(waveform[first : first + step]))
            report(first + step)
    return np.concatenate([*encoded, chunks.finish()])
