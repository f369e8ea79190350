"""Reads samples from a pipe as they come, with a WAV header or without any."""

import io
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from tfbias.audio.chunks import is_placeholder
from tfbias.audio.reading import MAX_CHANNELS, SAMPLE_RATE, check_amplitude, check_sample_rate
from tfbias.audio.samples import Frame
from tfbias.errors import InputError


class _Encoding(NamedTuple):
    subtype: str  # in libsndfile
    wav_tag: int
    size: int


# For each of `options.SAMPLE_FORMATS`, which are ffmpeg's names.
ENCODINGS = {
    "s16le": _Encoding("PCM_16", 1, 2),
    "s24le": _Encoding("PCM_24", 1, 3),
    "s32le": _Encoding("PCM_32", 1, 4),
    "u8": _Encoding("PCM_U8", 1, 1),
    "f32le": _Encoding("FLOAT", 3, 4),
    "f64le": _Encoding("DOUBLE", 3, 8),
    "alaw": _Encoding("ALAW", 6, 1),
    "mulaw": _Encoding("ULAW", 7, 1),
}

_NAME = "standard input"
_CONVERT = "Pipe it through `ffmpeg -i - -f wav -`, or give a whole file to `tfbias transcribe`."
_READ_BYTES = 1 << 14
_EXTENSIBLE = 0xFFFE
_OTHER_FORMAT = re.compile(
    rb"ID3[\x02-\x04]|OggS|fLaC|FORM|RIF[FX]|riff|RF64|caff|\.snd|#!AMR|FLV\x01|\x1aE\xdf\xa3|0&\xb2u"
    rb"|....ftyp|\x93NUMPY",
    re.DOTALL,
)
# Bytes that are no such samples fill the whole range, and no sample resembles the one before it.
_STATIC_STEP, _SAMPLES_TO_TELL_STATIC = 0.4, 8000


class PcmFormat(NamedTuple):
    sample_rate: int = SAMPLE_RATE
    channels: int = 1
    sample_format: str = "s16le"


class _Pipe:
    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._held = read, b""

    def peek(self, size: int) -> bytes:
        """Fewer bytes only at the end."""
        while len(self._held) < size and (more := self._read(_READ_BYTES)):
            self._held += more
        return self._held[:size]

    def blocks(self, size: float, unit: int = 1) -> Iterator[bytes]:
        """The next `size` bytes as they come, in whole units."""
        while size >= unit and len(self.peek(unit)) == unit:
            count = int(min(size, len(self._held))) // unit * unit
            block, self._held, size = self._held[:count], self._held[count:], size - count
            yield block

    def take(self, size: int) -> bytes:
        return b"".join(self.blocks(size))


def read_pcm(read: Callable[[int], bytes], assumed: PcmFormat) -> Iterator[Frame]:
    """Gives samples as soon as `read` does. A WAV header goes over the `assumed` format."""
    pipe = _Pipe(read)
    start = pipe.peek(12)
    if not start:
        raise InputError(f"{_NAME} is empty. Pipe samples in, or give --device for a microphone.")
    if _is_wav(start):
        yield from _read_wav(pipe)
    elif _OTHER_FORMAT.match(start):
        raise InputError(f"{_NAME} is a file of another format than PCM or WAV. {_CONVERT}")
    else:
        yield from _watched(_frames(pipe, assumed, np.inf), assumed)
    if pipe.peek(1):
        warnings.warn(f"{_NAME} ended inside a sample; check its format", stacklevel=2)


def _is_wav(start: bytes) -> bool:
    return start[:4] == b"RIFF" and start[8:12] == b"WAVE"


def _read_wav(pipe: _Pipe) -> Iterator[Frame]:
    """Files of one format may follow each other."""
    stated, has_samples = None, False
    while len(header := pipe.peek(8)) == 8:
        name, size = header[:4], int.from_bytes(header[4:], "little")
        if not re.fullmatch(rb"[ -~]{4}", name) or (name == b"data" and stated is None):
            raise InputError(f"{_NAME} does not keep to its WAV header. {_CONVERT}")
        pipe.take(12 if name == b"RIFF" else 8)
        if name == b"fmt ":
            earlier, stated = stated, _stated_format(pipe.take(min(size, _READ_BYTES)))
            if earlier not in (None, stated):
                raise InputError(f"{_NAME} changes its format. Give its files one at a time.")
        elif name == b"data" and stated is not None:
            has_samples = True
            yield from _frames(pipe, stated, np.inf if is_placeholder(size) else size)
        elif name != b"RIFF":
            for _ in pipe.blocks(size):
                pass
        if size % 2 and pipe.peek(1) == b"\0":
            pipe.take(1)
    if not has_samples:
        raise InputError(f"{_NAME} ended inside its WAV header. Record it again.")


def _stated_format(body: bytes) -> PcmFormat:
    tag, channels, rate, _, block = struct.unpack_from("<HHIIH", body.ljust(16, b"\0"))
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(body[24:26], "little")
    for name, encoding in ENCODINGS.items():
        if (tag, block) == (encoding.wav_tag, encoding.size * channels) and block:
            check_sample_rate(rate, _NAME)
            if channels <= MAX_CHANNELS:
                return PcmFormat(rate, channels, name)
    raise InputError(f"{_NAME} is a WAV file that is damaged or holds no PCM. {_CONVERT}")


def _frames(pipe: _Pipe, form: PcmFormat, size: float) -> Iterator[Frame]:
    encoding = ENCODINGS[form.sample_format]
    raw = {"format": "RAW", "subtype": encoding.subtype, "endian": "LITTLE"}
    for block in pipe.blocks(size, encoding.size * form.channels):
        with soundfile.SoundFile(io.BytesIO(block), "r", SAMPLE_RATE, form.channels, **raw) as file:
            samples = file.read(dtype="float32", always_2d=True)
        check_amplitude(samples, f"{_NAME}, read as {form.sample_format},")
        yield Frame(samples, form.sample_rate)


def _watched(frames: Iterator[Frame], form: PcmFormat) -> Iterator[Frame]:
    """Warns once of samples that sound like loud static, as those of another format do."""
    recent: list[NDArray[np.float32]] = []
    for frame in frames:
        yield frame
        recent.append(frame.samples[:, 0])
        if sum(map(len, recent)) >= _SAMPLES_TO_TELL_STATIC:
            if np.abs(np.diff(np.concatenate(recent))).mean() > _STATIC_STEP:
                message = f"{_NAME} is loud static when read as {form.sample_format}"
                warnings.warn(f"{message}; give its --sample-format, or pipe in WAV", stacklevel=2)
                break
            recent.clear()
    yield from frames
