"""The files of a Hugging Face model, found by its name or in a folder."""

import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError
from tfbias.models.hub_files import HubFiles, is_hub_name
from tfbias.models.weight_files import read_shapes, read_weights

_EXAMPLE = "facebook/wav2vec2-base-960h"
_WEIGHT_FILES = (
    *("model.safetensors", "model.safetensors.index.json"),
    *("pytorch_model.bin", "pytorch_model.bin.index.json"),
)
_SHARD_NAME = re.compile(r"\w[\w.-]*")


class Checkpoint:
    """A model in the layout that `save_pretrained` of transformers writes.

    Files are fetched when first needed, so an unsuitable model is refused before its weights
    download. A file in the Hugging Face cache is used without asking the network.

    Args:
        name: A folder, or a name on huggingface.co.
        revision: For a name, a branch, tag or commit. The default is the branch main.

    Attributes:
        name: The name, for messages.
        config: The content of `config.json`.
    """

    def __init__(self, name: str | os.PathLike[str], revision: str | None = None) -> None:
        self.name = os.fspath(name)
        path = Path(name).expanduser()
        folder = path if self.name and path.is_dir() else None
        if path.is_file():
            raise InputError(
                f"model {self.name} is a file. Name a folder with a config.json, in the layout of "
                "transformers; a .nemo or .pt file has to be converted to that."
            )
        if folder is None and not (isinstance(name, str) and is_hub_name(name)):
            raise InputError(
                f"model {self.name!r}: no such folder. Give a folder, or a name such as {_EXAMPLE}."
            )
        if folder is not None and revision is not None:
            raise InputError(
                f"revision is {revision!r}, but model {self.name} is a folder, which has none. "
                "Leave it out, or give a name on huggingface.co."
            )
        self._files = folder or HubFiles(self.name, revision)
        self.config = read_json(self.require("config.json", cure=_config_cure(folder)))

    def require_architecture(self, *supported: str) -> None:
        """Raises `InputError` unless the model is of one of these transformers classes."""
        if set(supported).isdisjoint(self.config.get("architectures") or ()):
            raise self.unsupported(supported)

    def unsupported(self, supported: Iterable[str]) -> InputError:
        found = self.config.get("architectures") or ["model of unnamed architecture"]
        return InputError(
            f"model {self.name} is a {found[0]}, which is not supported. "
            f"Use a {' or '.join(dict.fromkeys(supported))} model, such as {_EXAMPLE}."
        )

    def preprocessor_config(self) -> dict[str, Any]:
        """Returns the feature extractor's settings."""
        config = read_json(self.require("preprocessor_config.json", "processor_config.json"))
        config = config.get("feature_extractor", config)
        if config.get("sampling_rate", SAMPLE_RATE) != SAMPLE_RATE:
            raise InputError(
                f"model {self.name} takes audio at {config['sampling_rate']} Hz. "
                f"Use a model for {SAMPLE_RATE} Hz."
            )
        return config

    def generation_config(self) -> dict[str, Any]:
        """Returns the decoding settings, which older models keep in `config` instead."""
        path = self.find_file("generation_config.json")
        if doubt := self._doubt("generation_config.json"):
            warnings.warn(
                f"model {self.name} runs with its config.json alone.{doubt}", stacklevel=2
            )
        return {} if path is None else read_json(path)

    def vocabulary_path(self) -> Path:
        """Returns the file that lists the model's tokens."""
        return self.require("vocab.json", "tokenizer.json")

    def weights(self) -> Iterator[tuple[str, NDArray[np.float32]]]:
        """Yields each tensor with its name, as float32, holding one at a time."""
        for path in self._weight_files():
            yield from read_weights(path)

    def find_file(self, *filenames: str) -> Path | None:
        """Returns one of these alternatives, preferring one on disk, or None if there is none.

        For a cached model, a file that the hub cannot be asked for counts as absent.
        """
        return self._find(filenames, is_needed=False)

    def require(self, *filenames: str, cure: str = "") -> Path:
        """`find_file`, which raises `InputError` if there is none."""
        path = self._find(filenames, is_needed=True)
        if path is None:
            cure = cure or "Add it; in transformers, save the processor with save_pretrained()."
            above = self._files.resolve().parent if isinstance(self._files, Path) else None
            for name in filenames:
                if above and name != "config.json" and (above / name).is_file():
                    cure = f"Copy {name} and the processor's other files into it from {above}."
            raise InputError(f"model {self.name} has no {filenames[0]}. {cure}")
        return path

    def _find(self, filenames: tuple[str, ...], is_needed: bool) -> Path | None:
        if isinstance(self._files, HubFiles):
            return self._files.find(filenames, is_needed)
        return next((p for name in filenames if (p := self._files / name).is_file()), None)

    def _optional_json(self, filename: str) -> dict[str, Any]:
        path = self.find_file(filename)
        return {} if path is None else read_json(path)

    def _doubt(self, filename: str) -> str:
        """The end of a message, if a file that was not found may exist all the same."""
        if not (isinstance(self._files, HubFiles) and filename in self._files.unconfirmed):
            return ""
        return (
            f" The cache has no {filename} for it, and the hub cannot be asked whether there is "
            "one; run this once with the network."
        )

    def _weight_count(self) -> int:
        shapes = (shape for path in self._weight_files() for shape in read_shapes(path).values())
        return sum(map(math.prod, shapes))

    def _identity(self) -> list[Any]:
        """The commit, and the place, size and time of the weights and settings."""
        paths = [*self._weight_files(), *sorted(self.require("config.json").parent.glob("*.json"))]
        found = ((path.resolve(), path.stat()) for path in paths if path.exists())
        commit = self._files.commit if isinstance(self._files, HubFiles) else None
        return [commit, *((str(path), stat.st_size, stat.st_mtime_ns) for path, stat in found)]

    def _weight_files(self) -> list[Path]:
        path = self.require(
            *_WEIGHT_FILES,
            cure="Nor has it a pytorch_model.bin. Load it in transformers, merge any PEFT adapter "
            "into it, and write it and its processor to a folder with save_pretrained().",
        )
        if path.suffix != ".json":
            return [path]
        places = read_json(path).get("weight_map")
        shards = list(places.values()) if isinstance(places, dict) else []
        if not (shards and all(isinstance(s, str) and _SHARD_NAME.fullmatch(s) for s in shards)):
            raise InputError(f"{path} has no weight_map of files in its folder. Get a new copy.")
        return [self.require(s, cure="Download the model again.") for s in sorted(set(shards))]


def _config_cure(folder: Path | None) -> str:
    """A Trainer keeps its models in folders such as checkpoint-500."""
    inner = sorted(path.parent for path in folder.glob("*/config.json")) if folder else []
    if inner:
        return f"Name the folder of the model itself, such as {inner[-1]}."
    return "Add it; in transformers, save the model with save_pretrained()."


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON ({error}). Get a new copy.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object. Get a new copy.")
    return content
