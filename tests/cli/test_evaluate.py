import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

import tfbias
from tests.speech import ENGLISH, say
from tfbias.cli.main import main

# The list mends the first, breaks the second and leaves the third alone.
HEARD = {
    "call john": say("call jo_n", "call john"),
    "an apple": say("an_ apple", "ann apple", doubt=0.05),
    "ask ann": say("ask ann"),
}
LIST = ["--phrase=John", "--phrase=Ann"]


@pytest.fixture
def lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set").mkdir()
    (tmp_path / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(ENGLISH.tokens)}))
    for number, scores in enumerate(HEARD.values()):
        np.save(tmp_path / f"set/{number}.npy", scores)
    return [{"log_probs_filepath": f"{n}.npy", "text": text} for n, text in enumerate(HEARD)]


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, lines, *flags, source="--vocab=vocab.json"):
        (tmp_path / "set/m.jsonl").write_text("\n".join(map(json.dumps, lines)))
        return main([command, "set/m.jsonl", source, *flags]), *capsys.readouterr()

    return run


def test_the_figures_with_and_without_the_list(run, lines, tmp_path):
    (tmp_path / "prefixes.txt").write_text("call\n")
    status, out, _ = run("evaluate", lines, *LIST, "--prefixes=prefixes.txt")
    assert status == 0
    assert [" ".join(line.split()) for line in out.splitlines() if line] == [
        "Scored 3 utterances: 6 words, 2 of them listed, and 2 whole phrases.",
        "WER U-WER B-WER Precision Recall Names missed False names/100",
        "no list 16.67% 0.00% 50.00% 100.00% 50.00% 50.00% +0.00",
        "boost 1 16.67% 25.00% 0.00% 66.67% 100.00% 0.00% +33.33",
        "At boost 1 the list improves 1 utterance and harms 1.",
        "It misses 0 of 2 names and writes 1 false name, against 1 and 0 with no list.",
        "Fixed: 'John'.",
        "New false alarms: 'Ann'.",
    ]


def test_the_report_moves_the_threshold_and_the_table_obeys_it(run, lines, tmp_path):
    # The model is all but sure of "an", so only a strong boost writes "Ann" there.
    np.save(tmp_path / "set/1.npy", say("an_ apple", "ann apple", doubt=3e-4))
    flags = "--boost=4", "--min-confidence=0.97", "--report=r.html", "--format=json"
    trial = json.loads(run("evaluate", lines, *LIST, *flags)[1])["trials"][1]
    assert (trial["errors"], trial["false_names"]) == (0, 0)
    page = ElementTree.parse(tmp_path / "r.html")
    assert page.find(".//svg").get("aria-label") == "Names found against False names"
    assert page.find(".//circle[@class='marked']/title").text == "0.97"
    rows = {row[0].text: [row[1].text, row[2].text] for row in page.findall(".//table")[1]}
    assert (rows["0"], rows["0.97"]) == (["2", "1"], ["2", "0"])


def test_tuning_finds_the_boost_that_mends_and_does_not_break(run, lines):
    status, out, _ = run("tune", lines, *LIST, "--boosts=0.25,0.01", "--format=json")
    result = json.loads(out)
    errors = [(trial["boost"], trial["errors"]) for trial in result["trials"]]
    assert errors == [(None, 1), (0.01, 1), (0.25, 0), (1, 1)]
    assert (status, result["recommended_boost"]) == (0, 0.25)


@pytest.mark.parametrize(
    ("flags", "cost", "boost"), [([], 3, None), (["--false-name-cost=0"], 1, 1)]
)
def test_a_boost_pays_for_its_false_names(run, lines, flags, cost, boost):
    # The second line is wrong with or without the list, so its false name adds no word error.
    lines[1]["text"] = "one apple"
    result = json.loads(run("tune", lines, *LIST, "--boosts=1.5", "--format=json", *flags)[1])
    keys = ("errors", "names_missed", "false_names", "false_names_added_per_100", "cost")
    assert [[trial[key] for key in keys] for trial in result["trials"][:2]] == [
        [2, 50, 0, 0, 2],
        [1, 0, 1, 100 / 3, cost],
    ]
    assert (result["names"], result["recommended_boost"]) == (2, boost)


def test_the_names_of_all_lines_are_the_list_unless_there_is_another(run, lines):
    expected = [run("evaluate", lines, *flags) for flags in (LIST, LIST[:1])]
    for line, names in zip(lines, (["John"], [], ["Ann"]), strict=True):
        line["names"] = names
    assert [run("evaluate", lines, *flags) for flags in ([], LIST[:1])] == expected
    lines[0]["phrases"] = ["John"]
    assert run("evaluate", lines) == expected[1]


def test_a_line_adds_its_own_phrases_to_the_shared_ones(run, lines):
    lines[0]["phrases"] = ["Mary", "東京"]
    lines[2]["phrases"] = [{"text": "Ann"}, "東京"]
    result = json.loads(run("evaluate", lines, "--phrase=John", "--format=json")[1])
    listed = result["trials"][1]
    assert (listed["wer"], listed["recall"], result["skipped"]) == (0, 100, ["東京"])
    assert result["trials"][0]["recall"] == 50


def test_bad_files_are_reported_and_the_rest_scored(run, lines, tmp_path):
    np.save(tmp_path / "set/1.npy", np.zeros((4, 3)))
    lines.insert(0, {"log_probs_filepath": "gone.npy", "text": "hello"})
    lines[3]["phrases"] = ["two\nlines"]
    status, out, err = run("evaluate", lines, *LIST)
    assert (status, out.split(":")[0]) == (1, "Scored 1 utterance (3 left out)")
    for problem in ("line 1: set/gone.npy", "line 3: set/1.npy has 3 columns", "line 4: phrases"):
        assert problem in err


def test_without_a_list_there_is_only_the_baseline(run, lines):
    status, out, err = run("evaluate", lines, "--format=json", "--report=r.html")
    (trial,) = json.loads(out)["trials"]
    assert (status, trial["errors"], trial["b_wer"]) == (0, 1, None)
    assert "there is no list" in err


def test_the_report_shows_the_changes_and_keeps_text_as_text(run, lines, tmp_path):
    (tmp_path / "set/0.npy").rename(tmp_path / "set/R&D.npy")
    lines[0].update(log_probs_filepath="R&D.npy", text="call <b> john")
    lines.append({"log_probs_filepath": "<i>.npy", "text": "gone"})
    run("tune", lines, *LIST, "--phrase=<u>東</u>", "--boosts=1.5", "--report=r.html")
    page = ElementTree.parse(tmp_path / "r.html").getroot()
    assert not {"b", "i", "u", "script", "link", "img"} & {element.tag for element in page.iter()}
    assert [len(chart.findall("circle")) for chart in page.iter("svg")] == [3, 3, 3, 12]
    text = " ".join(" ".join(page.itertext()).split())
    assert "broke (1) Line 2 1.npy Said an apple No list an apple With list ann apple" in text
    assert "fixed (1) Line 1 R&D.npy Said call <b> john" in text
    assert "Names missed False names/100 no list" in text
    assert re.search(r"new false name \(1\) Line 2 .* ann apple False name Ann ", text)
    assert "Skipped phrases (1) <u>東</u>" in text
    assert "<i>.npy" in text


class FakeModel:
    """Hears the utterance whose number is the length of the audio in seconds."""

    vocab_size, frame_samples, receptive_samples = len(ENGLISH), 320, 400

    def __init__(self):
        self.seconds = []

    def score(self, waveform):
        self.seconds.append(len(waveform) // 16000)
        return list(HEARD.values())[self.seconds[-1] - 1]


def test_the_model_hears_each_part_of_a_recording_once(run, lines, tmp_path, monkeypatch):
    model = FakeModel()
    recognizer = tfbias.Recognizer(model, tfbias.CTCDecoder(ENGLISH))
    monkeypatch.setattr(tfbias.Recognizer, "from_pretrained", lambda *_, **__: recognizer)
    (tmp_path / "config.json").write_text('{"architectures": ["Wav2Vec2ForCTC"]}')
    soundfile.write(tmp_path / "set/all.wav", np.zeros(6 * 8000), 8000)
    parts = [{"duration": 1}, {"offset": 1, "duration": 2}, {"offset": 3}]
    for line, part in zip(lines, parts, strict=True):
        line.update(part, audio_filepath="all.wav")
    status, out, _ = run("tune", lines, *LIST, "--format=json", source=f"--model={tmp_path}")
    assert (status, model.seconds) == (0, [1, 2, 3])
    assert [trial["errors"] for trial in json.loads(out)["trials"]][:2] == [1, 0]


@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ({"log_probs_filepath": "0.npy"}, LIST, "line 1: text is missing"),
        ({"audio_filepath": "0.wav", "text": "a"}, LIST, "line 1: log_probs_filepath is missing"),
        ({"log_probs_filepath": "0.npy", "text": ""}, LIST, "has no words"),
        ({"log_probs_filepath": "9.npy", "text": "a"}, LIST, "no utterance of"),
        ({"log_probs_filepath": "0.npy", "text": "a"}, [], "there is no list"),
        ({"log_probs_filepath": "0.npy", "text": "a"}, ["--report=no/r.html"], "cannot be written"),
    ],
)
@pytest.mark.usefixtures("lines")
def test_bad_input(run, line, flags, message):
    status, out, err = run("tune", [line], *flags)
    assert (status, out) == (1, "")
    assert message in err


@pytest.mark.parametrize(
    "flag",
    [
        "--boosts=1,x",
        "--boosts=-1",
        "--report=set/m.jsonl",
        *(f"--false-name-cost={cost}" for cost in ("-1", "nan", "inf", "x")),
    ],
)
def test_bad_usage(run, lines, flag):
    with pytest.raises(SystemExit, match="2"):
        run("tune", lines, *LIST, flag)
