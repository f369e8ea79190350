"""`tfbias listen` in a process of its own, on pipes and a terminal."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr

from tests.live.tones import RATE, say

ROOT = Path(__file__).parents[2]


def pcm(*parts):
    return np.int16(say(*parts) * 32767).tobytes()


@contextlib.contextmanager
def listening(*flags, slow=0, **files):
    command = [sys.executable, "-m", "tests.live.command", *map(str, flags)]
    files = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | files
    environment = {**os.environ, "SLOW": str(slow), "TERM": "xterm"}
    # Under nohup, the command would inherit that a hangup is ignored.
    earlier = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    process = subprocess.Popen(command, cwd=ROOT, env=environment, bufsize=0, **files)
    signal.signal(signal.SIGHUP, earlier)
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(process, text):
    """The JSON lines up to the one with this text. The input stays open."""
    lines = []
    while not lines or lines[-1]["text"] != text:
        lines.append(json.loads(process.stdout.readline()))
    return lines


def test_a_pipe_gets_a_line_for_each_utterance():
    audio = soxr.resample(say("call anna lee", 1, "and bo"), RATE, 44100)
    flags = ["--sample-rate", "44100", "--channels", "2", "--sample-format", "f32le", "--tags"]
    with listening(*flags, "--phrase", "anna lee") as process:
        output = process.communicate(np.repeat(audio, 2).tobytes())
    assert output == (b"call <context>ANNA LEE</context>\nand bo\n", b"")
    assert process.returncode == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_a_full_disk_gets_one_line():
    with Path("/dev/full").open("wb") as full, listening(stdout=full) as process:
        errors = process.communicate(pcm("call bo"))[1].decode()
    assert (process.returncode, errors.count("\n")) == (1, 1)
    assert "No space left" in errors


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_text_comes_while_the_pipe_is_open_and_ctrl_c_prints_the_rest(stop):
    with listening("-", "--format", "json", "--phrase", "bo") as process:
        process.stdin.write(pcm(1, "call bo", 1))
        final = wait_for(process, "call BO")[-1]
        final = final if final["final"] else wait_for(process, "call BO")[-1]
        assert (final["final"], final["start"], final["end"]) == (True, 1.0, 1.66)
        assert [(match["text"], match["span"]) for match in final["matches"]] == [("BO", [5, 7])]
        process.stdin.write(pcm("and now", 0.35))
        assert not wait_for(process, "and now")[-1]["final"]
        process.send_signal(stop)
        assert wait_for(process, "and now")[-1]["final"]
        assert (process.wait(), process.stdout.read(), process.stderr.read()) == (0, b"", b"")


def test_a_slow_machine_drops_partial_lines_and_no_audio():
    with listening("--format", "json", slow=0.2) as process:
        output = process.communicate(pcm(*["call anna lee and bo", 1] * 6))[0]
    lines = [json.loads(line) for line in output.splitlines()]
    assert [line["text"] for line in lines if line["final"]] == ["call anna lee and bo"] * 6
    assert len(lines) < 9


def test_a_saved_list_takes_over_and_a_bad_one_does_not(tmp_path):
    path = tmp_path / "names.txt"
    path.write_text("bo\n")
    with listening("--phrases", path) as process:
        for content, message, expected in [
            (None, None, b"BO anna\n"),
            ("anna\n", b"read the list anew", b"bo ANNA\n"),
            ("bo :1e99\n", b"names.txt", b"bo ANNA\n"),
        ]:
            if content:
                path.write_text(content)
                assert message in process.stderr.readline()
            process.stdin.write(pcm("bo anna", 1.5))
            assert process.stdout.readline() == expected


def test_a_terminal_shows_the_end_of_the_guess_on_one_line():
    screen, terminal = pty.openpty()
    subprocess.run(["stty", "cols", "14"], stdin=terminal, check=True)
    with listening(stdout=terminal) as process:
        process.stdin.write(pcm("call anna lee 中 文", 0.35))
        for expected in ("\r\x1b[K\x1b[2m…na lee 中 文\x1b[0m", "\r\x1b[Kcall anna lee 中 文\r\n"):
            shown = b""
            while expected.encode() not in shown:
                shown += os.read(screen, 1)
            process.stdin.close()
    os.close(screen), os.close(terminal)
