import base64
import quopri

import pytest
import vobject
from hypothesis import given
from hypothesis import strategies as st

from tfbias import InputError, Phrase, read_phrases

PHOTO = base64.b64encode(bytes(range(256)) * 4).decode()
PHOTO_LINES = "\r\n ".join(PHOTO[start : start + 72] for start in range(0, len(PHOTO), 72))


def card(*lines, version="3.0"):
    return "\r\n".join(["BEGIN:VCARD", f"VERSION:{version}", *lines, "END:VCARD", ""])


@pytest.mark.parametrize(
    "text",
    [
        card("FN:Zoë Okafor", "N:Okafor;Zoë;;;", "ORG:Orbit", "NOTE:a\\nFN:Other"),
        card("fn;LANGUAGE=en:Zoë Ok\r\n afor", f"PHOTO;ENCODING=b:{PHOTO_LINES}", version="4.0"),
        card('item1.FN;X-LABEL="a:b":Dr. Zoë Okafor\\, PhD', "N:Okafor;Zoë;;Dr.;PhD"),
        card("FN:Okafor\\, Zoë", "N:Okafor;Zoë"),
        card("N:Okafor;Zoë", "FN:Zoë Okafor ❤️") + card("FN:+1 555 0100") + card("FN:z@example.org"),
        card("FN:Zoë\r\n Okafor", f"PHOTO;BASE64:\r\n{PHOTO}\r\n", version="2.1"),
        card("N;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:Okafor;Zo=C3=\r\n=AB;;;", version="2.1"),
        card(
            "NOTE;QUOTED-PRINTABLE:first=\r\nFN:second",
            "FN;CHARSET=Windows-1252;QUOTED-PRINTABLE:Zo=EB=20Okafor",
            version="2.1",
        ),
        "\ufeff" + card("ORG:Zoë Okafor;Sales", "FN:", "N:;;;;") + "\ufeff" + card("FN:Zoë Okafor"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_card_gives_its_name(read, text, encoding):
    assert read(text.encode(encoding), "contacts.vcf") == [Phrase("Zoë Okafor")]


def test_a_line_may_be_folded_inside_a_character(read):
    assert read(card("FN:Zoë").encode().replace(b"\xc3", b"\xc3\r\n ")) == [Phrase("Zoë")]


def test_other_names_are_phrases_of_their_own(read):
    text = card("N:Okafor;Robert;Chidi;;", "FN:Dad", "NICKNAME:Bob,Big O") + card(
        "FN:Ann", "X-ANDROID-CUSTOM:vnd.android.cursor.item/nickname;Annie;1;;", version="2.1"
    )
    names = ["Robert Chidi Okafor", "Robert Okafor", "Dad", "Bob", "Big O", "Ann", "Annie"]
    assert read(text) == list(map(Phrase, names))


@pytest.mark.parametrize(
    ("lines", "phrase"),
    [
        (
            ["N:Keane;Siobhán", "X-PHONETIC-FIRST-NAME:shivawn"],
            Phrase("Siobhán Keane", ["shivawn Keane"]),
        ),
        (
            [
                "N:山田;太郎",
                "FN:太郎 山田",
                "X-PHONETIC-FIRST-NAME:たろう",
                "X-PHONETIC-LAST-NAME:やまだ",
            ],
            Phrase("山田太郎", ["やまだたろう"]),
        ),
        (["N:山田;太郎", "SOUND;X-IRMC-N:ヤマダ;タロウ;;;"], Phrase("山田太郎", ["ヤマダタロウ"])),
        (
            ["N;PHONETIC=script;SCRIPT=Hira:やまだ;たろう", "N:山田;太郎", "FN:山田 太郎"],
            Phrase("山田 太郎", ["やまだたろう"]),
        ),
        (["N;PHONETIC=ipa:ˈkiːn;ʃəˈvɔːn", "N:Keane;Siobhán"], Phrase("Siobhán Keane")),
        (["N:山田;太郎", "SOUND;X-IRMC-N:ﾔﾏﾀﾞ;ﾀﾛｳ"], Phrase("山田太郎", ["ヤマダタロウ"])),
        (["ORG:任天堂", "X-PHONETIC-ORG:にんてんどう"], Phrase("任天堂", ["にんてんどう"])),
        (["N:Nagy;Péter", "FN:Nagy Péter"], Phrase("Nagy Péter")),
    ],
)
def test_phonetic_names_and_the_order_of_parts(read, lines, phrase):
    assert read(card(*lines)) == [phrase]


def test_a_family_name_may_come_before_a_middle_name(read):
    phrases = read(card("N:Nguyễn;An;Văn", "FN:Nguyễn Văn An"))
    assert phrases == [Phrase("Nguyễn Văn An"), Phrase("Nguyễn An")]


def test_cards_that_are_joined_with_no_line_end(read):
    assert read(card("FN:Ann").strip() + card("FN:Bo")) == [Phrase("Ann"), Phrase("Bo")]


def test_charsets(read):
    assert read(card("FN;CHARSET=SHIFT_JIS:髙橋").encode("cp932")) == [Phrase("髙橋")]
    # The second byte of 能 is a backslash.
    declared = card("N;CHARSET=SHIFT_JIS:能;太郎", version="2.1").encode("shift_jis")
    assert read(declared) == [Phrase("能太郎")]
    undeclared = card("FN:Ольга Петрова").encode("cp1251")
    assert read(undeclared, encoding="cp1251") == [Phrase("Ольга Петрова")]
    with pytest.raises(InputError, match=r"line 3: not utf-8.*cp1251 it has 'Ольга Петрова'"):
        read(undeclared)
    with pytest.raises(InputError, match="line 3: encoding 'klingon' is unknown"):
        read(card("FN;CHARSET=klingon:Worf"))


def test_a_file_that_is_cut_off_says_so(read):
    with pytest.raises(InputError, match=r"line 5: .*cut off"):
        read((card("FN:Ann") + card("FN:Marisol Okafor"))[:-18])


NAME = st.from_regex(r"[A-ZÉЖ][a-zëж,;:\\=']{0,40}[a-z]", fullmatch=True)


@given(st.lists(st.tuples(NAME, NAME), min_size=1, max_size=4, unique=True), st.booleans())
def test_what_a_library_writes_is_read_back(tmp_path_factory, people, is_printable):
    cards = []
    for given_name, family in people:
        if is_printable:
            name = f"{given_name} {family}".replace("\\", "\\\\")
            value = quopri.encodestring(name.encode()).decode()
            cards.append(card(f"FN;ENCODING=QUOTED-PRINTABLE:{value}", version="2.1"))
        else:
            written = vobject.vCard()
            written.add("n").value = vobject.vcard.Name(family=family, given=given_name)
            written.add("fn").value = f"{family}, {given_name}"
            cards.append(written.serialize())
    path = tmp_path_factory.getbasetemp() / "written.vcf"
    path.write_bytes("".join(cards).encode())
    assert [phrase.text for phrase in read_phrases(path)] == [" ".join(p) for p in people]


@pytest.mark.parametrize(
    "text",
    [
        "First Name,Last Name\nZoë,Okafor\n",
        "Title,First Name,Middle Name,Last Name,Suffix,Company,Notes,Categories\n"
        'Dr.,Zoë,,Okafor,PhD,Orbit,"two\nlines \x0e",Red;Work\n,,,,,,call back,\n',
        "Name,Given Name,Additional Name,Family Name,Name Prefix,Organization 1 - Name\n"
        "Dr. Zoë Okafor,Zoë,,Okafor,Dr.,Orbit\n",
        "First Name,Last Name,Organization Name,Phone 1 - Value\n,,Zoë Okafor,555\n",
        "Anrede;Vorname;Weitere Vornamen;Nachname;Firma\nFrau;Zoë;;Okafor;\n",
        "First Name,Last Name,Keywords,Notes" + ",User" * 20 + "\nZoë,Okafor,vip\n",
        "Name,Surname\nZoë,Okafor\n",
        "Name,Last Name\nZoë Okafor,Okafor\n",
        "First,Last\nZoë,Okafor\n",
        "Name;Vorname\nOkafor;Zoë\n",
        "Name,First name\nZoë Okafor,Zoë\n",
        "Nom,Titre,Prénom,Nom\nZoë Okafor,,Zoë,Okafor\n",
        "Notes:\nAn export\n\nФамилия\tИмя\nOkafor\tZoë\n",
    ],
)
@pytest.mark.parametrize("name", ["contacts.csv", "contacts.txt"])
def test_exported_tables(read, text, name):
    assert read(text, name) == [Phrase("Zoë Okafor")]


@pytest.mark.parametrize(
    "text",
    ["姓,名,Given Yomi,Surname Yomi\n山田,太郎,タロウ,ヤマダ", "氏名,フリガナ\n山田太郎,ﾔﾏﾀﾞﾀﾛｳ"],
)
def test_readings_in_a_table(read, text):
    assert read(text, "a.csv") == [Phrase("山田太郎", ["ヤマダタロウ"])]


def test_two_columns_that_could_hold_the_phrases_give_a_warning(read):
    phrases = read("Name,Term\nAnn,Fall", "a.csv", doubt="from 'Term', and not from 'Name'")
    assert phrases == [Phrase("Fall")]


def test_a_table_has_nicknames_phonetic_names_and_our_own_columns(read):
    text = (
        "First Name,Last Name,Phonetic First Name,Nickname,Weight,Category\n"
        "Siobhán,Keane,shivawn,Shiv ::: Vonnie,2,contact\n"
    )
    assert read(text, "contacts.csv") == [
        Phrase("Siobhán Keane", ["shivawn Keane"], 2, "contact"),
        Phrase("Shiv", (), 2, "contact"),
        Phrase("Vonnie", (), 2, "contact"),
    ]
