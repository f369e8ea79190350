"""Everyday speech with names: clips of Common Voice, their lists and their scores."""

import json
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfbias.evaluation import ErrorCounts, count_errors
from tfbias.evaluation.names import count_names, name_words

_SAME_SITTING = 1000


@dataclass(frozen=True, order=True)
class Clip:
    audio: Path
    text: str
    names: tuple[str, ...]


def read_clips(folder: Path) -> list[Clip]:
    """From a manifest.jsonl whose lines have `audio_filepath`, `text` and `names`."""
    rows = map(json.loads, (folder / "manifest.jsonl").read_text("utf-8").splitlines())
    return [Clip(folder / row["audio_filepath"], row["text"], tuple(row["names"])) for row in rows]


def held_out(clips: Sequence[Clip]) -> set[Clip]:
    """About half of the speakers. The data names none, so the clips' numbers stand in.

    Common Voice numbers clips as they are recorded, and a sitting's are close together. Every other
    run of close numbers is held out. A speaker who came back later may be on both sides.
    """
    numbered = sorted((int(clip.audio.stem.rsplit("_", 1)[1]), clip) for clip in clips)
    gaps = np.diff([number for number, _ in numbered], prepend=numbered[0][0])
    runs = np.cumsum(gaps > _SAME_SITTING)
    return {clip for (_, clip), run in zip(numbered, runs, strict=True) if run % 2}


def names_in(clips: Iterable[Clip]) -> list[str]:
    return sorted({name for clip in clips for name in clip.names})


def list_for(clip: Clip, pools: Iterable[Sequence[str]], distractors: int) -> list[str]:
    """The clip's own names and seeded `distractors`, from each of the `pools` in turn."""
    generator, names = random.Random(clip.audio.name), list(dict.fromkeys(clip.names))
    size = len(names) + distractors
    for pool in pools:
        taken = set(names)
        others = [name for name in pool if name not in taken]
        names += generator.sample(others, min(size - len(names), len(others)))
    generator.shuffle(names)
    return names


def generated_names(count: int = 2500) -> list[str]:
    """People, firms and places. The first names, the countries and half the cities are real."""
    from faker import Faker

    fake, names = Faker("en_US"), {}
    fake.seed_instance(0)
    while len(names) < count:
        people = fake.first_name(), fake.last_name(), fake.name(), fake.company()
        names |= dict.fromkeys([*people, fake.city(), fake.location_on_land()[2], fake.country()])
    return list(names)


def joined(clips: Sequence[Clip], path: Path) -> Clip:
    """Writes the clips end to end as one recording."""
    import soundfile

    from tfbias.audio.reading import SAMPLE_RATE, read_audio

    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1) as file:
        for clip in clips:
            file.write(np.clip(read_audio(clip.audio), -1, 1))
    names = tuple(name for clip in clips for name in clip.names)
    return Clip(path, " ".join(clip.text for clip in clips), names)


def word_error_rate(clips: Sequence[Clip], texts: Sequence[str]) -> float:
    pairs = zip(clips, texts, strict=True)
    counts = (count_errors(_normal(clip.text), _normal(text), []) for clip, text in pairs)
    return sum(counts, ErrorCounts()).wer


def names_missed(clips: Sequence[Clip], texts: Sequence[str]) -> float:
    """The percentage of the clips' names that their transcripts do not hold whole."""
    counts = [count_names(c.text, text, c.names) for c, text in zip(clips, texts, strict=True)]
    return 100 * sum(len(c.missed) for c in counts) / sum(len(c.said) for c in counts)


def false_names(clips: Sequence[Clip], texts: Sequence[str], lists: Sequence[list[str]]) -> float:
    """How many listed names the transcripts of 100 clips hold, and their sentences do not."""
    cases = zip(clips, texts, lists, strict=True)
    return 100 * sum(len(count_names(c.text, *rest).false) for c, *rest in cases) / len(clips)


def _normal(text: str) -> str:
    return " ".join(name_words(text))
