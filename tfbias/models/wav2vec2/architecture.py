import functools
from typing import Any

from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.decoders.inputs import checked_scores
from tfbias.decoders.lite import LiteDecoder
from tfbias.models.architecture import Architecture
from tfbias.models.lite_windows import score_recording
from tfbias.models.wav2vec2.languages import in_language
from tfbias.text.vocabulary import Vocabulary


class Wav2Vec2Architecture(Architecture):
    name = "Wav2Vec2ForCTC"
    takes = ("language", "graph", "memory")

    def __init__(self, *checkpoint_and_settings: Any) -> None:
        super().__init__(*checkpoint_and_settings)
        self._in_language = in_language(self.checkpoint, self.language)
        self.checkpoint = self._in_language or self.checkpoint

    def vocabulary(self) -> Vocabulary:
        return self._in_language.vocabulary if self._in_language else super().vocabulary()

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


class HubertArchitecture(Wav2Vec2Architecture):
    name = "HubertForCTC"

    def load(self) -> Any:
        from tfbias.models.wav2vec2.hubert import Hubert

        return Hubert.from_checkpoint(self.checkpoint)
