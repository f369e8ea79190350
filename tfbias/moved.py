"""Keeps the import paths of earlier releases working."""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Callable
from typing import Any

MOVED = {
    "tfbias.graph_options": "tfbias.wfst.options",
    "tfbias.models.audio": "tfbias.audio.reading",
    "tfbias.models.catalog": "tfbias.models.registry",
    "tfbias.models.memory_shortlist": "tfbias.models.memory.shortlist",
    "tfbias.ops": "tfbias.runtime.ops",
    "tfbias.models.wav2vec2": "tfbias.models.wav2vec2.model",  # A folder now: see `names_of`.
}


class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Comes last in `sys.meta_path`, and answers an old path with the new module itself."""

    def find_spec(self, name: str, *_: Any) -> Any:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def names_of(folder: str) -> Callable[[str], Any]:
    """The `__getattr__` of a folder that was a module. It gives that module's classes."""

    def find(name: str) -> Any:
        if not name[:1].isupper():
            raise AttributeError(f"module {folder!r} has no attribute {name!r}")
        return getattr(importlib.import_module(MOVED[folder]), name)

    return find
