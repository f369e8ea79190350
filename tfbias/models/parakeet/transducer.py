"""The prediction and joint networks of the RNN-T and TDT heads, over a beam of K."""

from typing import Any

import tensorflow as tf

from tfbias.models.layers import Block, Linear
from tfbias.models.parakeet.config import ParakeetConfig
from tfbias.runtime import weights


class LSTMCell(Block):
    """From an input and a state, the output and the cell, to the next state; all `[K, width]`."""

    def __init__(self, width: int, initializer: str) -> None:
        super().__init__()
        self.ih, self.hh = (Linear(width, 4 * width, initializer) for _ in range(2))

    def call(self, x: tf.Tensor, state: Any) -> tuple[tf.Tensor, tf.Tensor]:
        admit, keep, news, show = tf.split(self.ih(x) + self.hh(state[0]), 4, 1)
        cell = tf.sigmoid(keep) * state[1] + tf.sigmoid(admit) * tf.tanh(news)
        return tf.sigmoid(show) * tf.tanh(cell), cell


class Predictor(Block):
    """From tokens `[K]` and a state to a prediction `[K, width]` and the next state."""

    is_transposed = False

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        width = self.width = config.decoder_hidden_size
        self.embedding = self.add_weight(shape=(config.vocab_size, width), initializer=initializer)
        self.lstm = [LSTMCell(width, initializer) for _ in range(config.num_decoder_layers)]
        self.decoder_projector = Linear(width, width, initializer)

    def initial_state(self, size: int) -> Any:
        return tuple((tf.zeros([size, self.width]),) * 2 for _ in self.lstm)

    def call(self, tokens: tf.Tensor, state: Any) -> tuple[tf.Tensor, Any]:
        x, following = weights.look_up(self.embedding, tokens), []
        for cell, own in zip(self.lstm, state, strict=True):
            following.append(cell(x, own))
            x = following[-1][0]
        return self.decoder_projector(x), tuple(following)


class Joint(Block):
    """From frames and predictions `[K, width]` to the logits `[K, V + durations]`."""

    def __init__(self, config: ParakeetConfig, initializer: str) -> None:
        super().__init__()
        outputs = config.vocab_size + len(config.durations)
        self.head = Linear(config.decoder_hidden_size, outputs, initializer)

    def call(self, frames: tf.Tensor, prediction: tf.Tensor) -> tf.Tensor:
        return self.head(tf.nn.relu(frames + prediction))
