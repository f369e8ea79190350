import os
import subprocess
import sys
import time
from unittest import mock

import pytest

from tfbias.runtime import model_cache

MODEL = bytes(range(256)) * 4
# The build lasts until its standard input ends.
FETCH = """
import sys
from tfbias.runtime import model_cache

def build():
    print("building", flush=True)
    return sys.stdin.buffer.read()

print(model_cache.fetch("key", "m", build).decode())
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TFBIAS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/models"


def fetched(key="key"):
    """The content, and whether it had to be built."""
    build = mock.Mock(return_value=MODEL)
    return model_cache.fetch(key, "my-model", build), build.called


def start_fetch():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", FETCH], text=True, **pipes)


def test_a_model_is_built_once_and_the_wait_is_explained(folder, capsys):
    assert fetched() == (MODEL, True)
    out, err = capsys.readouterr()
    assert out == "" and "converting my-model" in err and str(folder) in err
    assert fetched() == (MODEL, False)
    assert capsys.readouterr() == ("", "")
    assert fetched("keyp") == (MODEL, True)


@pytest.mark.parametrize("damaged", [b"", MODEL[:-1], MODEL[:500] + b"x" + MODEL[501:]], ids=len)
def test_a_damaged_file_is_rebuilt(folder, capsys, damaged):
    fetched()
    (path,) = folder.glob("*.tflite")
    path.write_bytes(damaged)
    assert [fetched(), fetched()] == [(MODEL, True), (MODEL, False)]
    assert f"{path} is damaged" in capsys.readouterr().err


def test_without_a_place_to_write_the_model_is_still_built(folder, capsys):
    folder.parent.touch()
    assert [fetched(), fetched()] == [(MODEL, True)] * 2
    assert "set TFBIAS_CACHE" in capsys.readouterr().err


def test_a_full_disk_leaves_no_part_of_a_file(folder, capsys):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(28, "No space left on device")

    with mock.patch("pathlib.Path.write_bytes", write_half):
        assert fetched() == (MODEL, True)
    assert "No space left" in capsys.readouterr().err
    assert {path.suffix for path in folder.iterdir()} <= {".lock"}


@pytest.mark.parametrize("first_dies", [False, True])
def test_a_second_process_waits_for_the_first(first_dies):
    with start_fetch() as first:
        assert first.stdout.readline() == "building\n"
        with start_fetch() as second:
            assert "waiting for another process" in second.stderr.readline()
            if first_dies:
                first.kill()
            first.communicate("first")
            expected = "building\nsecond\n" if first_dies else "first\n"
            assert second.communicate("second")[0] == expected


def test_the_model_that_was_used_longest_ago_makes_room(folder, monkeypatch):
    monkeypatch.setattr(model_cache, "MOST_BYTES", 2 * len(MODEL))
    for age, key in ((200, "a"), (100, "b")):
        fetched(key)
        os.utime(next(folder.glob(f"{key}-*")), (time.time() - age,) * 2)
    fetched("a")
    fetched("c")
    assert [model_cache.holds(key) for key in "abc"] == [True, False, True]


def test_the_key_follows_the_facts_the_version_and_the_code(monkeypatch):
    keys = [model_cache.key_of("m", {"beam_size": size, "nbest": 1}) for size in (4, 5)]
    assert model_cache.key_of("m", {"nbest": 1, "beam_size": 5}) == keys[1]
    for name, value in (("__version__", "99"), ("_source_digest", lambda: "other")):
        monkeypatch.setattr(model_cache, name, value)
        keys.append(model_cache.key_of("m", {"beam_size": 5, "nbest": 1}))
    assert len(set(keys)) == 4
