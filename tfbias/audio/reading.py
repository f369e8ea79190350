"""Audio files and arrays as the mono 16 kHz waveforms that the models take."""

import itertools
import mmap
import numbers
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import IO, Any, TypeVar

import numpy as np
import soundfile
import soxr
from numpy.typing import ArrayLike, NDArray

from tfbias.audio import containers, media
from tfbias.audio.channels import Mixer
from tfbias.audio.layout import FramingError, Layout, LayoutReader
from tfbias.audio.media_framing import is_whole_media
from tfbias.audio.samples import BLOCK_SAMPLES, in_blocks, scale_pcm
from tfbias.audio.source import Source
from tfbias.errors import InputError

SAMPLE_RATE = 16000
FRAME_SAMPLES = 320  # 20 ms, in which pauses and Whisper's frames are counted

MAX_CHANNELS = 64
_MIN_SAMPLE_RATE = 1000
_UNKNOWN_LENGTH = 2**63 - 1
_UNRECOGNISED_FORMAT = 1  # libsndfile's error code
# Above 32-bit PCM stored as float, and low enough that sums of squares stay finite in float32.
_MAX_AMPLITUDE = 1e12

_Pieces = Generator[NDArray[np.float32], None, None]
_T = TypeVar("_T")


def read_audio(path: str | os.PathLike[str]) -> NDArray[np.float32]:
    """Reads an audio file, or a video's sound, of any rate and channel count.

    Args:
        path: A file or a pipe. The string "-" is standard input.

    Returns:
        `[samples]`, mono at 16 kHz. Empty if the file is valid and holds no samples.

    Raises:
        InputError: The file is missing, unreadable, empty, cut off, without sound or no recording.
    """
    return read_pieces(path, _joined)


def read_pieces(path: str | os.PathLike[str], collect: Callable[[_Pieces], _T]) -> _T:
    """`read_audio`, which hands the waveform to `collect` piece by piece."""
    source = Source(path)
    name = source.name
    try:
        with source.open() as file, closing(_decode(file, source)) as pieces:
            return collect(pieces)
    except FileNotFoundError:
        raise InputError(f"{name}: no such audio file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name the audio files in it.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}.") from None
    except FramingError as error:
        cure = f"Get a whole copy, or rewrite what is there: {source.ffmpeg_command()}"
        raise InputError(f"{name} {error}. {error.cure or cure}") from None


def as_waveform(array: ArrayLike, sample_rate: float) -> NDArray[np.float32]:
    """Converts samples held in memory.

    Args:
        array: `[samples]`, `[samples, channels]` or `[channels, samples]`; the shorter axis is
            the channels. Floats, or 8-, 16- or 32-bit integer PCM.
        sample_rate: The rate of `array`, in Hz.

    Returns:
        `[samples]`, mono at 16 kHz.
    """
    samples = checked_samples(array, "audio")
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] < samples.shape[1]:
        samples = samples.T
    starts = range(0, len(samples) if samples.size else 0, BLOCK_SAMPLES)
    blocks = (samples[start : start + BLOCK_SAMPLES] for start in starts)
    scaled = blocks if samples.dtype.kind == "f" else map(scale_pcm, blocks)
    return _joined(_mix_and_resample(scaled, sample_rate, "audio"))


def checked_samples(array: ArrayLike, name: str) -> NDArray[Any]:
    """Floats or integer PCM, with one axis or two."""
    try:
        samples = np.asarray(array)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of samples: {error}") from None
    is_pcm = samples.dtype.kind in "iu" and samples.dtype.itemsize <= 4
    if not is_pcm and samples.dtype.kind != "f":
        raise InputError(
            f"{name} has type {samples.dtype}. Pass an array of floats, or of 8-, 16- or 32-bit "
            f"PCM such as np.asarray({name}, np.int16) or np.frombuffer({name}, np.int16)."
        )
    if samples.ndim not in (1, 2) or (samples.ndim == 2 and min(samples.shape) > MAX_CHANNELS):
        raise InputError(
            f"{name} has shape {samples.shape}. Pass one recording, as [samples] or "
            f"[samples, channels] with at most {MAX_CHANNELS} channels."
        )
    return samples


def check_sample_rate(sample_rate: float, name: str) -> None:
    if not isinstance(sample_rate, numbers.Real) or not _MIN_SAMPLE_RATE <= sample_rate < 1e7:
        raise InputError(
            f"{name} has sample_rate {sample_rate!r}. It must be a number of Hz, such as 16000."
        )


def check_amplitude(samples: NDArray[Any], name: str) -> None:
    if not np.abs(samples).max(initial=0) <= np.float32(_MAX_AMPLITUDE):
        raise InputError(
            f"{name} has NaN, infinite or absurdly large samples. Fix the step that made it."
        )


def _joined(pieces: _Pieces) -> NDArray[np.float32]:
    return np.concatenate([np.zeros(0, np.float32), *pieces])


def _mix_and_resample(blocks: Iterable[NDArray[Any]], sample_rate: float, name: str) -> _Pieces:
    """From `[samples, channels]` blocks to the pieces of a waveform."""
    check_sample_rate(sample_rate, name)
    mix, resampler = Mixer(), soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1)
    for block in blocks:
        check_amplitude(block, name)
        mono = mix(block.astype(np.float32, copy=False))
        yield mono if sample_rate == SAMPLE_RATE else resampler.resample_chunk(mono)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def _decode(file: IO[bytes], source: Source) -> _Pieces:
    if file.seek(0, os.SEEK_END) == 0:
        raise InputError(f"{source.name} is empty (0 bytes). Record or copy it again.")
    decode = _decode_media if is_whole_media(file) else _decode_sound
    count = 0
    with closing(decode(file, source)) as pieces:
        for piece in pieces:
            count += len(piece)
            yield piece
    if not count:
        warnings.warn(f"{source.name} holds no samples. Record it again.", stacklevel=2)


def _decode_sound(file: IO[bytes], source: Source) -> _Pieces:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        layout = containers.inspect(data)
    if layout.is_empty:
        return
    try:
        sound = _SequentialSoundFile(LayoutReader(file, layout))
    except soundfile.LibsndfileError as error:
        yield from _decode_media(file, source, layout, error.code != _UNRECOGNISED_FORMAT)
        return
    with sound:
        blocks = _blocks(sound, layout.min_samples)
        yield from _mix_and_resample(blocks, sound.samplerate, source.name)


def _decode_media(
    file: IO[bytes], source: Source, layout: Layout | None = None, is_recognised: bool = True
) -> _Pieces:
    unreadable = FramingError("is damaged, cut off or in an unsupported codec")
    if not is_recognised:
        unreadable = FramingError(
            "is not audio or video in a known format",
            "Give a whole recording, such as WAV, MP3, M4A, WebM or MP4: not a playlist, samples "
            "without a header, or a later piece of a browser's recording. For a rare format, "
            f"try: {source.ffmpeg_command()}",
        )
    with media.UnnamedFile(file) as unnamed:
        reader = LayoutReader(unnamed, layout) if layout and layout.header else unnamed
        with closing(media.decode(reader, source, unreadable)) as frames:
            # The rate and the channels may change on the way.
            for (rate, _), run in itertools.groupby(frames, lambda f: (f.rate, f.samples.shape[1])):
                yield from _mix_and_resample(in_blocks(run), rate, source.name)


def _blocks(sound: soundfile.SoundFile, min_samples: int) -> Iterator[NDArray[np.float32]]:
    if sound.format == "FLAC" and sound.frames != _UNKNOWN_LENGTH:
        min_samples = sound.frames
    decoded = 0
    try:
        while len(block := sound.read(BLOCK_SAMPLES, "float32", always_2d=True)):
            decoded += len(block)
            yield block
        is_whole = decoded >= min_samples
    except soundfile.LibsndfileError:
        is_whole = False
    if not is_whole:
        raise FramingError(f"is damaged or cut off after {decoded / sound.samplerate:.1f} s")


class _SequentialSoundFile(soundfile.SoundFile):
    """Keeps soundfile from seeking after each block, which garbles MP3 and fails on piped FLAC."""

    def seekable(self) -> bool:
        return False
