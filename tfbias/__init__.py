"""Contextual biasing for speech recognition in TensorFlow."""

import importlib
import pkgutil
import re
import sys
from typing import Any

from tfbias.moved import Finder, old_attributes
from tfbias.version import __version__ as __version__

sys.meta_path.append(Finder())

# Names load on first use, so that importing tfbias does not import TensorFlow.
_STUB = (pkgutil.get_data(__name__, "__init__.pyi") or b"").decode()
_MODULE_OF = {name: module for module, name in re.findall(r"from (\S+) import (\w+)", _STUB)}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        return old_attributes(__name__)(name)
    globals()[name] = getattr(importlib.import_module(_MODULE_OF[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
