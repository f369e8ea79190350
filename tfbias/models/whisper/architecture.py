from typing import Any

from tfbias.models.architecture import Architecture
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.text.vocabulary import Vocabulary


class WhisperArchitecture(Architecture):
    name = "WhisperForConditionalGeneration"
    takes = ("language", "task")

    def __init__(self, *checkpoint_and_settings: Any) -> None:
        super().__init__(*checkpoint_and_settings)
        self.tokens = WhisperTokens.from_checkpoint(self.checkpoint, self.language, self.task)

    def vocabulary(self) -> Vocabulary:
        return self.tokens.vocabulary

    def load(self) -> Any:
        from tfbias.models.whisper.model import Whisper

        return Whisper.from_checkpoint(self.checkpoint)

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.models.whisper.decoder import WhisperDecoder

        return WhisperDecoder(model, self.tokens, **options)
