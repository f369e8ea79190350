"""The rules for a window without speech, on figures like those of whisper-base."""

import pytest
import tensorflow as tf

from tfbias.models.whisper.silence import Presence


@pytest.mark.parametrize(
    ("no_speech", "language", "seconds", "first", "average", "verdict"),
    [
        pytest.param(0.02, 0.99, 30, -4.0, -0.3, "kept", id="speech"),
        pytest.param(0.05, 0.5, 10, -0.5, -0.4, "kept", id="one of two close languages"),
        pytest.param(0.65, 0.92, 5, -0.4, -0.8, "kept", id="faint speech"),
        pytest.param(0.55, 0.4, 2, -2.5, -1.2, "kept", id="a rare name in noise"),
        pytest.param(0.8, 0.4, 2, -0.1, -0.1, "not tried", id="a beep"),
        pytest.param(0.58, 0.3, 12, -0.1, -0.1, "not tried", id="music"),
        pytest.param(0.01, 0.5, 28, -0.1, -0.1, "not tried", id="music that fills a window"),
        pytest.param(0.45, 0.6, 9, -3.2, -2.3, "dropped", id="a word guessed in music"),
        pytest.param(0.62, 0.4, 3, -3.0, -0.5, "dropped", id="a stock phrase"),
        pytest.param(0.8, 1.0, 3, -2.0, -1.5, "dropped", id="noise, with English only"),
    ],
)
def test_only_speech_keeps_its_text(no_speech, language, seconds, first, average, verdict):
    presence = Presence(tf.constant(no_speech), tf.constant(language))
    is_dropped = presence.rejects(tf.constant(first), tf.constant(average), tf.constant(False))
    is_untried = presence.rules_out(tf.constant(50 * seconds))
    assert ("not tried" if is_untried else "dropped" if is_dropped else "kept") == verdict
