"""Keeps converted models in the user's cache, where any number of processes may share them.

A file is named by a digest of all that went into it, and by its own checksum. So one rename
publishes it, and a changed input or a damaged file is simply not found.
"""

import contextlib
import functools
import hashlib
import json
import os
import shutil
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.runtime.staging import staged
from tfbias.version import __version__

# Past this, the files that were used longest ago go.
MOST_BYTES = 4 << 30
_ABANDONED_AFTER_SECONDS = 3600
# What it takes to make each kind of file.
_WORK = {"tflite": "converting {} for LiteRT", "ngrams": "reading the n-grams of {}"}


def cache_folder() -> Path:
    """Raises `RuntimeError` for a user without a home."""
    if chosen := os.environ.get("TFBIAS_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tfbias"


def key_of(*facts: Any) -> str:
    """Changes with any of these JSON values, and with tfbias itself."""
    described = json.dumps([__version__, _source_digest(), *facts], sort_keys=True, default=repr)
    return hashlib.sha256(described.encode()).hexdigest()[:24]


def holds(key: str) -> bool:
    """Whether there is a file whose key begins with this one. It may still be damaged."""
    return bool(_files(f"{key}*"))


def fetch(key: str, name: str, build: Callable[[], bytes], suffix: str = "tflite") -> bytes:
    """The model under a `key`. If there is none, `build` makes it.

    Each wait is explained on standard error, where the model is called by its `name`.
    """
    if content := _read(key):
        return content
    work = _WORK[suffix].format(name)
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(_locked(key, name))
        except (OSError, RuntimeError) as error:
            say(
                f"{work}. This can take a minute, and will on each run, since the cache cannot "
                f"be written ({error}); set TFBIAS_CACHE to a folder"
            )
            return build()
        if content := _read(key):
            return content
        say(f"{work}. This can take a minute, and later runs start at once from {folder}")
        content = build()
        _write(folder / f"{key}-{zlib.crc32(content):08x}.{suffix}", content)
        return content


def say(message: str) -> None:
    """Explains a wait on standard error."""
    if sys.stderr is not None:
        print(f"tfbias: {message}", file=sys.stderr)


def _files(pattern: str) -> list[Path]:
    try:
        folder = cache_folder() / "models"
        return [path for suffix in _WORK for path in folder.glob(f"{pattern}.{suffix}")]
    except (OSError, RuntimeError):
        return []


def _read(key: str) -> bytes | None:
    for path in _files(f"{key}-" + "?" * 8):
        with contextlib.suppress(OSError):
            content = path.read_bytes()
            if content and f"{zlib.crc32(content):08x}" == path.stem[-8:]:
                with contextlib.suppress(OSError):
                    os.utime(path)
                return content
            say(f"{path} is damaged")
            path.unlink()
    return None


def _write(path: Path, content: bytes) -> None:
    _make_room(path.parent, len(content))
    try:
        with staged(path) as draft:
            draft.write_bytes(content)
    except InputError as error:
        reason = str(error).rpartition(";")[0]
        say(f"{reason}; set TFBIAS_CACHE to a folder that has room")


def _make_room(folder: Path, size: int) -> None:
    with contextlib.suppress(OSError):  # Another process may be at it too.
        for draft in folder.glob(".tfbias-*"):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(draft)
        for path in sorted(_files("*"), key=lambda path: -path.stat().st_mtime):
            size += path.stat().st_size
            if size > MOST_BYTES:
                path.unlink()


@contextlib.contextmanager
def _locked(key: str, name: str) -> Iterator[Path]:
    """Spares a second process the work. The system frees the lock of one that dies."""
    import filelock

    folder = cache_folder() / "models"
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / f".{key}.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        say(f"waiting for another process, which is converting {name}")
        lock.acquire()
    try:
        yield folder
    finally:
        lock.release()


@functools.cache
def _source_digest() -> str:
    """Two installs from git may have the same version and another graph."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
