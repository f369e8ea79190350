"""The scores of a text's branches, against reading each one by itself."""

import keras
import numpy as np
import pytest
import tensorflow as tf

from tfbias.models.whisper import second_pass
from tfbias.models.whisper.layers import WhisperConfig
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.search.revision import Branches

TOKENS = WhisperTokens((*"abcde", "<|endoftext|>"), 6, (7,), (10,), 9, (), (), ((0, 0),))
GIVEN, TEXT = [6, 7, 10], [0, 1, 2, 3, 5]
FORKS, WAYS, PROMPTS = [0, 2, 1, 3], [[4, 4, 1], [0], [], [2, 5]], [[4, 4], [0], [], [1, 2]]


def padded(rows):
    return tf.constant([row + [-1] * (5 - len(row)) for row in rows])


def test_one_call_scores_all_branches(monkeypatch):
    monkeypatch.setattr(second_pass, "_BLOCK", 4)
    keras.utils.set_random_seed(0)
    model = Whisper(WhisperConfig(11, 80, 16, 1, 2, 16, 2, 2, 16, 50, 16))
    noise = np.random.default_rng(0).normal(0, 0.1, 9600).astype(np.float32)
    audio = model.decoder.kv_cache(model.encode_clip(noise))

    def log_probs(hidden):
        return tf.nn.log_softmax(model.decoder.logits(hidden)[:, : TOKENS.end + 1]).numpy()

    def alone(tokens):
        return log_probs(model.decoder.read(tf.constant(GIVEN + tokens), audio).hidden)[2:-1]

    def prompted(fork, prompt):
        before, prompt = GIVEN + TEXT[:fork], [TOKENS.previous, *prompt]
        caches = [model.decoder.read(tf.constant(t), audio).cache for t in (before[:-1], prompt)]
        cache = tf.nest.map_structure(lambda *both: tf.concat(both, 1), *caches)
        last = tf.constant(before[-1:]), tf.constant([len(before) - 1])
        mask = tf.zeros([1, len(before) + len(prompt)])
        return log_probs(model.decoder(*last, mask, audio, cache).hidden)[0]

    second = second_pass.SecondPass(model, TOKENS, audio, tf.constant(GIVEN), tf.constant(7))
    branches = Branches(tf.constant(FORKS), padded(WAYS), padded(PROMPTS))
    scores = second.rescore(tf.constant(TEXT), branches, np.int32([1, 2, 4]))
    assert scores.own.numpy() == pytest.approx(alone(TEXT)[range(len(TEXT)), TEXT], abs=1e-4)
    for row, (fork, way, prompt) in enumerate(zip(FORKS, WAYS, PROMPTS, strict=True)):
        table = alone(TEXT[:fork] + way)[fork:]
        expected = [*table[range(len(way)), way], *[0] * (5 - len(way))]
        assert scores.branches[row].numpy() == pytest.approx(expected, abs=1e-4)
        chosen = table[range(len(way)), scores.likeliest[row, : len(way)]]
        assert chosen.tolist() == table[:, [1, 2, 4]].max(1).tolist()
        assert scores.of_likeliest[row, : len(way)].numpy() == pytest.approx(chosen, abs=1e-4)
        first = prompted(fork, prompt)[way[0]] if way else 0
        assert float(scores.prompted[row]) == pytest.approx(first, abs=1e-4)
