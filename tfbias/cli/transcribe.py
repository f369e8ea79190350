"""Transcribe recordings, preferring the phrases of a list."""

import argparse
import functools
from typing import Any

from tfbias.cli import arguments, model_arguments, output, passes, wfst_arguments

# About ten minutes of MP3
_FEW_BYTES = 10_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "audio",
        nargs="+",
        metavar="AUDIO",
        help="audio or video files, such as WAV, MP3, M4A, WebM or MP4; - is standard input",
    )
    arguments.add_model(parser)
    passes.add_arguments(parser)
    model_arguments.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    if args.audio.count("-") > 1:
        args.usage_error("standard input (-) can be read only once")
    options = arguments.options_of(args)
    model_arguments.settle(args)
    output.check_output(args, args.audio)

    def load() -> tuple[Any, Any]:
        is_short = passes.total_bytes(args.audio) < _FEW_BYTES
        chosen = wfst_arguments.with_quick_start(options, is_short)
        recognizer = model_arguments.recognizer_of(args, chosen)
        compiler = recognizer if args.graph is None else recognizer.decoder  # It takes n-grams.
        return compiler, functools.partial(recognizer.transcribe, progress=True)

    start = passes.starter(args, load)

    from tfbias.audio.recording import Recording

    model_arguments.check(args)
    return output.write_results(args, args.audio, Recording.from_file, start)
