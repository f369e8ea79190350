"""The framing of WAV and its kin, whose header states how many bytes of samples follow.

A program that writes to a pipe cannot go back to fill that size in. It leaves a placeholder, which
libsndfile may believe, so the header is presented with the true size.
"""

import struct
from mmap import mmap
from typing import Literal

from tfbias.audio.layout import CUT_OFF, FramingError, Layout

_W64_MAGIC = b"riff\x2e\x91\xcf\x11"
_W64_CHUNK_HEADER = 24
_CAF_CHUNK_HEADER = 12
_CAF_EDIT_COUNT = 4  # The bytes in front of the samples.
_UNKNOWN_32 = b"\xff" * 4
_UNKNOWN_64 = 1 << 62  # This or more.

_Order = Literal["little", "big"]


def inspect(data: mmap) -> Layout | None:
    """Returns how to decode all of a file, or None if it is of another family."""
    if data[:4] in (b"RF64", b"BW64") and data[8:16] == b"WAVEds64":
        return _inspect_rf64(data)
    if data[:4] == b"RIFF" and data[8:12] == b"WAVE":
        return _inspect_iff(data, b"data", "little")
    if data[:4] == b"FORM" and data[8:11] == b"AIF":
        return _inspect_iff(data, b"SSND", "big")
    if data[:8] == _W64_MAGIC:
        return _inspect_w64(data)
    if data[:4] == b"caff":
        return _inspect_caf(data)
    if data[:4] == b".snd" and data[8:12] != _UNKNOWN_32:
        _require(data, _number(data, 4, 4, "big") + _number(data, 8, 4, "big"))
        return Layout()
    return None


def is_placeholder(size: int) -> bool:
    """Whether a header's size of the samples is none, or the gigabytes that stand for any."""
    return size == 0 or size >= 0xFFFF0000 or 0x7EFF0000 <= size <= 0x80000000


def _inspect_iff(data: mmap, audio_chunk: bytes, order: _Order) -> Layout:
    body, whole = _find_body(data, audio_chunk, order), 8 + _number(data, 4, 4, order)
    if body > len(data):
        _require(data, whole)
        return Layout()
    size, present = _number(data, body - 4, 4, order), len(data) - body
    if is_placeholder(size) and whole != len(data):
        if present < 1 << 32 or order == "big":
            return Layout(data[: body - 4] + _UNKNOWN_32, body)
        return _as_rf64(data[12:body], body, present)
    _require(data, body + size - 1)  # Some writers count a pad byte that they leave out.
    return Layout()


def _inspect_rf64(data: mmap) -> Layout:
    body = _find_body(data, b"data", "little")
    _require(data, body)
    whole, size = 8 + _number(data, 20, 8), _number(data, 28, 8)
    if data[body - 4 : body] != _UNKNOWN_32:
        size = size or _number(data, body - 4, 4)
    if size >= _UNKNOWN_64 or (size == 0 and whole != len(data)):
        size = len(data) - body
    _require(data, body + size - 1)
    return _as_rf64(data[20 + _number(data, 16, 4) : body], body, size)


def _as_rf64(chunks: bytes, body: int, size: int) -> Layout:
    """`chunks` runs from the format to the start of the samples, which take `size` bytes."""
    sizes = struct.pack("<I3QI", 28, 40 + len(chunks) + size, size, 0, 0)
    return Layout(b"RF64" + _UNKNOWN_32 + b"WAVEds64" + sizes + chunks[:-4] + _UNKNOWN_32, body)


def _inspect_w64(data: mmap) -> Layout:
    chunk = 40
    while chunk < len(data) and data[chunk : chunk + 4] != b"data":
        size = max(_number(data, chunk + 16, 8), _W64_CHUNK_HEADER)
        chunk += size + -size % 8
    _require(data, body := chunk + _W64_CHUNK_HEADER)
    size = _number(data, body - 8, 8)
    if size >= _UNKNOWN_64 or (size <= _W64_CHUNK_HEADER and _number(data, 16, 8) != len(data)):
        start, end = _piped_samples(data, body)
        whole, sized = (struct.pack("<Q", n + end - start) for n in (body, _W64_CHUNK_HEADER))
        return Layout(data[:16] + whole + data[24 : body - 8] + sized, start, end)
    _require(data, chunk + size - 7)  # The padding to 8 bytes may be counted and left out.
    return Layout()


def _inspect_caf(data: mmap) -> Layout:
    chunk, has_samples = 8, False
    while chunk < len(data) or not has_samples:
        _require(data, body := chunk + _CAF_CHUNK_HEADER)
        size = _number(data, body - 8, 8, "big")
        if data[chunk : chunk + 4] == b"data":
            has_samples = True
            start, end = _piped_samples(data, body + _CAF_EDIT_COUNT)
            if size >= _UNKNOWN_64 or start > body + _CAF_EDIT_COUNT:
                sized = struct.pack(">QI", _CAF_EDIT_COUNT + end - start, 0)
                return Layout(data[: body - 8] + sized, start, end)
        _require(data, chunk := body + size)
    return Layout()


def _piped_samples(data: mmap, header_size: int) -> tuple[int, int]:
    """Their start and end. Where sox cannot update a header, it writes it again: first and last."""
    _require(data, header_size)
    start, end = header_size, len(data)
    while data[start : start + 12] == data[:12]:
        _require(data, start := start + header_size)
    if end - header_size >= start and data[end - header_size : end - header_size + 12] == data[:12]:
        end -= header_size
    return start, end


def _find_body(data: mmap, name: bytes, order: _Order) -> int:
    """Where the content of a chunk starts. Past the end of the file if there is no such chunk."""
    body = 20
    while body <= len(data) and data[body - 8 : body - 4] != name:
        size = _number(data, body - 4, 4, order)
        body += 8 + size + size % 2
    return body


def _number(data: mmap, at: int, width: int, order: _Order = "little") -> int:
    return int.from_bytes(data[at : at + width], order)


def _require(data: mmap, size: int) -> None:
    if size > len(data):
        raise FramingError(CUT_OFF)
