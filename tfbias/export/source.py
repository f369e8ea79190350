"""What is exported: a decoder, and perhaps a model that makes its inputs from audio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.decoders.decoder import Decoder
from tfbias.errors import InputError
from tfbias.export.settings import NO_THRESHOLD
from tfbias.models.speech_model import SpeechModel, as_speech_model, try_front_end
from tfbias.recognizer import Recognizer
from tfbias.search.graph import DecoderGraph


@dataclass(frozen=True)
class Source:
    """The two pieces of any export.

    Attributes:
        decoder: The search, with its vocabulary and options.
        model: None if the export takes the decoder's own inputs.
        memory_strength: That of the signatures which take none; None without a memory.
    """

    decoder: Decoder
    model: SpeechModel | None = None
    memory_strength: float | None = None

    @classmethod
    def of(cls, recognizer: Any, model: Any = None) -> "Source":
        """From a decoder and perhaps a model, or from a `Recognizer`, which has both."""
        decoder = recognizer
        if isinstance(recognizer, Recognizer):
            if model is not None:
                raise InputError("the recognizer has a model; give its decoder, or no model")
            decoder, model = recognizer.decoder, recognizer._speech_model
        if not isinstance(decoder, Decoder):
            raise InputError(
                f"cannot export a {type(decoder).__name__}; give a tfbias.Recognizer or a decoder, "
                "and a model of your own as model="
            )
        if decoder.options.min_confidence:
            raise InputError(f"min_confidence {NO_THRESHOLD}")
        if model is None:
            return cls(decoder)
        model = as_speech_model(model)
        # This also makes the weights of an unbuilt model.
        shape = list(try_front_end(model, np.zeros(SAMPLE_RATE, np.float32)).shape)
        if shape[1:] != [decoder.input_size]:
            raise InputError(
                f"model gives the shape {shape} for one waveform and the decoder takes [frames, "
                f"{decoder.input_size}]; use the vocabulary that the model was trained with"
            )
        return cls(decoder, model, model.memory_strength and model.memory_strength())

    @property
    def graph(self) -> DecoderGraph:
        return self.decoder._exported_graph

    @property
    def decodes_scores(self) -> bool:
        return self.decoder._input_name == "log_probs"

    @property
    def input_name(self) -> str:
        return self.decoder._input_name if self.model is None else "audio"

    @property
    def input_shape(self) -> list[int | None]:
        return [None, self.decoder.input_size] if self.model is None else [None]
