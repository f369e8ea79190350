"""Everyday speech with names: clips of Common Voice, their lists and their scores."""

import json
import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfbias.evaluation import ErrorCounts, count_errors
from tfbias.evaluation.words import scored_words


@dataclass(frozen=True)
class Clip:
    audio: Path
    text: str
    names: tuple[str, ...]


def read_clips(folder: Path) -> list[Clip]:
    """From a manifest.jsonl whose lines have `audio_filepath`, `text` and `names`."""
    rows = map(json.loads, (folder / "manifest.jsonl").read_text("utf-8").splitlines())
    return [Clip(folder / row["audio_filepath"], row["text"], tuple(row["names"])) for row in rows]


def list_for(clip: Clip, clips: Iterable[Clip], size: int) -> list[str]:
    """The clip's own names, filled up to `size` with seeded names of other `clips`."""
    generator = random.Random(clip.audio.name)
    others = sorted({name for other in clips for name in other.names} - set(clip.names))
    names = [*clip.names, *generator.sample(others, min(size - len(clip.names), len(others)))]
    generator.shuffle(names)
    return names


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
    pairs = zip(clips, map(_normal, texts), strict=True)
    missed = [
        f" {_normal(name)} " not in f" {text} " for clip, text in pairs for name in clip.names
    ]
    return 100 * float(np.mean(missed))


def _normal(text: str) -> str:
    return " ".join(re.sub("'s?$", "", word) for word in scored_words(text))
