"""Chunks of samples as one mono 16 kHz waveform, which is the same however they are cut."""

from typing import Any

import numpy as np
import soxr
from numpy.typing import ArrayLike, NDArray

from tfbias.audio.channels import Mixer
from tfbias.audio.reading import (
    MAX_CHANNELS,
    SAMPLE_RATE,
    check_amplitude,
    check_sample_rate,
    checked_samples,
)
from tfbias.audio.samples import scale_pcm
from tfbias.errors import InputError

_MIXED_SECONDS = 0.04  # Shorter blocks would seem in opposite phase by chance.
_USUAL_CHANNELS = 8


class Incoming:
    """Converts the chunks of one stream. One that raises `InputError` changes nothing."""

    def __init__(self, sample_rate: float) -> None:
        check_sample_rate(sample_rate, "the stream")
        self._mix, self._block = Mixer(), round(_MIXED_SECONDS * sample_rate)
        self._unmixed: NDArray[np.float32] | None = None  # [samples, channels]
        self._resampler = None
        if sample_rate != SAMPLE_RATE:
            self._resampler = soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1)

    def feed(self, chunk: ArrayLike) -> NDArray[np.float32]:
        """From `[samples]`, `[samples, channels]` or `[channels, samples]` to `[samples]`."""
        given = checked_samples(chunk, "chunk")
        if given.dtype == np.uint8 and not hasattr(chunk, "dtype"):
            raise InputError(
                "chunk is a buffer of bytes, whose format is unknown. Pass an array, such as "
                "np.frombuffer(chunk, np.int16)."
            )
        if not given.size:
            return np.zeros(0, np.float32)
        check_amplitude(given, "chunk")
        given = self._by_channel(given)
        samples = given.astype(np.float32) if given.dtype.kind == "f" else scale_pcm(given)
        if self._unmixed is not None:
            samples = np.concatenate([self._unmixed, samples])
        ready = len(samples) - (len(samples) % self._block if samples.shape[1] > 1 else 0)
        self._unmixed = samples[ready:]
        return self._converted(samples[:ready], is_last=False)

    def finish(self) -> NDArray[np.float32]:
        """The samples that were held back."""
        if self._unmixed is None:
            return np.zeros(0, np.float32)
        rest, self._unmixed = self._unmixed, None
        return self._converted(rest, is_last=True)

    def _by_channel(self, samples: NDArray[Any]) -> NDArray[Any]:
        """`[samples, channels]`. A chunk may be shorter than it is wide, so the first decides."""
        rows = samples.reshape(len(samples), -1)
        if self._unmixed is None:
            is_wide = rows.shape[1] > max(len(rows), _USUAL_CHANNELS) and len(rows) <= MAX_CHANNELS
            return rows.T if is_wide else rows
        channels = self._unmixed.shape[1]
        if rows.shape[1] == channels:
            return rows
        if samples.ndim == 2 and len(rows) == channels:
            return rows.T
        raise InputError(
            f"chunk has shape {samples.shape}, and the stream began with {channels} channel(s). "
            "Keep the channels the same, or call reset() first."
        )

    def _converted(self, samples: NDArray[np.float32], is_last: bool) -> NDArray[np.float32]:
        mono = samples[:, 0]
        if samples.shape[1] > 1:
            blocks = np.split(samples, range(self._block, len(samples), self._block))
            mono = np.concatenate([self._mix(block) for block in blocks])
        if self._resampler is None:
            return mono
        return self._resampler.resample_chunk(np.ascontiguousarray(mono), last=is_last)
