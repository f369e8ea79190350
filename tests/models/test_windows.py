import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given
from hypothesis import strategies as st

from tfbias.models.windows import score_audio, score_windows

RATE = 16000


class Copier:
    """Gives each frame its first and last sample as scores, and notes the windows it is given."""

    vocab_size, frame_samples, receptive_samples = 2, 320, 400

    def __init__(self):
        self.window_samples = []

    def score(self, waveform):
        self.window_samples.append(len(waveform))
        starts = np.arange(0, len(waveform) - 399, 320)
        return tf.constant(waveform.numpy()[np.stack([starts, starts + 399], 1)])


class Jitterer(Copier):
    """Emits a letter at each marked frame, but a frame late in every other window."""

    def score(self, waveform):
        marked = super().score(waveform).numpy()[:, 0] > 0
        marked = np.pad(marked, (len(self.window_samples) % 2, 0))[: len(marked)]
        return tf.constant(np.where(marked[:, None], [-20, 0], [0, -20]), tf.float32)


def noise(samples):
    return np.random.default_rng(samples).random(samples, np.float32) - 0.5


@given(st.integers(0, 130 * RATE))
@example(399)
@example(35 * RATE)
@example(35 * RATE + 1)
def test_frames_are_those_of_a_single_pass(samples):
    model, waveform = Copier(), noise(samples)
    np.testing.assert_array_equal(
        score_audio(model, waveform), Copier().score(tf.constant(waveform))
    )
    if samples <= 35 * RATE:
        assert model.window_samples == [samples]
    else:
        assert 7 * RATE < min(model.window_samples) <= max(model.window_samples) < 11 * RATE


@pytest.mark.parametrize("phase", range(14))
def test_no_letter_is_lost_or_doubled_at_a_seam(phase):
    waveform = np.zeros(60 * RATE, np.float32)
    waveform[(20 + phase) * 320 : -RATE : 14 * 320] = 1
    assert score_audio(Jitterer(), waveform).argmax(1).sum() == waveform.sum()


@pytest.mark.parametrize(("seconds", "progress"), [(60, True), (60, False), (30, True)])
def test_progress_shows_for_long_audio_only(capsys, seconds, progress):
    score_audio(Copier(), noise(seconds * RATE), progress)
    out, err = capsys.readouterr()
    assert out == ""
    assert "60/60 s" in err if progress and seconds == 60 else err == ""


def test_exported_graphs_give_the_same_scores(model, to_tflite, lite_runner, tmp_path):
    module = tf.Module()
    module.model = model
    module.run = tf.function(lambda audio: score_windows(model, audio), [tf.TensorSpec([None])])
    tf.saved_model.save(module, tmp_path)
    saved = tf.saved_model.load(tmp_path)
    lite = lite_runner(to_tflite(module.run))
    for samples in (RATE, 41 * RATE + 7, 100, 0, 2 * RATE):
        expected = score_audio(model, noise(samples))
        np.testing.assert_allclose(saved.run(noise(samples)), expected, atol=1e-4)
        np.testing.assert_allclose(lite(noise(samples)), expected, atol=2e-3)


def test_windows_are_as_long_at_another_frame_rate():
    class Slow(Copier):
        frame_samples = receptive_samples = 4000

        def score(self, waveform):
            self.window_samples.append(len(waveform))
            return tf.reshape(waveform[: len(waveform) // 4000 * 4000], [-1, 4000])[:, :2]

    model, waveform = Slow(), noise(60 * RATE)
    np.testing.assert_array_equal(score_audio(model, waveform), waveform.reshape(-1, 4000)[:, :2])
    assert 7 * RATE < min(model.window_samples) <= max(model.window_samples) < 11 * RATE
