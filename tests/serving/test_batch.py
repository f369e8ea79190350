import json
import shutil
from pathlib import Path

import pytest

pytest.importorskip("apache_beam")

from apache_beam.io.localfilesystem import LocalFileSystem

from serving import batch
from tfbias import InputError, Phrase
from tfbias.evaluation.manifest import read_manifest

CLIP = Path(__file__).parents[2] / "examples/call.ogg"
MODEL = ["--model", "facebook/wav2vec2-base-960h"]


class Bucket(LocalFileSystem):
    """Local files under names such as bucket:///tmp/call.ogg."""

    @classmethod
    def scheme(cls):
        return "bucket"

    def open(self, path, *args):
        return super().open(path.removeprefix("bucket://"), *args)


def manifest_of(folder, *lines):
    (folder / "all.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return str(folder / "all.jsonl")


def records(folder, name):
    texts = [shard.read_text("utf-8") for shard in folder.glob(f"{name}-*.jsonl")]
    return {
        record["line"]: record for text in texts for record in map(json.loads, text.splitlines())
    }


def test_each_line_is_transcribed_with_its_own_list_or_set_aside(tmp_path, capsys):
    shutil.copy(CLIP, tmp_path)
    (tmp_path / "notes.wav").write_text("not audio")
    manifest = manifest_of(
        tmp_path,
        {"audio_filepath": "call.ogg", "phrases": ["Anika Petrakis", "東京", "\ud800"]},
        {"audio_filepath": "notes.wav", "phrases": [{"text": "Zoë", "weight": 2}]},
        {"audio_filepath": "call.ogg", "text": "as said"},
        {"audio_filepath": "missing.wav"},
        {"audio_filepath": "call.ogg", "offset": 60},
        {"audio_filepath": "call.ogg", "duration": 0.8},
    )
    out = tmp_path / "out"
    with pytest.warns(UserWarning, match="東京"):
        assert batch.main([manifest, str(out), "--phrase", "Marisol", *MODEL]) == 1
    assert "3 transcribed and 3 failed" in capsys.readouterr().out

    done, failed = records(out, "transcripts"), records(out, "failed")
    names = {line: [match["text"] for match in done[line]["matches"]] for line in done}
    assert names == {1: ["Anika Petrakis", "Marisol"], 3: ["Marisol"], 6: []}
    assert done[1]["skipped"] == ["東京", "\ud800"]
    assert done[3]["text"] == "as said" and done[3]["pred_text"].endswith("meeting to friday")
    assert done[6]["pred_text"].startswith("please") and "friday" not in done[6]["pred_text"]
    assert failed.keys() == {2, 4, 5}
    for line, cause in {2: "is not audio", 4: "no such audio file", 5: "offset is 60"}.items():
        assert cause in failed[line]["error"]

    (shard,) = out.glob("failed-*")
    assert {(u.audio_filepath, u.offset, u.phrases) for u in read_manifest(shard)} == {
        (tmp_path / "notes.wav", 0, (Phrase("Zoë", weight=2),)),
        (tmp_path / "missing.wav", 0, ()),
        (tmp_path / "call.ogg", 60, ()),
    }
    with pytest.raises(InputError, match="earlier run"):
        batch.main([manifest, str(out)])


def test_recordings_come_from_another_store(tmp_path):
    manifest = manifest_of(
        tmp_path, *({"audio_filepath": n} for n in (CLIP.name, "a", "names.txt"))
    )
    clip, missing, text = batch.recordings_of(manifest, f"bucket://{CLIP.parent}", None)
    assert (batch._read(clip[0]) == batch.read_audio(CLIP)).all()
    with pytest.raises(InputError, match=r"^bucket://.*a cannot be read"):
        batch._read(missing[0])
    with pytest.raises(InputError, match=r"^bucket://.*names.txt is not audio"):
        batch._read(text[0])


@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ({"log_probs_filepath": "a.npy"}, [], "audio_filepath is missing"),
        ({"audio_filepath": "/a.wav"}, ["--audio-root", "bucket://b"], "is absolute"),
        ({"audio_filepath": "a.wav"}, ["--model", "./missing"], "no such folder"),
    ],
)
def test_a_bad_job_stops_before_it_writes(tmp_path, line, flags, message):
    with pytest.raises(InputError, match=message):
        batch.main([manifest_of(tmp_path, line), str(tmp_path / "out"), *flags])
    assert not (tmp_path / "out").exists()


def test_a_mistyped_flag_is_not_left_to_the_runner(capsys):
    with pytest.raises(SystemExit):
        batch.main(["all.jsonl", "out", "--direct_num_workers=2", "--phrasez", "names.txt"])
    assert capsys.readouterr().err.endswith("unrecognized arguments: --phrasez names.txt\n")
