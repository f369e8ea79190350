"""What tfbias raises and warns about, and what it keeps off standard error."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterator
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, line or argument, and the cure."""


class ExportError(InputError):
    """A model does not convert, or its export disagrees with the library."""


class SkippedPhraseWarning(UserWarning):
    """A listed phrase takes no part in the search."""


def optional_package(name: str, need: str, packages: str) -> Any:
    """Imports a module of an extra, or says which `packages` the `need` lacks."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{need} needs a package; run `pip install {packages}`") from None


@contextlib.contextmanager
def without_chatter() -> Iterator[None]:
    """Drops what a C++ library logs to standard error within a block."""
    sys.stderr.flush()
    original, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 2)
    try:
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
        os.close(sink)
