import functools
from typing import Any

from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.decoders.inputs import checked_scores
from tfbias.decoders.lite import LiteDecoder
from tfbias.models.architecture import Architecture
from tfbias.models.lite_windows import score_recording


class Wav2Vec2Architecture(Architecture):
    name = "Wav2Vec2ForCTC"
    takes = ("graph", "memory")

    def load(self) -> Any:
        from tfbias.models.wav2vec2.model import Wav2Vec2

        return Wav2Vec2.from_checkpoint(self.checkpoint)

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.decoders.wfst import ctc_decoder

        return ctc_decoder(self.vocabulary(), **{"frame_seconds": model.frame_seconds, **options})

    def _lite_searcher(self, decoder: LiteDecoder, waveform: Waveform, progress: bool) -> Searcher:
        scores = score_recording(decoder.steps(), waveform, progress)
        return functools.partial(
            decoder.decode, checked_scores(scores, scores.shape[1], "log_probs")
        )
