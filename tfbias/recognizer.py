"""A pretrained model and a decoder: audio in, text out."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfbias.audio.reading import SAMPLE_RATE, as_waveform, read_audio
from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases
from tfbias.decoders.decoder import Decoder
from tfbias.errors import InputError
from tfbias.models.architecture import Architecture
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.memory.layer import AssociativeMemory
from tfbias.models.memory.model import ModelWithMemory
from tfbias.models.registry import check_settings, import_models, model_or_default
from tfbias.models.speech_model import Searcher, SpeechModel, as_speech_model
from tfbias.options import DEFAULT_MEMORY_STRENGTH, Options, check_memory_strength
from tfbias.results import Result
from tfbias.wfst.options import split_options

Audio = str | os.PathLike[str] | ArrayLike

import_models()


class Recognizer:
    """Transcribes recordings of any length. Make one with `from_pretrained`, or from its parts.

    Attributes:
        model: A Keras model or a tensor function, as `export_model` takes them.
        decoder: Its decoder.
        memory_strength: Scales what the memory, if there is one, adds to the encoder's output.
    """

    def __init__(
        self,
        model: Any,
        decoder: Any,
        memory: AssociativeMemory | None = None,
        memory_strength: float = DEFAULT_MEMORY_STRENGTH,
    ) -> None:
        self.model, self.decoder = model, decoder
        self.memory_strength = check_memory_strength(memory_strength)
        speech_model, self._with_memory = as_speech_model(model), None
        if memory is not None:
            self._with_memory = ModelWithMemory(
                speech_model, decoder.vocabulary, memory, lambda: self.memory_strength
            )

    @classmethod
    def from_pretrained(
        cls,
        name: str | os.PathLike[str] | None = None,
        *,
        language: str | None = None,
        task: str | None = None,
        graph: str | os.PathLike[str] | None = None,
        memory: str | os.PathLike[str] | None = None,
        memory_strength: float = DEFAULT_MEMORY_STRENGTH,
        **options: Any,
    ) -> "Recognizer":
        """Loads a wav2vec2 or Whisper model, or one of a registered `Architecture`.

        Args:
            name: Its name on Hugging Face, or a folder. The default is openai/whisper-base, or
                with a `graph` or a `memory` facebook/wav2vec2-base-960h.
            language: For Whisper, a code such as "de". By default it is detected.
            task: For Whisper, "transcribe", which is the default, or "translate" into English.
            graph: For wav2vec2, the folder of a word graph to decode through.
            memory: For wav2vec2, the file of an `AssociativeMemory` that was trained for it.
            memory_strength: From 0, which turns the memory off.
            **options: A decoder's keywords; see `tfbias.options.Options`.
        """
        checkpoint = Checkpoint(model_or_default(name, graph, memory))
        architecture = check_settings(checkpoint, language, task, graph, memory)
        shared = {key: value for key, value in options.items() if key not in architecture.takes}
        if graph is None:
            Options.from_keywords(**shared)
        else:
            split_options(shared)
            options["graph"] = graph
        trained = None if memory is None else AssociativeMemory.from_file(memory)
        return cls(*_loaded(architecture, options), trained, memory_strength)

    def compile(self, phrases: AnyPhrases) -> CompiledPhrases:
        """Builds a list's tables once, for any number of calls."""
        return self.decoder.compile(phrases)

    def transcribe(
        self,
        audio: Audio,
        phrases: AnyPhrases = None,
        *,
        sample_rate: float = SAMPLE_RATE,
        progress: bool = False,
    ) -> Result:
        """Transcribes a WAV, FLAC, MP3 or Ogg file, or an array of samples.

        Args:
            audio: A path, or samples `[samples]` or `[samples, channels]`.
            phrases: The phrases to prefer.
            sample_rate: Of an array. A file knows its own.
            progress: Whether long audio shows a bar on standard error.
        """
        waveform, compiled = _as_waveform(audio, sample_rate), self.compile(phrases)
        return self._speech_model.transcribe(self.decoder, waveform, compiled, progress)

    def listen(self, audio: Audio, *, sample_rate: float = SAMPLE_RATE) -> Searcher:
        """Runs the acoustic model once, and gives a function of a list and a boost to search it."""
        return self._speech_model.searcher(self.decoder, _as_waveform(audio, sample_rate))

    @property
    def _speech_model(self) -> SpeechModel:
        return self._with_memory or as_speech_model(self.model)


def _loaded(architecture: Architecture, options: dict[str, Any]) -> tuple[Any, Decoder]:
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


def _as_waveform(audio: Audio, sample_rate: float) -> np.ndarray:
    if isinstance(audio, str | os.PathLike):
        return read_audio(audio)
    if isinstance(audio, bytes):
        raise InputError("audio is bytes; give a file's path, or an array of samples")
    return as_waveform(audio, sample_rate)
