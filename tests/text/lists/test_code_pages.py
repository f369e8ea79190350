import faker
import pytest

from tfbias import InputError, Phrase
from tfbias.text.code_pages import impossible_word, is_likelier_in, likely_code_pages


def names_of(locale, count):
    people = faker.Faker(locale)
    people.seed_instance(7)
    return list(dict.fromkeys(people.name() for _ in range(count)))


@pytest.mark.parametrize(
    ("locale", "saved_as", "named"),
    [
        ("zh_CN", "gbk", "gb18030"),
        ("zh_TW", "big5", "cp950"),
        ("ja_JP", "shift_jis", "cp932"),
        ("ja_JP", "euc_jp", "euc_jp"),
        ("ko_KR", "euc_kr", "cp949"),
        ("ru_RU", "cp1251", "cp1251"),
        ("ru_RU", "koi8_r", "koi8_r"),
        ("ru_RU", "cp866", "cp866"),
        ("pl_PL", "cp1250", "cp1250"),
        ("fr_FR", "cp1252", "cp1252"),
    ],
)
def test_the_error_names_the_right_page_first(read, locale, saved_as, named):
    names = names_of(locale, 10)
    data = "\r\n".join(names).encode(saved_as)
    with pytest.raises(InputError, match=rf"not UTF-8; [^;]*--encoding {named}\b"):
        read(data)
    assert read(data, encoding=named) == list(map(Phrase, names))


def test_a_file_that_mixes_utf8_with_a_page_is_not_garbled(read):
    with pytest.raises(InputError, match="line 1: in UTF-8, while other lines are in gbk"):
        read("张伟\n王芳\n".encode() + "李娜".encode("gbk"), encoding="gbk")


def test_a_named_encoding_settles_it(read):
    assert read("李浩".encode("utf-16-le"), encoding="utf-16-le") == [Phrase("李浩")]
    assert read("朱镕基".encode("gbk"), encoding="gb2312") == [Phrase("朱镕基")]


def test_iso_2022_names_itself(read):
    assert read(("Ann\n" * 50 + "山田").encode("iso2022_jp")) == [Phrase("Ann"), Phrase("山田")]


@pytest.mark.parametrize("name", ["谢伟", "陆毛", "窦博"])
def test_a_name_that_is_valid_utf8_by_chance(read, name):
    data = name.encode("gbk")
    with pytest.raises(InputError, match=f"line 2: .*no word.*GBK. it has '{name}'"):
        read(b"Ann\r\n" + data)
    assert read(data, encoding="gbk") == [Phrase(name)]
    assert read(data, encoding="utf-8") == read(b"\xef\xbb\xbf" + data) == [Phrase(data.decode())]


def test_a_chance_word_of_one_script_gives_a_warning(read):
    assert likely_code_pages("叶雪".encode("gbk"))[0] == ("gb18030", "叶雪")
    read("叶雪".encode("gbk"), doubt="GBK. it has '叶雪'")


@pytest.mark.parametrize("locale", ["ru_RU", "el_GR", "he_IL", "fa_IR", "hy_AM", "vi_VN", "is_IS"])
def test_real_names_in_utf8_are_never_doubted(locale):
    words = {word for name in names_of(locale, 200) for word in name.split()}
    words |= {"ΔT", "β-Lactam", "TNFα", "KoЯn", "«Ёж»", "Ђорђе", "Әлия", "þú", "çà", "Çığ"}
    assert [word for word in words if impossible_word(word) or is_likelier_in("gbk", word)] == []


@pytest.mark.parametrize("garbled", ["Ольга".encode("cp1251").decode("cp1252"), "Ann ???"])
def test_text_that_was_garbled_before_gives_a_warning(read, garbled):
    read(f"Zoë\n{garbled}", doubt="line 2: .*garbled")
