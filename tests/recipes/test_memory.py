import itertools
import json
import random

import keras
import numpy as np
import pytest
import soundfile
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from recipes.memory.alignment import token_of_frames
from recipes.memory.batches import Batches, Example
from recipes.memory.encoding import stored_encoder
from recipes.memory.examples import read_examples
from recipes.memory.train import train
from tfbias.models.layers import Linear
from tfbias.models.wav2vec2.model import Wav2Vec2, Wav2Vec2Config

VOCABULARY = tfbias.Vocabulary(["<blank>", " ", *"abcdefgh"])
SIZE = len(VOCABULARY)
A, B = 2, 3


def example_of(words):
    """A made-up encoder: a frame shows its token and their neighbours, and hears b as a."""
    spelled = [tuple(VOCABULARY.tokens.index(letter) for letter in f"{word} ") for word in words]
    tokens = np.concatenate(spelled)
    heard = np.eye(SIZE)[np.pad(np.where(tokens == B, A, tokens), 2, constant_values=1)]
    around = np.hstack([heard[offset:][: len(tokens)] for offset in (2, 0, 1, 3, 4)])
    frames = np.repeat(around, 2, 0).astype(np.float32)
    frames[::2, :SIZE] = np.eye(SIZE)[0]
    return Example(frames, spelled, np.arange(len(frames)) // 2)


def sentences(count, seed):
    generator = random.Random(seed)
    return [["".join(generator.sample("abcdefgh", 5)) for _ in range(4)] for _ in range(count)]


@given(st.lists(st.sampled_from([1, 2]), min_size=1, max_size=3), st.integers(0, 99))
def test_the_alignment_is_the_best_of_all(labels, seed):
    scores = np.random.default_rng(seed).normal(size=(6, 3))
    paths = [
        path
        for path in itertools.product(range(3), repeat=6)
        if [token for token, _ in itertools.groupby(path) if token] == labels
    ]
    best = max(paths, key=lambda path: scores[range(6), path].sum())
    begun = np.cumsum([t > 0 and t != u for t, u in zip(best, (0, *best), strict=False)])
    assert token_of_frames(scores, np.array(labels), 0).tolist() == [
        count - (token > 0) for count, token in zip(begun, best, strict=True)
    ]


def test_a_batch_lists_what_its_transcripts_say():
    memory = tfbias.AssociativeMemory(VOCABULARY, 5 * SIZE, size=8)
    examples = [example_of(words) for words in sentences(60, 0)]
    for batch in Batches(examples, memory.alphabet, 300).epoch(0):
        assert (batch.lengths + 1) @ batch.is_said <= 300
        said = " " + "".join(VOCABULARY.tokens[token] for token in batch.said)
        phrases = np.split(batch.symbols, batch.starts)[1:]
        recalled = set(np.searchsorted(batch.starts, batch.wanted[batch.wanted >= 0], "right") - 1)
        assert recalled and all(
            f" {memory.alphabet.text_of(phrases[i])} " in said for i in recalled
        )


def test_training_resumes_and_teaches_new_names_that_sound_alike(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("recipes.memory.batches.DISTRACTORS", 4)
    monkeypatch.setattr("recipes.memory.batches.FRAMES_A_BATCH", 100)
    keras.utils.set_random_seed(0)
    head = Linear(5 * SIZE, SIZE, "zeros")
    head.weight.assign(8 * np.eye(5 * SIZE, SIZE))
    examples = [example_of(words) for words in sentences(200, 0)]

    def interrupt(*_):
        if list(tmp_path.glob("*.index")):
            raise KeyboardInterrupt

    first, memory = (
        tfbias.AssociativeMemory(VOCABULARY, 5 * SIZE, size=64, slots=40) for _ in range(2)
    )
    with pytest.raises(KeyboardInterrupt):
        train(first, head, examples, 3, tmp_path, [keras.callbacks.LambdaCallback(interrupt)])
    capsys.readouterr()
    train(memory, head, examples, 3, tmp_path)
    assert capsys.readouterr().out.startswith("Epoch 2 of 3")
    np.testing.assert_array_equal(head.weight, 8 * np.eye(5 * SIZE, SIZE))

    right = []
    for words in sentences(20, 1):
        example = example_of(words)
        heard = np.argmax(head(memory(example.frames, tf.constant(words), strength=1.0)), 1)[1::2]
        said = np.concatenate(example.words)
        right += list((heard == said)[(said == A) | (said == B)])
    assert np.mean(right) > 0.8  # Half, without the list.


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"text": "bad 7"}, "no token for '7'"),
        ({"text": ""}, "no words"),
        ({"text": "bad " * 20}, "too long for the recording"),
        ({"audio_filepath": "no.wav"}, "names no file"),
    ],
)
def test_a_bad_line_of_the_manifest_is_named(tmp_path, fields, message):
    model = Wav2Vec2(Wav2Vec2Config(SIZE, 16, 16, 1, 2, (8,) * 7))
    soundfile.write(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 16000)
    good = {"audio_filepath": "a.wav", "text": "Bad, face!"}
    (tmp_path / "m.jsonl").write_text(f"{json.dumps(good)}\n{json.dumps(good | fields)}")
    with pytest.raises(tfbias.InputError, match=f"line 2.*{message}"):
        read_examples(tmp_path / "m.jsonl", model, VOCABULARY, stored_encoder(model, tmp_path))
