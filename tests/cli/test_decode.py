import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import tfbias
from tests.speech import ENGLISH, frames, say
from tfbias.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    import tensorflow  # noqa: F401  A process without it would convert the search, and say so.

    monkeypatch.chdir(tmp_path)
    (tmp_path / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(ENGLISH.tokens)}))
    (tmp_path / "names.txt").write_text("John\nAT&T <b> = a t t\n")
    np.save("john.npy", say("call jo_n", "call john", doubt=0.02))
    np.save("att.npy", say("a t t")[None].astype(np.float16))

    def run(*arguments, command="decode"):
        status = main([command, *arguments, "--vocab", "vocab.json"])
        return status, *capsys.readouterr()

    return run


def test_a_line_for_each_input(run):
    assert run("john.npy", "att.npy") == (0, "call jon\na t t\n", "")
    assert run("john.npy", "att.npy", "--phrases", "names.txt") == (0, "call John\nAT&T <b>\n", "")


def test_wenets_flags_and_tags(run):
    flags = ["john.npy", "att.npy", "--context_path", "names.txt", "--tags", "--context_score"]
    tagged = "call <context>John</context>\n<context>AT&amp;T &lt;b&gt;</context>\n"
    assert run(*flags, "3")[1] == tagged
    assert run(*flags, "0.1")[1].startswith("call jon\n")


def test_json(run):
    status, out, err = run("john.npy", "--phrase", "John", "--phrase", "Ke$ha", "--format", "json")
    fields = json.loads(out)
    assert (status, fields["file"], fields["skipped"]) == (0, "john.npy", ["Ke$ha"])
    (match,) = fields["matches"]
    assert 0 < match.pop("confidence") < 1
    assert match == {"text": "John", "start": 0.2, "end": 0.34, "span": [5, 9], "heard": "jon"}
    assert "warning: skipped 'Ke$ha'" in err


def test_subtitles_break_at_pauses_and_keep_text_as_text(run, tmp_path):
    np.save("talk.npy", np.concatenate([say("hi "), frames(*[""] * 94), say("a t t")]))
    flags = ["--phrases", "names.txt", "--format"]
    assert run("talk.npy", *flags, "vtt")[1] == (
        "WEBVTT\n\n00:00:00.000 --> 00:00:00.060\nhi\n\n"
        "00:00:02.000 --> 00:00:02.180\nAT&amp;T &lt;b&gt;\n\n"
    )
    assert run("talk.npy", "john.npy", *flags, "srt", "--output-dir", "out") == (0, "", "")
    srt = (tmp_path / "out/talk.srt").read_text("utf-8")
    assert "<b>" not in srt
    assert srt.replace("\u2060", "").endswith("2\n00:00:02,000 --> 00:00:02,180\nAT&T <b>\n\n")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["john.srt", "talk.srt"]


def test_bad_files_are_reported_and_the_rest_are_written(run, tmp_path):
    np.save("nan.npy", say("a") * np.nan)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "john.npy").read_bytes()[:300])
    status, out, err = run("missing.npy", "john.npy", "nan.npy", "cut.npy", "names.txt", "att.npy")
    assert (status, out) == (1, "\ncall jon\n\n\n\na t t\n")
    named = [line.split()[2].rstrip(":") for line in err.splitlines()]
    assert named == ["missing.npy", "nan.npy", "cut.npy", "names.txt"]


@pytest.mark.parametrize(
    "flags", [["--beam", "0"], ["--boost", "nan"], ["att.npy", "--format", "srt"], ["--bogus"]]
)
def test_bad_usage(run, flags):
    with pytest.raises(SystemExit, match="2"):
        run("john.npy", *flags)


def test_check_phrases(run, tmp_path):
    (tmp_path / "list.txt").write_text("Zoë O’Neil :2\nKe$ha = kesha\nR2-D2\n", "utf-8")
    status, out, err = run("list.txt", command="check-phrases")
    assert out.splitlines() == [
        "Zoë O’Neil\tzoe o'neil\t2",
        "Ke$ha = kesha\tkesha\t1",
        "R2-D2\tSKIPPED: the model cannot spell '2'; give a spoken form",
    ]
    assert status == 1 and "list.txt: 1 of its" in err
    assert err.startswith(
        "tfbias: list.txt: 3 phrases, read as:\n  utf-8 text\n  a phrase a line\n"
    )
    (tmp_path / "list.txt").write_text("")
    assert run("list.txt", command="check-phrases") == (0, "", "")


@pytest.mark.parametrize("arguments", [["--help"], ["decode"], ["transcribe", "a", "--beam", "0"]])
def test_help_and_usage_errors_do_not_import_tensorflow(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "tfbias", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (0 if "--help" in arguments else 2)
    imported = {line.split()[-1] for line in done.stderr.splitlines() if line}
    assert "tfbias.cli.main" in imported and "tensorflow" not in imported


def test_a_second_command_starts_from_the_cache_and_gives_the_same(run, tmp_path, monkeypatch):
    monkeypatch.setenv("TFBIAS_CACHE", str(tmp_path / "cache"))
    flags = ["john.npy", "att.npy", "--phrases", "names.txt", "--format", "srt", "--output-dir"]
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "tfbias",
        "decode",
        "--vocab",
        "vocab.json",
    ]
    first, second = (
        subprocess.run([*command, *flags, name], capture_output=True, text=True, check=True).stderr
        for name in ("first", "second")
    )
    assert "converting the search" in first and "converting" not in second
    assert "tensorflow" not in {line.split()[-1] for line in second.splitlines()}
    assert run(*flags, "xla", "--runtime", "tensorflow")[0] == 0
    for name in ("john.srt", "att.srt"):
        assert Path("second", name).read_bytes() == Path("xla", name).read_bytes()


@pytest.mark.parametrize("header", [b"{'descr': ", b"{'a': 1, 2: 3}", b"{[]: 1}"])
def test_a_damaged_header_stops_nothing(run, tmp_path, header):
    (tmp_path / "bad.npy").write_bytes(b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header)
    status, out, err = run("bad.npy", "john.npy")
    assert (status, out) == (1, "\ncall jon\n")
    assert "bad.npy is not a whole .npy" in err


def test_an_input_that_fails_in_the_search_or_cannot_be_written_stops_nothing(run, tmp_path):
    decode = tfbias.CTCDecoder.decode

    def refuse_long_input(decoder, scores, phrases):
        if len(scores) > 10:
            raise tfbias.InputError("the model gave NaN")
        return decode(decoder, scores, phrases)

    with mock.patch.object(tfbias.CTCDecoder, "decode", refuse_long_input):
        status, out, err = run("john.npy", "att.npy")
    assert (status, out, err) == (1, "\na t t\n", "tfbias: error: john.npy: the model gave NaN\n")
    (tmp_path / "out/john.txt").mkdir(parents=True)
    status, _, err = run("john.npy", "att.npy", "--output-dir", "out")
    assert (status, (tmp_path / "out/att.txt").read_text()) == (1, "a t t\n")
    assert "john.txt" in err


def test_the_word_delimiter_flag(run):
    tokens = [
        "/" if piece == b" " else t for t, piece in zip(ENGLISH.tokens, ENGLISH.pieces, strict=True)
    ]
    Path("vocab.json").write_text(json.dumps(tokens))
    assert "--word-delimiter" in run("john.npy")[2]
    assert run("john.npy", "--word-delimiter", "/", "--phrase", "John") == (0, "call John\n", "")
