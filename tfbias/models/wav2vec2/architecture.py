from typing import Any

from tfbias.models.architecture import Architecture


class Wav2Vec2Architecture(Architecture):
    name = "Wav2Vec2ForCTC"
    takes = ("graph", "memory")

    def load(self) -> Any:
        from tfbias.models.wav2vec2.model import Wav2Vec2

        return Wav2Vec2.from_checkpoint(self.checkpoint)

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.decoders.wfst import ctc_decoder

        return ctc_decoder(self.vocabulary(), **{"frame_seconds": model.frame_seconds, **options})
