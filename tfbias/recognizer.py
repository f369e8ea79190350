"""A pretrained model and a decoder: audio in, text out."""

import os
from typing import Any

from numpy.typing import ArrayLike

from tfbias.audio.reading import SAMPLE_RATE, as_waveform
from tfbias.audio.recording import Recording, Waveform
from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases, Searcher
from tfbias.errors import InputError
from tfbias.live.chunked import ChunkReader
from tfbias.live.reader import Reader
from tfbias.live.rereading import Rereader
from tfbias.live.stream import AudioStream
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.loading import LiteModel, load, suits_litert
from tfbias.models.registry import KERAS_CLASSES, check_settings, model_or_default
from tfbias.options import DEFAULT_MEMORY_STRENGTH, Options, check_memory_strength
from tfbias.results import Result
from tfbias.runtime import keras_names
from tfbias.runtime.startup import import_tensorflow
from tfbias.wfst.options import split_options

Audio = str | os.PathLike[str] | ArrayLike

keras_names.announce(KERAS_CLASSES)


class Recognizer:
    """Transcribes recordings of any length. Make one with `from_pretrained`, or from its parts.

    Attributes:
        memory_strength: Scales what the memory, if there is one, adds to the encoder's output.
    """

    def __init__(
        self,
        model: Any,
        decoder: Any,
        memory: Any = None,
        memory_strength: float = DEFAULT_MEMORY_STRENGTH,
    ) -> None:
        self.memory_strength = check_memory_strength(memory_strength)
        self._model, self._decoder, self._with_memory = model, decoder, None
        self._lite = model if isinstance(model, LiteModel) else None
        if self._lite is not None:
            return
        speech_model = self._speech_model
        if memory is not None:
            from tfbias.models.memory.model import ModelWithMemory

            self._with_memory = ModelWithMemory(
                speech_model, decoder.vocabulary, memory, lambda: self.memory_strength
            )

    @property
    def model(self) -> Any:
        """A Keras model or a tensor function, as `export_model` takes them.

        Whoever takes it may change its weights, so from then on it runs in TensorFlow.
        """
        self._leave_litert()
        return self._model

    @model.setter
    def model(self, model: Any) -> None:
        self._leave_litert()
        self._model = model

    @property
    def decoder(self) -> Any:
        """The model's decoder. One that is put here runs in TensorFlow."""
        return self._decoder if self._lite is None else self._lite.loaded()[1]

    @decoder.setter
    def decoder(self, decoder: Any) -> None:
        self._leave_litert()
        self._decoder = decoder

    @classmethod
    def from_pretrained(
        cls,
        name: str | os.PathLike[str] | None = None,
        *,
        revision: str | None = None,
        language: str | None = None,
        task: str | None = None,
        graph: str | os.PathLike[str] | None = None,
        memory: str | os.PathLike[str] | None = None,
        memory_strength: float = DEFAULT_MEMORY_STRENGTH,
        runtime: str = "auto",
        **options: Any,
    ) -> "Recognizer":
        """Loads wav2vec2, HuBERT, MMS, Whisper, Parakeet, Nemotron or a registered `Architecture`.

        Args:
            name: Its name on Hugging Face, or a folder. The default is openai/whisper-base, or
                with an `lm`, a `graph` or a `memory` facebook/wav2vec2-base-960h.
            revision: For a name, the branch, tag or commit to load.
            language: For Whisper, a code such as "de", or "auto" to detect it. For MMS, one such
                as "deu". The default is the model's own, and Whisper without one detects it.
            task: For Whisper, "transcribe" or "translate" into English. The default is the
                model's own, or else the first.
            graph: For wav2vec2, the folder of a word graph to decode through.
            memory: For wav2vec2, the file of an `AssociativeMemory` that was trained for it.
            memory_strength: From 0, which turns the memory off.
            runtime: "litert" runs an int8 copy that is kept in the user's cache, and "tensorflow"
                the float32 model. "auto" is the first, unless there is a GPU or LiteRT cannot.
            **options: A decoder's keywords; see `tfbias.options.Options`.
        """
        additions = graph, memory, options.get("lm")
        checkpoint = Checkpoint(model_or_default(name, *additions), revision)
        architecture = check_settings(checkpoint, language, task, *additions)
        shared = {key: value for key, value in options.items() if key not in architecture.takes}
        if graph is None:
            Options.from_keywords(**shared)
        else:
            split_options(shared)
            options["graph"] = graph
        if suits_litert(runtime, architecture, {**options, "memory": memory}):
            return cls(LiteModel(architecture, options), None, None, memory_strength)
        import_tensorflow()
        from tfbias.models.memory.layer import AssociativeMemory

        trained = None if memory is None else AssociativeMemory.from_file(memory)
        return cls(*load(architecture, options), trained, memory_strength)

    def compile(self, phrases: AnyPhrases) -> CompiledPhrases:
        """Builds a list's tables once, for any number of calls."""
        return (self._decoder if self._lite is None else self._lite.decoder).compile(phrases)

    def transcribe(
        self,
        audio: Audio,
        phrases: AnyPhrases = None,
        *,
        sample_rate: float = SAMPLE_RATE,
        progress: bool = False,
    ) -> Result:
        """Transcribes an audio or video file, or an array of samples.

        Args:
            audio: A path, or samples `[samples]` or `[samples, channels]`.
            phrases: The phrases to prefer.
            sample_rate: Of an array. A file knows its own.
            progress: Whether long audio shows a bar on standard error.
        """
        waveform, compiled = _as_waveform(audio, sample_rate), self.compile(phrases)
        if lite := self._lite:
            return lite.searcher(waveform, progress)(compiled, lite.decoder.boost)
        return self._speech_model.transcribe(self.decoder, waveform, compiled, progress)

    def listen(self, audio: Audio, *, sample_rate: float = SAMPLE_RATE) -> Searcher:
        """Gives a function of a list and a boost. A CTC model scores the audio once for all."""
        waveform = _as_waveform(audio, sample_rate)
        if self._lite is not None:
            return self._lite.searcher(waveform, False)
        return self._speech_model.searcher(self.decoder, waveform)

    def stream(
        self, phrases: AnyPhrases = None, *, sample_rate: float = SAMPLE_RATE
    ) -> AudioStream:
        """Starts a recording whose samples are fed as they arrive."""
        return AudioStream(self._new_reader, self.compile, phrases, sample_rate)

    def _new_reader(self, phrases: CompiledPhrases) -> Reader:
        if self._lite is not None and (listener := self._lite.listener()):
            return Rereader(listener, phrases)
        if (encoder := self._speech_model.chunk_encoder()) is not None:
            return ChunkReader(encoder, self.decoder.stream(phrases))
        return Rereader(self._speech_model.listener(self.decoder), phrases)

    @property
    def _speech_model(self) -> Any:
        model = self._model if self._lite is None else self._lite.loaded()[0]
        from tfbias.models.speech_model import as_speech_model

        return self._with_memory or as_speech_model(model)

    def _leave_litert(self) -> None:
        if self._lite is not None:
            (self._model, self._decoder), self._lite = self._lite.loaded(), None


def _as_waveform(audio: Any, sample_rate: float) -> Waveform:
    if isinstance(audio, Recording):
        return audio
    if isinstance(audio, str | os.PathLike):
        return Recording.from_file(audio)
    if isinstance(audio, bytes):
        raise InputError("audio is bytes; give a file's path, or an array of samples")
    return as_waveform(audio, sample_rate)
