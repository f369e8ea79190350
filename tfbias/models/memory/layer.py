"""A neural associative memory: an encoder's frames attend to a list.

After Munkhdalai et al. 2021, "Fast Contextual Adaptation with Neural Associative Memory for
On-Device Personalized Speech Recognition".
"""

import functools
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.matching.phrase_index import PhraseTensors, strings_as_tensors
from tfbias.models.layers import MASKED_SCORE, Linear, gelu
from tfbias.models.memory.shortlist import (
    CLASSES,
    Slots,
    SpelledList,
    TrigramCounter,
    fill_slots,
    phrase_scores,
    trust_in,
)
from tfbias.options import DEFAULT_MEMORY_STRENGTH, check_count
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY, NOTHING, alphabet_of
from tfbias.text.vocabulary import Vocabulary, check_vocabulary

FORMAT_VERSION = 1
_LOOKBACK = 32

# The symbols around each one that the text encoder reads.
_WINDOW = np.arange(-3, 6, dtype=np.int32)
_NEIGHBOURS = 4
_HEAD_SIZE = 64
_GAIN_NATS = 2.0
_DROPOUT = 0.1
_RANDOM = "glorot_uniform"


class Recall(NamedTuple):
    """The `offsets` `[T, width]` for T frames, and the `attention` `[heads, T, 1 + M]` behind them.

    Its first column is "no phrase", and column `1 + m` stands for the symbol after slot `m`.
    """

    offsets: tf.Tensor
    attention: tf.Tensor


@keras.saving.register_keras_serializable(package="tfbias")
class AssociativeMemory(keras.Model):
    """Moves the frames of a frozen encoder towards the phrases that they sound like.

    >>> memory = AssociativeMemory(Vocabulary(["<blank>", " ", "a", "n"]), width=8)
    >>> memory(tf.ones([50, 8]), tf.constant(["Anna"]), strength=0.5).shape
    TensorShape([50, 8])

    A frame's result depends on the 32 frames before it and on `lookahead` after it. If the list is
    too long for the slots, all frames of the call also choose the phrases together. A list of n
    phrases, above 200, multiplies the strength by `sqrt(200 / n)`. A new memory changes nothing;
    `adapt` it and train it.

    Args:
        vocabulary: The tokens of the model that it is for.
        width: The size of the encoder's frames.
        encoder: That model's name and, as the last word, its `fingerprint`, by which a
            `Recognizer` refuses another.
        size: Of the hidden layers.
        heads: Of the attention.
        slots: How many letters and spaces of the list the frames attend to.
        lookahead: In frames. A stream lags by so many, but the starts of words gain.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        width: int,
        encoder: str = "",
        size: int = 256,
        heads: int = 2,
        slots: int = 160,
        lookahead: int = 0,
        **kwargs: Any,
    ) -> None:
        check_vocabulary(vocabulary)
        for name, value in (("width", width), ("size", size), ("heads", heads)):
            check_count(value, name, 8192)
        check_count(slots, "slots", 16384, least=16)
        check_count(lookahead, "lookahead", 1000, least=0)
        super().__init__(**{"dtype": "float32", **kwargs})
        self.vocabulary, self.alphabet, self.encoder = vocabulary, alphabet_of(vocabulary), encoder
        self.width, self.size, self.heads = width, size, heads
        self.slots, self.lookahead = slots, lookahead

        self.whiten = Linear(width, size, _RANDOM)
        self.whiten.trainable = False
        self.listen = Linear(size, size, _RANDOM)  # Stored weights go by this name.
        self.dropout = keras.layers.Dropout(_DROPOUT)
        self.counter = TrigramCounter(size)
        # A row for each place in the window and each symbol, or the outside of the phrase.
        self.embeddings = self.add_weight(
            shape=(len(_WINDOW) * (self.alphabet.size + 1), size),
            initializer=keras.initializers.RandomNormal(stddev=len(_WINDOW) ** -0.5),
        )
        attended = heads * _HEAD_SIZE
        neighbours = _NEIGHBOURS * (2 if lookahead else 1) * CLASSES
        self.query = Linear(size + neighbours, attended, _RANDOM)
        self.key = Linear(size, attended, _RANDOM)
        self.value = Linear(size, _HEAD_SIZE, _RANDOM)
        self.no_phrase_key = self.add_weight(shape=(1, attended), initializer=_RANDOM)
        self.mix = Linear(_HEAD_SIZE + size + 3, size // 2, _RANDOM)
        self.gains = Linear(size // 2, 2, "zeros")
        # How to move a frame so that it says each symbol, or in the last row nothing.
        self.directions = self.add_weight(
            shape=(self.alphabet.size + 1, width), initializer="zeros", trainable=False
        )
        self.built = True

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "AssociativeMemory":
        """Loads what `save` wrote, or raises `InputError`."""
        cure = "give the .keras file that the training recipe wrote"
        if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
            raise InputError(f"memory {path!s:.200}: no such file; {cure}")
        try:
            memory = keras.saving.load_model(path, compile=False)
        except (ValueError, TypeError, KeyError, OSError, zipfile.BadZipFile) as error:
            newer = f"stored in a newer format than {FORMAT_VERSION}"
            if newer in str(error):  # Keras wraps the error of `from_config`.
                raise InputError(f"memory {path} is {newer}; upgrade tfbias") from None
            raise InputError(f"memory {path} is damaged or no Keras file; {cure}") from None
        if not isinstance(memory, cls):
            raise InputError(f"memory {path} holds a {type(memory).__name__}; {cure}")
        return memory

    def adapt(self, frames: np.ndarray, kernel: np.ndarray) -> None:
        """Fits the memory to its encoder, before training.

        Args:
            frames: `[n, width]`, a sample of the encoder's output. The input is whitened by it,
                since what a frame knows of its neighbours lies in directions of little variance.
            kernel: `[width, V]`, the linear map from a frame to the logits of the tokens.
        """
        starts_with = np.zeros((self.alphabet.size + 1, len(self.vocabulary)))
        for token, symbols in enumerate(self.alphabet.token_symbols):
            if (spelled := symbols[symbols != NOTHING]).size:
                starts_with[next((s for s in spelled if s != BOUNDARY), BOUNDARY), token] = 1
        if self.vocabulary.blank is not None:
            starts_with[-1, self.vocabulary.blank] = 1
        self.directions.assign(starts_with @ np.linalg.pinv(np.asarray(kernel, np.float64)))

        variances, directions = np.linalg.eigh(np.cov(frames, rowvar=False))
        kept = min(self.size, self.width)
        scales = np.maximum(variances[-kept:], 1e-8 * variances[-1]) ** -0.5
        weight = np.pad(directions[:, -kept:] * scales, [(0, 0), (0, self.size - kept)])
        self.whiten.set_weights([weight, -frames.mean(0, np.float64) @ weight])

    def call(
        self, frames: tf.Tensor, phrases: Any, strength: Any = DEFAULT_MEMORY_STRENGTH
    ) -> tf.Tensor:
        """Biases `frames` `[T, width]` or `[batch, T, width]` towards strings `[n]`."""
        if frames.shape.rank not in (2, 3) or frames.shape[-1] != self.width:
            raise InputError(
                f"frames has shape {frames.shape} and the memory takes [frames, {self.width}]; "
                "use the encoder that it was trained for"
            )
        listed = self.spell(phrases)
        if frames.shape.rank == 2:
            return self.bias(frames, listed, strength)
        return tf.map_fn(lambda row: self.bias(row, listed, strength), frames)

    def compute_output_spec(self, frames: Any, *_: Any, **__: Any) -> keras.KerasTensor:
        return keras.KerasTensor(frames.shape, "float32")

    def spell(self, phrases: Any) -> SpelledList:
        """The list for `bias`, from strings `[n]` or `PhraseTensors`."""
        if not isinstance(phrases, PhraseTensors):
            phrases = strings_as_tensors(phrases)
        return SpelledList.of(self.alphabet, phrases)

    def bias(
        self, frames: tf.Tensor, listed: SpelledList, strength: Any, length: Any = None
    ) -> tf.Tensor:
        """`call` for `frames` `[T, width]`, of which any after `length` `[]` are padding."""
        heard, count = self.hear(frames), ops.size_of(frames)
        is_heard = tf.range(count) < (count if length is None else length)
        scores = phrase_scores(listed, self.counter(heard, ops.as_float(is_heard)))
        slots = fill_slots(listed, scores, self.slots)
        offsets = self.recall(heard, listed.symbols, slots, is_heard).offsets
        return frames + strength * trust_in(listed) * offsets

    def hear(self, frames: tf.Tensor, training: bool = False) -> tf.Tensor:
        """From `[T, width]` to `[T, size]`."""
        return self.dropout(gelu(self.listen(self.whiten(frames))), training=training)

    def recall(
        self, heard: tf.Tensor, symbols: tf.Tensor, slots: Slots, is_heard: Any = True
    ) -> Recall:
        """Attends from `heard` `[T, size]` to the `slots` of a list's `symbols` `[S]`."""
        text = self._encode_text(symbols, slots)
        keys = tf.concat([self.no_phrase_key, self.key(text)], 0)
        has_next = tf.concat([[True], slots.positions < slots.last], 0)
        _, own, _, emits = self.counter.logits(heard)
        around = self._neighbours(
            tf.stop_gradient(tf.nn.softmax(own)), (emits[:, 0] > 0) & is_heard
        )
        queries = self.query(tf.concat([heard, 6 * around], 1)) / _HEAD_SIZE**0.5
        masks = tf.where(has_next, 0.0, MASKED_SCORE)
        heads = zip(tf.split(queries, self.heads, 1), tf.split(keys, self.heads, 1), strict=True)
        attention = [tf.nn.softmax(tf.matmul(q, k, transpose_b=True) + masks) for q, k in heads]

        # The memory maps each symbol to the next. With an empty list, these are exactly 0.
        weights = functools.reduce(tf.add, attention)[:, 1:] / self.heads
        following = tf.one_hot(ops.take(symbols, slots.positions + 1), self.alphabet.size)
        recalled = tf.matmul(weights, following)
        share = tf.reduce_sum(weights, 1, keepdims=True)

        # How far to go depends on how sure the memory is, and on what the frame says by itself.
        own = tf.gather(
            tf.nn.log_softmax(own), np.arange(self.alphabet.size, dtype=np.int32) % CLASSES, axis=1
        )
        signs = [
            tf.matmul(weights, tf.pad(self.value(text)[1:], [[0, 1], [0, 0]])),
            heard,
            4 * share,
            4 * tf.reduce_max(weights, 1, keepdims=True),
            tf.reduce_sum(recalled * tf.stop_gradient(own), 1, keepdims=True),
        ]
        # A gate that can saturate shuts while the attention is still random, and stays shut.
        gains = _GAIN_NATS * self.gains(tf.nn.leaky_relu(self.mix(tf.concat(signs, 1))))
        pushes = tf.concat([gains[:, :1] * recalled, gains[:, 1:] * share], 1)
        return Recall(tf.matmul(pushes, self.directions), tf.stack(attention))

    def _neighbours(self, guesses: tf.Tensor, emits: tf.Tensor) -> tf.Tensor:
        """For each frame, the `guesses` `[T, C]` of the nearest others that emit, side by side.

        Counting in symbols and not in frames spares the memory from learning every speaking rate.
        """
        frame, count = ops.indices_of(emits), ops.size_of(emits)
        before = tf.expand_dims(tf.cumsum(ops.as_int(emits), exclusive=True), 1)
        steps = np.arange(_NEIGHBOURS, dtype=np.int32)
        ranks = before - 1 - steps
        if self.lookahead:
            ranks = tf.concat([ranks, before + tf.expand_dims(ops.as_int(emits), 1) + steps], 1)
        # Row 0 stands for a neighbour that is missing or too far.
        rows = ops.take(ops.place(frame + 1, before[:, 0] + 1, emits, count + 2), ranks + 1)
        distance = rows - 1 - tf.expand_dims(frame, 1)
        rows = tf.where((distance >= -_LOOKBACK) & (distance <= self.lookahead), rows, 0)
        found = tf.gather(tf.pad(guesses, [[1, 0], [0, 0]]), rows)
        return tf.reshape(found, [-1, ranks.shape[1] * CLASSES])

    def _encode_text(self, symbols: tf.Tensor, slots: Slots) -> tf.Tensor:
        """Each slot `[M, size]`, from the symbols of its own phrase around it."""
        places = slots.positions[:, None] + _WINDOW
        is_inside = (places >= slots.first[:, None]) & (places <= slots.last[:, None])
        rows = tf.where(is_inside, ops.take(symbols, places), self.alphabet.size)
        rows += np.arange(len(_WINDOW), dtype=np.int32) * (self.alphabet.size + 1)
        return gelu(tf.reduce_sum(tf.gather(tf.convert_to_tensor(self.embeddings), rows), 1))

    def get_config(self) -> dict[str, Any]:
        names = ("width", "encoder", "size", "heads", "slots", "lookahead")
        own = {name: getattr(self, name) for name in names}
        vocabulary = self.vocabulary.get_config()
        return {"name": self.name, "version": FORMAT_VERSION, "vocabulary": vocabulary, **own}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "AssociativeMemory":
        config = dict(config)
        if config.pop("version") > FORMAT_VERSION:
            raise InputError(f"this memory is stored in a newer format than {FORMAT_VERSION}")
        return cls(Vocabulary.from_config(config.pop("vocabulary")), **config)
