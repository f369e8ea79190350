"""Measure what a list does to the errors on your own recordings."""

from __future__ import annotations

import argparse
import functools
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tfbias.cli import arguments, model_arguments, wfst_arguments
from tfbias.cli.console import complain, show_warning
from tfbias.cli.decode import read_scores
from tfbias.cli.output import write_whole
from tfbias.errors import InputError
from tfbias.evaluation.names import FALSE_NAME_COST
from tfbias.options import Options, Weights
from tfbias.text.files import line_error
from tfbias.text.phrase import Phrase, Prefix

if TYPE_CHECKING:
    from tfbias.evaluation.comparison import Comparison
    from tfbias.evaluation.manifest import Utterance

    # What reads an utterance's input, and the slow start of a decoder and its searcher.
    _Source = tuple[Callable[[Utterance], np.ndarray], Callable[[], tuple[Any, Any]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifest",
        metavar="MANIFEST",
        help='JSON lines such as {"audio_filepath": "call.wav", "text": "call Zoë"}',
    )
    source = parser.add_mutually_exclusive_group()
    arguments.add_model(source)
    source.add_argument(
        "--vocab",
        metavar="FILE",
        help="the vocabulary of your own CTC model, whose scores each line names in "
        "log_probs_filepath",
    )
    arguments.add_blank(parser)
    arguments.add_frame_seconds(parser)
    arguments.add_phrases(parser)
    arguments.add_search(parser)
    arguments.add_runtime(parser)
    wfst_arguments.add_graph(parser)
    model_arguments.add_settings(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("text", "json"), default="text", help="default: text")
    group.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a page on what changed"
    )


def run(
    args: argparse.Namespace,
    other_boosts: Sequence[float] = (),
    false_name_cost: float = FALSE_NAME_COST,
) -> int:
    """Compares no list with the user's boost and `other_boosts`. Returns the exit status."""
    options = arguments.options_of(args)
    model_arguments.settle(args)
    if args.vocab is None and {args.blank, args.word_delimiter, args.frame_seconds} != {None}:
        args.usage_error("--word-delimiter, --blank and --frame-seconds are only for --vocab")
    if args.vocab is not None and args.runtime == "litert":
        args.usage_error("saved scores are evaluated in TensorFlow; leave out --runtime litert")
    if args.report is not None:
        _check_report(args)

    from tfbias.evaluation import report, summary

    utterances = _utterances_of(args)
    names = _names_as_list(args, utterances)
    phrases: list[str | Phrase | Prefix] = [*names, *arguments.phrases_of(args)]
    boosts = [options.get("boost", Options.boost), *other_boosts]
    has_phrases = any(not isinstance(phrase, Prefix) for phrase in phrases)
    if not has_phrases and not any(utterance.phrases for utterance in utterances):
        problem = 'there is no list; give --phrases FILE, or "phrases" or "names" in the manifest'
        if args.lm is None:
            if other_boosts:
                raise InputError(problem)
            show_warning(problem)
        boosts = []

    # The trials need every match, to move the threshold.
    keywords = {name: value for name, value in options.items() if name != "min_confidence"}
    source = _recordings(args, keywords) if args.vocab is None else _saved_scores(args, keywords)
    given = {name: options.get(name, getattr(Options, name)) for name in Weights._fields}
    to_tune = Weights(**given) if other_boosts and args.lm is not None else None
    comparison = _compare(args, utterances, source, phrases, boosts, false_name_cost, to_tune)
    print((summary.as_json if args.format == "json" else summary.as_text)(comparison), flush=True)
    if args.report is not None:
        title = f"Biasing on {Path(args.manifest).name}"
        settings = _settings(args, options, has_names=bool(names))
        write_whole(args.report, report.as_html(comparison, title, settings))
    return 1 if comparison.failures else 0


def _check_report(args: argparse.Namespace) -> None:
    """A long run must not end with nowhere to write, or overwrite one of its inputs."""
    if args.report.suffix.lower() not in (".html", ".htm"):
        args.usage_error(f"--report is {args.report}; give a name that ends in .html")
    folder = args.report.parent
    if not (os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()) or args.report.is_dir():
        raise InputError(
            f"--report {args.report} cannot be written; name a file in a folder of yours"
        )


def _utterances_of(args: argparse.Namespace) -> list[Utterance]:
    from tfbias.evaluation.manifest import read_manifest
    from tfbias.evaluation.words import scored_words

    utterances = read_manifest(args.manifest, args.encoding)
    for utterance in utterances:
        if utterance.text is None:
            problem = 'text is missing; give what was said, or "" for silence'
        elif args.vocab is None and utterance.audio_filepath is None:
            problem = "audio_filepath is missing; to use log_probs_filepath, give --vocab FILE"
        elif args.vocab is not None and utterance.log_probs_filepath is None:
            problem = "log_probs_filepath is missing; to use audio_filepath, leave out --vocab"
        else:
            continue
        raise line_error(args.manifest, utterance.line, problem)
    if not any(scored_words(utterance.text or "") for utterance in utterances):
        raise InputError(f"{args.manifest} has no words; give what was said as each line's text")
    return utterances


def _names_as_list(args: argparse.Namespace, utterances: Sequence[Utterance]) -> list[str]:
    """The names of all lines, if the user has no list. Alone, a line's own could never be false."""
    if args.phrases or args.phrase or any(utterance.phrases for utterance in utterances):
        return []
    return list(dict.fromkeys(name for utterance in utterances for name in utterance.names))


def _compare(
    args: argparse.Namespace,
    utterances: Sequence[Utterance],
    source: _Source,
    phrases: Sequence[str | Phrase | Prefix],
    boosts: Sequence[float],
    false_name_cost: float,
    to_tune: Weights | None,
) -> Comparison:
    """Reports each bad utterance and scores the rest. The first of `boosts` is the user's.

    If there are weights `to_tune`, all that the model has heard is kept until that is done.
    """
    from tqdm import tqdm

    from tfbias.evaluation.trials import Trials

    (read, start), manifest = source, args.manifest
    trials, failures, held = None, [], {}

    def leave_out(utterance: Utterance, error: InputError) -> None:
        failures.append(str(line_error(manifest, utterance.line, error)))
        with tqdm.external_write_mode(sys.stderr):
            complain(failures[-1])

    for utterance in tqdm(_by_recording(utterances), unit=" utterances", leave=False, disable=None):
        try:
            inputs = read(utterance)
        except InputError as error:
            leave_out(utterance, error)
            continue
        # An error here is not this utterance's, so it ends the run.
        if trials is None:
            decoder, searcher = start()
            trials = Trials(decoder, phrases, boosts, args.min_confidence or 0.0)
        try:
            if to_tune is None:
                trials.add(utterance, searcher(inputs))
            else:
                held[utterance] = searcher(inputs)
        except InputError as error:
            leave_out(utterance, error)
    if trials is not None and to_tune is not None:
        trials.tune_lm(held, to_tune)
        for utterance, search in held.items():
            try:
                trials.add(utterance, search)
            except InputError as error:
                leave_out(utterance, error)
    if trials is None or len(failures) == len(utterances):
        raise InputError(f"no utterance of {manifest} could be scored; see the errors above")
    return trials.comparison(boosts[0] if boosts else 0, failures, false_name_cost)


def _by_recording(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Brings the parts of each recording together, so that it is read once."""
    parts: dict[Path | None, list[Utterance]] = {}
    for utterance in utterances:
        parts.setdefault(utterance.audio_filepath, []).append(utterance)
    return [utterance for group in parts.values() for utterance in group]


def _recordings(args: argparse.Namespace, options: dict[str, Any]) -> _Source:
    from tfbias.audio.reading import read_audio

    model_arguments.check(args)
    recording = functools.lru_cache(maxsize=1)(read_audio)

    def start() -> tuple[Any, Any]:
        recognizer = model_arguments.recognizer_of(args, options)
        return recognizer, recognizer.listen

    return lambda utterance: utterance.part_of(recording(utterance.audio_filepath)), start


def _saved_scores(args: argparse.Namespace, options: dict[str, Any]) -> _Source:
    vocabulary = arguments.vocabulary_of(args)

    def start() -> tuple[Any, Any]:
        decoder = arguments.decoder_of(vocabulary, options)
        return decoder, decoder._searcher

    return lambda utterance: read_scores(str(utterance.log_probs_filepath), len(vocabulary)), start


def _settings(args: argparse.Namespace, options: dict[str, Any], has_names: bool) -> str:
    named = {
        "model" if args.vocab is None else "vocabulary": args.vocab or args.model,
        "revision": args.revision,
        "phrases": "the manifest's names"
        if has_names
        else ", ".join([*args.phrases, *args.phrase]),
        "prefixes": args.prefixes,
        "language": args.language,
        "task": args.task,
        "memory": args.memory,
        "memory_strength": args.memory_strength,
        **options,
    }
    return " · ".join(f"{name}: {value}" for name, value in named.items() if value)
