import functools

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfbias.models.checkpoint import Checkpoint
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.text.byte_pairs import UNKNOWN, BytePairEncoder

WORDS = st.one_of(
    st.text(letters, min_size=1, max_size=12)
    for letters in ("aeinorstAKZłé", "аеиностОЯь", "東京苏兰さんキム")
)


def encode(function, texts):
    width = max(len(text.encode()) for text in texts) + 1
    rows = np.int32([list(text.encode().ljust(width, b"\0")) for text in texts])
    return [[token for token in row if token != -1] for row in function(rows).numpy().tolist()]


@functools.cache
def whisper():
    checkpoint = Checkpoint("openai/whisper-tiny")
    peer = pytest.importorskip("tokenizers").Tokenizer
    ours = BytePairEncoder(WhisperTokens.from_checkpoint(checkpoint).vocabulary.pieces)
    traced = tf.function(ours.encode, input_signature=[tf.TensorSpec([None, None], tf.int32)])
    return traced, peer.from_file(str(checkpoint.find_file("tokenizer.json")))


@given(st.lists(st.lists(WORDS, min_size=1, max_size=3).map(" ".join), min_size=1, max_size=4))
def test_the_tokens_are_those_of_whispers_tokenizer(texts):
    ours, peer = whisper()
    texts += [f" {texts[0]}", " Anika Petrakis", " Jean-Luc"]
    assert encode(ours, texts) == [peer.encode(t, add_special_tokens=False).ids for t in texts]


ADDED = ["nno", "nnoa", "oan", "łé", "東京", "a a", "ő"]


@functools.cache
def grown():
    """Whisper's merges, and added tokens that overlap and whose ids do not fit 16 bits."""
    checkpoint = Checkpoint("openai/whisper-tiny")
    peer = pytest.importorskip("tokenizers").Tokenizer
    peer = peer.from_file(str(checkpoint.find_file("tokenizer.json")))
    peer.add_tokens([*(f"<unused{n}>" for n in range(14000)), *ADDED])
    pieces = list(WhisperTokens.from_checkpoint(checkpoint).vocabulary.pieces)
    pieces += [b""] * (peer.get_vocab_size() - len(pieces))
    added = list(map(peer.token_to_id, ADDED))
    for token, text in zip(added, ADDED, strict=True):
        pieces[token] = text.encode()
    encode = BytePairEncoder(pieces, added).encode
    return tf.function(encode, input_signature=[tf.TensorSpec([None, None], tf.int32)]), peer


@given(st.lists(st.lists(st.sampled_from([*ADDED, *"anł東o"]), max_size=8), min_size=1, max_size=4))
def test_added_tokens_are_cut_out_as_by_the_tokenizer(parts):
    (ours, peer), texts = grown(), ["".join(part) for part in parts]
    assert encode(ours, texts) == [peer.encode(t, add_special_tokens=False).ids for t in texts]


def test_earlier_merges_come_first_and_a_byte_without_a_token_is_flagged():
    encoder = BytePairEncoder([b"a", b"b", b"c", b"bc", b"ab"])
    assert encode(encoder.encode, ["abc", "abxab", ""]) == [[0, 3], [4, UNKNOWN, 4], []]
