import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias import InputError, Phrase, read_phrases
from tfbias.text import phrase_files

NAMES = [Phrase("Ingrid"), Phrase("Tavares")]
WEIGHTED = [Phrase("Ingrid", weight=2), Phrase("Tavares", weight=0.5)]


def texts(phrases):
    return [phrase.text for phrase in phrases]


@pytest.mark.parametrize(
    "text",
    [
        "Ingrid 40\nTavares 10\n# format: plain\n望京 20",
        '["Ingrid 40", "Tavares 10", "望京 20"]',
        "ĠIn grid :2\nĠT av ares :0.5",
        '{"Ingrid": 40, "Tavares": 10, "X": 5, "Y": 5}',
        "# format: funasr\nIngrid\t40\nTavares 10",
        "Ingrid:2\nTavares:0.5",
        "Ingrid: 2.0\n# a comment\nTavares: 0.5\n",
        "Ingrid,2\nTavares,0.5",
        "Ingrid:2, Tavares:0.5, Lee",
        "Ingrid :2, Tavares :0.5, Lee",
        "/v1/listen?model=nova-2&keywords=Ingrid:2&keywords=Tavares%3A0.5",
        "▁In gr id :2.0 #0.3\n▁T a v a r e s :0.5",
        "In ##grid :2\nTa@@ var@@ es :0.5",
        "I n g r i d | :2\nT a v a r e s | :0.5",
        '{"Ingrid": 40, "Tavares": 10}',
        '{"hotwords": {"Ingrid": 2, "Tavares": 0.5}}',
        '[["Ingrid", 2], ["Tavares", 0.5]]',
        '{"keywords": ["Ingrid:2", "Tavares:0.5"]}',
        '{"text": "Ingrid", "weight": 2}\n{"text": "Tavares", "weight": "0.5", "id": {}}\n',
        '{"name": "set", "boost": 20, "phrases": [{"value": "Ingrid"}, '
        '{"value": "Tavares", "boost": 5}]}',
        '{"config": {"speechContexts": [{"phrases": ["Ingrid"], "boost": 20}, '
        '{"phrases": ["Tavares"], "boost": 5}]}}',
        '[{"phrases": [{"value": "Ingrid", "boost": 20}, {"value": "Tavares", "boost": 5}]}]',
    ],
)
def test_weights_map_by_their_usual_value(read, text):
    assert read(text)[:2] == WEIGHTED


@pytest.mark.parametrize(
    "text",
    [
        "Ingrid 20\nTavares 20",
        '["Ingrid", " Tavares", ""]',
        "['Ingrid', 'Tavares',]",
        '// exported\n[\n  # staff\n  "Ingrid", "Tavares"]',
        '{"phrases": [{"value": "Ingrid"}, {"value": "Tavares", "boost": 0}]}',
        '{"word_boost": ["Ingrid", "Tavares"], "boost_param": "high"}',
        '[{"first_name": "Ingrid", "last_name": null}, {"name": "Tavares"}]',
        "keyterm=Ingrid&keyterm=Tavares",
        "- Ingrid\n- Tavares",
        "people:\n  - Ingrid\nplaces:\n  - Tavares",
        '{"names": ["Ingrid"], "places": ["Tavares"]}',
        "| Name | Weight |\n|---|--:|\n| Ingrid | 1 |\n| Tavares | |",
        "1. Ingrid\n2. Tavares\nTotal: 2",
        "# format: commas\nIngrid, Tavares",
        "Ingrid、Tavares",
    ],
)
def test_lists_without_weights(read, text):
    assert read(text) == NAMES


@pytest.mark.parametrize(
    "text",
    [
        "Apollo 13",
        "Apollo 13\nIngrid\nTavares",
        "Apollo 10\nApollo 15\nApollo 20",
        "Apollo 13\nCatch 22\nArea 51\nMaroon 5",
        "华为 Mate 60",
        "Ġużeppi Ġorġ",
        "Windows 2000\nFortune 500",
        "John 3:16\nPsalm 23:1",
        "1. FC Köln\n1. FC Nürnberg",
        "follow @ingrid\nemail me @home",
        "林 修\n王 伟",
        "A B C\nN B C",
        "1,000,000",
        "Martin Luther King, Jr.",
        "Smith, John\nLee, Ann",
        "[unknown]\n{draft}",
    ],
)
def test_ordinary_lists_stay_as_typed(read, text):
    assert texts(read(text)) == text.split("\n")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("Toy Story 2\nShrek 2\nIron Man 2\nCars 3", "Ann :2"),
        ("Windows 11\niPhone 11\nApollo 11\nPixel 8", "format: funasr"),
        ("Ann 2.5\nBo 1.5", "Ann :2"),
        ("Lipitor 10\nLipitor 20\nCrestor 10\nZocor 40", "format: funasr"),
        ("Ann, 2\nBo, 3", "Ann :2"),
        ("Windows 10\nAndroid 10", "format: funasr"),
        ("Route 66\nApollo 13\nMatchbox 20\nChannel 4", "format: funasr"),
        ("Matchbox 20", "format: funasr"),
        ("Ann 20\nBob 20\nCy 20\nDee", "format: funasr"),
        ("Smith, John", "format: commas"),
        ("Ann, Bob, Cy\nDee, Eve, Fay", "format: commas"),
    ],
)
def test_a_doubtful_list_stays_as_typed_with_a_warning(read, text, cure):
    assert texts(read(text, doubt=f"line 1: .*{cure}")) == text.split("\n")
    assert texts(read("# format: plain\n" + text)) == text.split("\n")


def test_funasr_in_chinese(read):
    phrases = read("望京桥 20\nhello world 33", doubt="read as FunASR's weight")
    assert phrases == [Phrase("望京桥"), Phrase("hello world", (), 1.65)]
    assert [p.weight for p in read("望京 20\n魔方 200\n通义 -10\n望京 20")] == [1, 10, -0.5]
    assert read("望京桥 20") == [Phrase("望京桥")]


def test_a_weight_is_no_count(read):
    assert read("Shell\nEni\nTotal :2")[2] == Phrase("Total", weight=2)


def test_scores_that_are_not_ours_give_a_warning(read):
    assert read("ann\t40\nbob\t20", doubt="divide them")[0] == Phrase("ann", weight=40)


def test_one_colon_weight_among_names_is_an_error(read):
    with pytest.raises(InputError, match=r"line 2: .*may be a weight"):
        read("Ann\nRe:2\nBob")
    phrases = read("Ann:2\nWeb3:-1\nBob:3\nJohn 3:16")
    assert [phrase.weight for phrase in phrases] == [2, -1, 3, 1]


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("▁NE W ▁YO R K\nIngrid", ["NEW YORK", "Ingrid"]),
        ("▁Zo <0xC3> <0xAB>", ["Zoë"]),
        ("望 京 桥 :1.0\n李 明", ["望京桥", "李明"]),
        ("n ǐ h ǎo @你好\nx iǎo ài t óng x ué #0.2 @小爱同学", ["你好", "小爱同学"]),
        ("▁HE Y ▁AN N @Hey_Ann", ["Hey Ann"]),
        ("Ann, Name, Boost, Lee\n", ["Ann", "Name", "Boost", "Lee"]),
        ("Glossary: Ann, Bo Li, and Lee.", ["Ann", "Bo Li", "Lee"]),
        ('Ann,"Lee, Bo",Cy Fox, Jr., Acme Inc.', ["Ann", "Lee, Bo", "Cy Fox, Jr.", "Acme Inc."]),
        ("Ann, Bo, Cy and Lee.", ["Ann", "Bo", "Cy", "Lee"]),
        ("Анна, Иван, Пётр и Ольга", ["Анна", "Иван", "Пётр", "Ольга"]),
        ("张伟、王芳、李娜和刘洋", ["张伟", "王芳", "李娜", "刘洋"]),
        ("北京、呼和浩特", ["北京", "呼和浩特"]),
        ("أحمد، محمد، فاطمة", ["أحمد", "محمد", "فاطمة"]),
        ("'Ann', 'Bo', 'Cy'", ["Ann", "Bo", "Cy"]),
        ("Names: Ann, Lee. Place names: Oslo, Bergen, etc.", ["Ann", "Lee", "Oslo", "Bergen"]),
        ("Star Wars: A New Hope, Alien, Dune", ["Star Wars: A New Hope", "Alien", "Dune"]),
        ("Lee, Bo; Fox, Cy; Ann;", ["Lee, Bo", "Fox, Cy", "Ann"]),
        ("李明，王伟，望京桥。", ["李明", "王伟", "望京桥"]),
        ("10,000 Maniacs, Apollo 13, Ann", ["10,000 Maniacs", "Apollo 13", "Ann"]),
        ('{"VocabularyName": "v", "Phrases": ["San-Luis"]}', ["San Luis"]),
        ('["Re:2", "a = b :1", "# c"]', ["Re:2", "a = b :1", "# c"]),
    ],
)
def test_phrases_come_out_whole(read, text, phrases):
    assert read(text) == list(map(Phrase, phrases))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ('"Ann, Bo, Cy"', "delete the quotes"),
        ("This is a talk about Grafana, Loki, and Tempo.", "keep only the name"),
        ('{"id": 3, "phrases": ["Ann"], "places": ["Oslo"]}', "places: left out"),
        ("Lipitor 20\nCrestor 10\nZocor 40\nNexium 20", "read as FunASR's weight"),
    ],
)
def test_what_may_be_lost_gives_a_warning(read, text, doubt):
    assert read(text, doubt=doubt)


def test_a_line_of_names_may_be_saved_as_csv(read):
    assert texts(read("Ann, Name, Boost, Lee\n", "list.csv")) == ["Ann", "Name", "Boost", "Lee"]


@pytest.mark.parametrize("delimiter", "\t,")
def test_aws_tables(read, delimiter):
    rows = [
        ["Phrase", "SoundsLike", "IPA", "DisplayAs"],
        ["Santa-Fe", "", "", ""],
        ["Jean-Luc", "", "ʒ ɑ n", "Jean-Luc"],
        ["Mongo-D.B.", "", "", "MongoDB"],
        ["Niamh", "nee-uv", "", ""],
    ]
    assert read("\n".join(map(delimiter.join, rows))) == [
        Phrase("Santa Fe"),
        Phrase("Jean-Luc"),
        Phrase("MongoDB", ["Mongo D B"]),
        Phrase("Niamh", ["nee uv"]),
    ]


def test_spoken_forms_in_json(read):
    text = '{"additional_vocab": ["Ann", {"content": "Niamh", "sounds_like": ["neev", "nee uv"]}]}'
    assert read(text) == [Phrase("Ann"), Phrase("Niamh", ["neev", "nee uv"])]
    assert read('[{"word": "sql", "display_as": "SQL"}]') == [Phrase("SQL", ["sql"])]


def test_googles_classes(read):
    adaptation = {
        "phraseSets": [{"phrases": [{"value": "fly to ${city}"}, {"value": "A$AP"}]}],
        "customClasses": [{"customClassId": "city", "items": [{"value": "Oslo"}]}],
    }
    phrases = read(json.dumps(adaptation), doubt=r"phraseSets\[0\].phrases\[0\]: left out 1 ")
    assert texts(phrases) == ["A$AP", "Oslo"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('["Ann"\n"Bob"]', "line 2: not valid JSON"),
        ('["Ann",\n"Bo', "line 2: not valid JSON"),
        ('{"Ke$ha": ["kesha"]}', "is JSON with no list"),
        ('{"model": "base"}', "is JSON with no list"),
        ('["Ann", 3]', r"\[1\]: 3 is no phrase"),
        ('[{"id": "Ann"}]', r"\[0\]: .* is no phrase"),
        ('[{"phrase": true}]', r"\[0\]: 'phrase' is True"),
        ('[{"phrase": "Ann", "weight": NaN}]', r"\[0\]: the weight is 'nan'"),
        ('{"phrases": [{"value": "Ann", "boost": "high"}]}', r"phrases\[0\]: the weight is"),
        ('["\\ud800"]', r"\[0\]: .*control code"),
        ('["' + "a" * 256 + '"]', r"\[0\]: .*256 bytes"),
        ('{"a": ' * 5000 + "1" + "}" * 5000, "is no list of phrases"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_names_the_place(read, text, message):
    with pytest.raises(InputError, match=f"list.txt,? {message}"):
        read(text)


@pytest.mark.parametrize("text", ['["Ann", "Bob", "Cy"]', "Ann, Bob, Cy", "A 20\nB 20\nC 20"])
def test_the_limit_holds(read, monkeypatch, text):
    monkeypatch.setattr(phrase_files, "MAX_PHRASES", 2)
    with pytest.raises(InputError, match="passes the limit"):
        read(text)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("a:2 $", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["phrases", "value", "boost", "name", "x"]), inner)
    ),
)


@pytest.mark.filterwarnings("ignore")
@given(JSON.map(json.dumps) | st.text('a▁ 20:,;"|@#=\t\n李、.-', max_size=20))
def test_any_contents_give_phrases_or_an_input_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(text, "utf-8")
    try:
        assert all(phrase.text == phrase.text.strip() for phrase in read_phrases(path))
    except InputError as error:
        assert str(error).startswith(str(path))
