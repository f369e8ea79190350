import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias.errors import InputError
from tfbias.text.vocabulary import Vocabulary

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FAIRSEQ = ["<s>", "<pad>", "</s>", "<unk>", "|", "a"]


def load(folder, tokens, tokenizer=None, model=None, **arguments):
    files = {"vocab": {token: i for i, token in enumerate(tokens)}}
    for name, content in (files | {"tokenizer_config": tokenizer, "config": model}).items():
        if content is not None:
            (folder / f"{name}.json").write_text(json.dumps(content))
    return Vocabulary.from_file(folder / "vocab.json", **arguments)


def text_of(vocabulary):
    return b"".join(vocabulary.pieces).decode()


@given(
    st.permutations(["a", "b", "|", "_", " ", "/", "PAD"]),
    st.sampled_from(["|", "_", " ", "/"]),
    st.sampled_from([" ", ""]),
    st.lists(st.integers(0, 6), min_size=1, max_size=12),
)
def test_it_prints_what_transformers_decodes(tmp_path_factory, tokens, delimiter, space, ids):
    from transformers import Wav2Vec2CTCTokenizer

    folder = tmp_path_factory.mktemp("tokenizer")
    (folder / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(tokens)}))
    peer = Wav2Vec2CTCTokenizer(
        folder / "vocab.json",
        pad_token="PAD",
        word_delimiter_token=delimiter,
        replace_word_delimiter_char=space,
    )
    peer.save_pretrained(folder)
    vocabulary = Vocabulary.from_file(folder)
    expected = peer.decode(ids, group_tokens=False, clean_up_tokenization_spaces=False)
    assert b"".join(vocabulary.pieces[i] for i in ids).decode().split() == expected.split()
    assert vocabulary.blank == peer.pad_token_id
    assert Vocabulary.from_config(json.loads(json.dumps(vocabulary.get_config()))) == vocabulary


@pytest.mark.parametrize(
    ("tokens", "delimiter", "text"),
    [
        ("a,_,b,|", {"__type": "AddedToken", "content": "_", "lstrip": True}, "a b|"),
        ("a,<sep>,b", "<sep>", "a b"),
        ("a, ,b,|", None, "a b|"),
        ("a,|,b", None, "a b"),
        ("a, ,b", "|", "a b"),
        ("a,|,b", " ", "a b"),
    ],
)
def test_forms_of_the_delimiter(tmp_path, tokens, delimiter, text):
    tokenizer = {"word_delimiter_token": delimiter}
    assert text_of(load(tmp_path, ["<pad>", *tokens.split(",")], tokenizer)) == text


@pytest.mark.parametrize(
    ("tokens", "text"),
    [("<pad>,a,_,b", "a b"), ("[PAD],a,|,b, ,c,_", "a b c_"), ("<blk>,北,京,_,市,a", "北京_市a")],
)
def test_the_delimiter_without_a_config(tmp_path, tokens, text):
    assert text_of(load(tmp_path, tokens.split(","))) == text


@pytest.mark.parametrize(("tokens", "sign"), [("a,/,b", "/"), ("a,|,b, ", "|")])
def test_a_doubtful_delimiter_is_named_and_the_cure_works(tmp_path, tokens, sign):
    tokens = ["<blank>", *tokens.split(",")]
    with pytest.warns(UserWarning, match=rf"vocab.json.*--word-delimiter.*\{sign}"):
        load(tmp_path, tokens)
    assert text_of(load(tmp_path, tokens, word_delimiter=sign)).split() == ["a", "b"]
    assert text_of(load(tmp_path, tokens, word_delimiter="")).split() == [f"a{sign}b"]


def test_a_stored_config_keeps_its_text():
    stored = {"version": 1, "tokens": ["<pad>", "a", "_"], "blank": 0, "special": []}
    assert text_of(Vocabulary.from_config(stored | {"convention": "characters"})) == "a_"


@pytest.mark.parametrize(
    ("tokenizer", "arguments", "message"),
    [
        ({"word_delimiter_token": 4}, {}, "word_delimiter_token is 4 in tokenizer_config.json"),
        ({"word_delimiter_token": "<s>"}, {}, "both blank and word delimiter"),
        ([], {}, "tokenizer_config.json is not a JSON object"),
        (None, {"word_delimiter": "_"}, "word_delimiter is '_'"),
    ],
)
def test_a_bad_delimiter_is_named(tmp_path, tokenizer, arguments, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, FAIRSEQ, tokenizer, **arguments)


@pytest.mark.parametrize(
    ("tokens", "tokenizer", "model", "blank"),
    [
        (FAIRSEQ, None, None, 0),
        (FAIRSEQ, {"pad_token": "<pad>"}, None, 1),
        (FAIRSEQ, {"pad_token": {"content": "<s>"}}, None, 0),
        (FAIRSEQ, None, {"pad_token_id": 1, "architectures": ["HubertForCTC"]}, 1),
        (FAIRSEQ, {"pad_token": "<pad>"}, {"pad_token_id": 0}, 0),
        (["<pad>", "<s>", *FAIRSEQ[2:]], None, {"pad_token_id": 1}, 0),
        ([*FAIRSEQ, "<blank>"], None, None, 6),
        (["a", "|", "*"], None, {"pad_token_id": 2}, 2),
        (["a", "|", "*"], None, {"pad_token_id": 2, "architectures": ["WhisperModel"]}, None),
    ],
)
def test_the_blank(tmp_path, tokens, tokenizer, model, blank):
    assert load(tmp_path, tokens, tokenizer, model).blank == blank


def test_configs_that_disagree_on_the_blank(tmp_path):
    tokens, model = ["a", "|", "[PAD]"], {"pad_token_id": 0}
    with pytest.warns(UserWarning, match="pad_token_id names 'a'.*--blank"):
        assert load(tmp_path, tokens, model=model).blank == 2
    assert load(tmp_path, tokens, model=model, blank=2).blank == 2
