"""The layers of wav2vec 2.0. Attributes are named after the weights of a checkpoint."""

import dataclasses

import tensorflow as tf

from tfbias.models.layers import MASKED_SCORE, Block, Config, Linear, Norm, gelu, length_mask
from tfbias.runtime.convolution import convolve

# The norms of convolutions and adapters ignore `layer_norm_eps`.
_FIXED_NORM_EPSILON = 1e-5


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
        x = convolve(x, self.weight, self.stride, self.bias)
        lengths = tf.maximum(lengths - self.width + self.stride, 0) // self.stride
        if self.layer_norm is not None:
            x = self.layer_norm(x, lengths if self.norm_over_time else None)
        return gelu(x), lengths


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

    def call(self, x: tf.Tensor) -> tf.Tensor:
        x = tf.pad(x, [[0, 0], [self.width // 2, (self.width - 1) // 2], [0, 0]])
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

    def call(self, x: tf.Tensor, key_bias: tf.Tensor) -> tf.Tensor:
        if self.norm_first:
            x += self._attend(self.layer_norm(x), key_bias)
            x += self._feed_forward(self.final_layer_norm(x))
            return x if self.adapter_layer is None else x + self.adapter_layer(x)
        x = self.layer_norm(x + self._attend(x, key_bias))
        return self.final_layer_norm(x + self._feed_forward(x))

    def _attend(self, x: tf.Tensor, key_bias: tf.Tensor) -> tf.Tensor:
        head_size = self.hidden_size // self.heads
        by_head = [-1, tf.shape(key_bias)[3], self.heads, head_size]
        query, key, value = (
            tf.transpose(tf.reshape(projection(x), by_head), [0, 2, 1, 3])
            for projection in (self.q_proj, self.k_proj, self.v_proj)
        )
        scores = tf.matmul(query * head_size**-0.5, key, transpose_b=True) + key_bias
        context = tf.transpose(tf.matmul(tf.nn.softmax(scores), value), [0, 2, 1, 3])
        return self.out_proj(tf.reshape(context, [-1, self.hidden_size]))

    def _feed_forward(self, x: tf.Tensor) -> tf.Tensor:
        return self.output_dense(gelu(self.intermediate_dense(x)))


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
        key_bias = tf.reshape((1.0 - mask) * MASKED_SCORE, [-1, 1, 1, tf.shape(mask)[1]])
        by_utterance = [-1, tf.shape(features)[1], self.hidden_size]

        x = tf.reshape(features, [-1, self.channels])
        x = self.projection(x if self.feature_norm is None else self.feature_norm(x))
        x = tf.reshape(x, by_utterance) * mask
        x = tf.reshape(x + self.pos_conv_embed(x), [-1, self.hidden_size])
        if not self.norm_first:
            x = self.layer_norm(x)
        for block in self.blocks:
            x = block(x, key_bias)
        if self.norm_first:
            x = self.layer_norm(x)
        return tf.reshape(x, by_utterance) * mask
