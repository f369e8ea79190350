"""How a path of tokens is shown, for models that write capitals and punctuation and for others."""

import functools
import string

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import reference
from tests.export import clients
from tests.speech import ENGLISH
from tfbias import CTCDecoder, Phrase, Vocabulary
from tfbias.decoders.hypotheses import ROWS, read_hypothesis
from tfbias.matching.phrase_index import PhraseTensors, index_phrases
from tfbias.runtime import conversion
from tfbias.search.history import Path
from tfbias.search.transcript import render
from tfbias.text.alphabet import alphabet_of
from tfbias.text.phrase_list import PhraseList

# As in a real tokenizer, the commoner way of writing a word comes first.
WORDS = ["YouTube", "will", "net", "mark", "price", "Apple", "apple", "вера", "youtube"]
TOKENS = ["<blk>", *(f"▁{word}" for word in WORDS), "▁", *string.ascii_letters, *"'.,!?-"]
TOKENS += [f"<0x{byte:02X}>" for byte in [*range(0x21, 0x41), *range(0x80, 0xF0)]]
CASED = Vocabulary(TOKENS)
SHOWN = "text", "starts", "ends", "match_sizes"
SPECS = {name: tf.TensorSpec([None], tf.int32) for name in ("tokens", "shown_as")}
SPECS["text"] = tf.TensorSpec([None], tf.uint8)


def tokens_of(text, vocabulary=CASED):
    return [vocabulary.pieces.index(bytes([byte])) for byte in text.encode()]


def rows_of(vocabulary, tokens, text, shown_as):
    phrases = PhraseTensors(text, tf.ones_like(shown_as, tf.float32), shown_as)
    index, frames = index_phrases(alphabet_of(vocabulary), phrases), tf.range(tf.size(tokens))
    shown = render(vocabulary, index, Path(tokens, frames, frames + 1))
    zeros = tf.zeros_like(shown.text)
    return tf.stack([getattr(shown, name) if name in SHOWN else zeros for name in ROWS])


@functools.cache
def renderer(vocabulary):
    function = tf.function(lambda **inputs: rows_of(vocabulary, **inputs), autograph=False)
    return function.get_concrete_function(**SPECS)


def inputs_of(text, phrases, vocabulary):
    listed, tokens = PhraseList.of(phrases), np.int32([-1, *tokens_of(text, vocabulary)])
    return {
        "tokens": tokens,
        "text": np.frombuffer(listed.text, np.uint8),
        "shown_as": listed.shown_as,
    }


def show(text, phrases, vocabulary=CASED):
    """The text with brackets around each match."""
    rows = renderer(vocabulary)(**inputs_of(text, phrases, vocabulary))
    return bracketed(read_hypothesis(rows.numpy(), 0.0, 0.02))


def bracketed(result):
    text = result.text
    for first, end in (match.span for match in reversed(result.matches)):
        text = f"{text[:first]}[{text[first:end]}]{text[end:]}"
    return text


ORDINARY_WORDS = [
    ("Who told us it's IT? The US.", ["US", "WHO", "IT"], "Who told us it's [IT]? The [US]."),
    ("Net income, the net", [".NET"], "Net income, the net"),
    ("In .net, .Net or NET", [".NET"], "In [.NET], [.NET] or [.NET]"),
    ("com or a.com", [".com"], "com or a[.com]"),
    ("Ask Will, he will", ["Will"], "Ask [Will], he will"),
    ("an apple, an APPLE", ["Apple"], "an apple, an [Apple]"),
    ("вера и Вера", ["Вера"], "вера и [Вера]"),
    ("nasa Nasa iphone", ["NASA", "iPhone"], "[NASA] [NASA] [iPhone]"),
    ("goudzwaard on youtube", ["Goudzwaard", "YouTube"], "[Goudzwaard] on [YouTube]"),
    ("ask mark price", ["Mark Price"], "ask [Mark Price]"),
    ("the net", [Phrase("Nett", spoken=["Net"])], "the [Nett]"),
]
CAPITALS = [
    (
        "Machine learning in London",
        ["machine learning", "london"],
        "[Machine learning] in [London]",
    ),
    ("Will you? I will", ["will"], "[Will] you? I [will]"),
    ("Jean - Luc has COVID 19", ["jean-luc", "covid-19"], "[Jean-Luc] has [COVID-19]"),
    ("Émile, МГУ, Ạb", ["émile", "мгу", "ạb"], "[Émile], [МГУ], [Ạb]"),
    ("IPhone by Van Gogh", ["iPhone", "van Gogh"], "[iPhone] by [van Gogh]"),
    ("Cube Control", [Phrase("kubectl", spoken=["cube control"])], "[kubectl]"),
]
SENTENCES = [
    ("to Mark. Price was", ["Mark Price"], "to Mark. Price was"),
    ('"Mark?" Price! Mark… Price', ["Mark Price!", "Price Mark"], '"Mark?" Price! Mark… Price'),
    ("to Mark. Price was", ["Mark Price", "Mark", "Price Was"], "to [Mark]. [Price Was]"),
    ("St. Louis, St Louis", ["St. Louis"], "[St. Louis], [St. Louis]"),
    ("St. Louis. Blues", ["St. Louis Blues"], "St. Louis. Blues"),
    ("J.K. Rowling, J. K. Rowling", ["J K Rowling"], "[J K Rowling], [J K Rowling]"),
    ("Dr. Okafor, Prof. Li", ["Dr Okafor", "Prof Li"], "[Dr Okafor], [Prof Li]"),
    ("А. Блок. Да", ["А Блок", "Блок Да"], "[А Блок]. Да"),
    ("Panic! At the Disco", ["Panic! at the Disco"], "[Panic! at the Disco]"),
    ("node.js in Paris, Texas", ["Node JS", "Paris Texas"], "[Node JS] in [Paris Texas]"),
    ("贺。生贺！生贺？生贺，生贺,生贺生", ["贺生"], "贺。生贺！生贺？生贺，生贺,生[贺生]"),
    ("你好,世界", ["你好，世界"], "[你好，世界]"),
    ("राम। लाल", ["राम लाल"], "राम। लाल"),
]
MARKS = [
    ("Yahoo? Yahoo. Yahoo! Yahoo?!", ["Yahoo!"], "[Yahoo!] [Yahoo!] [Yahoo!] [Yahoo!]"),
    ("Yahoo, then", ["Yahoo!"], "[Yahoo!], then"),
    ("Acme Inc. Acme Inc?", ["Acme Inc."], "[Acme Inc.] [Acme Inc.]?"),
    ("¡Hola! 「你好」加油。", ["¡Hola!", "「你好」", "加油！"], "[¡Hola!] [「你好」][加油！]"),
]
ENDINGS = [
    ("the Kowalczyks, the Kowalczyks' dog", ["Kowalczyk"], "the Kowalczyks, the Kowalczyks' dog"),
    ("zoë’s and james' dog", ["Zoë", "James"], "[Zoë]’s and [James]' dog"),
]
CASES = [*ORDINARY_WORDS, *CAPITALS, *SENTENCES, *MARKS, *ENDINGS]


@pytest.mark.parametrize(("written", "phrases", "expected"), CASES)
def test_a_model_that_writes_case_and_punctuation(written, phrases, expected):
    assert show(written, phrases) == expected


def test_a_model_of_one_case():
    phrases = ["US", "WHO", ".NET", "Will", "May", "NASA", "TV", Phrase("IT", spoken=["i t"])]
    assert show("who told us it net", phrases, ENGLISH) == "who told us it net"
    assert show("will may nasa tv i t", phrases, ENGLISH) == "[Will] [May] [NASA] [TV] [IT]"


def test_byte_tokens_alone_do_not_make_a_model_write_case():
    vocabulary = Vocabulary(
        ["<blk>", "▁will", "▁", *"wil", *(f"<0x{b:02X}>" for b in range(65, 91))]
    )
    assert show("will", ["Will"], vocabulary) == "[Will]"


SOME_WORDS = st.sampled_from(["us", "Us", "US", "will", "Will", "zed", "Zed", "ZED", "dr", "J"])


@settings(max_examples=200)
@given(
    st.lists(st.tuples(SOME_WORDS, st.sampled_from(["", "", ".", "?", ","])), max_size=12),
    st.lists(st.lists(SOME_WORDS, min_size=1, max_size=3).map(" ".join), min_size=1, max_size=8),
)
def test_any_text_is_shown_as_the_rules_say(words, phrases):
    expected = reference.shown(words, phrases, {"us", "will"}, abbreviations={"dr", "j"})
    assert show(" ".join(map("".join, words)), phrases) == expected


@pytest.mark.parametrize(
    ("convention", "written", "expected"),
    [
        ("sentencepiece", "我 找  贺 生 ， 用 iphone 的 の", "我找[贺生]，用 iphone 的の"),
        ("sentencepiece", "ดี มาก 한국 말", "ดี มาก 한국 말"),
        ("characters", "我 找 贺生", "我 找 [贺生]"),
    ],
)
def test_word_markers_are_no_spaces_in_chinese_and_japanese(convention, written, expected):
    vocabulary = (
        CASED
        if convention == CASED.convention
        else Vocabulary([*TOKENS, " "], convention=convention)
    )
    assert show(written, ["贺生"], vocabulary) == expected


def certain(text):
    """A frame and a blank for each byte, beyond doubt."""
    columns = [column for token in tokens_of(text) for column in (token, CASED.blank)]
    return 24 * np.eye(len(CASED), dtype=np.float32)[columns]


@pytest.fixture(scope="module")
def everything():
    """A text with all the cases in it, their phrases, and how it is shown."""
    written = " ".join(case[0] for case in CASES) + " 我 找 贺 生 明 天 ok" * 9
    phrases = [phrase for case in CASES for phrase in case[1] if isinstance(phrase, str)]
    return written, phrases, show(written, phrases)


def test_a_stream_shows_the_same(everything):
    written, phrases, expected = everything
    stream, parts = CTCDecoder(CASED, beam_size=1, expansions=1).stream(phrases), []
    for frames in certain(written + " a" * 150).reshape(-1, 2, len(CASED)):
        stream.feed(frames)
        parts.append(bracketed(stream.take_settled()))
    assert "".join(parts).startswith(expected)


def test_tflite_shows_the_same(everything, tmp_path):
    written, phrases, _ = everything
    inputs, path = inputs_of(written, phrases, CASED), tmp_path / "render.tflite"
    signature = conversion.Signature(lambda x: {"rows": rows_of(CASED, **x)}, SPECS)
    path.write_bytes(conversion.as_bytes(conversion.convert({"render": signature})))
    with clients.tflite_runtime_client(path) as export:
        rows = export.run("render", inputs)["rows"]
    np.testing.assert_array_equal(rows, renderer(CASED)(**inputs))


def test_a_model_that_marks_every_chinese_character_as_a_word():
    vocabulary = Vocabulary(["<blk>", "▁我", "▁找", "▁何", "▁贺", "▁生", "▁明", "▁天", "▁OK"])
    scores = 20 * np.eye(len(vocabulary))[[1, 2, 3, 5, 6, 7, 8]]
    scores[2, 4] = 18
    assert CTCDecoder(vocabulary).decode(scores, ["贺生"]).text == "我找贺生明天 ok"
