import io
import shlex
import sys
import tempfile
from pathlib import Path

import pytest

from tfbias.audio.source import Source
from tfbias.cli.main import main
from tfbias.errors import InputError


def content(path):
    with Source(path).open() as file:
        file.seek(0)
        return file.read()


def test_a_dash_is_the_rest_of_standard_input_and_a_path_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("-").write_bytes(b"one two")
    with Path("-").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        stdin.buffer.read(4)
        assert [content(path) for path in ("-", "./-", Path("-"))] == [b"two", *[b"one two"] * 2]


def test_a_terminal_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(sys, "stdin", terminal := io.TextIOWrapper(io.BytesIO()))
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    with pytest.raises(InputError, match="nothing is piped"):
        content("-")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"sound")))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: Path("/dev/full").open("wb"))  # noqa: SIM115
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        content("-")


def test_ffmpeg_is_given_no_name_that_looks_like_a_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("10:30.m4a").touch()
    assert shlex.split(Source("10:30.m4a").ffmpeg_command())[2] == str(tmp_path / "10:30.m4a")


def test_standard_input_twice_is_bad_usage(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["transcribe", "-", "-"])
    assert "only once" in capsys.readouterr().err
