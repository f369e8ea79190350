"""What the built-in networks share: a config, and weights from a Hugging Face checkpoint."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.layers import Block


class Pretrained(keras.Model):
    """A subclass is made from its `config` dataclass and the Keras initializer of its kernels."""

    _architecture: ClassVar[str | tuple[str, ...]]
    _config_type: ClassVar[Any]
    # The values of its `_settings` that it can run, the usual one first.
    _supported: ClassVar[dict[str, tuple[Any, ...]]]
    # Patterns and replacements, from the path of a weight's attributes to its stored name.
    _renames: ClassVar[list[tuple[str, Any]]]
    _optional: ClassVar[tuple[str, ...]] = ()  # The endings of weights that may be missing.

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> Any:
        """Loads a checkpoint of its architecture, or raises `InputError`."""
        checkpoint.require_architecture(*tf.nest.flatten(cls._architecture))
        settings = cls._settings(checkpoint)
        for name, supported in cls._supported.items():
            if (value := settings.get(name, supported[0])) not in supported:
                raise InputError(
                    f"model {checkpoint.name} has {name}={value!r}, which is not supported. "
                    f"Use a model with {name}={supported[0]!r}."
                )
        if checkpoint.config.get("quantization_config"):
            raise InputError(
                f"model {checkpoint.name} is quantized, which is not supported. Use the model "
                "that it was made from."
            )
        model = cls(cls._config_type.from_dict(settings), initializer="zeros")
        model._load(checkpoint)
        return model

    def weight_count(self) -> int:
        return self.count_params()

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "config": dataclasses.asdict(self.config)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        return cls(**{**config, "config": cls._config_type.from_dict(config["config"])})

    @staticmethod
    def _settings(checkpoint: Checkpoint) -> dict[str, Any]:
        return checkpoint.config

    def _stored_weights(self, checkpoint: Checkpoint) -> Iterator[tuple[str, np.ndarray]]:
        return checkpoint.weights()

    def _slots_by_name(self) -> dict[str, tuple[Block, keras.Variable]]:
        """The layer and the variable for each weight of a checkpoint."""
        slots = {}
        for name, slot in _slots(self, ""):
            for pattern, replacement in self._renames:
                name = re.sub(pattern, replacement, name)
            slots[name] = slot
        return slots

    def _load(self, checkpoint: Checkpoint) -> None:
        unfilled = self._slots_by_name()
        for name, value in self._stored_weights(checkpoint):
            if name not in unfilled:  # It is used only in training, or repeats another.
                continue
            layer, variable = unfilled.pop(name)
            if value.shape != (shape := stored_shape(layer, variable)):
                raise InputError(
                    f"model {checkpoint.name}: {name} has shape {value.shape}, but config.json "
                    f"implies {shape}. Use the config saved with the weights."
                )
            if layer.is_transposed:
                parts = np.split(value, layer.groups if variable.ndim > 1 else 1)
                value = tf.concat([tf.transpose(part) for part in parts], 0)
            variable.assign(value)
        for name in (name for name in unfilled if not name.endswith(self._optional)):
            raise InputError(
                f"model {checkpoint.name} lacks the weight {name}. Use a complete model that was "
                "fine-tuned for recognition, or download it again."
            )


def stored_shape(layer: Block, variable: keras.Variable) -> tuple[int, ...]:
    groups = layer.groups if variable.ndim > 1 else 1
    shape = list(variable.shape)[:: -1 if layer.is_transposed else 1]
    shape[0] *= groups
    shape[-1] //= groups
    return tuple(shape)


def _slots(layer: keras.layers.Layer, path: str) -> Iterator[tuple[str, Any]]:
    """The path of attributes to each weight, and its layer and variable."""
    for name, part in vars(layer).items():
        if isinstance(part, keras.Variable):
            yield path + name, (layer, part)
        elif isinstance(part, keras.layers.Layer):
            yield from _slots(part, f"{path}{name}.")
        elif isinstance(part, list) and part and isinstance(part[0], Block) and name[0] != "_":
            for index, item in enumerate(part):
                yield from _slots(item, f"{path}{name}.{index}.")
