import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests.streams import chunks_of
from tests.transducers import VOCABULARY, WIDTH, Stateless
from tfbias import InputError, TransducerDecoder, Vocabulary
from tfbias.search.durations import DurationSearch
from tfbias.search.stream import WINDOW

TOKENS = ["<blk>", "▁call", "▁bob", "▁b", "ob", "▁rob", "in", "▁now"]
PIECES = Vocabulary(TOKENS)
LONGEST = 12


def script(*steps, quiet=0):
    """Frames for `scripted`: for each, `{tokens said so far: {token: probability}}`."""
    frames = np.full((len(steps) + quiet, LONGEST, len(TOKENS)), 1e-5)
    frames[:, :, 0] = 1
    for frame, step in zip(frames, steps, strict=False):
        for count, chances in step.items():
            frame[count, 0] = 1e-5
            for token, chance in chances.items():
                frame[count, TOKENS.index(token)] = chance
    return np.log(frames).reshape(len(frames), -1) / 2


def count_tokens(tokens, count):
    return tf.minimum(count, LONGEST - 1), count + 1


def look_up(frames, count):
    return 2 * tf.gather(tf.reshape(frames, [-1, LONGEST, len(TOKENS)]), count, batch_dims=1)


def none_yet(size):
    return tf.zeros([size], tf.int32)


def scripted(**options):
    """A model that says what its frames tell it to, given how many tokens it has said."""
    shape = {"input_size": LONGEST * len(TOKENS), "initial_state": none_yet, "beam_size": 4}
    return TransducerDecoder(PIECES, count_tokens, look_up, **{**shape, **options})


CALL_ROBIN = script(
    {}, {0: {"▁call": 1}, 1: {"▁rob": 0.9, "▁bob": 0.1}, 2: {"in": 1}}, {}, {3: {"▁now": 1}}
)


def test_several_tokens_in_a_frame_with_times_and_a_boosted_one_among_them():
    plain, biased = scripted().decode_batch([CALL_ROBIN] * 2, [[], ["Bobin"]])
    assert plain.text == "call robin now"
    assert plain.score == pytest.approx(np.log(0.9), abs=1e-2)
    assert [(word.start, word.end) for word in plain.words] == [(0.02, 0.04)] * 2 + [(0.06, 0.08)]
    assert biased.tagged() == "call <context>Bobin</context> now"
    assert scripted().decode([]).text == ""


def test_a_match_that_the_model_did_not_choose_takes_a_second_search_to_put_back():
    own, helped = (scripted().decode(CALL_ROBIN, [name]).matches[0] for name in ("Robin", "Bobin"))
    assert (own.heard, helped.heard) == ("robin", None)
    assert own.confidence > helped.confidence > 0
    decoder = scripted(min_confidence=(own.confidence + helped.confidence) / 2)
    assert decoder.decode(CALL_ROBIN, ["Bobin"]).tagged() == "call robin now"
    assert decoder.decode(CALL_ROBIN, ["Robin"]).tagged() == "call <context>Robin</context> now"


def test_nbest_with_the_papers_matcher_and_rescoring():
    result = scripted(nbest=2, matcher="kmp", mode="rescoring").decode(CALL_ROBIN, ["Bobin"])
    assert [reading.text for reading in result.nbest] == ["call Bobin now", "call robin now"]


@pytest.mark.parametrize("boost", [1, 10, 100])
def test_no_boost_repeats_a_prefix_within_a_frame(boost):
    eager = {0: {"▁bob": 1}, **{count: {"▁now": 0.6, "<blk>": 0.4} for count in range(1, 9)}}
    for frame in ({0: {"▁bob": 1}}, eager):
        words = scripted(boost=boost).decode(script(frame), ["Bob"]).text.split()
        assert words.count("Bob") == 1


def test_the_model_itself_may_repeat_a_token_within_a_frame():
    assert scripted().decode(script({0: {"▁bob": 1}, 1: {"▁bob": 1}}), ["Bob"]).text == "Bob Bob"


def test_silence_earns_no_bonus():
    murmur = {count: {"<blk>": 1, "▁bob": 0.01} for count in range(LONGEST)}
    assert scripted(boost=100).decode(script(*[murmur] * 50), ["Bob"]).text == ""
    frames = script({0: {"▁call": 1}}, *[{}] * 10, *[murmur] * 50)
    assert scripted(boost=100).decode(frames, ["Bob"]).text == "call"


def test_overflow_in_a_network_is_an_error():
    frames = CALL_ROBIN.copy()
    frames[2, 3 * len(TOKENS)] = 3e38  # The joint network doubles this.
    with pytest.raises(InputError, match="the model gave NaN"):
        scripted().decode(frames)


def timed(*steps):
    """`script` for `with_durations`. A step is a frame's duration and what is said in it."""
    durations = np.log(np.eye(4)[[duration for duration, _ in steps]] + 1e-6)
    return np.hstack([script(*(said for _, said in steps)), durations])


@pytest.fixture(scope="module")
def with_durations():
    def join(frames, count):
        return tf.concat([look_up(frames[:, :-4], count), frames[:, -4:]], 1)

    shape = {"input_size": LONGEST * len(TOKENS) + 4, "initial_state": none_yet, "beam_size": 4}
    with pytest.MonkeyPatch.context() as patch:
        # A plain graph spares XLA's compiler, which Parakeet's tests run on this search.
        patch.setattr(DurationSearch, "has_fixed_shapes", False)
        yield TransducerDecoder(PIECES, count_tokens, join, durations=[0, 1, 2, 3], **shape)


def test_durations_skip_frames_and_give_words_their_ends(with_durations):
    skipped = (1, {count: {"▁now": 1} for count in range(3)})
    name = (2, {1: {"▁rob": 0.9, "▁bob": 0.1}})
    frames = timed((2, {}), skipped, (3, {0: {"▁call": 1}}), skipped, skipped, name, skipped)
    plain = with_durations.decode(frames)
    assert plain.text == "call rob"
    assert [(word.start, word.end) for word in plain.words] == [(0.04, 0.1), (0.1, 0.14)]
    assert with_durations.decode(frames, ["Bob"]).tagged() == "call <context>Bob</context>"


def test_an_early_trace_of_a_token_does_not_cost_it_its_bonus(with_durations):
    trace, said = {0: {"<blk>": 1, "▁bob": 0.01}}, {0: {"▁rob": 0.9, "▁bob": 0.1}}
    result = with_durations.decode(timed((1, trace), (1, said), (1, {})), ["Bob"])
    assert [(word.text, word.start) for word in result.words] == [("Bob", 0.02)]


@pytest.fixture(scope="module")
def lstm():
    keras.utils.set_random_seed(0)
    embedding = keras.layers.Embedding(len(VOCABULARY), WIDTH, embeddings_initializer="he_normal")
    cell, output = keras.layers.LSTMCell(WIDTH), keras.layers.Dense(len(VOCABULARY))
    return TransducerDecoder(
        VOCABULARY,
        predict=lambda tokens, state: cell(embedding(tokens), state),
        join=lambda frames, hidden: 4 * output(tf.tanh(frames + 6 * hidden)),
        initial_state=lambda size: (tf.zeros([size, WIDTH]),) * 2,
        input_size=WIDTH,
        beam_size=4,
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.lists(st.sampled_from([0, 1, 2, 30, 70]), max_size=20))
def test_any_chunking_gives_the_offline_result(lstm, seed, sizes):
    frames = np.random.default_rng(seed).normal(size=(2 * WINDOW, WIDTH))
    phrases = lstm.compile(["AB", "B A", "BAA"])
    stream, expected = lstm.stream(phrases), lstm.decode(frames, phrases)
    for chunk in chunks_of(frames, sizes):
        stream.feed(chunk)
    assert expected.matches
    assert stream.finish() == expected


def test_it_runs_in_tflite_with_builtin_ops(lstm, tmp_path):
    litert = pytest.importorskip("ai_edge_litert.interpreter")
    tfbias.export_model(lstm, tmp_path / "rnnt.tflite", to="tflite", signatures=[])
    run = litert.Interpreter(str(tmp_path / "rnnt.tflite")).get_signature_runner("serving_default")
    frames = np.random.default_rng(0).normal(size=(200, WIDTH)).astype(np.float32)
    text = run(frames=frames, phrases=np.frombuffer(b"AB\nB A", np.uint8))["text"]
    assert text.tobytes().rstrip(b"\0").decode() == lstm.decode(frames, ["AB", "B A"]).text


MODEL = Stateless()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vocabulary": Vocabulary(["<blk>", "a", "b"])}, r"join gives float32 \[16, 4\].* has 3"),
        ({"vocabulary": PIECES}, "predict fails; .* all 8 tokens"),
        ({"vocabulary": Vocabulary([" ", "a", "b", "c"])}, "which is the blank"),
        ({"input_size": 5}, "join fails; .*input_size=5"),
        ({"input_size": None}, "input_size is None"),
        ({"max_symbols": 0}, "max_symbols is 0"),
        ({"durations": 4}, "durations is 4; give a list"),
        ({"durations": [0, -1]}, r"durations\[1\] is -1"),
        ({"durations": [0, 1]}, r"4 tokens and there are 2 durations; return \[16, 6\]"),
        ({"join": "joiner.onnx"}, "join is a str"),
        ({"join": lambda frames, _: frames.numpy()}, "join fails; write it in TensorFlow ops"),
        ({"predict": lambda tokens, state: tokens}, "predict does not return a pair"),
        ({"predict": lambda tokens, state: (tokens, ())}, r"state of int32 \[16\] into one of no"),
        ({"initial_state": lambda size: tf.zeros([2, size])}, r"initial_state gives .* first axis"),
    ],
)
def test_a_model_that_does_not_fit_is_named(change, message):
    parts = {name: getattr(MODEL, name) for name in ("predict", "join", "initial_state")}
    with pytest.raises(InputError, match=message):
        TransducerDecoder(**{"vocabulary": VOCABULARY, "input_size": WIDTH, **parts, **change})


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        (CALL_ROBIN.T, "4 columns but input_size is 96; transpose it"),
        (CALL_ROBIN[None], "use decode_batch"),
        (CALL_ROBIN - np.inf, "NaN or inf in frame 0"),
    ],
)
def test_bad_frames_are_named(frames, message):
    with pytest.raises(InputError, match=message):
        scripted().decode(frames)


@pytest.mark.parametrize("durations", [{}, {"durations": (0, 1)}], ids=["RNN-T", "TDT"])
def test_a_step_of_the_default_size_for_word_pieces_compiles(durations):
    """Its tensors are past the size at which XLA takes other routines."""
    vocabulary = Vocabulary([*TOKENS, *(f"▁w{index}" for index in range(120))])
    size = len(vocabulary) + 2 * bool(durations)
    # Each frame has the logits for before and after the first token. A duration of 1 comes last.
    frames = np.full((1, 2, size), -9.0)
    frames[0, 0, TOKENS.index("▁bob")] = frames[0, 1, 0] = 9
    frames[0, :, len(vocabulary) + 1 :] = 9

    def join(frames, count):
        return tf.gather(tf.reshape(frames, [-1, 2, size]), tf.minimum(count, 1), batch_dims=1)

    shape = {"input_size": 2 * size, "initial_state": none_yet, **durations}
    decoder = TransducerDecoder(vocabulary, count_tokens, join, **shape)
    assert decoder.decode(frames.reshape(1, -1), ["Bob"]).text == "Bob"
