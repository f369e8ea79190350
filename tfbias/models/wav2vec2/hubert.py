"""HuBERT with a CTC head (Hsu et al. 2021). It is trained otherwise, but built like wav2vec 2.0."""

from typing import Any, ClassVar

import keras

from tfbias.models.checkpoint import Checkpoint
from tfbias.models.wav2vec2.model import Wav2Vec2


@keras.saving.register_keras_serializable(package="tfbias")
class Hubert(Wav2Vec2):
    _architecture = "HubertForCTC"
    _supported: ClassVar = {**Wav2Vec2._supported, "conv_pos_batch_norm": (False,)}
    _renames: ClassVar = [*Wav2Vec2._renames, (r"^wav2vec2", "hubert")]

    @staticmethod
    def _settings(checkpoint: Checkpoint) -> dict[str, Any]:
        has_norm = checkpoint.config.get("feat_proj_layer_norm", True)
        return {**Wav2Vec2._settings(checkpoint), "feat_proj_layer_norm": has_norm}
