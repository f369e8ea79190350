"""Reads the tensors that `torch.save` wrote, without PyTorch and without running their pickle."""

import io
import math
import struct
import zipfile
import zlib
from typing import Any, BinaryIO, NamedTuple

import ml_dtypes
import numpy as np

from tfbias.models.plain_pickle import read_pickle
from tfbias.text.archives import ZIP_SIGNATURE

_LEGACY_MAGIC = 0x1950A86A20F9469CFC6C
# A tensor takes about 200 bytes of the pickle.
_MOST_PICKLE_BYTES = 4 << 20
# Tensors may share and repeat their values, but only so much.
_MOST_VALUES_A_BYTE = 4
_MOST_AXES = 32
_BLOCK_BYTES = 1 << 20
_STORAGE_TYPES = {
    **{"Double": "<f8", "Float": "<f4", "Half": "<f2", "BFloat16": ml_dtypes.bfloat16},
    **{"Long": "<i8", "Int": "<i4", "Short": "<i2", "Char": "i1", "Byte": "u1", "Bool": "?"},
}


class _Storage(NamedTuple):
    key: str
    dtype: np.dtype
    size: int  # in values


class _Tensor(NamedTuple):
    """A view of a storage. Its `offset` and `strides` count values."""

    storage: _Storage
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @property
    def span(self) -> int:
        """How many values lie between its first and its last."""
        steps = zip(self.shape, self.strides, strict=True)
        return 0 if 0 in self.shape else 1 + sum((size - 1) * step for size, step in steps)


class TorchFile:
    """A state dict in the zip format or in the one before PyTorch 1.6.

    Raises `ValueError` for a damaged file, and `NotAllowedError` for one with other objects.

    Attributes:
        shapes: Of each tensor, by name.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, io.SEEK_END)
        self._storages: dict[str, _Storage] = {}
        self._starts: dict[str, int] = {}
        self._unchecked: dict[str, int] = {}  # The checksums of storages that nobody has read.
        content = self._open_zip() if self._bytes(0, 4) == ZIP_SIGNATURE else self._open_legacy()
        self._tensors = _state_dict(content)
        self.shapes = {name: tensor.shape for name, tensor in self._tensors.items()}
        stored = sum(map(_byte_count, self._storages.values()))
        values = sum(map(math.prod, self.shapes.values()))
        if stored > self._size or values > _MOST_VALUES_A_BYTE * self._size:
            raise ValueError("its tensors are larger than the file")

    def read(self, name: str) -> np.ndarray:
        """The tensor in its stored type."""
        tensor = self._tensors[name]
        storage, width = tensor.storage, tensor.storage.dtype.itemsize
        if not tensor.span:
            return np.zeros(tensor.shape, storage.dtype)
        self._check(storage)
        start = self._starts[storage.key] + tensor.offset * width
        values = self._bytes(start, tensor.span * width)
        steps = zip(tensor.shape, tensor.strides, strict=True)
        strides = [step * width * (size > 1) for size, step in steps]
        return np.ndarray(tensor.shape, storage.dtype, values, strides=strides).copy()

    def _open_zip(self) -> Any:
        try:
            with zipfile.ZipFile(self._file) as archive:
                entries = {entry.filename.partition("/")[2]: entry for entry in archive.infolist()}
        except (zipfile.BadZipFile, NotImplementedError, OverflowError, struct.error):
            raise ValueError("the end of its archive is unreadable") from None

        def locate(name: str) -> tuple[int, int]:
            if name not in entries or entries[name].compress_type != zipfile.ZIP_STORED:
                raise ValueError(f"it has no uncompressed {name:.60}")
            header = entries[name].header_offset
            mark, *lengths = struct.unpack("<4s22x2H", self._bytes(header, 30))
            if mark != ZIP_SIGNATURE:
                raise ValueError(f"its {name:.60} is out of place")
            return header + 30 + sum(lengths), entries[name].file_size

        if "byteorder" in entries and self._bytes(*locate("byteorder")) != b"little":
            raise ValueError("it is not little-endian")
        start, size = locate("data.pkl")
        pickled = self._bytes(start, min(size, _MOST_PICKLE_BYTES))
        # PyTorch can be told to omit the checksum.
        if entries["data.pkl"].CRC not in (0, zlib.crc32(pickled)):
            raise ValueError("its table of contents has a wrong checksum")
        content = read_pickle(io.BytesIO(pickled), _ALLOWED, self._storage)
        for key, storage in self._storages.items():
            self._starts[key], size = locate(f"data/{key}")
            self._unchecked[key] = entries[f"data/{key}"].CRC
            if size != _byte_count(storage):
                raise ValueError("a storage has another size than it states")
        return content

    def _open_legacy(self) -> Any:
        """Five pickles, and then each storage after its length."""
        head = io.BytesIO(self._bytes(0, min(self._size, _MOST_PICKLE_BYTES)))
        if _LEGACY_MAGIC.to_bytes(10, "little") not in head.getvalue()[:32]:
            raise ValueError("it is no PyTorch file")
        *_, content, keys = (read_pickle(head, _ALLOWED, self._storage) for _ in range(5))
        is_named = isinstance(keys, list) and all(isinstance(key, str) for key in keys)
        if not is_named or sorted(keys) != sorted(self._storages):
            raise ValueError("it lacks a storage")
        end = head.tell()
        for key in keys:
            if int.from_bytes(self._bytes(end, 8), "little") != self._storages[key].size:
                raise ValueError("a storage has another size than it states")
            self._starts[key] = end + 8
            end += 8 + _byte_count(self._storages[key])
        if end > self._size:
            raise ValueError("it ends too soon")
        return content

    def _storage(self, identity: Any) -> _Storage:
        _, dtype, key, _, size, *view = identity
        if not (isinstance(dtype, np.dtype) and isinstance(key, str) and _are_counts([size])):
            raise TypeError
        storage = _Storage(key, dtype, size)
        # Empty storages share a key, whatever their type.
        known = self._storages.setdefault(key, storage)
        if any(view) or (known != storage and (size or known.size)):
            raise ValueError("a storage is described in two ways")
        return storage

    def _check(self, storage: _Storage) -> None:
        if expected := self._unchecked.pop(storage.key, 0):
            start, checksum = self._starts[storage.key], 0
            end = start + _byte_count(storage)
            for first in range(start, end, _BLOCK_BYTES):
                checksum = zlib.crc32(self._bytes(first, min(_BLOCK_BYTES, end - first)), checksum)
            if checksum != expected:
                raise ValueError("a tensor has a wrong checksum")

    def _bytes(self, start: int, count: int) -> bytes:
        if start < 0 or start + count > self._size:
            raise ValueError("it ends too soon")
        self._file.seek(start)
        return self._file.read(count)


def _byte_count(storage: _Storage) -> int:
    return storage.size * storage.dtype.itemsize


def _are_counts(values: Any) -> bool:
    return len(values) <= _MOST_AXES and all(type(v) is int and 0 <= v < 1 << 63 for v in values)


def _tensor(storage: Any, offset: Any, shape: Any, strides: Any, *rest: Any) -> _Tensor:
    if not (isinstance(storage, _Storage) and all(map(_are_counts, ([offset], shape, strides)))):
        raise TypeError
    if any(rest[2:]):  # After `requires_grad` and the hooks.
        raise ValueError("a tensor is a negated or conjugated view")
    tensor = _Tensor(storage, offset, tuple(shape), tuple(strides))
    if tensor.span and offset + tensor.span > storage.size:
        raise ValueError("a tensor reaches past its storage")
    return tensor


def _state_dict(content: Any) -> dict[str, _Tensor]:
    """Training scripts keep the weights beside other things, under one of these keys."""
    if isinstance(content, dict):
        inner = (content.get(key) for key in ("state_dict", "model_state_dict", "model"))
        content = next((value for value in inner if isinstance(value, dict)), content)
        named = ((name, value) for name, value in content.items() if isinstance(name, str))
        if tensors := {name: value for name, value in named if isinstance(value, _Tensor)}:
            return tensors
    raise ValueError("it holds no tensors by name")


_ALLOWED = {
    "collections.OrderedDict": lambda: {},
    "torch._utils._rebuild_tensor": _tensor,
    "torch._utils._rebuild_tensor_v2": _tensor,
    "torch._utils._rebuild_parameter": lambda tensor, *_: tensor,
    "torch._utils._rebuild_parameter_with_state": lambda tensor, *_: tensor,
    **{
        f"{module}.{name}Storage": np.dtype(dtype)
        for module in ("torch", "torch.cuda")
        for name, dtype in _STORAGE_TYPES.items()
    },
}
