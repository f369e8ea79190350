"""What the configs of several models share. Nothing here needs TensorFlow."""

from typing import Any


class Config:
    """The base of a dataclass with a model's shape, under the names of `config.json`."""

    @classmethod
    def from_dict(cls, settings: dict[str, Any]) -> Any:
        """Takes the settings that matter at inference and ignores the rest."""
        known = {name: value for name, value in settings.items() if hasattr(cls, name)}
        return cls(**{name: tuple(v) if isinstance(v, list) else v for name, v in known.items()})
