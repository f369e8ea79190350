"""Tiny transducers with seeded random weights."""

import numpy as np
import tensorflow as tf

from tfbias import Vocabulary

VOCABULARY = Vocabulary(["<blk>", " ", "a", "b"])
WIDTH = 6


class Stateless:
    """Predicts from the last two tokens."""

    durations = ()

    def __init__(self):
        random = np.random.default_rng(0)
        self.embedding, self.mixing, self.output = (
            tf.constant(random.normal(size=shape), tf.float32)
            for shape in [(len(VOCABULARY), WIDTH), (WIDTH, WIDTH), (WIDTH, len(VOCABULARY))]
        )

    def initial_state(self, size):
        return tf.zeros([size], tf.int32)

    def predict(self, tokens, before):
        earlier = tf.gather(self.embedding, before) @ self.mixing
        return tf.gather(self.embedding, tokens) + 0.3 * earlier, tokens

    def join(self, frames, prediction):
        return tf.tanh(frames + prediction) @ self.output


class Recurrent(Stateless):
    """Predicts from all tokens, with a nest for a state."""

    def initial_state(self, size):
        return {"hidden": tf.zeros([size, WIDTH])}

    def predict(self, tokens, state):
        hidden = tf.tanh(tf.gather(self.embedding, tokens) + state["hidden"] @ self.mixing)
        return hidden, {"hidden": hidden}


class Timed(Recurrent):
    """Gives the logits of its `durations` after those of the tokens."""

    def __init__(self, *durations):
        super().__init__()
        self.durations = durations
        more = np.random.default_rng(1).normal(size=(WIDTH, len(durations)))
        self.output = tf.concat([self.output, more.astype(np.float32)], 1)
