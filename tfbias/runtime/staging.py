"""Puts a finished file or folder in place of an earlier one, so that none is half-written."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tfbias.errors import InputError


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Gives a scratch path, which takes the place of `path` if the block ends without an error."""
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # TF Serving watches this folder, and passes over names that are not numbers.
        scratch = Path(tempfile.mkdtemp(prefix=".tfbias-", dir=target.parent))
    except OSError as error:
        raise unwritable(path, error) from None
    new, old = scratch / "new", scratch / "old"
    try:
        yield new
        if target.is_dir():
            target.rename(old)  # No rename replaces a folder that has files.
        new.replace(target)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror or error}; give another path")
