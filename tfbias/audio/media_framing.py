"""Checks that a video, or a phone's or a browser's recording, is whole before FFmpeg sees it.

FFmpeg takes a cut for the end of the file, and skips to the next packet that it can find after
damage. It reports success both times.
"""

import os
from typing import IO, Literal

from tfbias.audio.containers import skip_id3
from tfbias.audio.layout import CUT_OFF, FramingError

_FIRST_BOXES = (b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"wide", b"free", b"skip")
_SOUND_BOXES = (b"moov", b"moof", b"mdat")
_EBML, _SEGMENT, _CLUSTER = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67", b"\x1f\x43\xb6\x75"
# The other children of a segment and of a cluster, and the two that may stand anywhere (RFC 9559).
_ELEMENTS = {
    bytes.fromhex(name)
    for name in [
        *["114d9b74", "1549a966", "1654ae6b", "1c53bb6b", "1941a469", "1043a770", "1254c367"],
        *["e7", "5854", "a7", "ab", "a3", "a0", "af", "ec", "bf"],
    ]
}
_ASF_MAGIC = b"\x30\x26\xb2\x75\x8e\x66\xcf\x11"
_MPEG_PACK, _MPEG_END = b"\0\0\1\xba", b"\0\0\1\xb9"
_TS_PACKET, _TS_SYNC = 188, b"G"
_ADTS_HEADER = 7


class _FileBytes:
    """Slices of a file. The pages of a memory map would add up to the whole video."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        self._file.seek(start)
        return self._file.read(stop - start)

    def number(self, at: int, width: int, order: Literal["little", "big"] = "big") -> int:
        self.require(at + width)
        return int.from_bytes(self[at : at + width], order)

    def require(self, size: int) -> None:
        if size > self._size:
            raise FramingError(CUT_OFF)


def is_whole_media(file: IO[bytes]) -> bool:
    """False if the file is in none of these formats. Raises `FramingError` if it is not whole."""
    data = _FileBytes(file)
    head = data[:1024]
    if head[4:8] in _FIRST_BOXES:
        _check_mp4(data)
    elif head[:4] == _EBML:
        _check_matroska(data)
    elif head[:4] == b"RIFF" and head[8:12] == b"AVI ":
        _check_avi(data)
    elif head[:8] == _ASF_MAGIC:
        header_size = data.number(16, 8, "little")
        data.require(header_size + data.number(header_size + 16, 8, "little"))
    elif head[:4] == b"FLV\x01":
        _check_flv(data)
    elif head[:4] == _MPEG_PACK:
        _check_program_stream(data)
    elif packet_size := _ts_packet_size(head):
        _check_transport_stream(data, packet_size)
    elif _is_adts(data, start := skip_id3(data, 0)):
        _check_adts(data, start)
    else:
        return False
    return True


def _check_mp4(data: _FileBytes) -> None:
    position, seen, last = 0, set(), b""
    while position < len(data):
        head = data[position : position + 8]
        size, kind = int.from_bytes(head[:4], "big"), head[4:]
        if size == 1:
            size = data.number(position + 8, 8)
        elif size == 0 and kind.isalpha():
            size = len(data) - position
        if size < 8 or position + size > len(data):
            if b"moov" in seen and (kind in _SOUND_BOXES or b"moof" in seen):
                raise FramingError(CUT_OFF)
            break  # Phones append data of their own.
        if kind == b"ftyp" and b"moov" in seen:
            raise _joined(position)
        if kind in _SOUND_BOXES:
            seen.add(last := kind)
        position += size
    if b"moof" in seen and b"moov" not in seen:
        raise FramingError(
            "is a later piece of a recording, without its header",
            "Join all the pieces in order, from the first on.",
        )
    if b"moov" not in seen:
        raise FramingError(
            "is cut off, or its recording never finished: it has no index (moov box)",
            "Get a whole copy, or rebuild the index with a repair tool such as untrunc.",
        )
    if last == b"moof" or b"mdat" not in seen:
        raise FramingError("is cut off in front of its samples", "Record or copy it again.")


def _check_matroska(data: _FileBytes) -> None:
    """A browser states no size for the segment and its clusters, but each block has one."""
    position, end = 0, None
    while position < (end or len(data)):
        head = data[position : position + 12]
        name = head[: _vint_width(head[0])]
        data.require(position + len(name) + 1)
        if name == _EBML and position:
            raise _joined(position)
        if name not in _ELEMENTS and name not in (_EBML, _SEGMENT, _CLUSTER):
            raise _damaged(position)
        width = _vint_width(head[len(name)])
        unknown = (1 << 7 * width) - 1
        size = data.number(position + len(name), width) & unknown
        position += len(name) + width
        if name not in (_SEGMENT, _CLUSTER):
            data.require(position := position + size)
        elif size not in (0, unknown):
            data.require(position + size)
            end = position + size if name == _SEGMENT else end
    if data[position : position + 4] == _EBML:
        raise _joined(position)


def _vint_width(first_byte: int) -> int:
    return 9 - first_byte.bit_length()


def _check_avi(data: _FileBytes) -> None:
    position, end = 0, 0
    # There is a RIFF chunk for each gigabyte.
    while position < end or data[position : position + 4] == b"RIFF":
        name, size = data[position : position + 4], data.number(position + 4, 4, "little")
        if not name.replace(b" ", b"").isalnum():
            raise _damaged(position)
        is_list = name in (b"RIFF", b"LIST")
        is_piped = is_list and size == 0xFFFFFFFF
        data.require(stop := len(data) if is_piped else position + 8 + size)
        end = max(end, stop)
        position = position + 12 if is_list else stop + size % 2


def _check_flv(data: _FileBytes) -> None:
    position = data.number(5, 4) + 4
    while position < len(data):
        position += 11 + data.number(position + 1, 3) + 4  # The tag's header, body and size.
    data.require(position)


def _check_program_stream(data: _FileBytes) -> None:
    position = 0
    while (code := data[position : position + 4]).startswith(b"\0\0\1") and code != _MPEG_END:
        if code != _MPEG_PACK:
            position += 6 + data.number(position + 4, 2)
        elif data.number(position + 4, 1) >> 6 == 1:  # MPEG-2, which may add stuffing.
            position += 14 + (data.number(position + 13, 1) & 7)
        else:
            position += 12
    data.require(position)


def _ts_packet_size(head: bytes) -> int | None:
    for stamp in (0, 4):  # Camcorders put a time in front of each packet.
        if head[stamp :: stamp + _TS_PACKET][:5] == _TS_SYNC * 5:
            return stamp + _TS_PACKET
    return None


def _check_transport_stream(data: _FileBytes, packet_size: int) -> None:
    step = 4096 * packet_size
    for start in range(0, len(data), step):
        marks = data[start : start + step][packet_size - _TS_PACKET :: packet_size]
        if unmarked := marks.lstrip(_TS_SYNC):
            raise _damaged(start + (len(marks) - len(unmarked)) * packet_size)
    data.require(len(data) + -len(data) % packet_size)


def _is_adts(data: _FileBytes, position: int) -> bool:
    return int.from_bytes(data[position : position + 2], "big") & 0xFFF6 == 0xFFF0


def _check_adts(data: _FileBytes, position: int) -> None:
    while _is_adts(data, position):
        size = data.number(position + 3, 3) >> 5 & 0x1FFF
        if size < _ADTS_HEADER:
            raise _damaged(position)
        data.require(position := skip_id3(data, position + size))
    rest = data[position : position + 8]
    if rest and not rest.startswith((b"TAG", b"APETAGEX")):
        data.require(position + _ADTS_HEADER)
        raise _damaged(position)


def _damaged(position: int) -> FramingError:
    return FramingError(f"is damaged at byte {position:,}")


def _joined(position: int) -> FramingError:
    return FramingError(
        f"holds several recordings in a row, the second from byte {position:,} on",
        "Give each as a file of its own.",
    )
