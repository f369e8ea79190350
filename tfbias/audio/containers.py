"""Checks that an audio file is whole, made before libsndfile sees it.

libsndfile decodes what there is of a cut-off WAV, MP3 or Ogg file and reports success. It also
stops early, in silence, where a header understates the length. Both show in the file's framing.
"""

import struct
from mmap import mmap
from typing import NamedTuple, Protocol

from tfbias.audio import chunks
from tfbias.audio.layout import CUT_OFF, FramingError, Layout

_MP3_RATES = (44100, 48000, 32000)
_MPEG1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
# Encoders differ on whether the info frame and a last, padded frame count.
_MP3_SLACK_FRAMES = 2
# The decoder drops up to 4,095 samples at each end, which the encoder marked as padding.
_MP3_TRIMMED_SAMPLES = 2 * 4095


class _Sliceable(Protocol):
    def __getitem__(self, span: slice, /) -> bytes: ...


class _Mp3Frame(NamedTuple):
    size: int
    samples: int
    info_offset: int


def inspect(data: mmap) -> Layout:
    """Returns how to decode all of a file, or raises `FramingError`."""
    if layout := chunks.inspect(data):
        return layout
    if data[:4] == b"OggS":
        return _inspect_ogg(data)
    start = skip_id3(data, 0)
    if start > len(data):
        raise FramingError(CUT_OFF)
    if _mp3_frame(data, start) or (start and data[start : start + 4] != b"fLaC"):
        return _inspect_mp3(data, start)
    return Layout()


def _inspect_ogg(data: mmap) -> Layout:
    position, ended, has_audio = 0, False, False
    while (position := data.find(b"OggS", position)) >= 0:
        table = position + 27
        if table > len(data):
            raise FramingError(CUT_OFF)
        flags, segments = data[position + 5], data[table - 1]
        if ended and flags & 2:
            raise FramingError("holds several Ogg streams in a row, and only one can be read")
        ended = bool(flags & 4)
        has_audio |= struct.unpack_from("<q", data, position + 6)[0] > 0
        position = table + segments + sum(data[table : table + segments])
        if position > len(data):
            raise FramingError(CUT_OFF)
    if has_audio and not ended:  # ffmpeg marks no end in a file of zero samples.
        raise FramingError(CUT_OFF)
    return Layout()


def _inspect_mp3(data: mmap, start: int) -> Layout:
    start = _next_mp3_frame(data, start)
    first = _mp3_frame(data, start)
    if first is None:
        return Layout()
    count, end = 0, start
    while frame := _mp3_frame(data, position := _next_mp3_frame(data, end)):
        count, end = count + 1, position + frame.size

    info = data[start + first.info_offset : start + first.info_offset + 12]
    declared = None
    if len(info) == 12 and info[:4] in (b"Xing", b"Info") and info[7] & 1:
        declared, count = int.from_bytes(info[8:], "big"), count - 1
    min_samples = (count - _MP3_SLACK_FRAMES) * first.samples - _MP3_TRIMMED_SAMPLES
    if declared and declared > count + _MP3_SLACK_FRAMES:
        raise FramingError(CUT_OFF)
    if end > len(data) and data[-128:-125] != b"TAG":
        raise FramingError(CUT_OFF)
    if declared is not None and count <= declared + _MP3_SLACK_FRAMES:
        return Layout(min_samples=min_samples, is_empty=count == 0)
    # With no count, or that of the first of several joined files, libsndfile stops at a guess.
    offset = start if declared is None else start + first.size
    return Layout(_mp3_info_frame(data[start : start + 4], count), offset, min_samples=min_samples)


def skip_id3(data: _Sliceable, position: int) -> int:
    while data[position : position + 3] == b"ID3":
        size = 0
        for byte in data[position + 6 : position + 10]:
            size = size << 7 | byte & 0x7F
        position += 10 + size
    return position


def _next_mp3_frame(data: mmap, position: int) -> int:
    """Returns where the next frame starts, past tags and junk, or the end of the file."""
    position = skip_id3(data, position)
    if _mp3_frame(data, position):
        return position
    while (position := data.find(b"\xff", position)) >= 0:
        # Junk such as cover art can look like a header or two, but hardly like four in a row.
        end, run = position, 0
        while run < 4 and (frame := _mp3_frame(data, end)):
            end, run = end + frame.size, run + 1
        if run == 4:
            return position
        position += 1
    return len(data)


def _mp3_frame(data: mmap | bytes, position: int) -> _Mp3Frame | None:
    """Parses the MPEG layer III frame header at `position`, if there is one."""
    header = data[position : position + 4]
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return None
    version, rate_index = header[1] >> 3 & 3, header[2] >> 2 & 3
    mpeg1, mono = version == 3, header[3] >> 6 == 3
    kbps = (_MPEG1_KBPS if mpeg1 else _MPEG2_KBPS)[header[2] >> 4]
    if version == 1 or rate_index == 3 or kbps == 0:
        return None
    rate = _MP3_RATES[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 1152 if mpeg1 else 576
    side_info = (17 if mono else 32) if mpeg1 else (9 if mono else 17)
    return _Mp3Frame(samples * 125 * kbps // rate + (header[2] >> 1 & 1), samples, 4 + side_info)


def _mp3_info_frame(like: bytes, count: int) -> bytes:
    """Returns a Xing frame that declares `count` frames of the kind that `like` is a header of."""
    header = bytes([like[0], like[1] | 1, like[2] & 0x0C | 0x90, like[3]])  # No CRC; roomy bitrate.
    frame = _mp3_frame(header, 0)
    assert frame is not None
    info = struct.pack(">4sII", b"Xing", 1, count)
    return (header.ljust(frame.info_offset, b"\0") + info).ljust(frame.size, b"\0")
