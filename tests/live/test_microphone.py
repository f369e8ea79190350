"""`tfbias listen` with a stand-in for PortAudio, and its flags."""

import os
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soxr

from tests.live.tones import RATE, Model, say
from tfbias.cli import model_arguments
from tfbias.cli.main import main

DEVICES = [("Speakers", 0), ("USB Microphone", 1), ("Built-in Microphone", 4)]


class PortAudioError(Exception):
    pass


@pytest.fixture
def library(monkeypatch):
    """It plays `audio`, reusing one buffer, and then does what `ending` says."""

    class InputStream:
        def __init__(self, **settings):
            if fake.is_busy:
                raise PortAudioError("Device unavailable", -9985)
            fake.opened = self.settings = SimpleNamespace(**settings)

        def start(self):
            it, audio = self.settings, soxr.resample(fake.audio, RATE, self.settings.samplerate)
            buffer = np.zeros((it.blocksize, it.channels), np.float32)
            for block in audio[: len(audio) - len(audio) % it.blocksize].reshape(-1, it.blocksize):
                buffer[:] = block[:, None]
                it.callback(buffer, it.blocksize, None, SimpleNamespace(input_overflow=False))
            if fake.ending == "unplugged":
                it.finished_callback()

        def close(self):
            self.settings.finished_callback()

    def press_ctrl_c(_):
        for _ in range(fake.presses.pop(0) if fake.presses else 0):
            signal.raise_signal(signal.SIGINT)

    def query_devices():
        return [
            {"index": n, "name": name, "max_input_channels": inputs, "default_samplerate": 48000.0}
            for n, (name, inputs) in enumerate(fake.devices)
        ]

    fake = SimpleNamespace(InputStream=InputStream, PortAudioError=PortAudioError, is_busy=False)
    fake.query_devices, fake.devices = query_devices, DEVICES
    fake.default, fake.presses, fake.ending = SimpleNamespace(device=[2, 0]), [1], None
    fake.audio = say("call bo", 1, "and anna", 1, "now", 0.1)
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    monkeypatch.setattr(model_arguments, "check", lambda args: None)
    monkeypatch.setattr(model_arguments, "recognizer_of", lambda *_: Model(press_ctrl_c))
    with open(os.devnull) as nothing:  # noqa: PTH123
        monkeypatch.setattr(sys, "stdin", nothing)
        yield fake


@pytest.mark.parametrize(("flags", "index"), [("", 2), ("--device usb", 1), ("--device 1", 1)])
def test_ctrl_c_prints_all_that_the_microphone_gave(library, capsys, flags, index):
    handler = signal.getsignal(signal.SIGINT)
    assert main(["listen", *flags.split()]) == 0
    out, err = capsys.readouterr()
    assert (out, library.opened.device) == ("call bo\nand anna\nnow\n", index)
    assert err == f"tfbias: listening to the microphone {DEVICES[index][0]}; Ctrl-C ends\n"
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_second_ctrl_c_does_not_wait(library, capsys):
    library.presses = [1, 1]
    assert main(["listen"]) == 130
    assert capsys.readouterr().out == "call bo\n"


def test_an_unplugged_microphone_leaves_its_text(library, capsys):
    library.ending, library.presses = "unplugged", []
    assert main(["listen"]) == 1
    out, err = capsys.readouterr()
    assert out == "call bo\nand anna\nnow\n" and "Built-in Microphone stopped" in err


def test_a_muted_microphone_is_named(library, capsys):
    library.audio, library.ending = say(9), "unplugged"
    main(["listen"])
    assert capsys.readouterr().err.count("gives only silence; unmute it") == 1


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"devices": DEVICES[:1]}, "", "no microphone was found. Plug one in, or pipe"),
        ({"is_busy": True}, "", "Built-in Microphone does not open: Device unavailable. Close"),
        ({"default": SimpleNamespace(device=[-1, -1])}, "", "no microphone is the default; give"),
        ({}, "--device 0", "fits no microphone; give as --device one of 1 (USB Microphone), 2 ("),
        ({}, "--device micro", "'micro' fits several microphones"),
    ],
)
def test_a_missing_microphone_is_reported_before_the_model_loads(
    library, monkeypatch, capsys, changes, flags, message
):
    vars(library).update(changes)
    monkeypatch.delattr(model_arguments, "recognizer_of")
    assert main(["listen", *flags.split()]) == 1
    assert message in capsys.readouterr().err


def test_this_machines_own_library_has_no_such_microphone(capsys):
    """Whether PortAudio is missing, has no device or has others."""
    assert main(["listen", "--device", "no such thing"]) == 1
    assert "no microphone" in capsys.readouterr().err


def test_a_missing_portaudio_says_how_to_get_it(monkeypatch, tmp_path, capsys):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["listen", "--device", "default"]) == 1
    assert "apt install libportaudio2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("call.wav", "use `tfbias transcribe`"),
        ("- --device 1", "either - or --device"),
        ("--sample-rate 8000", "--sample-rate is only for standard input"),
        ("- --sample-rate 16", "--sample-rate"),
        ("- --channels 0", "--channels"),
        ("--nbest 2", "only the best"),
    ],
)
def test_flags_that_do_not_go_together(library, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        main(["listen", *flags.split()])
    assert message in capsys.readouterr().err.splitlines()[-1]
