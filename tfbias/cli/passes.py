"""What `transcribe` and `decode` share: from the flags to a function of one input."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tfbias
from tfbias.cli import arguments, output, wfst_arguments
from tfbias.results import Result
from tfbias.text.language_names import CODE_OF_NAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_phrases(parser)
    arguments.add_search(parser)
    arguments.add_runtime(parser)
    wfst_arguments.add_graph(parser, with_ngrams=True)
    group = parser.add_argument_group("recovery by sound")
    group.add_argument(
        "--recover",
        metavar="PATTERNS",
        help="a file of lines such as 'call $CONTACT', `english` for the built-in ones, or "
        "`uncertain` to look wherever the model is unsure",
    )
    group.add_argument(
        "--pronunciations", metavar="FILE", help="lines of a word and its ARPAbet or IPA phonemes"
    )
    group.add_argument("--max-edits", type=int, metavar="K", help="edits of sounds, up to 4")
    group.add_argument(
        "--recover-language",
        metavar="CODE",
        help="of the transcript (default: that of --language or --ordinary-words, or else en)",
    )
    output.add_output(parser)


def starter(
    args: argparse.Namespace, load: Callable[[], tuple[Any, Callable[[Any, Any], Result]]]
) -> Callable[[], output.Recognize]:
    """Reads the lists now, and leaves the slow start for later.

    `load` gives what compiles a list, and a function of an input and a compiled list.
    """
    phrases, ngrams = arguments.phrases_of(args), wfst_arguments.ngrams_of(args)
    recover = _second_pass(args, phrases)

    def start() -> output.Recognize:
        compiler, first_pass = load()
        compiled = compiler.compile(phrases, **ngrams)
        return lambda content: recover(first_pass(content, compiled))

    return start


def total_bytes(names: list[str]) -> int:
    """Of those inputs that are files."""
    return sum(path.stat().st_size for path in map(Path, names) if path.is_file())


def _second_pass(args: argparse.Namespace, phrases: list[Any]) -> Callable[[Result], Result]:
    if args.recover is None:
        if (args.pronunciations, args.max_edits, args.recover_language) != (None, None, None):
            args.usage_error(
                "--recover-language, --pronunciations and --max-edits are only for --recover"
            )
        return lambda result: result
    if not (args.phrases or args.phrase):
        args.usage_error("--recover needs a list; give --phrases or --phrase")
    given = {name: getattr(args, name) for name in ("max_edits", "min_confidence")}
    given = {name: value for name, value in given.items() if value is not None}
    given["language"] = args.recover_language or _language_of(args)
    return tfbias.Recoverer(
        phrases, args.recover, pronunciations=args.pronunciations, encoding=args.encoding, **given
    ).recover


def _language_of(args: argparse.Namespace) -> str:
    if getattr(args, "task", None) == "translate":
        return "en"
    for given in (getattr(args, "language", None), args.ordinary_words):
        if (name := str(given).lower().strip("<|>")) not in ("auto", "none"):
            return CODE_OF_NAME.get(name, name)
    return "en"
