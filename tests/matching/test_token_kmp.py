import io
import itertools
import json
import sys

import keras
import numpy as np
import pytest
import sentencepiece
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.speech import ENGLISH, frames
from tfbias import InputError, Phrase, SkippedPhraseWarning, TokenKMPMatcher, Vocabulary
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.text.phrase import Prefix
from tfbias.text.phrase_list import PhraseList

pytest.importorskip("tensorflow_text")

CORPUS = ["call anna lee at home", "play banana and nana", "john called joan", "all lean on joe"]
WORDPIECE = Vocabulary(["[PAD]", "[UNK]", "a", "b", "ab", "##a", "##b", "##ba", "-"])


def trained(corpus=CORPUS, **settings):
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(corpus),
        model_writer=model,
        hard_vocab_limit=False,
        minloglevel=2,
        num_threads=1,
        **{"vocab_size": 40, "model_type": "bpe", **settings},
    )
    library = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    # As in many recognizers, the ids are not the tokenizer's.
    names = sorted(library.id_to_piece(index) for index in range(len(library)))
    return TokenKMPMatcher(Vocabulary(["<blank>", *names]), model.getvalue()), library


@pytest.fixture(scope="module")
def bpe():
    return trained()


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        (str.lower, {"model_type": "unigram"}),
        (str.upper, {}),
        (str.title, {}),
        (str.lower, {"byte_fallback": True, "vocab_size": 300}),
    ],
)
def test_pieces_are_those_of_the_sentencepiece_library(case, settings):
    matcher, library = trained(map(case, CORPUS), **settings)
    phrases = ["Anna  Lee", "", "Banana Joe", "Joë", "Max", "nana"]
    expected = [library.encode(text if case is str.title else case(text)) for text in phrases]
    expected = [[] if library.unk_id() in ids else library.id_to_piece(ids) for ids in expected]
    tokens = matcher.tokenize(tf.constant(phrases)).to_list()
    assert [[matcher.vocabulary.tokens[token] for token in row] for row in tokens] == expected
    assert expected[0] and bool(expected[3]) == ("byte_fallback" in settings)


def test_wordpiece_takes_the_longest_piece_first():
    tokens = TokenKMPMatcher(WORDPIECE).tokenize(["Abba", "b-aab", "abc", b"a\xff"])
    assert tokens.to_list() == [[4, 7], [3, 8, 2, 5, 6], [], []]


def test_bonuses_are_the_papers(bpe):
    matcher, library = bpe
    specs = PhraseTensors(*(tf.TensorSpec([None], t) for t in (tf.uint8, tf.float32, tf.int32)))
    compile_list = tf.function(matcher.compile, autograph=False).get_concrete_function(specs)
    step, finalize = (
        tf.function(function, autograph=False, reduce_retracing=True)
        for function in (matcher.step, matcher.finalize)
    )

    def spelled(text):
        """A character for each token, which is how the reference takes them."""
        pieces = library.encode(text, out_type=str)
        return "".join(chr(256 + matcher.vocabulary.tokens.index(piece)) for piece in pieces)

    words = st.sampled_from(["an", "anna", "nana", "a"])
    phrases = st.lists(words, min_size=1, max_size=3).map(" ".join)
    weights = st.dictionaries(phrases, st.sampled_from([1, 2.5, -1]), max_size=4)

    @given(weights, st.lists(words, max_size=8).map(" ".join))
    def check(weights, text):
        listed = PhraseList.of([Phrase(phrase, weight=w) for phrase, w in weights.items()])
        tables = compile_list(PhraseTensors(*map(tf.constant, listed.padded(64, 5))))
        state, bonuses = matcher.initial_state(tables), []
        for character in spelled(text):
            bonus, state = step(tables, state, tf.constant(ord(character) - 256))
            of_blank, state = step(tables, state, tf.constant(0))
            assert of_blank == 0
            bonuses.append(float(bonus))
        bonuses.append(float(finalize(tables, state)))
        patterns = {spelled(phrase): weight for phrase, weight in weights.items()}
        assert bonuses == reference.paper_bonuses(spelled(text), patterns, matcher.delta)

    check()


def doubtful_name(matcher, library):
    """Scores in which "joe" is likelier than "john"."""
    pairs = itertools.zip_longest(*library.encode(["joe", "john"], out_type=str), fillvalue="")
    slots = [slot for likely, rare in pairs for slot in ({rare: 0.3, likely: 0.7}, "")]
    return frames(*slots, vocabulary=matcher.vocabulary)


def test_in_a_decoder(bpe):
    scores = doubtful_name(*bpe)
    decoder = tfbias.CTCDecoder(bpe[0].vocabulary, matcher=bpe[0], beam_size=4, expansions=4)
    assert decoder.decode(scores).text == "joe"
    assert decoder.decode(scores, ["John", "Anna Lee at home"]).text == "John"
    assert decoder.decode(scores, [Phrase("Jöhn", spoken=["john"])]).text == "Jöhn"
    with pytest.warns(SkippedPhraseWarning, match="Joë"):
        result = decoder.decode(scores, ["Joë", "Anna"])
    assert (result.text, result.matches, result.skipped) == ("joe", [], ["Joë"])
    with pytest.raises(InputError, match="no carrier prefixes"):
        decoder.compile(["John", Prefix("call")])


def test_exports(bpe, tmp_path):
    decoder = tfbias.CTCDecoder(bpe[0].vocabulary, matcher=bpe[0], beam_size=4, expansions=4)
    for settings in ({"to": "tflite"}, {"xla": True}, {"tpu": True}):
        with pytest.raises(InputError, match="needs string ops"):
            tfbias.export_model(decoder, tmp_path / "model", **settings)
    tfbias.export_model(decoder, tmp_path / "model", signatures=[])
    scores, loaded = doubtful_name(*bpe), tf.saved_model.load(str(tmp_path / "model"))
    outputs = loaded.signatures["serving_default"](
        log_probs=tf.constant(np.stack([scores] * 2)),
        lengths=tf.constant([len(scores)] * 2),
        phrases=tf.constant([["John"], [""]]),
    )
    assert outputs["text"].numpy().tolist() == [b"John", b"joe"]


def test_the_config_round_trips(bpe):
    for matcher in (bpe[0], TokenKMPMatcher(WORDPIECE, delta=3.0)):
        stored = json.dumps(keras.saving.serialize_keras_object(matcher))
        loaded = keras.saving.deserialize_keras_object(json.loads(stored))
        tokens = matcher.tokenize(["abba"]).to_tensor()
        assert loaded(tokens, tf.constant(["abba"])) == matcher.delta * tokens.shape[1] > 0


def test_tokenizers_that_do_not_fit(bpe, tmp_path, monkeypatch):
    (tmp_path / "bpe.model").write_bytes(bpe[1].serialized_model_proto())
    with pytest.raises(InputError, match="not WordPiece"):
        TokenKMPMatcher(bpe[0].vocabulary)
    with pytest.raises(InputError, match="lacks 28 of the vocabulary's 28"):
        TokenKMPMatcher(ENGLISH, tmp_path / "bpe.model")
    with pytest.raises(InputError, match="not a SentencePiece model"):
        TokenKMPMatcher(ENGLISH, b"text")
    monkeypatch.setitem(sys.modules, "tensorflow_text", None)
    with pytest.raises(InputError, match="pip install tensorflow-text"):
        TokenKMPMatcher(WORDPIECE)
