"""Whisper (Radford et al. 2022), from Hugging Face checkpoints."""

import zlib
from collections.abc import Iterator
from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf

from tfbias.audio.log_mel import log_mel
from tfbias.audio.reading import FRAME_SAMPLES, SAMPLE_RATE
from tfbias.decoders.compiled_phrases import Searcher
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.layers import MASKED_SCORE
from tfbias.models.listener import Listener
from tfbias.models.pretrained import Pretrained
from tfbias.models.speech_model import SpeechModel
from tfbias.models.whisper.layers import Decoder, Encoded, Encoder, WhisperConfig
from tfbias.results import Result
from tfbias.runtime import ops, rooms

# Half a second of the padding is encoded in full, since the first layers hear the clip's end there.
_MARGIN_FRAMES = 25
# So are the window's last frames, which the encoder treats unlike any others.
_LAST_FRAMES = 8
# Even steps would beat with the sinusoids of the positions. This ratio falls in with no period.
_GOLDEN = (5**0.5 - 1) / 2
# The convolutions feel an edge for so many frames.
_EDGE_FRAMES = 4
_TIED = ("model.decoder.embed_tokens.weight", "proj_out.weight")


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

    rounds_own_weights = True
    frame_samples = FRAME_SAMPLES
    frame_seconds = frame_samples / SAMPLE_RATE
    padding_frames = 72  # that stand for all the padding in `encode_clip`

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
        frames = self.encode(waveform)
        audio = self.decoder.kv_cache(Encoded(frames, tf.zeros_like(frames[:, 0])))
        return self.decoder.logits(self.decoder.read(tokens, audio).hidden)

    def front_end(self, waveform: tf.Tensor, length: ops.Size) -> tuple[tf.Tensor, ops.Size]:
        """What the search takes: `[samples]` in rows `[T, 320]`, and how many `length` fills.

        Features come later, since the search chooses the windows.
        """
        size = self.frame_samples
        padded = tf.pad(waveform, [[0, size - ops.size_of(waveform) % size]])
        return tf.reshape(padded, [-1, size]), (length + size - 1) // size

    def encode(self, waveform: tf.Tensor) -> tf.Tensor:
        """`[frames, width]` for the first window of `[samples]`, filled up with silence."""
        size = self.config.max_source_positions
        frames = tf.range(size)
        return self.encoder(self._features(waveform, size), frames, frames, tf.zeros([size])).frames

    def rows_for(self, frames: ops.Size) -> ops.Size:
        """How many `encode_clip` gives for a clip of so many `frames`."""
        size = self.config.max_source_positions
        return ops.smaller(frames + _MARGIN_FRAMES + self._padding_rows, size)

    def frames_in(self, rows: int) -> int:
        """Those of the longest clip that takes no more `rows`."""
        is_whole = rows >= self.config.max_source_positions
        return rows if is_whole else rows - _MARGIN_FRAMES - self._padding_rows

    @property
    def _padding_rows(self) -> int:
        return min(self.padding_frames, self.config.max_source_positions - 1)

    def encode_clip(self, waveform: tf.Tensor, frames: Any = None) -> Encoded:
        """Nearly `encode`, at a cost that follows the length of `[samples]`.

        Whisper needs the silence that fills its window: without it, it loops. But that silence
        differs only by position, so a few frames spread over it stand for all of it, and attention
        counts each as the frames around it. A clip that leaves no more than those is exact.

        Under fixed shapes, the clip is the first `frames` `[]`, and silence follows it.
        """
        size, count = self.config.max_source_positions, self._padding_rows
        room = self.rows_for(ops.size_of(waveform) // self.frame_samples)
        own = tf.convert_to_tensor(room if frames is None else self.rows_for(frames)) - count
        last = min(_LAST_FRAMES, count // 2)
        steps = np.arange(count - last)
        spacing = ops.as_float(size - last - own) / len(steps)
        spread = own + ops.as_int(spacing * (steps + steps * _GOLDEN % 1).astype(np.float32))
        row, later = tf.range(room), tf.concat([spread, tf.range(size - last, size)], 0)
        positions = tf.where(row < own, row, ops.take(later, row - own))
        is_spread = (positions >= own) & (positions < size - last)
        log_counts = tf.where(is_spread, tf.math.log(spacing), 0.0)
        log_counts = tf.where(row < own + count, log_counts, MASKED_SCORE)

        is_exact = tf.equal(own, size - count)
        heard = tf.where(is_exact, size, own + _EDGE_FRAMES)
        if rooms.are_fixed():
            features = self._features(
                waveform, size if room == size else room - count + _EDGE_FRAMES, heard
            )
        else:
            features = self._features(waveform, heard)
        rows = tf.where(is_exact, positions, tf.minimum(positions, own))
        return self.encoder(features, rows, positions, log_counts)

    def _features(self, waveform: tf.Tensor, frames: ops.Size, heard: Any = None) -> tf.Tensor:
        """`[2 * frames, bands]` of `[samples]`, cut off or filled up with silence.

        After the frames that are `heard` `[]`, if that is given, there is only silence.
        """
        waveform, samples = tf.convert_to_tensor(waveform), frames * self.frame_samples
        count = None if heard is None else 2 * heard
        return log_mel(ops.padded(waveform[:samples], samples), self.config.num_mel_bins, count)

    def _stored_weights(self, checkpoint: Checkpoint) -> Iterator[tuple[str, np.ndarray]]:
        """A file may hold the table of tokens under either of its names, or under both."""
        checksums = set()
        for name, value in checkpoint.weights():
            if name in _TIED:
                name = _TIED[0]
                checksums.add(zlib.crc32(value.data))
            yield name, value
        if len(checksums) > 1:
            raise InputError(
                f"model {checkpoint.name} has a {_TIED[1]} that differs from {_TIED[0]}, which "
                "is not supported. Use a model that was trained with the two tied."
            )

    def transcribe(self, decoder: Any, waveform: Any, phrases: Any, progress: bool) -> Result:
        return decoder.decode(waveform, phrases, progress)

    def searcher(self, decoder: Any, waveform: Any) -> Searcher:
        return decoder.listen(waveform)

    def listener(self, decoder: Any) -> Listener:
        return decoder._listener()
