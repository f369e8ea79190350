"""Writes a manifest of dev-clean recordings and of synthetic speech that is rich in rare words."""

import argparse
import json
import random
from collections.abc import Iterator
from pathlib import Path

import soundfile
from tqdm import trange

from recipes.entities import CATEGORIES, entities
from recipes.librispeech import Benchmark, Utterance
from recipes.voices import speak, with_noise
from tfbias.audio.reading import SAMPLE_RATE

VOICES = ("ljspeech", "john")
WORDS = 9
RARE_SHARE = 0.5
PITCHES = (0.88, 1.18)
# The encoder seldom errs on clean speech, and the memory must see it in doubt too.
SNR_DECIBELS = (8, 35)


def held_out_words(data: Benchmark) -> set[str]:
    """The rare words of dev-other, and those of the test commands' names."""
    names = (name for category in CATEGORIES for name in entities(category, "test", 0))
    common = set(data.common_words)
    return {word for u in data.utterances("dev-other") for word in u.rare_words} | {
        word for name in names for word in name.lower().split() if word not in common
    }


def synthetic(
    folder: Path, count: int, read: list[Utterance], rare_words: list[str]
) -> Iterator[tuple[Path, str]]:
    """Speaks stretches of the `read` transcripts, with rare words in place of some of theirs."""
    folder.mkdir(parents=True, exist_ok=True)
    running = " ".join(utterance.text for utterance in read).split()
    for index in trange(count, desc="speaking", disable=None):
        generator = random.Random(index)
        words = running[generator.randrange(len(running) - WORDS) :][:WORDS]
        text = " ".join(
            generator.choice(rare_words) if generator.random() < RARE_SHARE else word
            for word in words
        )
        if not (path := folder / f"{index}.flac").exists():
            speech = speak(VOICES[index % len(VOICES)], f"{text}.", generator.uniform(*PITCHES))
            speech = with_noise(speech, generator.uniform(*SNR_DECIBELS), index)
            soundfile.write(folder / "unfinished", 0.5 * speech, SAMPLE_RATE, format="FLAC")
            (folder / "unfinished").replace(path)
        yield path, text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Benchmark, help="the folder with librispeech/ in it")
    parser.add_argument("work", type=Path, help="the recipe's own folder")
    parser.add_argument("--count", type=int, default=600, help="synthetic utterances")
    args = parser.parse_args()

    held_out = held_out_words(args.data)
    read = [u for u in args.data.utterances("dev-clean") if held_out.isdisjoint(u.rare_words)]
    rare_words = [word for word in args.data.rare_words if word not in held_out]
    pairs = [(u.audio, u.text) for u in read if u.audio.exists()]
    pairs += synthetic(args.work / "synthetic", args.count, read, rare_words)
    lines = (json.dumps({"audio_filepath": str(p.resolve()), "text": text}) for p, text in pairs)
    (args.work / "train.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
