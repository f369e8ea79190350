"""Whisper (Radford et al. 2022), from Hugging Face checkpoints."""

from typing import Any, ClassVar

import keras
import tensorflow as tf

from tfbias.audio.log_mel import HOP_SAMPLES, log_mel
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.models.pretrained import Pretrained
from tfbias.models.speech_model import Searcher, SpeechModel
from tfbias.models.whisper.layers import Decoder, Encoder, WhisperConfig
from tfbias.results import Result
from tfbias.runtime import ops


@keras.saving.register_keras_serializable(package="tfbias")
class Whisper(Pretrained, SpeechModel):
    """The network alone, for one window of `window_samples` of audio."""

    _architecture, _config_type = "WhisperForConditionalGeneration", WhisperConfig
    _supported: ClassVar = {
        "activation_function": ("gelu",),
        "scale_embedding": (False,),
        "tie_word_embeddings": (True,),
    }
    _renames: ClassVar = [("^", "model."), ("blocks", "layers")]
    _optional = ("k_proj.bias",)  # It would not change a softmax.

    frame_samples = 2 * HOP_SAMPLES
    frame_seconds = frame_samples / SAMPLE_RATE

    def __init__(
        self, config: WhisperConfig, initializer: str = "glorot_uniform", **kwargs: Any
    ) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.config = config
        self.encoder = Encoder(config, initializer)
        self.decoder = Decoder(config, initializer)
        self.built = True
        self.window_samples = config.max_source_positions * self.frame_samples

    def call(self, waveform: tf.Tensor, tokens: tf.Tensor) -> tf.Tensor:
        """The logits `[n, V]` after each of `tokens` `[n]`, for a 16 kHz waveform `[samples]`."""
        audio = self.decoder.kv_cache(self.encode(waveform))
        return self.decoder.logits(self.decoder(tokens[None], audio).hidden)

    def front_end(self, waveform: tf.Tensor, length: ops.Size) -> tuple[tf.Tensor, ops.Size]:
        """What the search takes: `[samples]` in rows `[T, 320]`, and how many `length` fills.

        Features come later, since the search chooses the windows.
        """
        size = self.frame_samples
        padded = tf.pad(waveform, [[0, size - tf.size(waveform) % size]])
        return tf.reshape(padded, [-1, size]), (length + size - 1) // size

    def encode(self, waveform: tf.Tensor) -> tf.Tensor:
        """`[frames, width]` for the first window of `[samples]`, filled up with silence."""
        window = waveform[: self.window_samples]
        window = tf.pad(window, [[0, self.window_samples - tf.shape(window)[0]]])
        window = tf.reshape(window, [self.window_samples])
        return self.encoder(log_mel(window, self.config.num_mel_bins))

    def transcribe(self, decoder: Any, waveform: Any, phrases: Any, progress: bool) -> Result:
        return decoder.decode(waveform, phrases, progress)

    def searcher(self, decoder: Any, waveform: Any) -> Searcher:
        return decoder.listen(waveform)
