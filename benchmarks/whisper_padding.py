"""What it costs in accuracy that Whisper's padding is sampled and not encoded whole."""

import argparse
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import tfbias
from benchmarks.common_voice import read_clips, word_error_rate
from benchmarks.tables import print_head, print_row
from tfbias.audio.reading import read_audio
from tfbias.models.whisper.model import Whisper

# The size, the language, decibels of speech above white noise, and the number of clips.
ROWS = [
    ("base", "en", None, 40),
    ("base", "en", 10, 40),
    *(("base", language, None, 25) for language in ("de", "fr", "ru", "zh")),
    ("tiny", "en", None, 100),
    ("small", "en", None, 16),
]
_WHOLE_WINDOW = 1500
_CACHES = tempfile.TemporaryDirectory()


def with_noise(audio: np.ndarray, decibels: float | None) -> np.ndarray:
    if decibels is None:
        return audio
    return audio + np.random.default_rng(0).normal(
        0, audio.std() / 10 ** (decibels / 20), len(audio)
    )


def recognizer_of(size: str, language: str, padding_frames: int) -> tfbias.Recognizer:
    """The cache does not know of this setting, so each value has a cache of its own."""
    folder = {"TFBIAS_CACHE": str(Path(_CACHES.name, str(padding_frames)))}
    with (
        mock.patch.dict(os.environ, folder),
        mock.patch.object(Whisper, "padding_frames", padding_frames),
    ):
        recognizer = tfbias.Recognizer.from_pretrained(f"openai/whisper-{size}", language=language)
        recognizer.compile([])
    return recognizer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with a folder of clips a language")
    args = parser.parse_args()
    print_head("Model", "Speech", "Clips", "WER, whole", "WER, sampled")
    for size, language, decibels, count in ROWS:
        clips = read_clips(args.data / language)[-count:]
        waveforms = [with_noise(read_audio(clip.audio), decibels) for clip in clips]
        rates = []
        for frames in (_WHOLE_WINDOW, Whisper.padding_frames):
            recognizer = recognizer_of(size, language, frames)
            rates.append(word_error_rate(clips, [recognizer.transcribe(x).text for x in waveforms]))
        speech = language if decibels is None else f"{language}, noise at {decibels} dB"
        print_row(size, speech, count, *rates)


if __name__ == "__main__":
    main()
