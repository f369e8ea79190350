import io
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tests.recordings import Track, encoded, sweep
from tfbias import InputError
from tfbias.audio import backlog
from tfbias.audio.pcm import ENCODINGS, PcmFormat, read_pcm
from tfbias.audio.samples import Frame
from tfbias.options import SAMPLE_FORMATS

STEREO = np.stack([sweep(8000, 0.05), 0.5 * sweep(8000, 0.05)[::-1]], 1)[:-1]
pytestmark = pytest.mark.filterwarnings("error")


def saved(samples=STEREO, rate=8000, subtype="PCM_16", form="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=form)
    return file.getvalue()


def piped(data, step=1 << 20, **assumed):
    file = io.BytesIO(data)
    frames = list(read_pcm(lambda size: file.read(min(size, step)), PcmFormat(**assumed)))
    return np.concatenate([frame.samples for frame in frames]), frames[0].rate


@given(
    st.sampled_from(SAMPLE_FORMATS),
    st.sampled_from(["WAV", "WAVEX", "RAW"]),
    st.sampled_from([1, 2]),
    st.sampled_from([7, 64, 1000]),
)
def test_a_pipe_gives_the_samples_of_the_file(name, form, channels, step):
    samples, subtype = STEREO[:, :channels], ENCODINGS[name].subtype
    expected = soundfile.read(
        io.BytesIO(saved(samples, subtype=subtype)), -1, 0, None, "float32", True
    )
    assumed = {"sample_rate": 8000, "channels": channels, "sample_format": name}
    got = piped(saved(samples, 8000, subtype, form), step, **(assumed if form == "RAW" else {}))
    np.testing.assert_equal(got, expected)


def test_raw_samples_are_16_bit_mono_at_16_khz():
    np.testing.assert_equal(piped(b"\0\x40\0\xc0"), ([[0.5], [-0.5]], 16000))


@pytest.mark.parametrize("size", [0, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_recorder_does_not_know_the_size(size):
    data = saved()
    assert len(piped(data[:40] + size.to_bytes(4, "little") + data[44:])[0]) == len(STEREO)


def test_ffmpegs_pipe_is_read():
    samples, rate = piped(encoded("wav", Track("pcm_s16le", 48000), piped=True))
    np.testing.assert_allclose(samples[:, 0], sweep(rate), atol=1e-4)


def test_tags_are_no_samples_and_files_may_follow_each_other():
    samples, _ = piped(saved() + b"LIST\3\0\0\0abc\0" + saved())
    np.testing.assert_allclose(samples, np.tile(STEREO, (2, 1)), atol=1e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: b"", "is empty"),
        (lambda: saved()[:36], "ended inside its WAV header"),
        (lambda: saved() + bytes(100), "does not keep to its WAV header"),
        (lambda: saved() + saved(rate=44100), "changes its format"),
        (lambda: saved(subtype="IMA_ADPCM"), "holds no PCM"),
        (lambda: saved(form="FLAC"), "another format .*ffmpeg"),
        (lambda: saved(form="AIFF"), "another format"),
        (lambda: encoded("webm", Track("libopus")), "another format"),
        (lambda: encoded("mp4", Track()), "another format"),
        (lambda: encoded("mp3", Track("mp3")), "another format"),
        (lambda: saved(STEREO * np.nan, subtype="FLOAT"), "read as f32le, has NaN"),
    ],
)
def test_what_is_no_pcm_is_refused(data, message):
    with pytest.raises(InputError, match=f"standard input.* {message}"):
        piped(data())


def test_samples_of_another_format_get_a_warning():
    with pytest.warns(
        UserWarning, match="loud static when read as s16le; give its --sample-format"
    ):
        piped(sweep(16000).tobytes())
    with pytest.warns(UserWarning, match="ended inside a sample"):
        piped(np.int16(sweep(16000) * 32767).tobytes()[:-1])


def test_a_backlog_reads_only_so_far_ahead_and_drops_nothing(monkeypatch):
    monkeypatch.setattr(backlog, "_MOST_PIPED_SAMPLES", 50)
    waiting, got, is_full = backlog.Backlog(), [], threading.Event()

    def frames():
        for index in range(100):
            assert index - len(got) <= 6
            if index == 4:
                is_full.set()
            yield Frame(np.full((10, 1), index), 1000)
        raise InputError("cut off")

    waiting.fill_from(frames())
    is_full.wait()
    while not waiting.is_done:
        waiting.wait(1)
        got += [frame.samples[0, 0] for frame in [waiting.get()] if frame]
    assert (got, str(waiting.error)) == (list(range(100)), "cut off")
