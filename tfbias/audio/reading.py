"""Audio files and arrays as the mono 16 kHz waveforms that the models take."""

import io
import mmap
import numbers
import os
import shlex
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import soundfile
import soxr
from numpy.typing import ArrayLike, NDArray

from tfbias.audio import containers
from tfbias.audio.channels import Mixer
from tfbias.errors import InputError

SAMPLE_RATE = 16000
FRAME_SAMPLES = 320  # 20 ms, in which pauses and Whisper's frames are counted

_BLOCK_SAMPLES = 1 << 16
_MAX_CHANNELS = 64
_MIN_SAMPLE_RATE = 1000
_UNKNOWN_LENGTH = 2**63 - 1
_UNRECOGNISED_FORMAT = 1  # libsndfile's error code
# Above 32-bit PCM stored as float, and low enough that sums of squares stay finite in float32.
_MAX_AMPLITUDE = 1e12

_Pieces = Generator[NDArray[np.float32], None, None]
_T = TypeVar("_T")


def read_audio(path: str | os.PathLike[str]) -> NDArray[np.float32]:
    """Reads a WAV, FLAC, MP3 or Ogg file of any rate and channel count.

    Returns:
        `[samples]`, mono at 16 kHz. Empty if the file is valid and holds no samples.

    Raises:
        InputError: The file is missing, unreadable, empty, cut off or in another format.
    """
    return read_pieces(path, _joined)


def read_pieces(path: str | os.PathLike[str], collect: Callable[[_Pieces], _T]) -> _T:
    """`read_audio`, which hands the waveform to `collect` piece by piece."""
    path = Path(path)
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            return collect(stack.enter_context(closing(_decode(file, str(path)))))
    except FileNotFoundError:
        raise InputError(f"{path}: no such audio file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the audio files in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except containers.FramingError as error:
        problem = f"{error}. Get a whole copy, or rewrite what is there"
    except soundfile.LibsndfileError as error:
        if error.code == _UNRECOGNISED_FORMAT:
            problem = "is not WAV, FLAC, MP3 or Ogg audio. If it is M4A, video or such, convert it"
        else:
            problem = "is damaged, cut off or in an unsupported codec. Get a whole copy, or try"
    converted = path.with_name(f"{path.stem}-converted.wav")
    command = shlex.join(["ffmpeg", "-i", str(path), str(converted)])
    raise InputError(f"{path} {problem}: {command}")


def as_waveform(array: ArrayLike, sample_rate: float) -> NDArray[np.float32]:
    """Converts samples held in memory.

    Args:
        array: `[samples]`, `[samples, channels]` or `[channels, samples]`; the shorter axis is
            the channels. Floats, or 8-, 16- or 32-bit integer PCM.
        sample_rate: The rate of `array`, in Hz.

    Returns:
        `[samples]`, mono at 16 kHz.
    """
    try:
        samples = np.asarray(array)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"audio must be an array of samples: {error}") from None
    is_pcm = samples.dtype.kind in "iu" and samples.dtype.itemsize <= 4
    if not is_pcm and samples.dtype.kind != "f":
        raise InputError(
            f"audio has type {samples.dtype}. Pass an array of floats, or of 8-, 16- or 32-bit "
            "PCM such as np.asarray(audio, np.int16) or np.frombuffer(audio, np.int16)."
        )
    if samples.ndim not in (1, 2) or (samples.ndim == 2 and min(samples.shape) > _MAX_CHANNELS):
        raise InputError(
            f"audio has shape {samples.shape}. Pass one recording, as [samples] or "
            f"[samples, channels] with at most {_MAX_CHANNELS} channels."
        )
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] < samples.shape[1]:
        samples = samples.T
    starts = range(0, len(samples) if samples.size else 0, _BLOCK_SAMPLES)
    blocks = (samples[start : start + _BLOCK_SAMPLES] for start in starts)
    scaled = map(_scale_pcm, blocks) if is_pcm else blocks
    return _joined(_mix_and_resample(scaled, sample_rate, "audio"))


def _joined(pieces: _Pieces) -> NDArray[np.float32]:
    return np.concatenate([np.zeros(0, np.float32), *pieces])


def _scale_pcm(block: NDArray[Any]) -> NDArray[np.float32]:
    scaled = block.astype(np.float32) / np.float32(2 ** (8 * block.dtype.itemsize - 1))
    return scaled - np.float32(1) if block.dtype.kind == "u" else scaled


def _mix_and_resample(blocks: Iterable[NDArray[Any]], sample_rate: float, name: str) -> _Pieces:
    """From `[samples, channels]` blocks to the pieces of a waveform."""
    if not isinstance(sample_rate, numbers.Real) or not _MIN_SAMPLE_RATE <= sample_rate < 1e7:
        raise InputError(
            f"{name} has sample_rate {sample_rate!r}. It must be a number of Hz, such as 16000."
        )
    mix, resampler = Mixer(), soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1)
    for block in blocks:
        if not np.abs(block).max() <= np.float32(_MAX_AMPLITUDE):
            raise InputError(
                f"{name} has NaN, infinite or absurdly large samples. Fix the step that made it."
            )
        mono = mix(block.astype(np.float32, copy=False))
        yield mono if sample_rate == SAMPLE_RATE else resampler.resample_chunk(mono)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def _decode(file: IO[bytes], name: str) -> _Pieces:
    if file.seek(0, os.SEEK_END) == 0:
        raise InputError(f"{name} is empty (0 bytes). Record or copy it again.")
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        layout = containers.inspect(data)
    if layout.is_empty:
        return
    with _SequentialSoundFile(_LayoutReader(file, layout)) as sound:
        yield from _mix_and_resample(_blocks(sound, layout.min_samples), sound.samplerate, name)


def _blocks(sound: soundfile.SoundFile, min_samples: int) -> Iterator[NDArray[np.float32]]:
    if sound.format == "FLAC" and sound.frames != _UNKNOWN_LENGTH:
        min_samples = sound.frames
    decoded = 0
    while len(block := sound.read(_BLOCK_SAMPLES, "float32", always_2d=True)):
        decoded += len(block)
        yield block
    if decoded < min_samples:
        seconds = decoded / sound.samplerate
        raise containers.FramingError(f"is damaged or cut off after {seconds:.1f} s")


class _SequentialSoundFile(soundfile.SoundFile):
    """Keeps soundfile from seeking after each block, which garbles MP3 and fails on piped FLAC."""

    def seekable(self) -> bool:
        return False


class _LayoutReader(io.RawIOBase):
    """A file as its `Layout` presents it. It has no name, so the content decides the format."""

    def __init__(self, file: IO[bytes], layout: containers.Layout) -> None:
        self._file = file
        self._header = layout.header
        self._shift = layout.offset - len(layout.header)
        self._size = file.seek(0, os.SEEK_END) - self._shift
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._position : self._position + len(buffer)]
        if len(data) < len(buffer) and self._position < self._size:
            self._file.seek(self._position + len(data) + self._shift)
            data += self._file.read(len(buffer) - len(data))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
