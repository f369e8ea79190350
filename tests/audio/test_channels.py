import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tfbias.audio.reading import SAMPLE_RATE, as_waveform, read_audio

VOICE, OTHER = np.random.default_rng(0).normal(0, 0.1, (2, 10 * SAMPLE_RATE)).astype(np.float32)
gains = st.floats(0.05, 1) | st.floats(-1, -0.05)


@given(st.lists(gains, min_size=2, max_size=6))
def test_channels_add_up_whatever_their_signs(gains):
    mixed = as_waveform(np.outer(VOICE, gains), SAMPLE_RATE)
    expected = VOICE * np.abs(gains).mean() * np.sign(mixed @ VOICE)
    np.testing.assert_allclose(mixed, expected, atol=1e-6)


def test_a_file_in_opposite_phase_is_heard_after_silence_and_with_a_shared_offset(tmp_path):
    voice = np.pad(VOICE, (10 * SAMPLE_RATE, 0))
    soundfile.write(tmp_path / "a.flac", np.stack([0.3 + voice, 0.3 - voice], 1), SAMPLE_RATE)
    mixed = read_audio(tmp_path / "a.flac")[-len(VOICE) :]
    assert abs(np.corrcoef(mixed, VOICE)[0, 1]) > 0.999


@pytest.mark.parametrize("right", [VOICE, OTHER, 0 * VOICE, OTHER - 0.5 * VOICE, np.roll(VOICE, 9)])
def test_ordinary_stereo_is_averaged(right):
    mixed = as_waveform(np.stack([VOICE, right]), SAMPLE_RATE)
    np.testing.assert_allclose(mixed, (VOICE + right) / 2, atol=1e-7)
