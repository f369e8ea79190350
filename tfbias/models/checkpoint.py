"""The files of a Hugging Face model, found by its name or in a folder."""

import contextlib
import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import huggingface_hub as hub
import numpy as np
from huggingface_hub import errors
from huggingface_hub.utils import validate_repo_id
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError

_EXAMPLE = "facebook/wav2vec2-base-960h"


class Checkpoint:
    """A model in the layout that `save_pretrained` of transformers writes.

    Files are fetched when first needed, so an unsuitable model is refused before its weights
    download. A file in the Hugging Face cache is used without asking the network.

    Args:
        name: A folder, or a name on huggingface.co.

    Attributes:
        name: The same, for messages.
        config: The content of `config.json`.
    """

    def __init__(self, name: str | os.PathLike[str]) -> None:
        self.name = os.fspath(name)
        path = Path(name).expanduser()
        self._folder = path if self.name and path.is_dir() else None
        if path.is_file():
            raise InputError(f"model {self.name} is a file. Name the folder with its config.json.")
        if self._folder is None and not (isinstance(name, str) and _is_hub_name(name)):
            raise InputError(
                f"model {self.name!r}: no such folder. Give a folder, or a name such as {_EXAMPLE}."
            )
        self.config = _read_json(self.require("config.json"))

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
        config = _read_json(self.require("preprocessor_config.json", "processor_config.json"))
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
        return {} if path is None else _read_json(path)

    def vocabulary_path(self) -> Path:
        """Returns the file that lists the model's tokens."""
        return self.require("vocab.json", "tokenizer.json")

    def weights(self) -> Iterator[tuple[str, NDArray[np.float32]]]:
        """Yields each tensor with its name, as float32, holding one at a time."""
        import ml_dtypes  # noqa: F401  Teaches NumPy the bfloat16 that safetensors asks it for.

        for path in self._weight_files():
            with _opened(path) as tensors:
                for name in tensors.keys():  # noqa: SIM118  Not a dict.
                    yield name, tensors.get_tensor(name).astype(np.float32, copy=False)

    def _weight_count(self) -> int:
        count = 0
        for path in self._weight_files():
            with _opened(path) as tensors:
                shapes = (tensors.get_slice(name).get_shape() for name in tensors.keys())  # noqa: SIM118
                count += sum(map(math.prod, shapes))
        return count

    def _identity(self) -> list[Any]:
        """The place, size and time of the weights and settings, which change when they do."""
        paths = [*self._weight_files(), *sorted(self.require("config.json").parent.glob("*.json"))]
        found = ((path.resolve(), path.stat()) for path in paths if path.exists())
        return [(str(path), stat.st_size, stat.st_mtime_ns) for path, stat in found]

    def find_file(self, *filenames: str) -> Path | None:
        """Returns one of these alternatives, preferring one on disk, or None if there is none."""
        if self._folder is not None:
            return next((p for name in filenames if (p := self._folder / name).is_file()), None)
        cached = {name: hub.try_to_load_from_cache(self.name, name) for name in filenames}
        for path in cached.values():
            if isinstance(path, str):
                return Path(path)
        # The cache answers None for "never asked", and a marker for "known not to exist".
        downloads = (self._download(name) for name, path in cached.items() if path is None)
        return next(filter(None, downloads), None)

    def require(self, *filenames: str, cure: str = "") -> Path:
        """`find_file`, which raises `InputError` if there is none."""
        path = self.find_file(*filenames)
        if path is None:
            cure = cure or "Add it; in transformers, save the processor with save_pretrained()."
            raise InputError(f"model {self.name} has no {filenames[0]}. {cure}")
        return path

    def _weight_files(self) -> list[Path]:
        path = self.require(
            "model.safetensors",
            "model.safetensors.index.json",
            cure="If it has a pytorch_model.bin, load it in transformers and write the model "
            "and its processor to a folder with save_pretrained().",
        )
        if path.suffix != ".json":
            return [path]
        shards = sorted(set(_read_json(path).get("weight_map", {}).values()))
        return [self.require(shard, cure="Download the model again.") for shard in shards]

    def _download(self, filename: str) -> Path | None:
        try:
            # Without a network this fails at once, where a download keeps retrying.
            hub.get_hf_file_metadata(hub.hf_hub_url(self.name, filename))
            return Path(hub.hf_hub_download(self.name, filename))
        except errors.GatedRepoError:
            problem = "is gated. Accept its terms on huggingface.co and run `hf auth login`."
        except errors.RepositoryNotFoundError:
            problem = (
                "is neither a folder nor a model on huggingface.co. Check the spelling; for a "
                "private model, run `hf auth login`."
            )
        except Exception as error:  # The hub's HTTP library, and so its errors, vary by version.
            if getattr(getattr(error, "response", None), "status_code", None) == 404:
                return None
            reason = str(error).strip().partition("\n")[0] or type(error).__name__
            problem = (
                f"is not a folder, and its {filename} is not in the cache and could not be "
                f"downloaded ({reason}). Check the name and the network, or give a folder."
            )
        raise InputError(f"model {self.name} {problem}")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safe_open(path, "np") as tensors:
            yield tensors
    except (SafetensorError, OSError) as error:
        raise InputError(
            f"{path} is cut off or damaged ({error}). Delete {path.resolve()} and download "
            "it again; in a git clone, run `git lfs pull`."
        ) from None


def _is_hub_name(name: str) -> bool:
    try:
        validate_repo_id(name)
    except errors.HFValidationError:
        return False
    return True


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as JSON ({error}). Get a new copy.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object. Get a new copy.")
    return content
