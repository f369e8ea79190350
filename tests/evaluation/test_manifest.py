import json
from pathlib import Path

import numpy as np
import pytest

from tfbias import InputError, Phrase
from tfbias.evaluation.manifest import Utterance, read_manifest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_field(tmp_path, encoding):
    phrases = ["Zoë :2", {"text": "Ke$ha", "spoken": ["kesha"], "weight": 2}]
    lines = [
        {"audio_filepath": "a/b.wav", "text": "Zoë", "offset": 1, "duration": "2.5", "lang": "en"},
        {"log_probs_filepath": "/c.npy", "duration": 0, "offset": None, "phrases": phrases},
    ]
    path = tmp_path / "m.jsonl"
    text = "\r\n\r\n".join(json.dumps(line, ensure_ascii=False) for line in lines)
    path.write_bytes(text.encode(encoding))
    assert read_manifest(path, "cp1252") == [
        Utterance(1, tmp_path / "a/b.wav", text="Zoë", offset=1, duration=2.5),
        Utterance(3, None, Path("/c.npy"), phrases=("Zoë :2", Phrase("Ke$ha", ["kesha"], 2))),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.wav\thello", "not a JSON object"),
        ('[{"audio_filepath": "a"}]', "JSON array"),
        ('{"audio_filepath": "a", "text": "cut', "not valid JSON"),
        ('{"audio": "a"}', "audio_filepath is missing .*'audio'"),
        ('{"audio_filepath": ["a", "b"]}', "one file"),
        (r'{"audio_filepath": "data\new.wav"}', "backslash"),
        ('{"audio_filepath": "a", "text": "b", "text": "c"}', "'text' is repeated"),
        ('{"audio_filepath": "a", "text": 911}', "text is 911"),
        ('{"audio_filepath": "a", "offset": -1}', "offset is -1"),
        ('{"audio_filepath": "a", "duration": "1,5"}', 'duration is "1,5"'),
        ('{"audio_filepath": "a", "duration": NaN}', "duration is NaN"),
        ('{"audio_filepath": "a", "phrases": "Ann"}', "give a list"),
        ('{"audio_filepath": "a", "phrases": [{"text": "Ann", "boost": 2}]}', "a phrase is"),
        ('{"audio_filepath": "a", "phrases": [{"text": "Ann", "weight": 999}]}', "weight of 'Ann'"),
    ],
)
def test_a_malformed_line_is_named(tmp_path, line, message):
    path = tmp_path / "m.jsonl"
    path.write_text(f'{{"audio_filepath": "a"}}\n{line}\n')
    with pytest.raises(InputError, match=f"m.jsonl, line 2: .*{message}"):
        read_manifest(path)


@pytest.mark.parametrize(
    ("value", "names"),
    [(["Zoë", " ", "Ann\nLee"], ("Zoë", "Ann Lee")), ("Ann", ()), ([{"id": 1}], ()), (None, ())],
)
def test_names_are_read_if_they_are_a_list_of_strings(tmp_path, value, names):
    (tmp_path / "m.jsonl").write_text(json.dumps({"audio_filepath": "a", "names": value}))
    (utterance,) = read_manifest(tmp_path / "m.jsonl")
    assert (utterance.names, utterance.phrases) == (names, ())


def test_an_empty_manifest(tmp_path):
    (tmp_path / "m.jsonl").write_text("\n")
    with pytest.raises(InputError, match="no utterances"):
        read_manifest(tmp_path / "m.jsonl")


def test_the_part_of_a_recording():
    recording = np.arange(32000)
    part = Utterance(1, offset=0.5, duration=1).part_of(recording)
    assert (part[0], len(part)) == (8000, 16000)
    assert len(Utterance(1, offset=1.5, duration=1e308).part_of(recording)) == 8000
    assert len(Utterance(1).part_of(recording)) == 32000
    with pytest.raises(InputError, match=r"offset is 500 .* lasts 2 s"):
        Utterance(1, offset=500).part_of(recording)
