"""The attention search, on models small enough to list every text that they can write."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests import reference
from tests.export import clients
from tfbias.matching.strength import Strength
from tfbias.search.attention import DEFAULT_SCALE, Guards

TOKENS = ["</s>", " a", " B", "b", "."]
END, LONGEST = 0, 3
UNGUARDED = Guards(token_floor=-1e9, slack_bytes=1e9, patience=1e9)


def read_table(table, history, tokens):
    """The input has a row for each sequence of tokens, and the cache grows by a token a step."""
    history = tf.concat([history, tokens[:, None]], 1)
    row = tf.reduce_sum(history * 5 ** tf.range(tf.shape(history)[1]), 1) // 25
    return tf.gather(table, row), history


class Exhaustive(tfbias.AttentionDecoder):
    def _search(self, pruner):
        search = super()._search(pruner)
        return dataclasses.replace(search, beam=dataclasses.replace(search.beam, guards=UNGUARDED))


@functools.cache
def table_decoder(kind=Exhaustive, **options):
    return kind(
        tfbias.Vocabulary(TOKENS),
        lambda table: (tf.pad(table, [[0, 5**LONGEST], [0, 0]]), tf.zeros([1, 1], tf.int32)),
        read_table,
        **{"input_size": 5, "start_token": END, "end_token": "</s>", "max_tokens": LONGEST},
        **options,
    )


def random_table(seed):
    logits = np.random.default_rng(seed).normal(0, 2, (5**LONGEST, 5)).astype(np.float32)
    logits[0, END] = -9
    logits[5 ** (LONGEST - 1) :, END] = logits[5 ** (LONGEST - 1) :].max(1) + 0.5
    return logits


def row_of(tokens):
    return sum(token * 5**place for place, token in enumerate(tokens))


def all_texts(table):
    """Each text that ends where the model first ranks the end first, and its log-probability."""
    log_probs = table - np.logaddexp.reduce(table, 1, keepdims=True)
    for size in range(LONGEST + 1):
        for tokens in itertools.product(range(1, 5), repeat=size):
            rows = [row_of(tokens[:place]) for place in range(size + 1)]
            if (table[rows].argmax(1) == END).tolist() == [False] * size + [True]:
                text = "".join(TOKENS[token] for token in tokens).strip()
                yield text, log_probs[rows, [*tokens, END]].sum()


def bonus(text, phrases, matcher):
    said = set(reference.whole_word_matches(text.lower().replace(".", " "), phrases))
    if matcher == "kmp":
        return sum(2.0 * len(phrase) for phrase in said)
    return sum(reference.whole_word_bonus(p, dict.fromkeys(phrases, 1), Strength()) for p in said)


@pytest.mark.parametrize(("matcher", "mode"), [("trie", "fusion"), ("kmp", "rescoring")])
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sets(st.sampled_from(["ab", "abb", "bbb", "a"])))
def test_agrees_with_enumeration(matcher, mode, seed, phrases):
    table, phrases = random_table(seed), sorted(phrases)
    scored = [(p + DEFAULT_SCALE * bonus(t, phrases, matcher), t) for t, p in all_texts(table)]
    best = sorted(scored, reverse=True)[:3]
    result = table_decoder(beam_size=64, nbest=3, matcher=matcher, mode=mode).decode(table, phrases)
    assert result.score == pytest.approx(best[0][0], abs=1e-3)
    assert result.text.lower() == best[0][1].lower()
    for reading in result.nbest:
        assert any(
            text.lower() == reading.text.lower()
            and math.isclose(score, reading.score, abs_tol=1e-3)
            for score, text in best
        )
    best_path = tfbias.Lattice.from_result(result).best_path()
    assert " ".join(arc.word for arc in best_path if arc.word) == result.text
    assert len(result.nbest) >= len({text.lower() for _, text in best})


@given(st.integers(0, 10**6))
def test_a_beam_of_one_is_greedy(seed):
    table, tokens = random_table(seed), []
    while (token := table[row_of(tokens)].argmax()) != END:
        tokens.append(token)
    result = table_decoder(tfbias.AttentionDecoder, beam_size=1).decode(table)
    assert result.text == "".join(TOKENS[token] for token in tokens).strip()


def test_a_word_is_as_sure_as_its_tokens_and_a_bonus_hides_what_was_heard():
    def decode(share, phrases):
        table = np.full((5**LONGEST, 5), 1e-9)
        table[:, END] = 1
        table[0] = [1e-9, share, 1 - share, 1e-9, 1e-9]
        table[1:3] = [1e-9, 1e-9, 1e-9, 1, 1e-9]
        return table_decoder(tfbias.AttentionDecoder, beam_size=2).decode(np.log(table), phrases)

    sure, unsure = (decode(share, []).words[0] for share in (0.99, 0.6))
    assert sure.text == unsure.text == "ab" and sure.confidence > unsure.confidence
    own, helped = (decode(0.6, [phrase]).matches[0] for phrase in ("Ab", "Bb"))
    assert (own.heard, helped.heard) == ("ab", None) and own.confidence > helped.confidence


WORDS = [
    *["<s>", "</s>", " ", ",", "!", ".", "'s", " call", " now", " and", " then", " go", " home"],
    *[" Cath", " Kath", " KA", "TH", "ryn", "RYN", " Yahoo", " NET", "NET", " Ann", "ual"],
]


@functools.cache
def bigram_decoder(boost=1.0):
    """Row `position * V + last token` of the input holds the logits."""
    if boost != 1:
        decoder = bigram_decoder.__wrapped__()
        decoder._calls = bigram_decoder()._calls
        decoder.options = dataclasses.replace(decoder.options, boost=boost)
        return decoder

    def step(table, position, tokens):
        rows = tf.minimum(position, tf.shape(table)[0] // len(WORDS) - 1) * len(WORDS) + tokens
        return tf.gather(table, tf.maximum(rows, 0)), position + 1

    def attend(table, tokens):
        """Token i is said in frames 10 i to 10 i + 9."""
        frames = tf.range(10 * tf.size(tokens))
        return tf.cast(tf.equal(frames // 10, tf.range(tf.size(tokens))[:, None]), tf.float32) - 0.1

    return tfbias.AttentionDecoder(
        tfbias.Vocabulary(WORDS),
        lambda table: (table, tf.zeros([1], tf.int32)),
        step,
        **{"input_size": len(WORDS), "start_token": "<s>", "end_token": "</s>", "attend": attend},
    )


def script(*steps, after=None):
    """A model that says `steps`, each a token or `{token: logit}`; `after` overrides by token."""
    table = np.full((len(steps) + 1, len(WORDS), len(WORDS)), -50.0)
    for rows, choices in zip(table, [*steps, "</s>"], strict=True):
        for token, logit in ({choices: 0} if isinstance(choices, str) else choices).items():
            rows[:, WORDS.index(token)] = logit
    for last, choices in (after or {}).items():
        table[:, WORDS.index(last)] = -50
        for token, logit in choices.items():
            table[:, WORDS.index(last), WORDS.index(token)] = logit
    return table.reshape(-1, len(WORDS))


NAME = {" Cath": 0, " Kath": -3}


@pytest.mark.parametrize(
    ("steps", "phrase", "expected"),
    [
        ([" call", NAME, "ryn", ",", " now"], "Kathryn", "call Kathryn, now"),
        ([{" Cath": 0, " KA": -3}, "TH", "RYN", "!"], "Kathryn", "Kathryn!"),
        ([NAME, "ryn", "'s", " home"], "KATHRYN", "KATHRYN's home"),
        ([NAME, "ryn", "'s", " home"], "Kathryn’s Home", "Kathryn’s Home"),
        ([" call", " Yahoo", "!", " now"], "Yahoo!", "call Yahoo! now"),
        ([" go", " ", ".", "NET", "."], ".NET", "go .NET."),
        ([" go", " NET", "."], ".NET", "go .NET."),
    ],
)
def test_a_phrase_matches_in_any_case_and_pieces_and_beside_punctuation(steps, phrase, expected):
    result = bigram_decoder().decode(script(*steps), [phrase])
    assert result.text == expected
    assert [match.text for match in result.matches] == [phrase]


def test_words_have_the_times_of_their_tokens():
    result = bigram_decoder().decode(script(" call", NAME, "ryn", " now"), ["Kathryn"])
    times = [(word.start, word.end) for word in result.words + result.matches]
    assert times == [(0, 0.2), (0.2, 0.6), (0.6, 0.8), (0.2, 0.6)]


def test_no_boost_buys_a_token_below_the_floor():
    near, far = (script(" call", {" now": 0, " Yahoo": Guards.token_floor + d}) for d in (1, -1))
    assert bigram_decoder(10).decode(near, ["Yahoo"]).text == "call Yahoo"
    assert bigram_decoder(10).decode(far, ["Yahoo"]).text == "call now"


def test_no_boost_buys_text_after_the_end():
    table = script({"</s>": 0, " Yahoo": -0.1})
    assert bigram_decoder(10).decode(table, ["Yahoo"]).text == ""


def test_a_repeat_earns_nothing_but_is_kept_if_it_was_said():
    tempted = script(" Yahoo", after={" Yahoo": {" now": 0, " Yahoo": -1}, " now": {"</s>": 0}})
    assert bigram_decoder(10).decode(tempted, ["Yahoo"]).text == "Yahoo now"
    once, twice = (bigram_decoder().decode(script(*[" Yahoo"] * n), ["Yahoo"]) for n in (1, 2))
    assert len(twice.matches) == 2
    assert twice.score == pytest.approx(once.score, abs=1e-3)


def test_a_phrase_inside_a_longer_word_does_not_use_up_its_reward():
    alone = bigram_decoder().decode(script(" Ann"), ["Ann"])
    among = bigram_decoder().decode(script(" Ann", "ual", " Ann", " Ann", "ual"), ["Ann"])
    assert among.score == pytest.approx(alone.score, abs=1e-3)
    assert alone.score > 1


def test_a_list_does_not_end_the_text_early():
    words = [" call", " now", " and", " then", " go", " home"] * 2
    table = script({" go": 0, " Yahoo": -3}, *words, after={" Yahoo": {"</s>": 0}})
    assert bigram_decoder(10).decode(table, ["Yahoo"]).text == "go" + "".join(words)


def test_a_list_does_not_lead_into_a_loop():
    table = script({" go": 0, " Yahoo": -3}, after={" Yahoo": {" and": 0}, " and": {" Yahoo": 0}})
    assert bigram_decoder(10).decode(table, ["Yahoo"]).text == "go"


def test_a_loop_of_the_model_is_cut_off():
    result = bigram_decoder().decode(script(" go", after={" go": {" go": 0}}))
    assert len(result.words) == Guards.loop_tokens + 1


def test_carrier_prefixes_strengthen_a_phrase():
    table = script(" call", " Kath", "ryn")
    plain = bigram_decoder().decode(table, ["Kathryn"])
    carried = bigram_decoder().decode(table, ["Kathryn", tfbias.Prefix("call")])
    assert carried.score > 1.4 * plain.score > 0


def test_a_batch_has_a_list_for_each_and_may_hold_an_empty_input():
    tables = [script(NAME, "ryn")] * 2 + [np.zeros((0, len(WORDS)))]
    results = bigram_decoder().decode_batch(tables, [["Kathryn"], [], ["Kathryn"]])
    assert [result.text for result in results] == ["Kathryn", "Cathryn", ""]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end_token": "<eos>"}, "end_token is '<eos>'"),
        ({"start_token": 5}, "start_token is 5"),
        ({"max_tokens": 0}, "max_tokens is 0"),
        ({"step": None}, "step is a NoneType"),
        ({"input_size": 4}, "5 columns but input_size is 4"),
        ({"start": lambda table: (table, tf.zeros([2, 1]))}, "first axis of size 1"),
        ({"step": lambda _, cache, __: (tf.zeros([5, 7]), cache)}, "vocabulary of 5 tokens"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"start": lambda table: (table, tf.zeros([1, 1], tf.int32)), "step": read_table}
    arguments |= {"input_size": 5, "start_token": 0, "end_token": 0, **change}
    with pytest.raises(tfbias.InputError, match=message):
        tfbias.AttentionDecoder(tfbias.Vocabulary(TOKENS), **arguments).decode(random_table(0))


POSITIONS = 6


@functools.cache
def endless_decoder(max_tokens):
    """It never ends a text, and fails if it is asked to read more than `POSITIONS` tokens."""
    positions = tf.one_hot([1, 2] * (POSITIONS // 2), len(TOKENS), 9.0, 0.0)

    def step(frames, history, tokens):
        history = tf.concat([history, tokens[:, None]], 1)
        return tf.gather(positions, tf.zeros_like(tokens) + tf.shape(history)[1] - 2), history

    def attend(frames, tokens):
        return tf.matmul(tf.gather(positions, tf.range(tf.size(tokens))), frames, transpose_b=True)

    return tfbias.AttentionDecoder(
        tfbias.Vocabulary(TOKENS),
        lambda frames: (frames, tf.zeros([1, 1], tf.int32)),
        step,
        **{"input_size": 5, "start_token": END, "end_token": END, "attend": attend},
        max_tokens=max_tokens,
    )


def test_the_model_reads_no_more_than_max_tokens():
    result = endless_decoder(POSITIONS).decode(random_table(0))
    assert result.text == "a B a B a B"
    assert result.words[-1].end == len(random_table(0)) * 0.02
    with pytest.raises(tfbias.InputError, match="max_tokens=7"):
        endless_decoder(POSITIONS + 1).decode(random_table(0))


def test_that_limit_holds_in_an_export(tmp_path):
    path = tmp_path / "attention.tflite"
    tfbias.export_model(endless_decoder(POSITIONS), path, to="tflite", signatures=[])
    outputs = clients.litert_client(path)(frames=random_table(0), phrases=["A b"])
    assert outputs == {"text": "A b A b A b", "status": 0}


def test_a_model_with_room_may_end_a_text_after_max_tokens_in_an_export_too(tmp_path):
    decoder, table = table_decoder(tfbias.AttentionDecoder), np.zeros((125, 5), np.float32)
    table[[0, row_of([1]), row_of([1, 2]), row_of([1, 2, 3])], [1, 2, 3, END]] = 9
    table[0, 4], table[row_of([4]), END] = 5, 9
    assert [decoder.decode(table).text, table_decoder().decode(table).text] == ["a Bb"] * 2
    export = clients.SavedModelClient(tfbias.export_model, decoder, tmp_path / "1", signatures=[])
    assert export(frames=table, phrases=[])["text"] == "a Bb"
