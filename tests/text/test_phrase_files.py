import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias.errors import InputError
from tfbias.text import phrase_files
from tfbias.text.phrase import Phrase
from tfbias.text.phrase_files import parse_phrase, read_phrases

NAMES = [
    "Smith, John",
    "3:10 to Yuma",
    "John 3:16",
    "C#",
    "#1 Crush",
    "Apollo 13",
    "Blade Runner: 2049",
    "10,000",
    "E=mc2",
    "AC|DC",
    '"Weird Al" Yankovic',
    '12" single',
    "smile :)",
    "name",
    "Name, The",
    "SÃO PAULO",
]


@pytest.fixture
def read(tmp_path):
    def read(text, name="list.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return read_phrases(tmp_path / name)

    return read


@pytest.mark.filterwarnings("ignore:.*read as one phrase")
def test_odd_names_survive_in_a_plain_list(read):
    assert read("\n".join(NAMES)) == [Phrase(name) for name in NAMES]
    for name in NAMES:
        assert read(name) == [Phrase(name)]
        assert parse_phrase(f"{name} = said :2") == Phrase(name, ["said"], 2)


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("New York :2.5", Phrase("New York", weight=2.5)),
        ("  New\xa0 York\u200b : 2,5 ", Phrase("New York", weight=2.5)),
        ("New York\t−1\t", Phrase("New York", weight=-1)),
        ("New York;0,5", Phrase("New York", weight=0.5)),
        ("北京 ：２．５", Phrase("北京", weight=2.5)),
        ("Zoe\u0308 :0", Phrase("Zoë", weight=0)),
        ("Ke$ha = kesha | keisha :2", Phrase("Ke$ha", ["kesha", "keisha"], 2)),
        ("Ke$ha = kesha, keisha\t2", Phrase("Ke$ha", ["kesha", "keisha"], 2)),
        ("Li, J = lee, jay", Phrase("Li, J", ["lee, jay"])),
        ("MS Word = em es word | word", Phrase("MS Word", ["em es word", "word"])),
        ('"Re:2"', Phrase("Re:2")),
        ('"a = b :1" = a is b :3', Phrase("a = b :1", ["a is b"], 3)),
    ],
)
def test_line_syntax(read, line, phrase):
    assert parse_phrase(line) == phrase
    assert read(f"# names\n\n{line}\r\n") == [phrase]


@pytest.mark.parametrize(
    "text",
    [
        'phrase,spoken,weight\n"Smith, J",,\nKe$ha,kesha|keisha,2.5\n',
        'sep=;\nHotword;Sounds like;Boost\nSmith, J;;\n;;\nKe$ha;"kesha;keisha";2,5\n',
        "Phrases\t\n\nid\tWeight (x)\tName\tAlias 1\tAliases 2\n"
        "1\t\tSmith, J\n2\t2.5\tKe$ha\tkesha\tkeisha",
        ' term , weight , spoken , note\n "Smith, J" , 1 ,,"two\nlines"\n'
        'Ke$ha,"2,5","kesha, keisha"',
        'phrase,spoken,weight\n"Smith, J"\nphrase,spoken,weight\nKe$ha,kesha|keisha,2.5\n',
    ],
)
@pytest.mark.parametrize("name", ["list.csv", "list.txt"])
def test_tables_with_a_header(read, text, name):
    assert read(text, name) == [Phrase("Smith, J"), Phrase("Ke$ha", ["kesha", "keisha"], 2.5)]


@pytest.mark.parametrize("text", ["Word,2.5\nAnn\n", "Word;2,5\nAnn;\n", "sep=;\nWord;2,5\nAnn"])
def test_csv_without_a_header(read, text):
    assert read(text, "list.csv") == [Phrase("Word", weight=2.5), Phrase("Ann")]


@pytest.mark.parametrize("top", ["", "name\n", "sep=,\nName\n", 'Apps\n""\nname\n', "# x\nname\n"])
def test_a_single_column_loses_only_its_header(read, top):
    phrases = read(top + 'Excel\nWord\n"Re:2"\n"Weird Al" Yankovic\n', "list.csv")
    assert [phrase.text for phrase in phrases] == ["Excel", "Word", "Re:2", '"Weird Al" Yankovic']


@pytest.mark.filterwarnings("ignore:.*most weights")
@given(
    st.dictionaries(
        st.from_regex(r'[aZë北"][aZë北,;:="|#1]{0,6}( [a"=:]{1,3})?', fullmatch=True),
        st.floats(-100, 100),
    ),
    st.sampled_from(",;\t"),
)
def test_what_a_csv_writer_saves_is_read_back(tmp_path_factory, weights, delimiter):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([("phrase", "weight"), *weights.items()])
    assert read_phrases(path) == [Phrase(text, weight=weight) for text, weight in weights.items()]


@pytest.mark.parametrize(("name", "line"), [("list.csv", "Keyword"), ("list.txt", "Name | Rank")])
def test_a_phrase_further_down_is_not_taken_for_a_header(read, name, line):
    assert [phrase.text for phrase in read(f"Ann\nBob\n{line}\n", name)] == ["Ann", "Bob", line]


def test_duplicates_merge(read):
    phrases = read("Zoë\nAnn\nZoe\u0308 = zoey :2\nZoë = zoey | zo :2.0\nAnn")
    assert phrases == [Phrase("Zoë", ["zoey", "zo"], 2), Phrase("Ann")]


def test_an_empty_file_is_an_empty_list(read):
    assert read("") == read("\n", "list.csv") == read("phrase,weight\n") == []


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "Ann :2\n\nAnn :3", "line 3: 'Ann' has weight 3 here and 2 on line 1"),
        ("a.txt", "Ann\nBob :101", "line 2: the weight is 101"),
        ("a.txt", "Ann :nan", "line 1: the weight is 'nan'"),
        ("a.txt", "Ann :2x", "line 1: the weight is '2x'"),
        ("a.txt", "Ann :2\t3", "line 1: .*second weight"),
        ("a.txt", "Ann:2", "line 1: .*may be a weight"),
        ("a.txt", "Ann,2.5", "line 1: .*may be a weight"),
        ("a.txt", "Ann\tLee", "line 1: 'Lee' follows a tab"),
        ("a.txt", ":2", "line 1: .*incomplete"),
        ("a.txt", "Ann =", "line 1: .*incomplete"),
        ("a.txt", "Ann\n" + "é" * 128, "line 2: .*256 bytes"),
        ("a.txt", "Ann\nZoÃ«", "line 2: .*wrong encoding"),
        ("a.csv", "Smith, John", "line 1: .*no header"),
        ("a.csv", "phrase,weight\nAnn,2,5", "line 2: the row has 3 cells"),
        ("a.csv", 'phrase,weight\n"Ann,2\nBob,1', "line 2: a double quote"),
        ("a.csv", 'phrase,weight,note\nAnn,1,"a\nb"\nBob,high', "line 4: the weight is 'high'"),
        ("a.csv", "phrase,weight\n,2", "line 2: the 'phrase' cell is empty"),
        ("a.csv", "phrase,weight,weight\nAnn,1,2", "line 1: two columns"),
    ],
)
def test_problems_name_the_file_and_line(read, name, text, message):
    with pytest.raises(InputError, match=f"{name},? {message}"):
        read(text, name)


@pytest.mark.parametrize(("limit", "value"), [("MAX_PHRASES", 3), ("MAX_LIST_BYTES", 9)])
def test_limits_count_spoken_forms_but_not_duplicates(read, monkeypatch, limit, value):
    monkeypatch.setattr(phrase_files, limit, value)
    assert len(read("Ann = anne\nAnn\nBo")) == 2
    with pytest.raises(InputError, match="line 4: the list passes the limit"):
        read("Ann = anne\nAnn\nBo\nX")


@pytest.mark.parametrize("line", ["", " ", "a\nb", "a" * 256, None])
def test_parse_phrase_wants_one_phrase(line):
    with pytest.raises(InputError):
        parse_phrase(line)
