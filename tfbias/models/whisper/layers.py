"""The layers of Whisper. Attributes are named after the weights of a checkpoint."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.models.layers import MASKED_SCORE, Block, Config, Linear, Norm, gelu
from tfbias.runtime import ops, weights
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
    """The keys and values of one attention layer, each `[heads, positions, head size]`."""

    keys: tf.Tensor
    values: tf.Tensor


class Encoded(NamedTuple):
    """The encoder's `frames` `[S, width]`, and the log `[S]` of how many each stands for."""

    frames: tf.Tensor
    log_counts: tf.Tensor


class Attention(Block):
    """Multi-head attention over rows `[n, width]`. A `bias` is added to the scores `[n, keys]`."""

    def __init__(self, width: int, heads: int, initializer: str) -> None:
        super().__init__()
        self.width, self.heads, self.head_size = width, heads, width // heads
        self.q_proj = Linear(width, width, initializer)
        self.k_proj = Linear(width, width, initializer)
        self.v_proj = Linear(width, width, initializer)
        self.out_proj = Linear(width, width, initializer)

    def kv_cache(self, x: tf.Tensor) -> KVCache:
        return KVCache(self._split(self.k_proj(x)), self._split(self.v_proj(x)))

    def within(self, x: tf.Tensor, bias: tf.Tensor) -> tf.Tensor:
        """`call` for one sequence that looks at itself. A head at a time stays in the cache."""
        parts = self.q_proj(x) * self.head_size**-0.5, self.k_proj(x), self.v_proj(x)
        # With fewer than three axes, LiteRT would take a slow kernel.
        heads = zip(*(tf.split(self._split(part), self.heads) for part in parts), strict=True)
        mixed = [_attend(queries, KVCache(keys, values), bias) for queries, keys, values in heads]
        return self._merge(tf.concat(mixed, 0))

    def call(self, x: tf.Tensor, cache: KVCache, bias: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The new rows, and their queries `[heads, n, head size]`."""
        queries = self._split(self.q_proj(x) * self.head_size**-0.5)
        return self._merge(_attend(queries, cache, bias)), queries

    def _merge(self, mixed: tf.Tensor) -> tf.Tensor:
        return self.out_proj(tf.reshape(tf.transpose(mixed, [1, 0, 2]), [-1, self.width]))

    def _split(self, x: tf.Tensor) -> tf.Tensor:
        return tf.transpose(tf.reshape(x, [-1, self.heads, self.head_size]), [1, 0, 2])


def attention_weights(queries: tf.Tensor, keys: tf.Tensor, bias: tf.Tensor) -> tf.Tensor:
    """`[heads, n, N]` for `queries` `[heads, n, size]` and `keys` `[heads, N, size]`."""
    return tf.nn.softmax(tf.matmul(queries, keys, transpose_b=True) + bias)


def penalties(is_banned: np.ndarray) -> np.ndarray:
    """The `bias` `[V]` of `Decoder.logits` that rules these tokens `[V]` out."""
    return np.where(is_banned, ops.IMPOSSIBLE, 0).astype(np.float32)


def _attend(queries: tf.Tensor, cache: KVCache, bias: tf.Tensor) -> tf.Tensor:
    return tf.matmul(attention_weights(queries, cache.keys, bias), cache.values)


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

    def call(self, x: tf.Tensor, bias: tf.Tensor) -> tf.Tensor:
        return self._feed_forward(x + self.self_attn.within(self.self_attn_layer_norm(x), bias))


class DecoderLayer(_Layer):
    """Rows `[n, width]` for n new tokens, which all hear the same audio."""

    def __init__(self, width: int, heads: int, inner_width: int, initializer: str) -> None:
        super().__init__(width, heads, inner_width, initializer)
        self.encoder_attn_layer_norm = Norm(width, _NORM_EPSILON)
        self.encoder_attn = Attention(width, heads, initializer)

    def call(
        self, x: tf.Tensor, audio: KVCache, past: KVCache | None, biases: tuple[Any, Any]
    ) -> tuple[tf.Tensor, KVCache, tf.Tensor]:
        """The new rows, `past` with the new tokens, and their queries to the audio."""
        normal = self.self_attn_layer_norm(x)
        cache = self.self_attn.kv_cache(normal)
        if past is not None:
            cache = KVCache(*(tf.concat(both, 1) for both in zip(past, cache, strict=True)))
        x += self.self_attn(normal, cache, biases[0])[0]
        heard, queries = self.encoder_attn(self.encoder_attn_layer_norm(x), audio, biases[1])
        return self._feed_forward(x + heard), cache, queries


class Conv(Block):
    """`[1, frames, inputs]` to `[1, frames / stride, outputs]`, over three frames."""

    def __init__(self, inputs: int, outputs: int, stride: int, initializer: str) -> None:
        super().__init__()
        self.stride = stride
        self.weight = self.add_weight(shape=(3, inputs, outputs), initializer=initializer)
        self.bias = self.add_weight(shape=(outputs,), initializer="zeros")

    def call(self, x: tf.Tensor) -> tf.Tensor:
        x = tf.pad(x, [[0, 0], [1, 1], [0, 0]])
        return gelu(convolve(x, self.weight, self.stride, self.bias))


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
    """From features to `Encoded`."""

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

    def call(self, features: tf.Tensor, rows: Any, positions: Any, log_counts: Any) -> Encoded:
        """Encodes the frames `rows` `[S]` of `[2 * frames, bands]` as if at `positions` `[S]`."""
        x = tf.gather(self.conv2(self.conv1(tf.expand_dims(features, 0)))[0], rows)
        x += self.embed_positions(positions)
        for block in self.blocks:
            x = block(x, log_counts)
        return Encoded(self.layer_norm(x), log_counts)


class Audio(NamedTuple):
    """What the decoder hears: each layer's keys and values, and the `log_counts` of `Encoded`."""

    layers: tuple[KVCache, ...]
    log_counts: tf.Tensor


class Decoded(NamedTuple):
    """What the decoder makes of n new tokens. The tuples hold an item a layer."""

    hidden: tf.Tensor  # [n, width]
    cache: tuple[KVCache, ...]
    queries: tuple[tf.Tensor, ...]  # [heads, n, head size], to the audio


class Decoder(Block):
    """Reads n new tokens. They need not be one text: each has a position and a mask of its own."""

    def __init__(self, config: WhisperConfig, initializer: str) -> None:
        super().__init__()
        width = config.d_model
        self.embed_tokens = Table(config.vocab_size, width, initializer)
        self.embed_positions = Table(config.max_target_positions, width, initializer)
        self.blocks = [
            DecoderLayer(width, config.decoder_attention_heads, config.decoder_ffn_dim, initializer)
            for _ in range(config.decoder_layers)
        ]
        self.layer_norm = Norm(width, _NORM_EPSILON)

    def kv_cache(self, encoded: Encoded) -> Audio:
        layers = tuple(block.encoder_attn.kv_cache(encoded.frames) for block in self.blocks)
        return Audio(layers, encoded.log_counts)

    def read(self, tokens: tf.Tensor, audio: Audio) -> Decoded:
        """`call` for the `tokens` `[n]` that a text begins with."""
        positions = ops.indices_of(tokens)
        is_later = positions > tf.expand_dims(positions, 1)
        return self(tokens, positions, MASKED_SCORE * ops.as_float(is_later), audio)

    def call(
        self, tokens: Any, positions: Any, mask: Any, audio: Audio, cache: Any = None
    ) -> Decoded:
        """Reads `tokens` `[n]` at `positions` `[n]`, after the N in a `cache`.

        The `mask` `[n, N + n]` is 0 for the tokens that each one sees, and else `MASKED_SCORE`.
        """
        x = weights.look_up(self.embed_tokens.weight, tokens) + self.embed_positions(positions)
        caches, queries = [], []
        for index, block in enumerate(self.blocks):
            past = cache and cache[index]
            x, grown, asked = block(x, audio.layers[index], past, (mask, audio.log_counts))
            caches.append(grown)
            queries.append(asked)
        return Decoded(self.layer_norm(x), tuple(caches), tuple(queries))

    def logits(self, hidden: tf.Tensor, bias: Any = None, rows: slice = slice(None)) -> tf.Tensor:
        """`[n, width]` to `[n, V]`, or to those `rows` of the vocabulary."""
        return weights.dot_rows(hidden, self.embed_tokens.weight, bias, rows)
