import numpy as np
import tensorflow as tf

import tfbias
from tests.live.test_stream import fed
from tests.live.tones import FRAME, say
from tests.speech import ENGLISH


def model(waveform, length):
    """Writes the first tones as "a", "n" and "|". The blank wins in silence."""
    spectra = np.abs(np.fft.rfft(np.reshape(waveform[: length // FRAME * FRAME], [-1, FRAME])))
    scores = np.zeros((len(spectra), len(ENGLISH)), np.float32)
    scores[:, [ENGLISH.tokens.index(token) for token in "AN|"]] = spectra[:, [8, 12, 16]]
    scores[:, ENGLISH.blank] = 12
    return tf.nn.log_softmax(scores), len(scores)


def test_a_function_of_your_own_streams():
    stream = tfbias.Recognizer(model, tfbias.CTCDecoder(ENGLISH)).stream(["Anna"])
    pieces = fed(stream, say(1, "call anna anna call lee call anna", 1, "anna call", 1))
    assert [piece.tagged() for piece in pieces] == ["<context>Anna</context> an", " na"]
