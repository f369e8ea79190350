import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tfbias
from tfbias.cli import find_phrases
from tfbias.documents.finding import mentions_in
from tfbias.documents.ranking import ranked
from tfbias.documents.reading import read_document

PIECES = [
    *["Nowak", "GPT-4", "C#", "Zoë", "Zoe\u0308", "Keyword", "apixaban", "van", "李儒", "Ольга"],
    *["Ж" * 59, "ǅ", "İ", "ZoÃ«", "\x85", "\u200c", "\u200f", "\xad", "\ufffd", "2", "Dr.", "J."],
    *" \t\n\"'’,;:=#|-.&+[{",
    *[" "] * 9,
]


@pytest.mark.filterwarnings("ignore")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(st.lists(st.sampled_from(PIECES) | st.characters(min_codepoint=32, codec="utf-8")))
def test_the_output_reads_back_as_the_phrases_that_were_found(saved, find, pieces):
    document = saved("a.txt", "Start " + "".join(pieces))
    status, lines, _ = find(document, "--language", "en")
    phrases = tfbias.read_phrases(saved("list.txt", "".join(f"{line}\n" for line in lines)))
    assert status == 0
    assert phrases == list(
        map(tfbias.Phrase, ranked(mentions_in(read_document(document), "", "en")))
    )


def test_a_phrase_that_ends_in_a_number_is_quoted(saved, find):
    assert find(saved("a.txt", "We use GPT-4.")) == (0, ['"GPT-4"'], "")


def test_a_phrase_that_is_too_long_for_a_list_is_left_out():
    word = "Ж" + "ж" * 50
    assert ranked(mentions_in(f"Это {word} {word} {word}.", "a.txt", "ru")) == [word]


def test_files_in_different_languages_make_one_list(saved, find):
    english = saved("a.txt", "We saw Chicago and Goudzwaard.")
    german = saved("b.txt", "Der Lehrer ist mit dem Zug zu Goudzwaard gefahren.")
    assert find(english, german) == (0, ["Goudzwaard", "Chicago"], "")


def test_a_bad_file_is_named_and_the_rest_are_read(saved, find, tmp_path):
    status, lines, said = find(tmp_path / "gone.pdf", saved("a.txt", "Ask Nowak."), tmp_path)
    assert (status, lines) == (1, ["Nowak"])
    assert "gone.pdf" in said and said.count("tfbias: error:") == 2


def test_a_list_is_cut_to_the_limits_with_a_warning(saved, find, monkeypatch):
    path = saved("a.txt", "We saw Chicago and Goudzwaard.")
    _, lines, said = find(path, "--limit", 1)
    assert lines == ["Goudzwaard"] and "best 1 of 2; raise --limit" in said
    monkeypatch.setattr(find_phrases, "MAX_LIST_BYTES", 12)
    _, lines, said = find(path)
    assert lines == ["Goudzwaard"] and "holds no more" in said


def test_an_empty_list_is_explained(saved, find):
    status, lines, said = find(saved("a.txt", ""))
    assert (status, lines) == (0, []) and "no names" in said


def test_options_are_checked(saved, find):
    path = saved("a.txt", "Zoë Nowak".encode("cp1252"))
    assert find(path, "--encoding", "cp1252")[1][0] == "Zoë Nowak"
    assert "is unknown" in find(path, "--encoding", "cp0")[2]
    assert "give one of ar, bg" in find(path, "--language", "klingon")[2]
    with pytest.raises(SystemExit, match="2"):
        find(path, "--limit", 0)


def test_it_reads_a_pipe_without_tensorflow():
    script = (
        "import sys; from tfbias.cli.main import main; main(['find-phrases', '/dev/stdin']);"
        "assert 'tensorflow' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], input=b"Ask Nowak.", capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"Nowak\n", b"")
