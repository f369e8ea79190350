import contextlib
import functools
import io
import os
import subprocess
import sys
import threading
import tracemalloc
import warnings

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings import SECONDS, Track, encoded, sweep
from tfbias.audio.reading import read_audio, read_pieces
from tfbias.audio.recording import Recording
from tfbias.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

OPUS, MP2 = Track("libopus"), Track("mp2")
FRAGMENTS = {"movflags": "empty_moov+default_base_moof", "frag_duration": "500000"}
FILES = {
    "m4a": lambda: encoded("ipod", Track(rate=44100)),
    "alac": lambda: encoded("ipod", Track("alac", layout="stereo")),
    "5.1": lambda: encoded("mp4", Track(layout="5.1")),
    "7.1": lambda: encoded("mp4", Track(layout="7.1")),
    "webm": lambda: encoded("webm", OPUS),
    "chrome": lambda: unsized_clusters(encoded("webm", OPUS, piped=True, live="1")),
    "safari": lambda: encoded("mp4", Track(), piped=True, **FRAGMENTS),
    "mp4": lambda: encoded("mp4", Track(), video="mpeg4"),
    "mov": lambda: encoded("mov", Track("pcm_s24le", layout="stereo"), video="mpeg4"),
    "3gp": lambda: encoded("3gp", Track(rate=16000)),
    "mkv": lambda: encoded("matroska", Track("flac"), video="mpeg4"),
    "avi": lambda: encoded("avi", Track("pcm_u8"), video="mpeg4"),
    "piped avi": lambda: encoded("avi", MP2, video="mpeg4", piped=True),
    "ts": lambda: encoded("mpegts", Track(), video="mpeg2video"),
    "m2ts": lambda: encoded("mpegts", Track("ac3"), video="mpeg2video", mpegts_m2ts_mode="1"),
    "mpg": lambda: encoded("mpeg", MP2, video="mpeg2video"),
    "flv": lambda: encoded("flv", Track(), video="flv"),
    "aac": lambda: encoded("adts", Track()),
    "tagged aac": lambda: b"ID3\3\0\0\0\0\1\0" + bytes(128) + made("aac") + b"TAG".ljust(128),
    "wma": lambda: encoded("asf", Track("wmav2")),
    "caf": lambda: encoded("caf", Track("alac")),
    "ogg flac": lambda: encoded("ogg", Track("flac")),
    "g722 wav": lambda: encoded("wav", Track("g722", 16000)),
    "piped g722 rf64": lambda: encoded("wav", Track("g722", 16000), piped=True, rf64="always"),
}
# These state the encoder's delay, or have none.
EXACT = ["m4a", "alac", "5.1", "7.1", "webm", "mp4", "mov", "3gp", "mkv", "avi", "caf", "ogg flac"]
SIZED = [*EXACT, "wma", "g722 wav"]


@functools.cache
def made(kind):
    return FILES[kind]()


def unsized_clusters(data):
    """As Chrome writes them: the size has all its bits set."""
    head, *clusters = data.split(marker := b"\x1f\x43\xb6\x75")
    assert clusters
    bodies = [cluster[9 - cluster[0].bit_length() :] for cluster in clusters]
    return head + b"".join(marker + b"\x01" + b"\xff" * 7 + body for body in bodies)


def packet_spans(data):
    with av.open(io.BytesIO(data)) as container:
        return [(p.pos, p.pos + p.size) for p in container.demux(audio=0) if p.size]


def overwritten(data, start, stop):
    return data[:start] + b"\xff" * (stop - start) + data[stop:]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The name's colon, letters and extension must not matter."""
    path = tmp_path_factory.mktemp("media") / "Zoë 10:30.mp3"

    def read(data, reader=read_audio):
        path.write_bytes(data)
        return reader(path)

    return read


def assert_sweep(waveform, at, within=0.002, gain=1):
    clean = sweep(16000)
    first = max(round(at * 16000) - 4000, 0)
    near = np.pad(waveform[first : first + len(clean) + 8000], (0, 8000))
    size = 1 << 17
    overlaps = np.fft.irfft(np.fft.rfft(near, size) * np.fft.rfft(clean, size).conj())[:8000]
    assert (first + overlaps.argmax()) / 16000 == pytest.approx(at, abs=within)
    assert overlaps.max() / (clean @ clean) == pytest.approx(gain, abs=0.08)


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_sound_on_time_and_quietly(read, capfd, kind):
    waveform = read(made(kind))
    assert waveform.dtype == np.float32
    assert len(waveform) / 16000 == pytest.approx(SECONDS, abs=0.1)
    gain = {"5.1": 5 / 6, "7.1": 7 / 8}.get(kind, 1)  # The subwoofer has none of it.
    assert_sweep(waveform, 0, within=0.001 if kind in EXACT else 0.05, gain=gain)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("muxer", ["matroska", "mov"])
def test_lossless_sound_equals_the_wav(read, muxer):
    track = Track("pcm_s16le", 44100, "stereo", starts=(0, 2))
    assert np.array_equal(read(encoded(muxer, track)), read(encoded("wav", track)))


@pytest.mark.parametrize("kind", ["m4a", "chrome", "mp4"])
def test_standard_input_equals_the_file(read, monkeypatch, kind):
    reading, writing = os.pipe()

    def feed():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(made(kind))

    threading.Thread(target=feed, daemon=True).start()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert np.array_equal(read_audio("-"), read(made(kind)))
        with pytest.raises(InputError, match="standard input is empty"):
            read_audio("-")


@pytest.mark.parametrize("muxer", ["mp4", "matroska", "mpegts", "flv"])
@pytest.mark.parametrize("start", [0.07, 12])
def test_sound_that_starts_after_the_picture_keeps_its_time(read, muxer, start):
    data = encoded(muxer, Track(starts=(start,)), video="flv" if muxer == "flv" else "mpeg4")
    assert_sweep(read(data), start)


@pytest.mark.parametrize(
    ("muxer", "jump", "heard"), [("webm", 30, 30), ("mpegts", 5, 5), ("mpegts", 30, 2)]
)
def test_a_gap_is_silence_unless_the_clock_was_set(read, muxer, jump, heard):
    waveform = read(encoded(muxer, OPUS._replace(starts=(0, jump))))
    assert_sweep(waveform, 0, within=0.01)
    assert_sweep(waveform, heard, within=0.03)


def test_jitter_adds_no_silence(read):
    assert len(read(encoded("webm", OPUS._replace(starts=(0, 2.05))))) == 4 * 16000


def test_gaps_keep_their_length_after_the_clock_starts_again(read):
    waveform = read(encoded("mpegts", OPUS._replace(starts=(0, 5))) * 2)
    assert_sweep(waveform, 12, within=0.05)


def test_absurd_gaps_are_refused(read):
    with pytest.raises(InputError, match="skip over 6 hours"):
        read(encoded("webm", OPUS._replace(starts=(0, 7 * 3600))))


@pytest.mark.parametrize("muxer", ["adts", "mpegts"])
def test_rate_and_channels_may_change(read, muxer):
    first, second = encoded(muxer, Track()), encoded(muxer, Track(rate=22050, layout="stereo"))
    assert_sweep(read(first + second), len(read(first)) / 16000 + 1024 / 22050)


@pytest.mark.parametrize(
    ("header", "speech", "noise"),
    [(b"#!AMR\n", b"\x3c" + bytes(31), b"\x44"), (b"#!AMR-WB\n", b"\x14" + bytes(32), b"\x4c")],
)
def test_the_pauses_of_amr_keep_their_length(read, header, speech, noise):
    data = header + speech * 20 + (noise + bytes(5) + b"\x7c" * 9) * 6 + speech * 20
    assert len(read(data)) == 100 * 320
    with pytest.raises(InputError, match="cut off"):
        read(data[:-3])


@pytest.mark.parametrize("muxer", ["mp4", "matroska"])
def test_the_default_track_is_read_and_named(read, muxer):
    data = encoded(muxer, Track(gain=0.5), Track(is_default=True), video="mpeg4")
    with pytest.warns(UserWarning, match=r"2 sound tracks, and only number 2.* -map 0:a:0"):
        assert_sweep(read(data), 0, within=0.03)


def test_tracks_without_a_decoder(read):
    def read_with(*tracks):
        return read(encoded("matroska", *tracks).replace(b"A_AC3", b"A_XYZ"))

    assert_sweep(read_with(OPUS, Track("ac3", gain=0.5)), 0, within=0.01)
    with pytest.warns(UserWarning, match="only number 2"):
        assert_sweep(read_with(Track("ac3", gain=0.5), OPUS), 0, within=0.01)
    with pytest.raises(InputError, match="codec that FFmpeg cannot decode"):
        read_with(Track("ac3"))


def test_a_tag_that_is_not_utf8_and_a_phones_trailer_do_no_harm(read):
    data = made("m4a").replace(b"Lavf", b"\xff\xfe\xe9f") + b"data of the phone's own"
    assert np.array_equal(read(data), read(made("m4a")))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: encoded("mp4", video="mpeg4"), "has no sound track"),
        (lambda: encoded("matroska", video="mpeg4"), "has no sound track"),
        (lambda: encoded("matroska", Track(starts=()), video="mpeg4"), "has no samples"),
        (lambda: made("m4a")[:5000], "cut off.*no index"),
        (lambda: made("safari")[made("safari").index(b"moof") - 4 :], "later piece.*Join"),
        (lambda: made("safari")[: made("safari").rindex(b"mdat") - 4], "cut off"),
        (lambda: made("chrome")[3000:], "later piece"),
        (lambda: made("chrome") * 2, "several recordings"),
        (lambda: made("webm") * 2, "several recordings"),
        (lambda: made("m4a") * 2, "several recordings"),
        (lambda: overwritten(made("webm"), 5000, 6000), "damaged at byte"),
        (lambda: overwritten(made("ts"), 5000, 6000), "damaged at byte 5,076"),
        (lambda: overwritten(made("piped avi"), 30000, 40000), "damaged at byte"),
        (lambda: overwritten(made("aac"), 5000, 6000), "damaged at byte"),
        (lambda: overwritten(made("m4a"), 5000, 10000), r"damaged or encrypted after 0\.\d s"),
        (lambda: encoded("mov", Track("pcm_f32le", gain=np.nan)), "NaN"),
        (lambda: b"Notes of the meeting\n" * 99, "not audio or video"),
    ],
)
def test_bad_files_name_the_cause(read, capfd, make, message):
    with pytest.raises(InputError, match=f"Zoë 10:30.mp3 .*{message}"):
        read(make())
    assert capfd.readouterr().err == ""


def test_one_bad_packet_is_a_warning_and_moves_nothing(read):
    data = encoded("mp4", Track(rate=8000, starts=(0, 2)))
    with pytest.warns(UserWarning, match=r"damaged after 0\.5 s"):
        assert_sweep(read(overwritten(data, *packet_spans(data)[5])), 2)


@pytest.mark.parametrize("kind", SIZED)
@settings(max_examples=25, derandomize=True)
@given(share=st.floats(0.002, 0.99))
def test_a_cut_at_any_byte_is_refused(read, kind, share):
    with pytest.raises(InputError, match="cut off"):
        read(made(kind)[: max(int(len(made(kind)) * share), 16)])


@pytest.mark.parametrize("kind", ["chrome", "safari", "aac", "ts", "m2ts", "flv", "mpg"])
@settings(max_examples=25, derandomize=True)
@given(share=st.floats(0.1, 0.95))
def test_a_file_without_a_length_is_refused_if_cut_inside_a_packet(read, kind, share):
    size, accepted = int(len(made(kind)) * share), 0
    for cut in (size, size + 3):  # They cannot both lie between packets.
        try:
            read(made(kind)[:cut])
            accepted += 1
        except InputError as error:
            assert "cut off" in str(error)
    assert accepted < 2


@pytest.mark.parametrize("kind", ["m4a", "chrome", "safari", "ts", "avi", "wma", "caf"])
@settings(max_examples=25, derandomize=True)
@given(at=st.integers(-1500, 1500), junk=st.binary(min_size=1, max_size=8))
def test_damage_gives_finite_samples_or_a_message(read, kind, at, junk):
    data = bytearray(made(kind))
    data[at : at + len(junk) or None] = junk
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert np.isfinite(read(data, lambda path: read_pieces(path, next))).all()


def test_absurd_sizes_in_a_header_print_nothing(read, capfd):
    data = encoded("asf", Track("wmav2", 8000), video="wmv2")
    for at in range(30, 450, 2):
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            read(data[:at] + b"\0" + b"\x3f" * 6 + b"\0" + data[at + 8 :])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nother.ts\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_opens_no_other_file(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.ts").write_bytes(made("ts"))
    (path := tmp_path / "list.m3u8").write_text(playlist)
    with av.open(path.name) as unguarded:
        assert unguarded.streams.audio
    with pytest.raises(InputError, match="not a playlist"):
        read_audio(path.name)


def test_memory_does_not_follow_the_length(read):
    data = encoded("matroska", Track("flac", 16000, starts=(*range(0, 600, 2), 1200), gain=0))
    tracemalloc.start()
    recording = read(data, Recording.from_file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(recording) / 16000 == pytest.approx(1202, abs=0.01)
    assert peak < 4 * len(recording) / 5


def test_only_its_formats_need_pyav(tmp_path):
    soundfile.write(tmp_path / "a.ogg", sweep(16000), 16000)
    (tmp_path / "a.m4a").write_bytes(made("m4a"))
    code = """
import sys
from tfbias.audio.reading import read_audio
print(len(read_audio(sys.argv[1] + "/a.ogg")), "av" in sys.modules)
sys.modules["av"] = None
read_audio(sys.argv[1] + "/a.m4a")
"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert done.stdout == "32000 False\n"
    assert "a.m4a needs a package; run `pip install av`" in done.stderr
