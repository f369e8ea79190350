"""A FastConformer's shape, and the arithmetic of its frames. Nothing here needs TensorFlow."""

import dataclasses
from typing import Any

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.config import Config

CTC, RNNT, TDT = "ParakeetForCTC", "ParakeetForRNNT", "ParakeetForTDT"
NEMOTRON = "NemotronAsrStreamingForRNNT"

HOP_SAMPLES, SPECTRUM_SAMPLES, FOURIER_SIZE = 160, 400, 512
# A block's samples are those of its frames, and of so many more for what they see around them.
SPARE_FRAMES = 2

# What transformers takes where config.json is silent, if that depends on the kind.
_DEFAULTS: dict[str, dict[str, Any]] = {
    CTC: {"vocab_size": 1025},
    RNNT: {"vocab_size": 8193},
    TDT: {"vocab_size": 8193, "durations": [0, 1, 2, 3, 4]},
    NEMOTRON: {"vocab_size": 1025, "sliding_window": 71, "default_num_lookahead_tokens": 13},
}


@dataclasses.dataclass(frozen=True)
class ParakeetConfig(Config):
    """The settings of the encoder, the head and the features, in one."""

    kind: str = CTC
    vocab_size: int = 1025
    hidden_size: int = 1024
    intermediate_size: int = 4096
    num_hidden_layers: int = 24
    num_attention_heads: int = 8
    attention_bias: bool = True
    convolution_bias: bool = True
    conv_kernel_size: int = 9
    scale_input: bool = True
    num_mel_bins: int = 80
    preemphasis: float | None = 0.97
    subsampling_factor: int = 8
    subsampling_conv_channels: int = 256
    decoder_hidden_size: int = 640
    num_decoder_layers: int = 2
    max_symbols_per_step: int = 10
    blank_token_id: int = 1024
    durations: tuple[int, ...] = ()
    sliding_window: int = 71
    default_num_lookahead_tokens: int = 13

    @property
    def is_transducer(self) -> bool:
        return self.kind != CTC

    @property
    def is_causal(self) -> bool:
        return self.kind == NEMOTRON

    @property
    def frame_size(self) -> int:
        """D, the columns of what the decoder reads."""
        return self.decoder_hidden_size if self.is_transducer else self.vocab_size

    @property
    def frame_samples(self) -> int:
        return HOP_SAMPLES * self.subsampling_factor

    @property
    def frame_seconds(self) -> float:
        return self.frame_samples / SAMPLE_RATE

    @property
    def halvings(self) -> int:
        return self.subsampling_factor.bit_length() - 1

    @property
    def left_taps(self) -> int:
        """How many of a halving convolution's three taps lie before its own row."""
        return 2 if self.is_causal else 1

    @property
    def lead_samples(self) -> int:
        """What a frame reads before its own first sample, with one for the pre-emphasis."""
        spectra = self.left_taps * (self.subsampling_factor - 1)
        return spectra * HOP_SAMPLES + SPECTRUM_SAMPLES // 2 + 1

    @property
    def chunk_frames(self) -> int:
        """A causal model's frames attend to their own chunk, and to `past_frames` before it."""
        return self.default_num_lookahead_tokens + 1

    @property
    def past_frames(self) -> int:
        return (self.sliding_window - 1) // self.chunk_frames * self.chunk_frames

    @property
    def past_shapes(self) -> tuple[tuple[int, ...], ...]:
        """Of a causal model's `Past`. TFLite takes no empty tensor."""
        layers, hidden = self.num_hidden_layers, self.hidden_size
        convolved = (layers, self.conv_kernel_size - 1, hidden)
        return (layers, max(self.past_frames, 1), 2 * hidden), convolved

    def halved(self, rows: Any) -> Any:
        """What a halving convolution makes of so many rows, as an int or a tensor."""
        return (rows + self.left_taps) // 2

    def frames_in(self, samples: Any) -> Any:
        """For at least `HOP_SAMPLES`. Fewer have no spectrum, and so no frame."""
        rows = samples // HOP_SAMPLES
        for _ in range(self.halvings):
            rows = self.halved(rows)
        return rows


def kind_of(checkpoint: Checkpoint) -> str:
    checkpoint.require_architecture(*_DEFAULTS)
    return next(name for name in checkpoint.config["architectures"] if name in _DEFAULTS)


def blank_id(checkpoint: Checkpoint) -> int:
    """A transducer's `pad_token_id` is some other token, and its tokenizer may misname both."""
    kind, config = kind_of(checkpoint), checkpoint.config
    last = config.get("vocab_size", _DEFAULTS[kind]["vocab_size"]) - 1
    blank = config.get("pad_token_id" if kind == CTC else "blank_token_id")
    return last if blank is None else blank


def settings_of(checkpoint: Checkpoint) -> dict[str, Any]:
    """The values of config.json, of its encoder and of the processor, under one level of names."""
    kind, config = kind_of(checkpoint), checkpoint.config
    encoder, features = config.get("encoder_config") or {}, checkpoint.preprocessor_config()
    settings = {**_DEFAULTS[kind], **features, **config, **encoder, "kind": kind}
    settings["hidden_act"] = encoder.get("hidden_act", "silu")
    settings["joint_hidden_act"] = config.get("hidden_act", "relu")
    settings["blank_token_id"] = blank_id(checkpoint)
    if kind != TDT:
        settings["durations"] = []
    if kind == NEMOTRON:  # In transformers too, the processor overrules the model.
        processor = checkpoint._optional_json("processor_config.json")
        if (lookahead := processor.get("default_num_lookahead_tokens")) is not None:
            settings["default_num_lookahead_tokens"] = lookahead
        for name, least in (("default_num_lookahead_tokens", 0), ("sliding_window", 1)):
            if type(settings[name]) is not int or settings[name] < least:
                raise InputError(
                    f"model {checkpoint.name} has {name}={settings[name]!r}. Give a whole number "
                    f"from {least}."
                )
    bands = settings.get("num_mel_bins", ParakeetConfig.num_mel_bins)
    if features.get("feature_size", bands) != bands:
        raise InputError(
            f"model {checkpoint.name} takes {bands} mel bands, but its processor makes "
            f"{features['feature_size']}. Use the processor that was saved with the weights."
        )
    return settings
