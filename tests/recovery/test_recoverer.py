import dataclasses
import json

import numpy as np
import pytest

import tfbias
from tests.recovery.made_up import result
from tests.speech import ENGLISH, say
from tfbias import Lattice, Phrase, Recoverer
from tfbias.cli.main import main

pytest.importorskip("gruut")
CONTACTS = ["Goudzwaard", "Sean Lee", "Kathryn Meyer", "Tom Banks", "Dennis"]


@pytest.mark.parametrize(
    ("heard", "expected"),
    [
        ("call god's word", "call Goudzwaard"),
        ("call shawn mobile", "call Sean mobile"),
        ("text mire", "text Meyer"),
        ("Call Catherine Myer, please.", "Call Kathryn Meyer, please."),
        ("call dennice's mobile", "call Dennis's mobile"),
        ("call denni's mobile", "call Dennis mobile"),
        ("send shawn leigh a message to {Tom Banks}", "send Sean Lee a message to Tom Banks"),
    ],
)
def test_a_name_is_recovered_by_its_sound(heard, expected):
    recovered = Recoverer(CONTACTS).recover(result(heard))
    assert recovered.text == recovered.nbest[0].text == expected
    for item in (*recovered.words, *recovered.matches):
        assert recovered.text[slice(*item.span)] == item.text
    assert len(recovered.recovered) == 1


def test_the_result_says_what_was_recovered_from_what_and_when():
    recovered = Recoverer(CONTACTS).recover(result("call god's word"))
    (name,) = recovered.recovered
    assert (name.text, name.heard, name.start, name.end) == ("Goudzwaard", "god's word", 0.25, 0.75)
    assert recovered.tagged() == "call <context>Goudzwaard</context>"


def test_a_recovery_has_a_confidence_that_no_weight_raises():
    def recovered(heard, weight=1.0, **keywords):
        names = [Phrase("Goudzwaard", weight=weight), *CONTACTS[1:]]
        return Recoverer(names, **keywords).recover(result(heard))

    plain, heavy = (recovered("call god's word", weight).recovered[0] for weight in (1, 5))
    assert 0.5 < plain.confidence < 1
    assert heavy.confidence == pytest.approx(plain.confidence, abs=0.01)
    for least, text in ((plain.confidence, "call Goudzwaard"), (1, "call god's word")):
        assert recovered("call god's word", min_confidence=least).text == text


def test_the_other_words_keep_their_confidence():
    first_pass = result("call god's word")
    first_pass.words[0] = dataclasses.replace(first_pass.words[0], confidence=0.3)
    recovered = Recoverer(CONTACTS).recover(first_pass)
    (match,) = recovered.matches
    assert [word.confidence for word in recovered.words] == [0.3, match.confidence]
    assert match.heard == "god's word"


def test_a_word_of_a_lattice_has_the_share_of_the_paths_with_it():
    arcs = [
        (0, 1, "we", 0.6),
        (0, 1, "he", 0.1),
        (0, 2, "we", 0.3),
        (1, 3, "go", 1),
        (2, 3, "no", 1),
    ]
    lattice = Lattice([0, 1, 1.1, 2], [(*arc[:3], np.log(arc[3])) for arc in arcs])
    words = Recoverer(CONTACTS).recover(lattice).words
    assert [(word.text, word.confidence) for word in words] == [("we", 0.9), ("go", 0.7)]


@pytest.mark.parametrize(
    "heard", ["", "call", "call the bank", "call mom", "god's word is true", "call {Tom Banks}"]
)
@pytest.mark.parametrize("patterns", ["english", None])
def test_with_nothing_to_recover_the_result_comes_back(heard, patterns):
    first_pass = result(heard)
    assert Recoverer(CONTACTS, patterns).recover(first_pass) is first_pass


def test_without_patterns_it_looks_at_unknown_and_contested_words():
    recoverer = Recoverer(CONTACTS, "uncertain")
    assert recoverer.recover(result("i saw cathrin myre there")).text == "i saw Kathryn Meyer there"
    assert recoverer.recover(result("i saw shawn leigh")).text == "i saw shawn leigh"
    assert (
        recoverer.recover(result("i saw shawn leigh", "i saw shawn lay")).text == "i saw Sean Lee"
    )


def doubted(first_pass):
    words = [dataclasses.replace(word, confidence=0.4) for word in first_pass.words]
    return dataclasses.replace(first_pass, words=words)


def test_words_that_the_first_pass_doubts_give_way_sooner():
    recoverer, first_pass = Recoverer(["Maddock"]), result("tell me a joke about birds")
    assert recoverer.recover(first_pass) is first_pass
    assert recoverer.recover(doubted(first_pass)).text == "tell Maddock about birds"


@pytest.mark.parametrize("others", [(), ("send jasmit nox e message",)])
def test_a_name_that_was_found_neither_grows_nor_shrinks(others):
    first_pass = result("send {Jasmit Knox} e message", *others)
    assert Recoverer(["Jasmit Knox"]).recover(first_pass) is first_pass


@pytest.mark.parametrize(
    ("language", "name", "heard", "expected"),
    [
        ("deu", "Kowalczyk", "Das ist Herr Kowalzyk.", "Das ist Herr Kowalczyk."),
        ("ru", "Афганистан", "Это авганистан.", "Это Афганистан."),
        ("ru", "Ковальчук", "Я видел Ковальчука.", "Я видел Ковальчука."),
        ("zh-CN", "黄业斌", "他叫黃葉兵,有5本 Python 书。", "他叫黄业斌,有5本 Python 书。"),
        ("ja", "木村", "友達のキムラです", "友達の木村です"),
        ("sw", "Philippa Wanjiku", "ni filipa vanjiku", "ni Philippa Wanjiku"),
    ],
)
def test_other_languages(language, name, heard, expected):
    recovered = Recoverer([name], language=language).recover(doubted(result(heard)))
    assert recovered.text == expected


@pytest.mark.parametrize("language", ["", "German?", None])
def test_a_bad_language_is_named(language):
    with pytest.raises(tfbias.InputError, match="give a code such as"):
        Recoverer(CONTACTS, language=language)


def test_classes_fill_their_own_placeholders():
    phrases = [Phrase("Sean", category="Contact"), Phrase("Shaun", category="song")]
    recoverer = Recoverer(phrases, ["call $CONTACT </S>", "play [the song] $SONG (</S>|now)"])
    said = ["call shawn", "play the song shawn now", "call shawn now"]
    texts = ["call Sean", "play the song Shaun now", "call shawn now"]
    assert [recoverer.recover(result(text)).text for text in said] == texts


def test_edits_and_similar_sounds_are_limits():
    def text(**settings):
        return Recoverer(["Bridget"], **settings).recover(result("call pridget")).text

    assert text(max_edits=0, similar=False) == "call pridget"
    assert text(max_edits=0) == text(max_edits=1, similar=False) == "call Bridget"


def test_an_anchor_on_another_path_comes_along():
    assert (
        Recoverer(CONTACTS).recover(result("cold shawn leigh", "call shawn leigh")).text
        == "call Sean Lee"
    )


def test_words_of_different_paths_join_however_thick_the_lattice():
    arcs = [
        (0, 1, "call", 0),
        (1, 2, "shawn", 0),
        (2, 4, "dog", 0),
        (1, 3, "cat", -1),
        (3, 4, "leigh", 0),
    ]
    arcs += [(4, 5, "at", 0)]
    arcs += [
        (n, n + 1, word, -k) for n in range(5, 65) for k, word in enumerate(["home", "hum", "ohm"])
    ]
    lattice = Lattice([0, 1, 2, 2, *np.arange(3, 9.2, 0.1)[:62]], arcs)
    recoverer = Recoverer(CONTACTS, ["call $CONTACT"])
    assert recoverer.recover(lattice).text.startswith("call Sean Lee at home home")
    assert "Sean Lee" in recoverer.extend(lattice).to_svg()


def test_own_pronunciations_and_names_that_have_none(tmp_path):
    with pytest.warns(tfbias.SkippedPhraseWarning, match="cannot pronounce '🙂'"):
        assert Recoverer(["张三", "🙂", Phrase("🙃", ["smile"])]).skipped == ["🙂"]
    (tmp_path / "sounds").write_text(";;; CMUdict\nXYZ(2)  N IY1 V\n张三\tdʒɑŋ sɑn\n", "utf-8")
    recoverer = Recoverer(["Xyz", "张三"], pronunciations=tmp_path / "sounds")
    assert [recoverer.recover(result(f"call {w}")).text for w in ("neeve", "jong sahn")] == [
        "call Xyz",
        "call 张三",
    ]
    with pytest.raises(tfbias.InputError, match="'Q7' is not phonemes"):
        Recoverer(["Xyz"], pronunciations={"Xyz": "Q7"})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("call mom", "has no placeholder"),
        ("play $SONGG", r"no phrase has the class \$SONGG; the list has \$CONTACT"),
        ("call (now $CONTACT", r"stray '\('"),
        ("</S> $CONTACT", "must come first"),
    ],
)
def test_a_bad_pattern_is_named(tmp_path, line, message):
    (tmp_path / "patterns").write_bytes(f"# Mine\r\n{line}\r\n".encode("utf-16"))
    with pytest.raises(tfbias.InputError, match=f"patterns, line 2: .*{message}"):
        Recoverer([Phrase("Ann", category="contact")], tmp_path / "patterns")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(ENGLISH.tokens)}))
    np.save("call.npy", say("call shawn"))
    flags = [
        "--vocab",
        "vocab.json",
        "--phrase",
        "Sean",
        "--recover",
        "english",
        "--format",
        "json",
    ]
    assert main(["decode", "call.npy", *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["text"], printed["recovered"][0]["heard"]) == ("call Sean", "shawn")

    # In German, the last letter is an ending.
    np.save("rufe.npy", say("filippakoulose"))
    flags = [
        "decode",
        "rufe.npy",
        "--vocab=vocab.json",
        "--phrase=Filippakoulosi",
        "--recover=uncertain",
    ]
    for language, text in (("es", "Filippakoulosi\n"), ("de", "filippakoulose\n")):
        assert main([*flags, f"--recover-language={language}"]) == 0
        assert capsys.readouterr().out == text
