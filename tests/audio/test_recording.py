import tracemalloc
from unittest import mock

import numpy as np
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tfbias.audio import recording
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.audio.recording import Recording

ends = st.none() | st.integers(-120, 120)


@given(st.lists(st.integers(0, 30), max_size=8), ends, ends, st.booleans())
def test_slices_are_those_of_an_array_with_or_without_a_disk(sizes, start, stop, has_disk):
    samples = np.arange(sum(sizes), dtype=np.float32)
    opener = recording.tempfile.TemporaryFile if has_disk else mock.Mock(side_effect=OSError)
    with (
        mock.patch.object(recording, "_MOST_HELD_SAMPLES", 20),
        mock.patch("tempfile.TemporaryFile", opener),
    ):
        kept = Recording(np.split(samples, np.cumsum(sizes, dtype=int)))
    assert len(kept) == len(samples)
    np.testing.assert_array_equal(kept[start:stop], samples[start:stop], strict=True)


def test_a_long_file_is_never_in_memory_whole(tmp_path):
    path, count = tmp_path / "long.wav", 1200 * SAMPLE_RATE
    soundfile.write(path, np.arange(count).astype(np.int16), SAMPLE_RATE)
    tracemalloc.start()
    try:
        kept = Recording.from_file(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < count  # A quarter of its float32 samples
    np.testing.assert_array_equal(kept[:], read_audio(path))
