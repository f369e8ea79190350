"""An architecture's model and decoder: in TensorFlow, or converted and in LiteRT."""

import threading
from typing import Any

from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.decoders.lite import LiteDecoder
from tfbias.errors import InputError
from tfbias.models.architecture import Architecture
from tfbias.models.listener import Listener
from tfbias.models.registry import built_in_architectures
from tfbias.options import RUNTIMES, Options
from tfbias.runtime import model_cache
from tfbias.runtime.litert import MOST_WEIGHT_BYTES
from tfbias.runtime.machine import may_have_gpu
from tfbias.runtime.startup import import_tensorflow


def load(architecture: Architecture, options: dict[str, Any]) -> tuple[Any, Any]:
    """The model and its decoder in TensorFlow."""
    import_tensorflow()
    from tfbias.decoders.decoder import Decoder

    try:
        model = architecture.load()
        if not isinstance(decoder := architecture.decoder(model, **options), Decoder):
            raise TypeError(f"its method decoder gives {decoder!r}; return a decoder of tfbias")
    except InputError:
        raise
    except Exception as error:  # A user's class may raise anything.
        name, kind = architecture.checkpoint.name, type(architecture).__name__
        raise InputError(f"model {name} does not load as a {kind}: {error}") from error
    return model, decoder


def suits_litert(runtime: str, architecture: Architecture, settings: dict[str, Any]) -> bool:
    """Settles a user's `runtime`, given the other keywords of `from_pretrained`."""
    if runtime not in RUNTIMES:
        raise InputError(f"runtime is {runtime!r}; give one of {', '.join(map(repr, RUNTIMES))}")
    if runtime == "tensorflow":
        return False
    obstacle = _obstacle(architecture, settings)
    if runtime == "litert" and obstacle:
        raise InputError(f"runtime is 'litert', which cannot run {obstacle}; leave it out")
    return runtime == "litert" or not (obstacle or _has_gpu())


class LiteModel:
    """A checkpoint that runs in LiteRT, and is loaded in TensorFlow only on demand."""

    def __init__(self, architecture: Architecture, options: dict[str, Any]) -> None:
        self._architecture, self._options = architecture, options
        self._loaded: tuple[Any, Any] | None = None
        self._loading = threading.Lock()
        self.decoder = self._lite_decoder()
        if not self.decoder.is_cached:
            model_cache.say(f"loading {architecture.checkpoint.name} in TensorFlow, to convert it")
            self.loaded()  # It has to be, and a faulty checkpoint is best refused now.
            self.decoder = self._lite_decoder()  # That may have fetched more of its files.

    def loaded(self) -> tuple[Any, Any]:
        with self._loading:
            self._loaded = self._loaded or load(self._architecture, self._options)
            return self._loaded

    def searcher(self, waveform: Waveform, progress: bool) -> Searcher:
        search = self._architecture._lite_searcher(self.decoder, waveform, progress)

        def checked(phrases: Any, boost: Any) -> Any:
            Options().with_weights(boost)
            return search(phrases, boost)

        return checked

    def listener(self) -> Listener | None:
        """None for a model that encodes chunks, which it does in TensorFlow."""
        architecture = self._architecture
        return None if architecture.encodes_chunks else architecture._lite_listener(self.decoder)

    def _lite_decoder(self) -> LiteDecoder:
        architecture = self._architecture
        name, facts = architecture.checkpoint.name, architecture._identity()
        return LiteDecoder(name, facts, self._options, self.loaded, architecture.vocabulary)


def _obstacle(architecture: Architecture, settings: dict[str, Any]) -> str | None:
    # A user's subclass may load anything, so the method that it inherits does not count.
    if architecture._lite_searcher is None or type(architecture) not in built_in_architectures():
        return f"a {architecture.name}"
    for name in ("graph", "memory"):
        if settings.get(name) is not None:
            return f"a {name}"
    if not isinstance(settings.get("matcher", ""), str):
        return "a matcher of your own"
    if architecture.checkpoint._weight_count() > MOST_WEIGHT_BYTES:  # Each takes a byte there.
        return "so large a model"
    return None


def _has_gpu() -> bool:
    if not may_have_gpu():
        return False
    import_tensorflow()
    import tensorflow as tf

    return bool(tf.config.get_visible_devices("GPU"))
