"""The layers of Whisper. Attributes are named after the weights of a checkpoint."""

import dataclasses
from typing import NamedTuple

import tensorflow as tf

from tfbias.models.layers import MASKED_SCORE, Block, Config, Linear, Norm, gelu
from tfbias.runtime import ops
from tfbias.runtime.convolution import convolve

_NORM_EPSILON = 1e-5


@dataclasses.dataclass(frozen=True)
class WhisperConfig(Config):
    """The defaults are whisper-tiny's."""

    vocab_size: int = 51865
    num_mel_bins: int = 80
    d_model: int = 384
    encoder_layers: int = 4
    encoder_attention_heads: int = 6
    encoder_ffn_dim: int = 1536
    decoder_layers: int = 4
    decoder_attention_heads: int = 6
    decoder_ffn_dim: int = 1536
    max_source_positions: int = 1500
    max_target_positions: int = 448


class KVCache(NamedTuple):
    """The keys and values of one attention layer."""

    keys: tf.Tensor  # [batch, heads, head size, positions]
    values: tf.Tensor  # [batch, heads, positions, head size]

    @property
    def positions(self) -> tf.Tensor:
        return tf.shape(self.values)[2]


class Attention(Block):
    """Multi-head attention over rows `[batch * positions, width]`."""

    def __init__(self, width: int, heads: int, initializer: str) -> None:
        super().__init__()
        self.width, self.heads, self.head_size = width, heads, width // heads
        self.q_proj = Linear(width, width, initializer)
        self.k_proj = Linear(width, width, initializer)
        self.v_proj = Linear(width, width, initializer)
        self.out_proj = Linear(width, width, initializer)

    def kv_cache(self, x: tf.Tensor, batch: int) -> KVCache:
        keys = tf.reshape(self.k_proj(x), [batch, -1, self.heads, self.head_size])
        return KVCache(tf.transpose(keys, [0, 2, 3, 1]), self._split(self.v_proj(x), batch))

    def within(self, x: tf.Tensor) -> tf.Tensor:
        """`call` for one sequence that looks at itself. A head at a time stays in the cache."""
        parts = self.q_proj(x) * self.head_size**-0.5, self.k_proj(x), self.v_proj(x)
        heads = zip(*(tf.split(part, self.heads, 1) for part in parts), strict=True)
        mixed = [
            tf.matmul(tf.nn.softmax(tf.matmul(query, tf.transpose(keys))), values)
            for query, keys, values in heads
        ]
        return self.out_proj(tf.concat(mixed, 1))

    def call(
        self, x: tf.Tensor, cache: KVCache, bias: tf.Tensor | None = None
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The new rows, and the weights `[batch, heads, positions, cached positions]`."""
        query = self._split(self.q_proj(x) * self.head_size**-0.5, cache.keys.shape[0])
        scores = tf.matmul(query, cache.keys)
        weights = tf.nn.softmax(scores if bias is None else scores + bias)
        mixed = tf.transpose(tf.matmul(weights, cache.values), [0, 2, 1, 3])
        return self.out_proj(tf.reshape(mixed, [-1, self.width])), weights

    def _split(self, x: tf.Tensor, batch: int) -> tf.Tensor:
        return tf.transpose(tf.reshape(x, [batch, -1, self.heads, self.head_size]), [0, 2, 1, 3])


class _Layer(Block):
    def __init__(self, width: int, heads: int, inner_width: int, initializer: str) -> None:
        super().__init__()
        self.self_attn_layer_norm = Norm(width, _NORM_EPSILON)
        self.self_attn = Attention(width, heads, initializer)
        self.final_layer_norm = Norm(width, _NORM_EPSILON)
        self.fc1 = Linear(width, inner_width, initializer)
        self.fc2 = Linear(inner_width, width, initializer)

    def _feed_forward(self, x: tf.Tensor) -> tf.Tensor:
        return x + self.fc2(gelu(self.fc1(self.final_layer_norm(x))))


class EncoderLayer(_Layer):
    """`[frames, width]` to the same."""

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return self._feed_forward(x + self.self_attn.within(self.self_attn_layer_norm(x)))


class DecoderLayer(_Layer):
    """Rows `[K * n, width]` for n new tokens of K hypotheses, which all hear the same audio."""

    def __init__(self, width: int, heads: int, inner_width: int, initializer: str) -> None:
        super().__init__(width, heads, inner_width, initializer)
        self.encoder_attn_layer_norm = Norm(width, _NORM_EPSILON)
        self.encoder_attn = Attention(width, heads, initializer)

    def call(
        self, x: tf.Tensor, audio: KVCache, past: KVCache | None, bias: tf.Tensor
    ) -> tuple[tf.Tensor, KVCache, tf.Tensor]:
        """The new rows, `past` with the new tokens, and attention `[heads, K * n, frames]`."""
        normal = self.self_attn_layer_norm(x)
        cache = self.self_attn.kv_cache(normal, 1 if past is None else past.keys.shape[0])
        if past is not None:
            cache = KVCache(
                tf.concat([past.keys, cache.keys], 3), tf.concat([past.values, cache.values], 2)
            )
        x += self.self_attn(normal, cache, bias)[0]
        heard, weights = self.encoder_attn(self.encoder_attn_layer_norm(x), audio)
        return self._feed_forward(x + heard), cache, weights[0]


class Conv(Block):
    """`[1, frames, inputs]` to `[1, frames / stride, outputs]`, over three frames."""

    def __init__(self, inputs: int, outputs: int, stride: int, initializer: str) -> None:
        super().__init__()
        self.stride = stride
        self.weight = self.add_weight(shape=(3, inputs, outputs), initializer=initializer)
        self.bias = self.add_weight(shape=(outputs,), initializer="zeros")

    def call(self, x: tf.Tensor) -> tf.Tensor:
        x = convolve(tf.pad(x, [[0, 0], [1, 1], [0, 0]]), self.weight, self.stride)
        return gelu(x + self.bias)


class Table(Block):
    """A row `[width]` for each token or position."""

    is_transposed = False

    def __init__(self, rows: int, width: int, initializer: str) -> None:
        super().__init__()
        self.weight = self.add_weight(shape=(rows, width), initializer=initializer)

    def call(self, indices: tf.Tensor) -> tf.Tensor:
        # Gathering from the variable itself would make every later read of it a copy.
        return tf.gather(tf.convert_to_tensor(self.weight), indices)


class Encoder(Block):
    """Features `[2 * frames, bands]` to `[frames, width]`."""

    def __init__(self, config: WhisperConfig, initializer: str) -> None:
        super().__init__()
        width = config.d_model
        self.conv1 = Conv(config.num_mel_bins, width, 1, initializer)
        self.conv2 = Conv(width, width, 2, initializer)
        self.embed_positions = Table(config.max_source_positions, width, initializer)
        self.blocks = [
            EncoderLayer(width, config.encoder_attention_heads, config.encoder_ffn_dim, initializer)
            for _ in range(config.encoder_layers)
        ]
        self.layer_norm = Norm(width, _NORM_EPSILON)

    def call(self, features: tf.Tensor) -> tf.Tensor:
        x = self.conv2(self.conv1(features[None]))[0] + self.embed_positions.weight
        for block in self.blocks:
            x = block(x)
        return self.layer_norm(x)


class Decoded(NamedTuple):
    """What the decoder makes of n new tokens of K hypotheses. The tuples hold an item a layer."""

    hidden: tf.Tensor  # [K * n, width]
    cache: tuple[KVCache, ...]
    attention: tuple[tf.Tensor, ...]  # [heads, K * n, frames]


class Decoder(Block):
    """Reads tokens `[K, n]` after those in a cache. Without a cache, K is 1."""

    def __init__(self, config: WhisperConfig, initializer: str) -> None:
        super().__init__()
        width = self.width = config.d_model
        self.embed_tokens = Table(config.vocab_size, width, initializer)
        self.embed_positions = Table(config.max_target_positions, width, initializer)
        self.blocks = [
            DecoderLayer(width, config.decoder_attention_heads, config.decoder_ffn_dim, initializer)
            for _ in range(config.decoder_layers)
        ]
        self.layer_norm = Norm(width, _NORM_EPSILON)

    def kv_cache(self, encoded: tf.Tensor) -> tuple[KVCache, ...]:
        """Each layer's keys and values for the encoder's output `[frames, width]`."""
        return tuple(block.encoder_attn.kv_cache(encoded, 1) for block in self.blocks)

    def call(
        self,
        tokens: tf.Tensor,
        audio: tuple[KVCache, ...],
        cache: tuple[KVCache, ...] | None = None,
    ) -> Decoded:
        done = 0 if cache is None else cache[0].positions
        positions = done + tf.range(ops.size_of(tokens, 1))
        is_later = tf.range(positions[-1] + 1) > tf.expand_dims(positions, 1)
        bias = MASKED_SCORE * ops.as_float(is_later)
        x = self.embed_tokens(tokens) + self.embed_positions(positions)
        x = tf.reshape(x, [-1, self.width])

        caches, attention = [], []
        for index, block in enumerate(self.blocks):
            x, grown, weights = block(x, audio[index], cache and cache[index], bias)
            caches.append(grown)
            attention.append(weights)
        return Decoded(self.layer_norm(x), tuple(caches), tuple(attention))

    def logits(self, hidden: tf.Tensor) -> tf.Tensor:
        """`[rows, width]` to `[rows, V]`."""
        return ops.dot_rows(hidden, self.embed_tokens.weight)
