"""LibriSpeech with the word lists of Le et al. 2021. docs/benchmarks.md has the layout."""

import random
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import tfbias


@dataclass(frozen=True)
class Utterance:
    name: str
    text: str
    rare_words: list[str]
    log_probs: np.ndarray
    audio: Path  # Only some utterances have this file.

    @property
    def seconds(self) -> float:
        return len(self.log_probs) * 0.02


class Benchmark:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.vocabulary = tfbias.Vocabulary.from_file(self.folder / "librispeech/vocab.json")

    @cached_property
    def rare_words(self) -> list[str]:
        return self._words("all_rare_words.txt")

    @cached_property
    def common_words(self) -> list[str]:
        return self._words("common_words_5k.txt")

    @cached_property
    def word_counts(self) -> dict[str, int]:
        """Of the training text."""
        fields = self._words("all_words.count.txt")
        return dict(zip(fields[::2], map(int, fields[1::2]), strict=True))

    def utterances(self, split: str, count: int | None = None) -> list[Utterance]:
        folder, common = self.folder / "librispeech", set(self.common_words)
        scores = np.load(folder / f"{split}.log_probs.npz")
        rows = [line.split("\t") for line in (folder / f"{split}.tsv").read_text().splitlines()]
        return [
            Utterance(
                name,
                text,
                sorted(set(text.split()) - common),
                scores[name].astype(np.float32),
                folder / f"audio/{name}.flac",
            )
            for name, text in rows[:count]
        ]

    def phrases(self, utterance: Utterance, distractors: int, anti: bool = False) -> list[str]:
        """The utterance's rare words among seeded random ones; with `anti`, only the latter."""
        generator = random.Random(f"{utterance.name} {distractors}")
        others = set(generator.sample(self.rare_words, distractors)) - set(utterance.rare_words)
        phrases = sorted(others) + ([] if anti else utterance.rare_words)
        generator.shuffle(phrases)
        return phrases

    def _words(self, name: str) -> list[str]:
        return (self.folder / "biasing-benchmark/words" / name).read_text().split()
