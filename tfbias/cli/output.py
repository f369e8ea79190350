"""Writes the results of `transcribe` and `decode`, one input at a time."""

import argparse
import dataclasses
import json
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tfbias.cli.console import complain, show_warning
from tfbias.errors import InputError
from tfbias.results import Result
from tfbias.runtime.staging import staged
from tfbias.text.subtitles import as_srt, as_vtt

Recognize = Callable[[Any], Result]

_SUFFIXES = {"text": ".txt", "json": ".json", "srt": ".srt", "vtt": ".vtt"}


def add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        choices=_SUFFIXES,
        default="text",
        help="text and json are a line an input (default: text)",
    )
    group.add_argument(
        "--tags", action="store_true", help="put <context> tags around the listed phrases"
    )
    group.add_argument(
        "--output-dir", type=Path, metavar="DIR", help="write a file an input there instead"
    )


def check_output(args: argparse.Namespace, inputs: Sequence[str]) -> None:
    """Stops, before any work is done, if the results would have nowhere to go."""
    if args.format in ("srt", "vtt"):
        if args.tags:
            args.usage_error(f"--tags goes with --format text or json, not {args.format}")
        if len(inputs) > 1 and args.output_dir is None:
            args.usage_error(f"--format {args.format} with several inputs needs --output-dir")
    if args.output_dir is None:
        return
    for target, count in Counter(_target(args, name) for name in inputs).items():
        if count > 1:
            raise InputError(f"{count} inputs would be written to {target}; run them separately")
    try:
        args.output_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--output-dir {args.output_dir}: {error.strerror}; name a folder"
        ) from None


def write_results(
    args: argparse.Namespace,
    inputs: Sequence[str],
    read: Callable[[str], Any],
    start: Callable[[], Recognize],
) -> int:
    """Reports each bad input and goes on with the rest. Returns the exit status.

    `start` is slow, so it waits for the first input that `read` accepts.
    """
    status, recognize = 0, None
    for name in inputs:
        content = None
        try:
            content = read(name)
            recognize = recognize or start()
            _write(args, name, recognize(content))
        except InputError as error:
            if content is not None and recognize is None:
                raise  # It could not start, which is no fault of this input.
            is_named = name in str(error) or str(error).startswith("standard input")
            complain(error if is_named else f"{name}: {error}")
            status = 1
            # Later lines must still pair up with their inputs.
            failures = {"text": "\n", "json": json_line({"file": name, "error": str(error)})}
            if args.output_dir is None and len(inputs) > 1:
                print(failures[args.format], end="", flush=True)
    return status


def _write(args: argparse.Namespace, name: str, result: Result) -> None:
    if not getattr(result, "reached_final", True):
        show_warning(f"{name}: no path reached the graph's end; this is the best partial one")
    if args.output_dir is None:
        print(_formatted(args, name, result), end="", flush=True)
    else:
        write_whole(_target(args, name), _formatted(args, name, result))


def write_whole(path: Path, text: str) -> None:
    """Writes a file that is never seen half-written."""
    if path.is_dir():
        raise InputError(f"cannot write {path}, which is a folder; give another path")
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def _formatted(args: argparse.Namespace, name: str, result: Result) -> str:
    if args.format in ("srt", "vtt"):
        return as_srt(result) if args.format == "srt" else as_vtt(result)
    if args.format == "text":
        return f"{result.tagged() if args.tags else result.text}\n"
    fields = {"file": name, **dataclasses.asdict(dataclasses.replace(result, nbest=[]))}
    fields.pop("_lattice", None)
    fields["nbest"] = [{"text": entry.text, "score": entry.score} for entry in result.nbest]
    return json_line({**fields, "tagged": result.tagged()} if args.tags else fields)


def json_line(fields: dict[str, Any]) -> str:
    return json.dumps(fields, ensure_ascii=False) + "\n"


def _target(args: argparse.Namespace, name: str) -> Path:
    return args.output_dir / (
        ("stdin" if name == "-" else Path(name).stem) + _SUFFIXES[args.format]
    )
