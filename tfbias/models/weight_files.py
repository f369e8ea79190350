"""One file of named tensors, in safetensors' format or in PyTorch's."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from tfbias.errors import InputError
from tfbias.models.plain_pickle import NotAllowedError


def read_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    with _opened(path) as file:
        return file.shapes


def read_weights(path: Path) -> Iterator[tuple[str, NDArray[np.float32]]]:
    """Yields each tensor with its name, as float32, holding one at a time."""
    import ml_dtypes  # noqa: F401  Teaches NumPy the bfloat16 that safetensors asks it for.

    with _opened(path) as file:
        for name in file.shapes:
            yield name, file.read(name).astype(np.float32, copy=False)


class _SafetensorsFile:
    def __init__(self, tensors: Any) -> None:
        names, self.read = tensors.keys(), tensors.get_tensor
        self.shapes = {name: tuple(tensors.get_slice(name).get_shape()) for name in names}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        if path.suffix == ".safetensors":
            with safe_open(path, "np") as tensors:
                yield _SafetensorsFile(tensors)
        else:
            from tfbias.models.torch_file import TorchFile

            with path.open("rb") as file:
                yield TorchFile(file)
    except NotAllowedError as error:
        raise InputError(
            f"{path} holds more than plain tensors ({str(error)!r:.80}), and loading that could "
            "run code. If you trust it, load it in PyTorch and write it with save_pretrained()."
        ) from None
    except (SafetensorError, OSError, ValueError) as error:
        raise InputError(
            f"{path} is cut off or damaged ({error}). Delete {path.resolve()} and download "
            "it again; in a git clone, run `git lfs pull`."
        ) from None
