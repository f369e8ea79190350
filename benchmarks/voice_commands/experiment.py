"""What the table, the plot and the choice of model share."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import tfbias
from benchmarks.voice_commands.models import Model
from benchmarks.voice_commands.sets import CARRIERS, DEFAULT_COUNT, Command
from benchmarks.voice_commands.speech import speech
from recipes.entities import SPLITS
from tfbias.evaluation import ErrorCounts, count_errors


def carriers(classes: bool, **boost: float) -> list[tfbias.Prefix]:
    """With `classes`, each carrier boosts only its own. Without, all boost everything."""
    return [
        tfbias.Prefix(text, category if classes else None, **boost)
        for category, text in CARRIERS.items()
    ]


def errors(
    model: Model,
    work: Path,
    commands: Iterable[Command],
    size: int = 0,
    prefixes: Sequence[tfbias.Prefix] = (),
    **options: Any,
) -> ErrorCounts:
    """The errors when each command has a list of `size`, and the decoder has `options`."""
    counts = ErrorCounts()
    for command in commands:
        phrases = [
            tfbias.Phrase(entity.text, category=entity.category) if prefixes else entity.text
            for entity in command.listed(size)
        ]
        text = model.result(speech(command, work), [*phrases, *prefixes], **options).text
        counts += count_errors(command.text, text)
    return counts


def argument_parser(description: str | None, split: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("work", type=Path, help="a folder for the speech and the models' outputs")
    parser.add_argument("--split", choices=SPLITS, default=split)
    parser.add_argument("--count", type=int, default=DEFAULT_COUNT, help="utterances in a set")
    parser.add_argument("--seed", type=int, default=0)
    return parser
