import json
import zipfile

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests.memories import random_memory
from tests.speech import ENGLISH
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.models.memory.shortlist import fill_slots, phrase_scores, trigrams_of
from tfbias.text.phrase_list import PhraseList

FRAMES = np.random.default_rng(0).normal(size=(90, 16)).astype(np.float32)
NAMES = tf.constant(["Ann Lee", "Zoë"])


@pytest.fixture(scope="module")
def memory():
    return random_memory(16)


def tensors(phrases):
    listed = PhraseList.of(phrases)
    return PhraseTensors(*map(tf.constant, listed.padded(len(listed.text) + 1, len(listed.lines))))


def test_strength_scales_the_change_and_none_is_exact(memory):
    change = memory(FRAMES, NAMES, strength=1.0).numpy() - FRAMES
    assert np.abs(change).mean() > 0.01
    np.testing.assert_allclose(memory(FRAMES, NAMES, strength=0.5) - FRAMES, change / 2, atol=1e-5)
    np.testing.assert_array_equal(memory(FRAMES, NAMES, strength=0.0), FRAMES)
    for nothing in ([], [""], ["東京"]):
        np.testing.assert_array_equal(memory(FRAMES, tf.constant(nothing, tf.string)), FRAMES)


@pytest.mark.parametrize(("count", "share"), [(200, 1.0), (800, 0.5), (3200, 0.25)])
def test_it_steps_back_on_a_long_list(memory, count, share):
    """Equal phrases fill the slots alike, so only their number differs."""
    ignored = [tfbias.Phrase("bob", weight=-1), "東京"]
    short, long = (memory.spell(tensors(["Ann Lee"] * n + ignored)) for n in (30, count))
    np.testing.assert_allclose(
        memory.bias(FRAMES, long, 1.0), memory.bias(FRAMES, short, share), atol=1e-5
    )


def test_chunks_and_batches_give_the_same_frames(memory):
    whole = memory(FRAMES, NAMES).numpy()
    for start, end in ((0, 1), (1, 1), (1, 50), (50, 51), (51, 90)):
        first = max(start - 32, 0)
        chunk = memory(FRAMES[first : end + memory.lookahead], NAMES)[start - first : end - first]
        np.testing.assert_allclose(chunk, whole[start:end], atol=1e-4)
    batch = memory(FRAMES.reshape(3, 30, 16), NAMES)
    np.testing.assert_allclose(batch[1], memory(FRAMES[30:60], NAMES), atol=1e-4)
    padded = memory.bias(FRAMES, memory.spell(NAMES), 0.3, length=40)
    np.testing.assert_allclose(padded[:40], memory(FRAMES[:40], NAMES), atol=1e-4)
    assert memory(FRAMES[:0], NAMES).shape == (0, 16)


def test_only_the_spelling_of_wanted_phrases_counts(memory):
    others = [tfbias.Prefix("call"), tfbias.Phrase("bob", weight=-1), "東京"]
    listed = memory.spell(tensors(["ZOE", *others, tfbias.Phrase("@nn", spoken=["ann  lee"])]))
    np.testing.assert_allclose(memory.bias(FRAMES, listed, 0.3), memory(FRAMES, NAMES), atol=1e-5)


@settings(max_examples=25)
@given(
    st.lists(st.text("abc", min_size=5, max_size=12), min_size=1, max_size=12),
    st.text("abc ", min_size=1, max_size=30),
)
def test_the_first_pass_keeps_the_best_covered_phrases_whole(memory, words, said):
    alphabet, listed = memory.alphabet, memory.spell(tf.constant(words))
    heard = trigrams_of(alphabet.symbol_of_byte[list(f" {said} ".encode())])[1:-1]
    scores = phrase_scores(listed, np.bincount(heard, minlength=32**3).astype(np.float32)).numpy()
    missing = [
        np.mean([f" {word} "[at : at + 3] not in f" {said} " for at in range(len(word))])
        for word in words
    ]
    np.testing.assert_allclose(scores[:-1], np.log(1e-4) * np.array(missing), atol=0.01)

    expected = ""
    for index in np.argsort(-scores[:-1], kind="stable"):
        if len(expected) + len(words[index]) + 2 > 42:
            break
        expected += f" {words[index]} "
    positions, _, last = (part.numpy() for part in fill_slots(listed, scores, 42))
    assert (
        alphabet.text_of(listed.symbols.numpy()[positions[positions <= last]]) == expected.strip()
    )


def test_it_is_a_layer_of_a_functional_model_and_survives_saving(memory, tmp_path):
    frames, phrases = keras.Input([16]), keras.Input([], dtype="string")
    keras.Model([frames, phrases], memory(frames, phrases)).save(tmp_path / "whole.keras")
    whole = keras.saving.load_model(tmp_path / "whole.keras")
    np.testing.assert_array_equal(whole([tf.constant(FRAMES), NAMES]), memory(FRAMES, NAMES))
    with pytest.raises(tfbias.InputError, match="holds a Functional"):
        tfbias.AssociativeMemory.from_file(tmp_path / "whole.keras")


def test_a_file_is_read_whole_or_refused(memory, tmp_path):
    path, read = tmp_path / "memory.keras", tfbias.AssociativeMemory.from_file
    memory.save(path)
    np.testing.assert_array_equal(read(path)(FRAMES, NAMES), memory(FRAMES, NAMES))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.keras", "w") as new:
        config = json.loads(old.read("config.json"))
        config["config"]["version"] += 1
        for name in old.namelist():
            new.writestr(name, json.dumps(config) if name == "config.json" else old.read(name))
    path.write_bytes(path.read_bytes()[:-100])
    for name, cause in (("new", "upgrade tfbias"), ("memory", "damaged"), ("no", "no such file")):
        with pytest.raises(tfbias.InputError, match=f"{name}.keras.*{cause}"):
            read(tmp_path / f"{name}.keras")


def test_frames_of_another_width_are_refused(memory):
    with pytest.raises(tfbias.InputError, match=r"takes \[frames, 16\]"):
        memory(FRAMES[:, :8], NAMES)


def test_a_new_memory_changes_nothing():
    np.testing.assert_array_equal(tfbias.AssociativeMemory(ENGLISH, 16)(FRAMES, NAMES), FRAMES)
