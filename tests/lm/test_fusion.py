"""What a language model adds to a hypothesis, in plain graphs."""

import functools
import math
import statistics

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.lm.models import log_probs, random_model, written
from tests.search.test_transducer import EVERYTHING, enumerated
from tests.transducers import VOCABULARY, WIDTH, Stateless
from tfbias.lm.fusion import UNKNOWN_COST_A_LETTER, fusion_of
from tfbias.matching.strength import Strength
from tfbias.options import Weights
from tfbias.search.ctc import CTCSearch
from tfbias.search.pruning import Context, Pruner
from tfbias.search.transducer import Networks, TransducerSearch

WEIGHTS = Weights(1.0, 0.7, 0.4)
WORDS = ["a", "ab", "ba", "abab", "bb"]
MODEL = random_model(3, WORDS, 3)
VOCABULARIES = {
    "letters": VOCABULARY,
    "pieces": tfbias.Vocabulary(["<blk>", "▁", "a", "b", "▁a", "▁ab", "bab", "▁b"]),
    "no space": tfbias.Vocabulary(["[PAD]", "a", "b", "##a", "##b", "##ab", "ba"]),
    "endings": tfbias.Vocabulary(["<blk>", "a@@", "b@@", "a", "b", "ab"]),
}
LENGTH = 8


def expected_gain(text, listed=()):
    """For `MODEL`, with the words of single-word phrases `listed`."""
    words, rare = text.split(), math.log(10) * statistics.median(MODEL[w,][0] for w in WORDS)
    *scores, total = log_probs(MODEL, words)
    for word, score in zip(words, scores, strict=True):
        if word not in WORDS:
            score += rare - UNKNOWN_COST_A_LETTER * len(word) - math.log(10) * MODEL["<unk>",][0]
        total += max(score, rare) if word in listed else score
    return WEIGHTS.lm_weight * total + WEIGHTS.word_bonus * len(words)


def text_of(vocabulary, tokens):
    return " ".join(b"".join(vocabulary.pieces[token] for token in tokens).decode().split())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(tmp_path_factory.mktemp("lm") / "words.arpa", MODEL)


@functools.cache
def gains_of(path, vocabulary):
    """From tokens and phrases to what the language model adds."""
    matcher = tfbias.TrieMatcher(vocabulary)
    pruners = Pruner(matcher, lm=fusion_of(path, vocabulary), weights=WEIGHTS), Pruner(matcher)
    compile = functools.cache(lambda phrases: matcher.compile(tf.constant(["", *phrases])))

    def total(pruner, context, tokens):
        bias = tf.while_loop(
            lambda index, _: index < tf.size(tokens),
            lambda index, bias: (index + 1, pruner.extend(context, bias, tokens[index][None])),
            (0, pruner.start(context, 1)),
        )[1]
        return pruner.finish(context, bias)[0]

    @tf.function(autograph=False, reduce_retracing=True)
    def gain(tables, tokens):
        fused, plain = (total(pruner, Context(tables, 1.0), tokens) for pruner in pruners)
        return fused - plain

    def of(tokens, phrases=()):
        padded = [*tokens, *[vocabulary.blank] * (LENGTH - len(tokens))]
        return float(gain(compile(phrases), tf.constant(padded)))

    return of


@pytest.mark.parametrize("name", VOCABULARIES)
@given(data=st.data(), listed=st.sampled_from([(), ("ab", "aab", "b", "bab")]))
def test_each_way_to_spell_a_text_gets_its_score(path, name, data, listed):
    vocabulary = VOCABULARIES[name]
    tokens = data.draw(st.lists(st.integers(0, len(vocabulary) - 1), max_size=LENGTH))
    expected = expected_gain(text_of(vocabulary, tokens), listed)
    assert gains_of(path, vocabulary)(tokens, listed) == pytest.approx(expected, abs=1e-3)


def test_no_word_of_a_listed_name_is_punished(path):
    gain, tokens = gains_of(path, VOCABULARY), [3, 3, 3, 1, 2, 2, 3]
    assert gain(tokens, ("Bbb Aab",)) == pytest.approx(expected_gain("bbb aab", ["bbb", "aab"]))
    assert gain(tokens) < gain(tokens, ("Bbb Aab",)) - 4


def test_case_and_punctuation_that_the_model_lacks_change_nothing(tmp_path):
    upper = {tuple(w if w[0] == "<" else w.upper() for w in n): v for n, v in MODEL.items()}
    vocabulary = tfbias.Vocabulary(["<blk>", "▁A", "▁b", "a", "b", ",", "b."])
    gain = gains_of(written(tmp_path / "upper.arpa", upper), vocabulary)
    assert gain([1, 4, 5, 2, 6]) == pytest.approx(expected_gain("ab bb"))


@pytest.mark.parametrize("name_of", [lambda token, _: token, lambda _, i: chr(100 + i)])
def test_a_model_of_tokens_as_icefall_and_nemo_write_it(tmp_path, name_of):
    vocabulary = VOCABULARIES["pieces"]
    names = [name_of(token, index) for index, token in enumerate(vocabulary.tokens)]
    model = random_model(1, names[1:], 4)
    gain = gains_of(written(tmp_path / "tokens.arpa", model), vocabulary)
    unigrams = math.log(10) * np.array([model[name,][0] for name in names[1:]])
    average = np.average(unigrams, weights=np.exp(unigrams))
    random = np.random.default_rng(0)
    for tokens in random.integers(len(names), size=(20, LENGTH)).tolist():
        expected = sum(log_probs(model, [names[token] for token in tokens if token]))
        words = len(text_of(vocabulary, tokens).split())
        assert gain(tokens) == pytest.approx(0.7 * expected + 0.4 * words, abs=1e-3)

    # In "a abbab ba" the second word is listed, and the third only begins a phrase.
    tokens = [4, 5, 6, 7, 2]
    relief = np.maximum(average - np.array(log_probs(model, [names[t] for t in tokens])), 0)
    assert relief[1:3].sum() > 0.1 < relief[3:5].sum()
    difference = gain(tokens, ("abbab", "bab")) - gain(tokens)
    assert difference == pytest.approx(0.7 * relief[1:3].sum(), abs=1e-3)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (["▁abab", "a", "b", "aa", "bb", "ba"], "another tokenizer's pieces"),
        (["##abab", "a", "b", "aa", "bb", "ba"], "another tokenizer's pieces"),
        (["a", "b", "▁"], "model of letters"),
    ],
)
def test_a_model_of_other_tokens_is_refused(tmp_path, units, message):
    vocabulary = tfbias.Vocabulary(["<blk>", "▁", "a", "b", "▁a", "▁b", "ab", "▁ab", "▁ba"])
    model = {(unit,): (-1.0, None) for unit in ["<s>", "</s>", *units]}
    with pytest.raises(tfbias.InputError, match=message):
        fusion_of(written(tmp_path / "other.arpa", model), vocabulary)


def test_chinese_takes_a_model_of_characters_and_refuses_one_of_words(tmp_path):
    vocabulary = tfbias.Vocabulary(["<blk>", "中", "文", "字"])
    model = random_model(0, "中文字", 2)
    gain = gains_of(written(tmp_path / "characters.arpa", model), vocabulary)
    assert gain([1, 3]) == pytest.approx(0.7 * sum(log_probs(model, "中字")) + 0.8)
    words = written(tmp_path / "words.arpa", random_model(0, ["中文", "文字", "字中"], 2))
    with pytest.raises(tfbias.InputError, match="train it on single characters"):
        fusion_of(words, vocabulary)


@functools.cache
def searched(path, kind):
    matcher, model = tfbias.TrieMatcher(VOCABULARY), Stateless()
    pruner = Pruner(matcher, nbest=5, lm=fusion_of(path, VOCABULARY), weights=WEIGHTS)
    networks = {"networks": Networks(model.predict, model.join, model.initial_state)}
    further = {**networks, "max_symbols": 1} if kind is TransducerSearch else {}
    search = kind(pruner, 0, 160, 3, 0.02, EVERYTHING, **further)
    context = Context(matcher.compile(tf.constant(["aab", "b"])), tf.constant(1.0))
    return tf.function(lambda frames: search.best_paths(context, frames, 4)[:2], autograph=False)


@pytest.mark.parametrize("kind", [CTCSearch, TransducerSearch])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_a_wide_beam_agrees_with_enumeration(path, kind, seed):
    random = np.random.default_rng(seed)
    if kind is CTCSearch:
        frames = np.log(random.dirichlet([4] * 4, 4)).astype(np.float32)
        heard = reference.ctc_labelings(frames)
    else:
        frames = random.normal(size=(4, WIDTH)).astype(np.float32)
        heard = {tokens: np.log(p) for tokens, p in enumerated(Stateless(), frames, 1).items()}

    def score_of(tokens):
        text, listed = text_of(VOCABULARY, tokens), {"aab": 1.0, "b": 1.0}
        bonus = reference.whole_word_bonus(text, listed, Strength())
        return heard[tokens] + bonus + expected_gain(text, listed)

    paths, scores = searched(path, kind)(tf.constant(frames))
    found = [score_of(tuple(row[row >= 0])) for row in paths.tokens.numpy()]
    assert scores.numpy() == pytest.approx(found, abs=1e-3)
    assert found == pytest.approx(sorted(map(score_of, heard))[:-6:-1], abs=1e-3)
