"""From the flags of a pretrained model to a recognizer."""

import argparse
from pathlib import Path
from typing import Any

import tfbias
from tfbias.cli import arguments
from tfbias.errors import InputError
from tfbias.models.registry import check_settings, model_or_default
from tfbias.options import DEFAULT_MEMORY_STRENGTH, check_memory_strength

_KEYWORDS = ("revision", "language", "task", "memory", "memory_strength", "runtime")


def add_settings(parser: argparse.ArgumentParser) -> None:
    arguments.add_revision(parser)
    arguments.add_language(parser)
    group = parser.add_argument_group("associative memory")
    group.add_argument("--memory", metavar="FILE", help="a .keras file, trained for the model")
    group.add_argument(
        "--memory-strength",
        type=float,
        metavar="S",
        help=f"scales what it adds to the encoder's output (default: {DEFAULT_MEMORY_STRENGTH:g})",
    )


def settle(args: argparse.Namespace) -> None:
    """Fills in the default model, and ends the command if the flags do not go together."""
    args.model = model_or_default(args.model, args.graph, args.memory, args.lm)
    if getattr(args, "vocab", None) is not None:
        if (args.language, args.task) != (None, None):
            args.usage_error("--language and --task are only for a Whisper --model, or for MMS")
        if args.revision is not None:
            args.usage_error("--revision is only for --model")
        if args.memory is not None:
            args.usage_error("--memory reads an encoder's output, so it is only for --model")
    if args.memory_strength is not None:
        if args.memory is None:
            args.usage_error("--memory-strength is only for --memory")
        try:
            check_memory_strength(args.memory_strength, "--memory-strength")
        except InputError as error:
            args.usage_error(error)


def check(args: argparse.Namespace) -> None:
    """Reports a mistyped name or language before TensorFlow starts, which is slow."""
    from tfbias.models.checkpoint import Checkpoint

    if args.memory is not None and not Path(args.memory).is_file():
        raise InputError(f"--memory {args.memory}: no such file; give a trained .keras file")
    checkpoint = Checkpoint(args.model, args.revision)
    check_settings(checkpoint, args.language, args.task, args.graph, args.memory, args.lm)


def recognizer_of(args: argparse.Namespace, options: dict[str, Any]) -> Any:
    given = {name: value for name in _KEYWORDS if (value := getattr(args, name)) is not None}
    return tfbias.Recognizer.from_pretrained(args.model, **given, **options)
