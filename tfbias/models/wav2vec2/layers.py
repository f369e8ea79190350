"""The layers of wav2vec 2.0. Attributes are named after the weights of a checkpoint."""

import dataclasses
from typing import Any

import tensorflow as tf

from tfbias.models.config import Config
from tfbias.models.layers import MASKED_SCORE, Block, Linear, Norm, gelu, length_mask
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.runtime.blocks import by_blocks
from tfbias.runtime.convolution import convolve

# The norms of convolutions and adapters ignore `layer_norm_eps`.
_FIXED_NORM_EPSILON = 1e-5
_STEPS_A_ROW = 64


@dataclasses.dataclass(frozen=True)
class Wav2Vec2Config(Config):
    """The defaults are the base model's."""

    vocab_size: int = 32
    hidden_size: int = 768
    intermediate_size: int = 3072
    num_hidden_layers: int = 12
    num_attention_heads: int = 12
    conv_dim: tuple[int, ...] = (512,) * 7
    conv_kernel: tuple[int, ...] = (10, 3, 3, 3, 3, 2, 2)
    conv_stride: tuple[int, ...] = (5, 2, 2, 2, 2, 2, 2)
    conv_bias: bool = False
    feat_extract_norm: str = "group"
    num_conv_pos_embeddings: int = 128
    num_conv_pos_embedding_groups: int = 16
    do_stable_layer_norm: bool = False
    layer_norm_eps: float = 1e-5
    do_normalize: bool = True
    feat_proj_layer_norm: bool = True
    adapter_attn_dim: int | None = None


class FeatureConv(Block):
    """Strided convolution number `index`: `[batch, time, channels]` and its lengths to the same."""

    def __init__(self, config: Wav2Vec2Config, index: int, initializer: str) -> None:
        super().__init__()
        self.width, self.stride = config.conv_kernel[index], config.conv_stride[index]
        inputs, outputs = (1, *config.conv_dim)[index : index + 2]
        self.weight = self.add_weight(shape=(self.width, inputs, outputs), initializer=initializer)
        self.bias = (
            self.add_weight(shape=(outputs,), initializer="zeros") if config.conv_bias else None
        )
        self.norm_over_time = config.feat_extract_norm == "group"
        has_norm = index == 0 or not self.norm_over_time
        self.layer_norm = Norm(outputs, _FIXED_NORM_EPSILON) if has_norm else None

    def call(self, x: tf.Tensor, lengths: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        x, lengths = convolve(x, self.weight, self.stride, self.bias), self.steps_in(lengths)
        if self.layer_norm is not None:
            x = self.layer_norm(x, lengths if self.norm_over_time else None)
        return gelu(x), lengths

    def steps_in(self, lengths: Any) -> tf.Tensor:
        return tf.maximum(lengths - self.width + self.stride, 0) // self.stride

    def of_block(self, x: tf.Tensor, moments: Any) -> tf.Tensor:
        """`call` for a part of an utterance, given the `moments` of the whole."""
        if self.layer_norm is None or not self.norm_over_time:
            return self(x, tf.constant([0]))[0]
        x = convolve(x, self.weight, self.stride)
        return gelu(self.layer_norm.scaled(x - moments[0], moments[1]))

    def moments(self, waveform: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The first convolution's mean and variance `[channels]`, without its bias.

        They are over the first `length` `[]` samples of a `waveform` `[S]`.
        """
        steps = (waveform.shape[0] - self.width) // self.stride + 1
        used = self.steps_in(length)
        mask = ops.as_float(rooms.counted_from(-used, steps) < 0)
        taps = tf.stack([waveform[tap :: self.stride][:steps] for tap in range(self.width)])
        count = tf.maximum(ops.as_float(used), 1.0)
        mean = tf.reduce_sum(taps * mask, 1, keepdims=True) / count
        # The patches' covariance would give the variance sooner, but to only three digits.
        patches = ops.padded(tf.transpose((taps - mean) * mask), steps + -steps % _STEPS_A_ROW)
        rows = tf.reshape(patches, [-1, _STEPS_A_ROW * self.width])
        squares = by_blocks(self._squares, rows, used // _STEPS_A_ROW + 1)
        mean = tf.reduce_sum(mean * tf.squeeze(self.weight, 1), 0)
        return mean, tf.reduce_sum(squares, 0) / count

    def _squares(self, rows: tf.Tensor) -> tf.Tensor:
        """The sum `[n, channels]` of the squared outputs, for each row of patches `[n, ...]`."""
        outputs = tf.matmul(tf.reshape(rows, [-1, self.width]), tf.squeeze(self.weight, 1))
        return tf.reduce_sum(tf.reshape(tf.square(outputs), [rows.shape[0], _STEPS_A_ROW, -1]), 1)


class PositionalConv(Block):
    """The grouped convolution that encodes position: `[batch, frames, hidden]` to the same."""

    def __init__(self, config: Wav2Vec2Config, initializer: str) -> None:
        super().__init__()
        self.width = config.num_conv_pos_embeddings
        self.groups = config.num_conv_pos_embedding_groups
        channels = config.hidden_size // self.groups
        # One group's kernel after another, so that splitting them copies nothing.
        shape = (self.groups * self.width, channels, channels)
        self.weight = self.add_weight(shape=shape, initializer=initializer)
        self.bias = self.add_weight(shape=(config.hidden_size,), initializer="zeros")

    def call(self, x: tf.Tensor, count: Any = None) -> tf.Tensor:
        x = tf.pad(x, [[0, 0], [self.width // 2, (self.width - 1) // 2], [0, 0]])
        return by_blocks(self._convolved, x, count, axis=1, width=self.width)

    def _convolved(self, x: tf.Tensor) -> tf.Tensor:
        rows = [slice(group * self.width, (group + 1) * self.width) for group in range(self.groups)]
        groups = zip(tf.split(x, self.groups, 2), rows, strict=True)
        x = tf.concat([convolve(part, self.weight, rows=own) for part, own in groups], 2)
        return gelu(x + self.bias)


class Adapter(Block):
    """What a language adds to a block of MMS (Pratap et al. 2023): `[rows, hidden]` to the same."""

    def __init__(self, hidden: int, bottleneck: int, initializer: str) -> None:
        super().__init__()
        self.norm = Norm(hidden, _FIXED_NORM_EPSILON)
        self.linear_1 = Linear(hidden, bottleneck, initializer)
        self.linear_2 = Linear(bottleneck, hidden, initializer)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return self.linear_2(tf.nn.relu(self.linear_1(self.norm(x))))


class TransformerBlock(Block):
    """`[batch * frames, hidden]` to the same. `key_bias` `[batch, 1, 1, frames]` hides padding."""

    def __init__(self, config: Wav2Vec2Config, initializer: str) -> None:
        super().__init__()
        hidden = self.hidden_size = config.hidden_size
        self.heads = config.num_attention_heads
        self.norm_first = config.do_stable_layer_norm
        self.q_proj = Linear(hidden, hidden, initializer)
        self.k_proj = Linear(hidden, hidden, initializer)
        self.v_proj = Linear(hidden, hidden, initializer)
        self.out_proj = Linear(hidden, hidden, initializer)
        self.layer_norm = Norm(hidden, config.layer_norm_eps)
        self.intermediate_dense = Linear(hidden, config.intermediate_size, initializer)
        self.output_dense = Linear(config.intermediate_size, hidden, initializer)
        self.final_layer_norm = Norm(hidden, config.layer_norm_eps)
        bottleneck = config.adapter_attn_dim if self.norm_first else None
        self.adapter_layer = Adapter(hidden, bottleneck, initializer) if bottleneck else None

    def call(self, x: tf.Tensor, key_bias: tf.Tensor, count: Any = None) -> tf.Tensor:
        parts = by_blocks(self._before_attention, x, count)
        context = subgraphs.shared(_attend, *parts, key_bias, self.heads)
        return by_blocks(self._after_attention, (x, context), count)

    def _before_attention(self, x: tf.Tensor) -> tuple[tf.Tensor, ...]:
        x, scale = (
            self.layer_norm(x) if self.norm_first else x,
            (self.hidden_size // self.heads) ** -0.5,
        )
        return self.q_proj(x) * scale, self.k_proj(x), self.v_proj(x)

    def _after_attention(self, both: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
        x = both[0] + self.out_proj(both[1])
        if self.norm_first:
            x += self._feed_forward(self.final_layer_norm(x))
            return x if self.adapter_layer is None else x + self.adapter_layer(x)
        x = self.layer_norm(x)
        return self.final_layer_norm(x + self._feed_forward(x))

    def _feed_forward(self, x: tf.Tensor) -> tf.Tensor:
        return self.output_dense(gelu(self.intermediate_dense(x)))


def _attend(query: Any, key: Any, value: Any, key_bias: tf.Tensor, heads: int) -> tf.Tensor:
    """From three tensors `[batch * frames, hidden]` to one."""
    hidden = query.shape[1]
    by_head = [-1, ops.size_of(key_bias, 3), heads, hidden // heads]
    query, key, value = (
        tf.transpose(tf.reshape(x, by_head), [0, 2, 1, 3]) for x in (query, key, value)
    )
    scores = tf.matmul(query, key, transpose_b=True) + key_bias
    return tf.reshape(
        tf.transpose(tf.matmul(tf.nn.softmax(scores), value), [0, 2, 1, 3]), [-1, hidden]
    )


class Encoder(Block):
    """Features `[batch, frames, channels]` and their lengths to `[batch, frames, hidden]`."""

    def __init__(self, config: Wav2Vec2Config, initializer: str) -> None:
        super().__init__()
        self.channels, self.hidden_size = config.conv_dim[-1], config.hidden_size
        self.norm_first = config.do_stable_layer_norm
        has_norm = config.feat_proj_layer_norm
        self.feature_norm = Norm(self.channels, config.layer_norm_eps) if has_norm else None
        self.projection = Linear(self.channels, self.hidden_size, initializer)
        self.pos_conv_embed = PositionalConv(config, initializer)
        self.layer_norm = Norm(self.hidden_size, config.layer_norm_eps)
        self.blocks = [
            TransformerBlock(config, initializer) for _ in range(config.num_hidden_layers)
        ]

    def call(self, features: tf.Tensor, lengths: tf.Tensor) -> tf.Tensor:
        mask = length_mask(features, lengths)
        key_bias = tf.reshape((1.0 - mask) * MASKED_SCORE, [-1, 1, 1, ops.size_of(mask, 1)])
        by_utterance = [-1, ops.size_of(features, 1), self.hidden_size]

        # Blocks are only for a batch of one.
        count = lengths[0] if subgraphs.are_collected() else None
        x = by_blocks(self._projected, tf.reshape(features, [-1, self.channels]), count)
        x = tf.reshape(x, by_utterance) * mask
        x = tf.reshape(x + self.pos_conv_embed(x, count), [-1, self.hidden_size])
        if not self.norm_first:
            x = self.layer_norm(x)
        for block in self.blocks:
            x = block(x, key_bias, count)
        if self.norm_first:
            x = self.layer_norm(x)
        return tf.reshape(x, by_utterance) * mask

    def _projected(self, x: tf.Tensor) -> tf.Tensor:
        return self.projection(x if self.feature_norm is None else self.feature_norm(x))
