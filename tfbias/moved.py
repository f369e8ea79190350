"""Keeps the import paths of earlier releases working."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from typing import Any

MOVED = {
    "tfbias.compiled_phrases": "tfbias.decoders.compiled_phrases",
    "tfbias.graph_options": "tfbias.wfst.options",
    "tfbias.models.audio": "tfbias.audio.reading",
    "tfbias.models.catalog": "tfbias.models.registry",
    "tfbias.models.memory_shortlist": "tfbias.models.memory.shortlist",
    "tfbias.ops": "tfbias.runtime.ops",
    "tfbias.models.wav2vec2": "tfbias.models.wav2vec2.model",  # It is a folder now.
}


class Finder:
    """Comes last in `sys.meta_path`, and answers an old path with the new module itself."""

    def find_spec(self: Any, name: str, *_: Any) -> Any:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def create_module(self, spec: Any) -> None:
        """Leaves it to Python. The bases in `importlib.abc` would double our import time."""

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def old_attributes(folder: str) -> Callable[[str], Any]:
    """A package's `__getattr__`: for modules that left it, or the classes of the one it was."""

    def find(name: str) -> Any:
        if f"{folder}.{name}" in MOVED:
            return importlib.import_module(f"{folder}.{name}")
        if folder in MOVED and name[:1].isupper():
            return getattr(importlib.import_module(MOVED[folder]), name)
        raise AttributeError(f"module {folder!r} has no attribute {name!r}")

    return find
