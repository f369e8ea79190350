"""Live audio through real models, beside the whole recording."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import tfbias
from tests.live.test_stream import described, fed
from tests.models.test_runtimes import COMMAND, times
from tests.models.test_whisper_decoder import CALL, EXAMPLES, MODEL, NAMES, SAID
from tests.parakeets import write_checkpoint
from tfbias.audio.endpoints import Endpointer
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.evaluation.names import name_words
from tfbias.live import chunked
from tfbias.runtime import litert

TWICE = np.tile(np.pad(CALL, (0, SAMPLE_RATE)), 2)


@pytest.fixture(scope="module")
def whisper():
    return tfbias.Recognizer.from_pretrained(MODEL, runtime="litert")


@pytest.mark.parametrize("model", [MODEL, "facebook/wav2vec2-base-960h"])
def test_each_utterance_settles_with_the_words_and_times_of_the_file(model):
    recognizer = tfbias.Recognizer.from_pretrained(model, runtime="litert")
    whole, stream = recognizer.transcribe(TWICE, NAMES), recognizer.stream(NAMES)
    first, second = fed(stream, TWICE)
    assert (first.text + second.text, stream.finish().text) == (whole.text, "")
    assert [match.text for match in second.matches] == ["Anika Petrakis", "Marisol"]
    assert times(first) + times(second) == pytest.approx(times(whole), abs=0.25)
    assert described(fed(stream, TWICE, [1, 777], partial=False)) == described([first, second])


@pytest.mark.parametrize(("second", "found"), [(1.2, ["Marisol"]), (2.5, ["Anika", "Marisol"])])
def test_a_list_changes_inside_an_utterance(whisper, second, found):
    stream, at = whisper.stream(["Anika"] * (second > 2)), round(second * SAMPLE_RATE)
    stream.feed(CALL[:at])
    stream.set_phrases(["Marisol"])
    stream.feed(CALL[at:])
    result = stream.finish()
    assert [match.text for match in result.matches] == found
    assert len(result.words) == len(SAID.split())


def test_speech_without_a_pause_loses_and_repeats_no_word(whisper):
    stream, tight = whisper.stream(NAMES), np.tile(CALL[3000:-4000], 4)
    pieces = [*fed(stream, tight, partial=False), stream.finish()]
    assert len(pieces) > 1
    assert name_words(described(pieces)[0]) == name_words(" ".join([SAID] * 4))


def test_an_utterance_of_several_stretches_takes_no_copy_of_the_model(whisper, monkeypatch):
    listen, phrases = whisper._lite.listener(), whisper.compile(NAMES)
    monkeypatch.delattr(litert, "ThreadPoolExecutor")
    assert listen(np.tile(TWICE, 2), phrases, None)[0].text == " ".join([SAID] * 4)


def test_the_command_reads_wav_from_a_pipe_without_tensorflow(whisper):
    whisper.compile([])
    soundfile.write(wav := io.BytesIO(), TWICE, SAMPLE_RATE, format="WAV")
    flags = ["--phrases", EXAMPLES / "names.txt", "--model", MODEL, "--format", "json"]
    command = [sys.executable, "-c", COMMAND, "listen", *flags]
    done = subprocess.run(command, input=wav.getvalue(), capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    lines = map(json.loads, done.stdout.splitlines())
    assert [line["text"] for line in lines if line["final"]] == [SAID, SAID]


def test_nemotron_reads_each_utterance_once_and_as_a_whole(tmp_path, monkeypatch):
    recognizer = tfbias.Recognizer.from_pretrained(
        write_checkpoint(tmp_path, "nemotron"), runtime="tensorflow"
    )
    stream, utterance = recognizer.stream(["Robin"]), Endpointer().feed(TWICE)[0]
    # Its weights are random, so the right text is that of its own frames in one piece.
    encoder, whole = recognizer.model.chunk_encoder(), recognizer.decoder.stream(["Robin"])
    whole.feed(np.concatenate([encoder.feed(utterance.samples), encoder.finish()]))
    expected = whole.finish()
    assert stream.feed(TWICE[: 4 * SAMPLE_RATE]).text and not stream.take_settled().text
    first, second = fed(stream, TWICE[4 * SAMPLE_RATE :], [777])
    assert first.text == expected.text and len(expected.words) > 1
    assert first.score == pytest.approx(expected.score, abs=0.01)
    assert second.text[0] == " " and second.words[0].start > len(CALL) / SAMPLE_RATE

    stream.reset()
    tight = np.tile(CALL[3000:-4000], 5)
    one = [*fed(stream, tight), stream.finish()]
    monkeypatch.setattr(chunked, "LONGEST_SECONDS", 1)
    several = [*fed(stream, tight), stream.finish()]
    assert len(several) > len(one) and described(several) == described(one)
