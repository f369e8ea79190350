import pytest

from tfbias.errors import InputError
from tfbias.text.vocabulary import Vocabulary

SPECIALS = ("<s>", "<pad>", "</s>", "<unk>")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("dict.ltr.txt", "| 94802\nE 51860\nT 38431\n"),
        ("dict.ltr.txt", "| 0\nE 1\nT 2\n"),
        ("dict.ltr.txt", "\ufeff| 3\r\nE  12345678901 \r\nT 5\r\n\r\n"),
        ("letters.txt", "| 94802\nE 51860\nT 38431\n"),
        ("dict.txt", "| 1\nE 1\nT 1\n"),
    ],
)
def test_a_dictionary_gets_its_four_specials(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode())
    vocabulary = Vocabulary.from_file(tmp_path / name)
    assert (vocabulary.tokens, vocabulary.blank) == ((*SPECIALS, "|", "E", "T"), 0)
    assert b"".join(vocabulary.pieces) == b" et"


def test_overwritten_and_made_up_tokens_have_columns_and_print_nothing(tmp_path):
    (tmp_path / "dict.ltr.txt").write_text("<unk> 9 #fairseq:overwrite\n| 8\nA 7\nmadeupword0000 0")
    assert Vocabulary.from_file(tmp_path).pieces == (b"",) * 5 + (b" ", b"a", b"")


@pytest.mark.parametrize(
    ("name", "content"),
    [("tokens.txt", "a 2\n| 1\n<blk> 0\n"), ("dict.char.txt", "<blk> 0\n| 1\na 2\n")],
)
def test_ids_are_not_taken_for_counts(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert Vocabulary.from_file(tmp_path / name).tokens == ("<blk>", "|", "a")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("dict.ltr.txt", "| 9\nE 8\nT\n", "line 3: 'T' is unlike"),
        ("dict.ltr.txt", "| 9\nE 8\nE 7\n", "line 3: 'E 7' repeats"),
        ("letters.txt", "| 9\nE 80\nT 7\n", "fairseq's counts, name the file dict.ltr.txt"),
    ],
)
def test_a_bad_dictionary_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        Vocabulary.from_file(tmp_path / name)


def test_a_folder_without_a_vocabulary_is_named(tmp_path):
    with pytest.raises(InputError, match=r"has none of vocab\.json"):
        Vocabulary.from_file(tmp_path)
