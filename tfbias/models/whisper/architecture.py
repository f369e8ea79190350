import functools
from typing import Any

from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import AnyPhrases, Searcher
from tfbias.decoders.lite import LiteDecoder
from tfbias.models.architecture import Architecture
from tfbias.models.listener import Listener
from tfbias.models.whisper.listening import listener_of
from tfbias.models.whisper.stretches import search_recording
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.results import Result
from tfbias.text.vocabulary import Vocabulary


class WhisperArchitecture(Architecture):
    name = "WhisperForConditionalGeneration"
    takes = ("language", "task")
    _takes_lm = False

    def __init__(self, *checkpoint_and_settings: Any) -> None:
        super().__init__(*checkpoint_and_settings)
        self.tokens = WhisperTokens.from_checkpoint(self.checkpoint, self.language, self.task)

    def vocabulary(self) -> Vocabulary:
        return self.tokens.vocabulary

    def _identity(self) -> list[Any]:
        tokens = self.tokens  # Which of its languages is spoken is an input of the graph.
        return [*super()._identity(), tokens.languages, tokens.settings, tokens.added]

    def load(self) -> Any:
        from tfbias.models.whisper.model import Whisper

        return Whisper.from_checkpoint(self.checkpoint)

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.models.whisper.decoder import WhisperDecoder

        return WhisperDecoder(model, self.tokens, **options)

    def _lite_searcher(self, decoder: LiteDecoder, waveform: Waveform, progress: bool) -> Searcher:
        def search(phrases: AnyPhrases, boost: float) -> Result:
            return _decode(decoder, boost, waveform, phrases, self.tokens.language, progress)[0]

        return search

    def _lite_listener(self, decoder: LiteDecoder) -> Listener:
        decode = functools.partial(_decode, decoder, decoder.boost, side_by_side=False)
        return listener_of(decode, self.tokens.language)


def _decode(
    decoder: LiteDecoder,
    boost: float,
    waveform: Waveform,
    phrases: AnyPhrases,
    language: int,
    progress: bool = False,
    side_by_side: bool = True,
) -> tuple[Result, int]:
    listed = decoder.tables(phrases)
    paths, scores, spoken = search_recording(
        listed.steps, waveform, listed.tensors, boost, language, progress, side_by_side
    )

    def unlisted() -> Result:
        return _decode(decoder, boost, waveform, None, spoken, False, side_by_side)[0]

    return decoder.result(listed, paths, scores, unlisted), spoken
