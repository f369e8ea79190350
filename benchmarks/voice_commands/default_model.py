"""Compares the candidates for the default model on read, noisy and synthetic speech."""

import time
import zlib
from pathlib import Path

import numpy as np

from benchmarks import librispeech
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser, errors
from benchmarks.voice_commands.models import MODELS, Model
from benchmarks.voice_commands.sets import ANTI_BIASING, SETS, commands
from benchmarks.voice_commands.speech import speech
from recipes.librispeech import Benchmark
from recipes.voices import with_noise
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.models.checkpoint import Checkpoint

NOISE_SNR_DECIBELS = 10
DISTRACTORS = 100
TIMED = 5


def read_speech_rates(
    model: Model, data: Benchmark, count: int, is_noisy: bool, has_list: bool
) -> str:
    utterances, texts = data.utterances("dev-clean", count), []
    for utterance in utterances:
        waveform = read_audio(utterance.audio)
        if is_noisy:
            waveform = with_noise(waveform, NOISE_SNR_DECIBELS, zlib.crc32(utterance.name.encode()))
        phrases = data.phrases(utterance, DISTRACTORS) if has_list else None
        texts.append(model.result(waveform, phrases).text)
    counts = librispeech.errors(utterances, texts)
    return f"{counts.wer:.1f} ({counts.b_wer:.1f})"


def cpu_seconds(model: Model, recordings: list[tuple[np.ndarray, list[str]]]) -> float:
    """The mean for a recording and its list, with nothing stored, once the code is compiled."""
    model.recognizer.transcribe(*recordings[0])
    start = time.process_time()
    for recording in recordings:
        model.recognizer.transcribe(*recording)
    return (time.process_time() - start) / len(recordings)


def print_costs(models: list[Model], data: Benchmark, work: Path) -> None:
    files = [Checkpoint(model.name).find_file("model.safetensors") for model in models]
    print_row("Weights to download", *(f"{f.stat().st_size / 1e6:.0f} MB" for f in files if f))
    sentences = [
        (read_audio(utterance.audio), data.phrases(utterance, DISTRACTORS))
        for utterance in data.utterances("dev-clean", TIMED)
    ]
    orders = [
        (speech(command, work), [entity.text for entity in command.listed(150)])
        for command in commands(SETS[0], "test", TIMED)
    ]
    for kind, recordings in (("sentence", sentences), ("command", orders)):
        length = np.mean([len(waveform) for waveform, _ in recordings]) / SAMPLE_RATE
        times = [f"{cpu_seconds(model, recordings):.2f} s" for model in models]
        print_row(f"CPU time for a {kind} of {length:.1f} s", *times)


def main() -> None:
    parser = argument_parser(__doc__, "test")
    parser.add_argument("data", type=Benchmark, help="the folder with librispeech/")
    parser.add_argument("--sentences", type=int, default=50, help="utterances of dev-clean")
    given = parser.parse_args()
    models = [model(given.work) for model in MODELS.values()]

    print_head("No list → list", *(model.name for model in models))
    for row, is_noisy in (("dev-clean", False), ("dev-clean with noise", True)):
        pairs = [
            [
                read_speech_rates(m, given.data, given.sentences, is_noisy, on)
                for on in (False, True)
            ]
            for m in models
        ]
        print_row(row, *map(" → ".join, pairs))
    for name in SETS:
        said = commands(name, given.split, given.count, given.seed)
        sizes = (0, 3000 if name == ANTI_BIASING else 150)
        pairs = [[f"{errors(m, given.work, said, n).wer:.1f}" for n in sizes] for m in models]
        print_row(name, *map(" → ".join, pairs))
    print_costs(models, given.data, given.work)


if __name__ == "__main__":
    main()
