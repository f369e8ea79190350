import io
import mmap

import numpy as np
import pytest
import soundfile

from tests.recordings import Track, encoded
from tfbias.audio import chunks
from tfbias.audio.layout import LayoutReader
from tfbias.audio.reading import read_audio
from tfbias.errors import InputError

PCM = Track("pcm_s16le", 16000, "stereo")


def piped_by_sox(extension):
    """sox writes these through libsndfile, whose seeks a pipe ignores."""

    class Pipe(io.BytesIO):
        def seek(self, *_):
            return 0

        def tell(self):
            return 0

    samples = soundfile.read(io.BytesIO(encoded("wav", PCM)), dtype="int16")[0]
    soundfile.write(pipe := Pipe(), samples, 16000, format=extension)
    assert pipe.getvalue().count(pipe.getvalue()[:12]) == 3
    return pipe.getvalue()


@pytest.mark.parametrize(
    "make",
    [
        lambda: encoded("wav", PCM, piped=True, rf64="always"),
        lambda: b"BW64" + encoded("wav", PCM, piped=True, rf64="always")[4:],
        lambda: b"BW64" + encoded("wav", PCM, rf64="always")[4:] + b"axml\4\0\0\0<a/>",
        lambda: encoded("w64", PCM, piped=True),
        lambda: encoded("caf", PCM, piped=True),
        lambda: encoded("au", PCM._replace(codec="pcm_s16be"), piped=True),
        lambda: piped_by_sox("w64"),
        lambda: piped_by_sox("caf"),
    ],
    ids=["rf64", "bw64", "sized bw64", "w64", "caf", "au", "sox w64", "sox caf"],
)
def test_a_piped_file_equals_the_wav(tmp_path, make):
    (tmp_path / "piped").write_bytes(make())
    (tmp_path / "a.wav").write_bytes(encoded("wav", PCM))
    np.testing.assert_array_equal(read_audio(tmp_path / "piped"), read_audio(tmp_path / "a.wav"))


@pytest.mark.parametrize("extension", ["w64", "caf", "au", "rf64"])
@pytest.mark.parametrize("size", [22, 70, 5000, -10])
def test_a_cut_is_refused(tmp_path, extension, size):
    soundfile.write(path := tmp_path / f"a.{extension}", np.zeros(16000), 16000)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="cut off before its end"):
        read_audio(path)


@pytest.mark.parametrize("size", [3 << 30, 5 << 30])
def test_a_piped_wav_goes_on_past_the_size_that_it_claims(tmp_path, size):
    header = encoded("wav", PCM._replace(starts=()), piped=True)[:-4] + b"\x00\xf0\xff\x7f"
    with (tmp_path / "a.wav").open("w+b") as file:
        file.write(header)
        file.truncate(len(header) + size)  # A hole, which takes no room.
        with mmap.mmap(file.fileno(), 0) as data:
            layout = chunks.inspect(data)
        assert soundfile.info(LayoutReader(file, layout)).frames == size // 4
    (tmp_path / "a.wav").unlink()
