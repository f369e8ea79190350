"""Parakeet and Nemotron in Keras, from Hugging Face checkpoints."""

from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf

from tfbias.models.layers import Linear
from tfbias.models.parakeet.chunks import NemotronChunks, block_frames, encode_recording
from tfbias.models.parakeet.config import (
    CTC,
    FOURIER_SIZE,
    HOP_SAMPLES,
    NEMOTRON,
    RNNT,
    SPARE_FRAMES,
    SPECTRUM_SAMPLES,
    TDT,
    ParakeetConfig,
    settings_of,
)
from tfbias.models.parakeet.conformer import Encoder
from tfbias.models.parakeet.features import Span, log_mel
from tfbias.models.parakeet.transducer import Joint, Predictor
from tfbias.models.pretrained import Pretrained
from tfbias.models.speech_model import FrameModel, SpeechModel
from tfbias.models.windows import score_windows
from tfbias.runtime import ops, rooms, weights
from tfbias.runtime.runner import Runner
from tfbias.runtime.steps import Step, TensorFlowSteps

_RENAMES = [
    (r"^encoder\.blocks", "encoder.layers"),
    (r"^decoder\.embedding", r"\g<0>.weight"),
    (r"lstm\.(\d+)\.(ih|hh)\.(\w+)", r"lstm.\3_\2_l\1"),
]


class FastConformer(Pretrained, SpeechModel):
    """Turns 16 kHz audio into CTC log-probabilities, or into what a transducer's `joint` reads."""

    _config_type, _settings = ParakeetConfig, staticmethod(settings_of)
    _supported: ClassVar = {
        "hidden_act": ("silu", "swish"),
        "joint_hidden_act": ("relu",),
        "subsampler_hidden_act": ("relu",),
        "subsampling_factor": (8, 4),
        "subsampling_conv_kernel_size": (3,),
        "subsampling_conv_stride": (2,),
        "hop_length": (HOP_SAMPLES,),
        "win_length": (SPECTRUM_SAMPLES,),
        "n_fft": (FOURIER_SIZE,),
        "mel_filters_dtype": ("float32",),
    }
    rounds_own_weights = True

    def __init__(
        self, config: ParakeetConfig, initializer: str = "glorot_uniform", **kwargs: Any
    ) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.config, self.frame_seconds = config, config.frame_seconds
        self.encoder = Encoder(config, initializer)
        if config.is_transducer:
            self.encoder_projector = Linear(config.hidden_size, config.frame_size, initializer)
            self.decoder, self.joint = Predictor(config, initializer), Joint(config, initializer)
        else:
            self.ctc_head = Linear(config.hidden_size, config.frame_size, initializer, unit_axes=1)
        self.built = True

    def encode_block(self, block: tf.Tensor, before: Any, length: Any, *past: Any) -> Any:
        """The frames `[T, D]` of a `block` `[S]` in a `Span`, and the `Past` after it."""
        span = Span(tf.convert_to_tensor(before), tf.convert_to_tensor(length))
        hidden, past = self.encoder(log_mel(self.config, block, span.length), span, *past)
        if self.config.is_transducer:
            return self.encoder_projector(hidden), past
        return tf.nn.log_softmax(self.ctc_head(hidden)), past

    def as_block(self, waveform: tf.Tensor) -> tf.Tensor:
        """A whole `waveform` `[samples]` as one block `[S]`, of at least one frame."""
        config, size = self.config, ops.size_of(waveform)
        frames = config.frames_in(-ops.smaller(-size, -HOP_SAMPLES))
        room = (frames + SPARE_FRAMES) * config.frame_samples
        return ops.padded(tf.pad(waveform, [[config.lead_samples, 0]])[:room], room)

    def _frames_in(self, length: tf.Tensor) -> tf.Tensor:
        return tf.where(length < HOP_SAMPLES, 0, self.config.frames_in(length))


@keras.saving.register_keras_serializable(package="tfbias")
class Parakeet(FastConformer, FrameModel):
    """Each frame attends to all others, so long audio goes in windows.

    >>> config = ParakeetConfig(hidden_size=16, intermediate_size=32, num_hidden_layers=1)
    >>> Parakeet(config)(tf.zeros([16000])).shape
    TensorShape([13, 1025])
    """

    _architecture = (CTC, RNNT, TDT)
    _renames: ClassVar = [
        *_RENAMES,
        # The checkpoint numbers convolutions and activations in one row.
        (r"stages\.(\d)\.pointwise_conv", lambda found: f"layers.{3 * int(found[1])}"),
        (r"stages\.(\d)", lambda found: f"layers.{max(3 * int(found[1]) - 1, 0)}"),
    ]
    receptive_samples = HOP_SAMPLES
    window_seconds, overlap_seconds = 30, 6

    def __init__(self, config: ParakeetConfig, *args: Any, **kwargs: Any) -> None:
        super().__init__(config, *args, **kwargs)
        self.vocab_size, self.frame_samples = config.frame_size, config.frame_samples
        self._traced_score = tf.function(self._score, [tf.TensorSpec([None])], autograph=False)

    @property
    def score(self) -> Any:  # type: ignore[override]
        """From `[samples]` to `[frames, D]` in a single pass. No int8 trace may be kept."""
        return self._score if weights.are_left_out() else self._traced_score

    def call(self, waveform: tf.Tensor) -> tf.Tensor:
        """From one `waveform` `[samples]` of any length to its frames `[T, D]`."""
        return score_windows(self, waveform)

    def seam_scores(self, frames: tf.Tensor) -> tf.Tensor:
        """A transducer's are those of a first token, so that only the audio speaks."""
        if not self.config.is_transducer:
            return frames
        blank = tf.constant([self.config.blank_token_id])
        prediction = self.decoder(blank, self.decoder.initial_state(1))[0]
        return tf.nn.log_softmax(self.joint(frames, prediction)[:, : self.config.vocab_size])

    def _score_padded(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.encode_block(self.as_block(waveform), 0, length)[0], self._frames_in(length)

    def _score(self, waveform: tf.Tensor) -> tf.Tensor:
        frames, count = self._score_padded(waveform, tf.size(waveform))
        return frames[:count]


@keras.saving.register_keras_serializable(package="tfbias")
class Nemotron(FastConformer):
    """Sees a fixed stretch of the past, so blocks of any size give the frames of a single pass."""

    _architecture = NEMOTRON
    _renames: ClassVar = [
        *_RENAMES,
        (r"stages\.0", "conv_in"),
        (r"stages\.\d(?=\.weight|\.bias)", r"\g<0>.depthwise_conv"),
        (r"stages\.(\d)", lambda found: f"layers.{int(found[1]) - 1}"),
    ]

    def __init__(self, config: ParakeetConfig, *args: Any, **kwargs: Any) -> None:
        super().__init__(config, *args, **kwargs)
        self._runner = Runner()

    def call(self, waveform: tf.Tensor) -> tf.Tensor:
        """From one `waveform` `[samples]` of any length to its frames `[T, D]`."""
        frames, count = self.front_end(waveform, tf.size(waveform))
        return frames[:count]

    def front_end(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, ops.Size]:
        config, most, count = self.config, block_frames(self.config), self._frames_in(length)
        stride, width = config.frame_samples, config.frame_size
        rows = tf.reshape(self.as_block(waveform), [-1, stride])

        def add_block(first: tf.Tensor, frames: tf.Tensor, past: list[tf.Tensor]) -> Any:
            size = tf.minimum(count - first, most)
            block = ops.take(rows, first + tf.range(rooms.size(size, most) + SPARE_FRAMES))
            rest = length - first * stride
            new, after = self.encode_block(tf.reshape(block, [-1]), first, rest, *past)
            frames = rooms.appended(frames[: rooms.size(first, None)], first, new, size)
            return first + most, frames, list(after)

        # The first block replaces this row. TFLite would take an empty start for a fixed shape.
        room = rooms.size(1, (rows.shape[0] or 0) - SPARE_FRAMES)
        start = tf.constant(0), tf.zeros([room, width]), list(map(tf.zeros, config.past_shapes))
        frames_shape = tf.TensorShape([rooms.size(None, room), width])
        shapes = tf.TensorShape([]), frames_shape, ops.shapes_of(start[2])
        done = tf.while_loop(lambda first, *_: first < count, add_block, start, shapes, 1)
        return done[1], count

    def steps(self) -> dict[str, Step]:
        """The one that `NemotronChunks` calls."""
        span = [tf.TensorSpec([], tf.int32)] * 2
        specs = tf.TensorSpec([None]), *span, *map(tf.TensorSpec, self.config.past_shapes)
        return {"encode": Step(self.encode_block, specs)}

    def chunk_encoder(self) -> NemotronChunks:
        return NemotronChunks(self.config, TensorFlowSteps(self._runner, self.steps()))

    def _frames(self, waveform: np.ndarray, progress: bool) -> np.ndarray:
        return encode_recording(self.chunk_encoder(), waveform, progress)
