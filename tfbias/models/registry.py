"""Which models there are. Importing this needs no TensorFlow."""

import importlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from tfbias.errors import InputError
from tfbias.models.architecture import Architecture
from tfbias.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from tfbias.models.checkpoint import Checkpoint

DEFAULT_MODEL = "openai/whisper-base"
DEFAULT_CTC_MODEL = "facebook/wav2vec2-base-960h"

# Each folder, whose architecture.py has its kinds of checkpoint, and its Keras models.
_FOLDERS = {
    "wav2vec2": ["model:Wav2Vec2", "hubert:Hubert"],
    "whisper": ["model:Whisper"],
    "parakeet": ["model:Parakeet", "model:Nemotron"],
}
_ARCHITECTURES: list[type[Architecture]] = []  # those that users have registered
# What a program may find in its Keras files once it has named `tfbias.Recognizer`.
KERAS_CLASSES = [
    *(f"tfbias.models.{folder}.{name}" for folder, names in _FOLDERS.items() for name in names),
    "tfbias.models.memory.layer:AssociativeMemory",
    "tfbias.matching.trie:TrieMatcher",
    "tfbias.matching.kmp:KMPMatcher",
    "tfbias.matching.token_kmp:TokenKMPMatcher",
    *(f"tfbias.matching.kmp_layers:{name}" for name in ("FailureTable", "KMPForward", "KMPBonus")),
]
_ENTRY_POINTS = "tfbias.architectures"
_Kind = TypeVar("_Kind", bound=type[Architecture])


def register_architecture(kind: _Kind) -> _Kind:
    """Lets `Recognizer.from_pretrained` load the checkpoints that a class owns. A decorator too."""
    _ARCHITECTURES.insert(0, _checked(kind))
    return kind


def model_or_default(name: Any, *additions: object) -> Any:
    """Whisper takes no graph, memory or language model, so they have a default of their own."""
    default = DEFAULT_MODEL if all(given is None for given in additions) else DEFAULT_CTC_MODEL
    return default if name is None else name


def check_settings(
    checkpoint: "Checkpoint",
    language: str | None,
    task: str | None,
    graph: object = None,
    memory: object = None,
    lm: object = None,
) -> Architecture:
    """The checkpoint's architecture. Raises `InputError` unless it can run with all of these."""
    kind = next((kind for kind in _architectures() if kind.owns(checkpoint)), None)
    if kind is None:
        raise checkpoint.unsupported(kind.name for kind in _architectures())
    told = {"language": language, "task": None if task == "transcribe" else task}
    takes = kind.takes + ("lm",) * kind._takes_lm
    for name, value in {**told, "graph": graph, "memory": memory, "lm": lm}.items():
        if value is not None and name not in takes:
            fault = "cannot be told one" if name in told else "cannot use one"
            example = DEFAULT_MODEL if name in told else DEFAULT_CTC_MODEL
            raise InputError(
                f"{name} is {str(value)!r}, but model {checkpoint.name} {fault}; leave it out, or "
                f"use a model such as {example}"
            )
    return kind(checkpoint, language, task)


def ctc_vocabulary(checkpoint: "Checkpoint") -> Vocabulary:
    """The tokens of a CTC model, one for each column of its scores."""
    architecture = check_settings(checkpoint, None, None)
    if "graph" not in architecture.takes:
        raise InputError(f"model {checkpoint.name} gives no CTC scores; use {DEFAULT_CTC_MODEL}")
    return architecture.vocabulary()


def built_in_architectures() -> Iterator[type[Architecture]]:
    for folder in _FOLDERS:
        module = importlib.import_module(f"tfbias.models.{folder}.architecture")
        for kind in vars(module).values():
            if isinstance(kind, type) and issubclass(kind, Architecture) and kind.name:
                yield kind


def _architectures() -> Iterator[type[Architecture]]:
    """The registered, the built-in, and only then those of other packages, which may be slow."""
    yield from _ARCHITECTURES
    yield from built_in_architectures()
    from importlib.metadata import entry_points

    for point in entry_points(group=_ENTRY_POINTS):
        try:
            kind = _checked(point.load())
        except Exception as error:  # Another package's code may raise anything.
            raise InputError(f"{point.value} does not load ({error}); mend or remove it") from error
        yield kind


def _checked(kind: _Kind) -> _Kind:
    if not (isinstance(kind, type) and issubclass(kind, Architecture) and kind.name):
        raise InputError(f"cannot register {kind!r}; give a tfbias.Architecture class with a name")
    return kind
