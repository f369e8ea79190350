"""What tfbias raises and warns about, and what it keeps off standard error."""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_redirecting = threading.RLock()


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
    with _redirecting, contextlib.ExitStack() as stack:
        if sys.stderr is not None:  # A program with windows only may have none.
            sys.stderr.flush()
            original = os.dup(2)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, 2)
            os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), 2)
        yield
