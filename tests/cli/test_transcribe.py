from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.memories import random_memory
from tfbias.audio.reading import read_audio
from tfbias.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
MODEL = ["--model", "facebook/wav2vec2-base-960h"]


def test_names_come_out_right_and_a_bad_file_stops_nothing(tmp_path, capsys):
    call, empty, noise, long = (
        EXAMPLES / "call.ogg", tmp_path / "empty.wav", tmp_path / "noise.wav", tmp_path / "long.wav"
    )  # fmt: skip
    empty.touch()
    soundfile.write(noise, np.random.default_rng(0).normal(0, 0.05, 32000), 16000)
    # The pauses move the names across the borders of the windows.
    repeats = [np.pad(read_audio(call), (0, 3000 * index)) for index in range(7)]
    soundfile.write(long, np.concatenate(repeats), 16000)

    files = map(str, [call, empty, noise, long])
    assert main(["transcribe", *files, *MODEL, "--phrases", str(EXAMPLES / "names.txt")]) == 1
    out, err = capsys.readouterr()
    said = "please call Anika Petrakis and tell her that Marisol has moved the meeting to friday"
    assert out.splitlines()[:3] == [said, "", ""]
    assert out.splitlines()[3].count("Anika Petrakis") == 7
    assert "empty.wav" in err and "100%" in err


def test_a_missing_model_is_named(tmp_path, capsys):
    assert main(["transcribe", str(EXAMPLES / "call.ogg"), "--model", str(tmp_path / "no")]) == 1
    assert "no such folder" in capsys.readouterr().err


def test_a_memory_is_checked_before_any_audio_is_scored(tmp_path, capsys):
    command, path = ["transcribe", str(EXAMPLES / "call.ogg")], tmp_path / "memory.keras"
    assert main([*command, "--memory", str(path)]) == 1
    assert "memory.keras: no such file" in capsys.readouterr().err
    random_memory(64).save(path)
    assert main([*command, "--memory", str(path)]) == 1
    assert "width 64 and this one has 768" in capsys.readouterr().err
    for flags in (["--memory-strength", "1"], ["--memory", str(path), "--memory-strength", "-1"]):
        with pytest.raises(SystemExit, match="2"):
            main([*command, *flags])
        assert "error: --memory-strength is" in capsys.readouterr().err
