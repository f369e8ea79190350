import os
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import assume, given
from hypothesis import strategies as st

from tfbias.audio.reading import as_waveform, read_audio
from tfbias.errors import InputError

FORMATS = ["wav", "flac", "mp3", "ogg", "aiff", "rf64"]


def tone(rate, seconds=5):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate * seconds) / rate)


def write(path, samples, rate=16000, **options):
    soundfile.write(path, samples, rate, **options)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A loud start and a quiet rest in each format, which misleads guesses of an MP3's length."""
    folder = tmp_path_factory.mktemp("audio")
    samples = tone(16000)
    samples[:8000] = np.random.default_rng(0).uniform(-0.5, 0.5, 8000)
    for extension in FORMATS:
        write(folder / f"whole.{extension}", samples)
    return folder


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize(("rate", "gains"), [(8000, [1]), (16000, [1]), (44100, [1.5, 0.5])])
def test_any_format_rate_and_channels(tmp_path, capfd, extension, rate, gains):
    waveform = read_audio(write(tmp_path / f"a.{extension}", np.outer(tone(rate), gains), rate))
    assert waveform.dtype == np.float32
    tolerance = 0.1 if extension in ("mp3", "ogg") else 1e-3
    np.testing.assert_allclose(waveform[2000:-2000], tone(16000)[2000:-2000], atol=tolerance)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("extension", FORMATS)
@given(share=st.floats(0, 0.97))
def test_cut_off_file_is_refused(folder, extension, share):
    data = (folder / f"whole.{extension}").read_bytes()
    size = int(len(data) * share)
    # An MP3 may lack its last two frames, so a cut exactly in front of them goes unnoticed.
    is_at_last_frames = data[:2] in data[size - 3 : size + 2] and data.count(data[:2], size + 2) < 2
    assume(not (extension == "mp3" and is_at_last_frames))
    (cut := folder / f"cut.{extension}").write_bytes(data[:size])
    with pytest.raises(InputError, match=f"cut.{extension}"):
        read_audio(cut)


@pytest.mark.parametrize("extension", FORMATS)
def test_blocks_join_as_if_read_at_once(folder, extension):
    path = folder / f"whole.{extension}"
    np.testing.assert_allclose(read_audio(path), soundfile.read(path)[0], atol=1e-6)


def test_ogg_cut_between_pages_or_chained_is_refused(folder, tmp_path):
    data = (folder / "whole.ogg").read_bytes()
    for content, message in ((data[: data.rfind(b"OggS")], "cut off"), (data * 2, "several")):
        (tmp_path / "a.ogg").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_audio(tmp_path / "a.ogg")


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_streamed_wav_is_read_in_full(folder, tmp_path, size):
    data = bytearray((folder / "whole.wav").read_bytes())
    data[4:8] = min(size + 36, 0xFFFFFFFF).to_bytes(4, "little")
    data[40:44] = size.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(data)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav"), read_audio(folder / "whole.wav"))


def test_streamed_flac_is_read_in_full(folder, tmp_path):
    data = bytearray((folder / "whole.flac").read_bytes())
    data[22:42] = bytes(20)  # The sample count and the checksum.
    (tmp_path / "a.flac").write_bytes(data)
    assert len(read_audio(tmp_path / "a.flac")) == 80000


@pytest.mark.parametrize(
    ("change", "copies"),
    [
        (lambda data: b"ID3\3\0\0\0\0\1\0" + bytes(128) + data + b"TAG".ljust(128), 1),
        (lambda data: data[data.index(data[:2], 4) :], 1),
        (lambda data: data + b"TAG".ljust(128) + data, 2),
    ],
    ids=["tagged", "no length header", "joined"],
)
def test_ordinary_mp3_is_read_in_full(folder, tmp_path, change, copies):
    (tmp_path / "a.mp3").write_bytes(change((folder / "whole.mp3").read_bytes()))
    assert 80000 <= len(read_audio(tmp_path / "a.mp3")) / copies < 83000


@pytest.mark.parametrize("extension", ["wav", "ogg", "aiff"])
def test_zero_samples(tmp_path, extension):
    path = write(tmp_path / f"a.{extension}", np.zeros((0, 2)), 44100)
    with pytest.warns(UserWarning, match=f"a.{extension} holds no samples"):
        assert read_audio(path).shape == (0,)


def test_bad_files_name_the_cause(tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "my memo.m4a").write_bytes(bytes(100))
    write(tmp_path / "nan.wav", [0, np.nan], subtype="FLOAT")
    for name, message in {
        "missing.wav": "no such audio file",
        ".": "is a folder",
        "empty.wav": "0 bytes",
        "my memo.m4a": r"ffmpeg -i '.*my memo\.m4a'",
        "nan.wav": "NaN",
    }.items():
        with pytest.raises(InputError, match=message):
            read_audio(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe(folder, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    data = (folder / "whole.flac").read_bytes()
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert len(read_audio(pipe)) == 80000


def test_memory_follows_the_result_not_the_file(tmp_path):
    path = write(tmp_path / "a.wav", np.zeros((48000 * 60, 2), np.int16), 48000)
    tracemalloc.start()
    waveform = read_audio(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * waveform.nbytes


@pytest.mark.parametrize(
    "array",
    [
        tone(48000).astype(np.float16),
        (tone(48000) * 2**15).astype(np.int16),
        (tone(48000) * 2**31).astype(np.int32),
        (tone(48000) * 128 + 128).round().astype(np.uint8),
        np.outer(tone(48000), [2, 0]),
        np.outer([3, 0, 0], tone(48000)),
    ],
)
def test_arrays(array):
    np.testing.assert_allclose(as_waveform(array, 48000)[99:-99], tone(16000)[99:-99], atol=0.01)


@pytest.mark.parametrize("shape", [0, (0, 2), (2, 0)])
def test_empty_arrays(shape):
    assert as_waveform(np.zeros(shape), 8000).shape == (0,)


@pytest.mark.parametrize(
    ("array", "rate", "message"),
    [
        ([0.0, np.inf], 16000, "infinite"),
        ([1, 2], 16000, "int64"),
        ("call.wav", 16000, "type"),
        ([[0.0], [0.0, 0.0]], 16000, "array of samples"),
        (np.zeros((80, 3000)), 16000, "shape"),
        (np.zeros(9), 44.1, "sample_rate"),
        (np.zeros(9), None, "sample_rate"),
    ],
)
def test_bad_arrays(array, rate, message):
    with pytest.raises(InputError, match=message):
        as_waveform(array, rate)


def test_audio_and_checkpoints_need_no_tensorflow():
    code = "import sys, tfbias.audio.reading, tfbias.models.checkpoint; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"tensorflow", "keras", "torch"} & set(modules)
