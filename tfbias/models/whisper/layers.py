"""The layers of Whisper. Attributes are named after the weights of a checkpoint."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.models.config import Config
from tfbias.models.layers import MASKED_SCORE, Block, Linear, Norm, gelu
from tfbias.runtime import ops, subgraphs, weights
from tfbias.runtime.blocks import by_blocks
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
    """The encoder's `frames` `[S, width]`, and the log `[S]` of how many each stands for.

    That is `MASKED_SCORE` for the frames that only fill a room.
    """

    frames: tf.Tensor
    log_counts: tf.Tensor


class Attention(Block):
    """The products of multi-head attention over rows `[n, width]`."""

    def __init__(self, width: int, heads: int, initializer: str) -> None:
        super().__init__()
        self.width, self.heads, self.head_size = width, heads, width // heads
        self.q_proj = Linear(width, width, initializer)
        self.k_proj = Linear(width, width, initializer)
        self.v_proj = Linear(width, width, initializer)
        self.out_proj = Linear(width, width, initializer)

    def queries(self, x: tf.Tensor) -> tf.Tensor:
        return self.q_proj(x) * self.head_size**-0.5

    def keys_and_values(self, x: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.k_proj(x), self.v_proj(x)

    def as_cache(self, *keys_and_values: tf.Tensor) -> KVCache:
        return KVCache(*(_split(x, self.heads) for x in keys_and_values))


def _split(x: tf.Tensor, heads: int) -> tf.Tensor:
    """`[n, width]` to `[heads, n, head size]`."""
    return tf.transpose(tf.reshape(x, [-1, heads, x.shape[1] // heads]), [1, 0, 2])


def _merge(mixed: tf.Tensor) -> tf.Tensor:
    """The reverse of `_split`."""
    return tf.reshape(tf.transpose(mixed, [1, 0, 2]), [-1, mixed.shape[0] * mixed.shape[2]])


def _attend_within(parts: tuple[tf.Tensor, ...], bias: tf.Tensor, heads: int) -> tf.Tensor:
    """For one sequence's queries, keys and values `[n, width]`. A head at a time stays in cache."""
    # With fewer than three axes, LiteRT would take a slow kernel.
    each = zip(*(tf.split(_split(part, heads), heads) for part in parts), strict=True)
    mixed = [_attend(queries, KVCache(keys, values), bias) for queries, keys, values in each]
    return _merge(tf.concat(mixed, 0))


def attention_weights(queries: tf.Tensor, keys: tf.Tensor, bias: tf.Tensor) -> tf.Tensor:
    """`[heads, n, N]` for `queries` `[heads, n, size]` and `keys` `[heads, N, size]`.

    The `bias` is added to the scores `[n, N]`.
    """
    return tf.nn.softmax(tf.matmul(queries, keys, transpose_b=True) + bias)


def penalties(is_banned: np.ndarray) -> np.ndarray:
    """The `bias` `[V]` of `Decoder.logits` that rules these tokens `[V]` out."""
    return np.where(is_banned, ops.IMPOSSIBLE, 0).astype(np.float32)


def _attend(queries: tf.Tensor, cache: KVCache, bias: tf.Tensor) -> tf.Tensor:
    return tf.matmul(attention_weights(queries, cache.keys, bias), cache.values)


class _Layer(Block):
    """Its weights lie in functions of single rows, of which only the first `count` matter."""

    def __init__(self, width: int, heads: int, inner_width: int, initializer: str) -> None:
        super().__init__()
        self.self_attn_layer_norm = Norm(width, _NORM_EPSILON)
        self.self_attn = Attention(width, heads, initializer)
        self.final_layer_norm = Norm(width, _NORM_EPSILON)
        self.fc1 = Linear(width, inner_width, initializer)
        self.fc2 = Linear(inner_width, width, initializer)

    def _before_attention(self, x: tf.Tensor) -> tuple[tf.Tensor, ...]:
        normal = self.self_attn_layer_norm(x)
        return self.self_attn.queries(normal), *self.self_attn.keys_and_values(normal)

    def _feed_forward(self, x: tf.Tensor) -> tf.Tensor:
        return x + self.fc2(gelu(self.fc1(self.final_layer_norm(x))))


class EncoderLayer(_Layer):
    """`[frames, width]` to the same."""

    def call(self, x: tf.Tensor, bias: tf.Tensor, count: Any) -> tf.Tensor:
        parts = by_blocks(self._before_attention, x, count)
        mixed = subgraphs.shared(_attend_within, parts, bias, self.self_attn.heads)
        return by_blocks(self._after_attention, (x, mixed), count)

    def _after_attention(self, both: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
        return self._feed_forward(both[0] + self.self_attn.out_proj(both[1]))


class DecoderLayer(_Layer):
    """Rows `[n, width]` for n new tokens, which all hear the same audio."""

    def __init__(self, width: int, heads: int, inner_width: int, initializer: str) -> None:
        super().__init__(width, heads, inner_width, initializer)
        self.encoder_attn_layer_norm = Norm(width, _NORM_EPSILON)
        self.encoder_attn = Attention(width, heads, initializer)

    def call(
        self, x: tf.Tensor, audio: KVCache, past: KVCache | None, biases: Any, count: Any
    ) -> tuple[tf.Tensor, KVCache, tf.Tensor]:
        """The new rows, `past` with the new tokens, and their queries to the audio."""
        heads = self.self_attn.heads
        queries, *new = by_blocks(self._before_attention, x, count)
        cache = self.self_attn.as_cache(*new)
        if past is not None:
            cache = KVCache(*(tf.concat(both, 1) for both in zip(past, cache, strict=True)))
        mixed = _merge(_attend(_split(queries, heads), cache, biases[0]))
        x, queries = by_blocks(self._between_attentions, (x, mixed), count)
        queries = _split(queries, heads)
        heard = _merge(_attend(queries, audio, biases[1]))
        return by_blocks(self._after_attention, (x, heard), count), cache, queries

    def _between_attentions(self, both: tuple[tf.Tensor, tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        x = both[0] + self.self_attn.out_proj(both[1])
        return x, self.encoder_attn.queries(self.encoder_attn_layer_norm(x))

    def _after_attention(self, both: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
        return self._feed_forward(both[0] + self.encoder_attn.out_proj(both[1]))


class Conv(Block):
    """`[1, frames, inputs]` to `[1, frames / stride, outputs]`, over three frames."""

    def __init__(self, inputs: int, outputs: int, stride: int, initializer: str) -> None:
        super().__init__()
        self.stride = stride
        self.weight = self.add_weight(shape=(3, inputs, outputs), initializer=initializer)
        self.bias = self.add_weight(shape=(outputs,), initializer="zeros")

    def call(self, x: tf.Tensor, count: Any) -> tf.Tensor:
        x = tf.pad(x, [[0, 0], [1, 1], [0, 0]])
        return by_blocks(self._convolved, x, count, axis=1, stride=self.stride, width=3)

    def _convolved(self, x: tf.Tensor) -> tf.Tensor:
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
        used, count = tf.reduce_max(rows) + 1, _count_frames(log_counts)
        x = tf.gather(self.conv2(self.conv1(tf.expand_dims(features, 0), 2 * used), used)[0], rows)
        x += self.embed_positions(positions)
        for block in self.blocks:
            x = block(x, log_counts, count)
        return Encoded(self.layer_norm(x), log_counts)


def _count_frames(log_counts: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(ops.as_int(log_counts > MASKED_SCORE / 2))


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
        count = _count_frames(encoded.log_counts)
        layers = tuple(
            layer.as_cache(*by_blocks(layer.keys_and_values, encoded.frames, count))
            for layer in (block.encoder_attn for block in self.blocks)
        )
        return Audio(layers, encoded.log_counts)

    def read(self, tokens: tf.Tensor, audio: Audio, count: Any = None) -> Decoded:
        """`call` for the `tokens` `[n]` that a text begins with."""
        positions = ops.indices_of(tokens)
        is_later = positions > tf.expand_dims(positions, 1)
        return self(tokens, positions, MASKED_SCORE * ops.as_float(is_later), audio, None, count)

    def call(
        self,
        tokens: Any,
        positions: Any,
        mask: Any,
        audio: Audio,
        cache: Any = None,
        count: Any = None,
    ) -> Decoded:
        """Reads `tokens` `[n]` at `positions` `[n]`, after the N in a `cache`.

        The `mask` `[n, N + n]` is 0 for the tokens that each one sees, and else `MASKED_SCORE`.
        Only the first `count` `[]` need be right, if that is given.
        """
        x = by_blocks(self._embedded, (tokens, positions), count)
        caches, queries = [], []
        for index, block in enumerate(self.blocks):
            past = cache and cache[index]
            x, grown, asked = block(x, audio.layers[index], past, (mask, audio.log_counts), count)
            caches.append(grown)
            queries.append(asked)
        return Decoded(self.layer_norm(x), tuple(caches), tuple(queries))

    def _embedded(self, both: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
        positions = tf.minimum(both[1], self.embed_positions.weight.shape[0] - 1)
        return weights.look_up(self.embed_tokens.weight, both[0]) + self.embed_positions(positions)

    def logits(self, hidden: tf.Tensor, bias: Any = None, rows: slice = slice(None)) -> tf.Tensor:
        """`[n, width]` to `[n, V]`, or to those `rows` of the vocabulary."""
        return weights.dot_rows(hidden, self.embed_tokens.weight, bias, rows)
