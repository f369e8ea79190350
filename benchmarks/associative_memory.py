"""The associative memory alone and under the matcher, on speakers and names that it never met."""

import dataclasses
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import tfbias
from benchmarks import librispeech
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import carriers
from benchmarks.voice_commands.sets import SETS, commands
from benchmarks.voice_commands.speech import speech
from recipes.librispeech import Benchmark
from recipes.memory.examples import features
from tfbias.audio.reading import read_audio
from tfbias.evaluation import ErrorCounts, count_errors
from tfbias.models.windows import score_audio
from tfbias.options import DEFAULT_MEMORY_STRENGTH

VOICE = "cori"  # Training hears the other two.
# The strength of the memory and the boost of the matcher.
SYSTEMS = {
    "Base": (0.0, 0.0),
    "Memory": (DEFAULT_MEMORY_STRENGTH, 0.0),
    "Matcher": (0.0, 1.0),
    "Both": (DEFAULT_MEMORY_STRENGTH, 1.0),
}


class Study:
    def __init__(self, data: Benchmark, work: Path) -> None:
        self.data, self.work = data, work
        self.recognizer = tfbias.Recognizer.from_pretrained(
            memory=work / "memory.keras", ordinary_words="none"
        )

    def read(self, count: int = 300) -> None:
        utterances = self.data.utterances("dev-other", count)
        frames = [self._frames(read_audio(utterance.audio)) for utterance in utterances]
        print_head("List", *SYSTEMS)
        for size, anti in ((100, False), (2000, False), (2000, True)):
            lists = (self.data.phrases(utterance, size, anti) for utterance in utterances)
            columns = zip(*map(self._texts, frames, lists), strict=True)
            cells = [librispeech.rates(librispeech.errors(utterances, c)) for c in columns]
            print_row(f"{size:,}, none spoken" if anti else f"N = {size:,}", *cells)

    def commands(self, count: int = 200) -> None:
        print_head("Set", "Phrases", *SYSTEMS, "Both with carriers")
        for name in SETS:
            said = [dataclasses.replace(c, voice=VOICE) for c in commands(name, "test", count)]
            frames = [self._frames(speech(command, self.work)) for command in said]
            for size in (150, 3000):
                totals = np.full(len(SYSTEMS) + 1, ErrorCounts())
                for command, heard in zip(said, frames, strict=True):
                    listed = command.listed(size)
                    phrases = [tfbias.Phrase(e.text, category=e.category) for e in listed]
                    texts = self._texts(heard, phrases)
                    texts += self._texts(heard, [*phrases, *carriers(True)], [SYSTEMS["Both"]])
                    totals += [count_errors(command.text, text) for text in texts]
                print_row(name, f"{size:,}", *(total.wer for total in totals))

    def speed(self, count: int = 20) -> None:
        """A fresh list of 2,000 for each utterance. The first one traces and is not counted."""
        recognizer, utterances = self.recognizer, self.data.utterances("dev-other", count)
        seconds = np.zeros(2)
        for index, utterance in enumerate([utterances[0], *utterances]):
            waveform = read_audio(utterance.audio)
            compiled = recognizer.compile(self.data.phrases(utterance, 2000))
            start = time.perf_counter()
            frames = recognizer.model.frames_of(waveform).numpy()
            middle = time.perf_counter()
            score_audio(_with_frames(recognizer, compiled, frames), waveform)
            seconds += np.diff([start, middle, time.perf_counter()]) * (index > 0)
        encoder, memory = 1000 * seconds / count
        print(f"encoder {encoder:.0f} ms, memory {memory:.1f} ms: {memory / encoder:.1%}")

    def _frames(self, waveform: np.ndarray) -> np.ndarray:
        return features(self.recognizer.model, waveform, self.work / "features").astype(np.float32)

    def _texts(
        self, frames: np.ndarray, phrases: list[Any], systems: Iterable[Any] = SYSTEMS.values()
    ) -> list[str]:
        recognizer, texts = self.recognizer, []
        compiled = recognizer.compile(phrases)
        for recognizer.memory_strength, boost in systems:
            scores = _with_frames(recognizer, compiled, frames).score(None)
            texts.append(recognizer.decoder.with_boost(boost).decode(scores, compiled).text)
        return texts


def _with_frames(recognizer: tfbias.Recognizer, compiled: Any, frames: np.ndarray) -> Any:
    """The model with a list in its memory, and `frames` in place of its encoder's output."""
    phrases = compiled._tensors.listing.phrases
    return recognizer._speech_model.with_list(phrases, recognizer.memory_strength, lambda _: frames)


def main() -> None:
    parser = librispeech.argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="the recipe's folder, with memory.keras")
    parser.add_argument("what", choices=["read", "commands", "speed"])
    args = parser.parse_args()
    getattr(Study(args.data, args.work), args.what)(*filter(None, [args.count]))


if __name__ == "__main__":
    main()
