import functools
from typing import Any

import numpy as np

from tfbias.audio.recording import Waveform
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.decoders.inputs import checked_frames
from tfbias.decoders.lite import LiteDecoder
from tfbias.models.architecture import Architecture
from tfbias.models.lite_windows import score_recording
from tfbias.models.parakeet import config
from tfbias.models.parakeet.chunks import NemotronChunks, encode_recording
from tfbias.runtime.litert import Steps


class ParakeetCTCArchitecture(Architecture):
    name = config.CTC
    takes: tuple[str, ...] = ("graph",)

    def load(self) -> Any:
        from tfbias.models.parakeet.model import Parakeet

        return Parakeet.from_checkpoint(self.checkpoint)

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.decoders.wfst import ctc_decoder

        return ctc_decoder(self.vocabulary(), **{"frame_seconds": model.frame_seconds, **options})

    def _blank(self) -> int:
        return config.blank_id(self.checkpoint)

    def _lite_searcher(self, decoder: LiteDecoder, waveform: Waveform, progress: bool) -> Searcher:
        frames = self._lite_frames(decoder.steps(), waveform, progress)
        return functools.partial(decoder.decode, checked_frames(frames, frames.shape[1], "frames"))

    def _lite_frames(self, steps: Steps, waveform: Waveform, progress: bool) -> np.ndarray:
        return score_recording(steps, waveform, progress)


class ParakeetRNNTArchitecture(ParakeetCTCArchitecture):
    name = config.RNNT
    takes = ()

    def decoder(self, model: Any, **options: Any) -> Any:
        from tfbias.models.parakeet.decoder import ParakeetDecoder

        return ParakeetDecoder(model, self.vocabulary(), **options)


class ParakeetTDTArchitecture(ParakeetRNNTArchitecture):
    name = config.TDT


class NemotronArchitecture(ParakeetRNNTArchitecture):
    name = config.NEMOTRON
    encodes_chunks = True

    def load(self) -> Any:
        from tfbias.models.parakeet.model import Nemotron

        return Nemotron.from_checkpoint(self.checkpoint)

    def _lite_frames(self, steps: Steps, waveform: Waveform, progress: bool) -> np.ndarray:
        shape = config.ParakeetConfig.from_dict(config.settings_of(self.checkpoint))
        return encode_recording(NemotronChunks(shape, steps), waveform, progress)
