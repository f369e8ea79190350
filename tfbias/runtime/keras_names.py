"""Lets Keras open files that hold tfbias's layers, without importing either before it is needed."""

import importlib.util
import pkgutil
import sys
from collections.abc import Iterable
from typing import Any


def announce(classes: Iterable[str]) -> None:
    """Registers a stand-in for each "module:Class", now or when Keras is imported."""
    if "keras" in sys.modules:
        _register(sys.modules["keras"], classes)
    else:
        sys.meta_path.insert(0, _AfterKeras(list(classes)))


class _AfterKeras:
    def __init__(self, classes: list[str]) -> None:
        self._classes, self._is_looking = classes, False

    def find_spec(self, name: str, *_: Any) -> Any:
        if name != "keras" or self._is_looking:
            return None
        self._is_looking = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_looking = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _register(sys.modules.get("keras", module), self._classes)

            spec.loader.exec_module = execute_and_register
        return spec


def _register(keras: Any, classes: Iterable[str]) -> None:
    """A class takes the place of its stand-in when its module is imported."""
    for path in classes:
        name = path.rpartition(":")[2]

        def from_config(config: Any, path: str = path) -> Any:
            return pkgutil.resolve_name(path).from_config(config)

        stand_in = type(name, (), {"from_config": staticmethod(from_config)})
        keras.saving.get_custom_objects().setdefault(f"tfbias>{name}", stand_in)
