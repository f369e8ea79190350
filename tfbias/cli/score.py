"""Compute WER, U-WER and B-WER from references and hypotheses."""

import argparse
from collections.abc import Mapping

from tfbias.cli.arguments import add_encoding
from tfbias.errors import InputError
from tfbias.evaluation import ErrorCounts, WordErrors, count_errors
from tfbias.evaluation.transcript_files import Transcript, read_transcripts
from tfbias.text.files import at_line, line_error
from tfbias.text.phrase_files import read_phrases

_IDS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--refs",
        required=True,
        metavar="FILE",
        help="what was said: id, tab, text and optionally a tab and a JSON list of biased words",
    )
    parser.add_argument(
        "--hyps", required=True, metavar="FILE", help="what was recognised: id, tab, text"
    )
    parser.add_argument(
        "--phrases",
        metavar="FILE",
        help="a phrase file whose words are the biased words, in place of the references' lists",
    )
    add_encoding(parser)


def run(args: argparse.Namespace) -> int:
    references = read_transcripts(args.refs, args.encoding)
    hypotheses = read_transcripts(args.hyps, args.encoding)
    _check_has_ids(hypotheses, args.hyps, references, args.refs)
    _check_has_ids(references, args.refs, hypotheses, args.hyps)
    listed = None
    if args.phrases is not None:
        listed = frozenset(phrase.text for phrase in read_phrases(args.phrases, args.encoding))
    has_lists = any(reference.biased_words is not None for reference in references.values())

    counts = ErrorCounts()
    for name, reference in references.items():
        biased_words = reference.biased_words if listed is None else listed
        if biased_words is None and has_lists:
            problem = "other lines list their biased words and this one does not; write [] for none"
            raise line_error(args.refs, reference.line, problem)
        with at_line(args.refs, reference.line):
            counts += count_errors(reference.text, hypotheses[name].text, biased_words or ())
    if not counts.total.words:
        raise InputError(f"{args.refs} has no words; write an id, a tab and the text on each line")

    print(_report("WER", counts.total))
    if has_lists or listed is not None:
        print(_report("U-WER", counts.unbiased))
        print(_report("B-WER", counts.biased))
    return 0


def _check_has_ids(
    found: Mapping[str, Transcript], path: str, wanted: Mapping[str, Transcript], wanted_path: str
) -> None:
    missing = [name for name in wanted if name not in found]
    if missing:
        shown = ", ".join(f"{name!r} (line {wanted[name].line})" for name in missing[:_IDS_SHOWN])
        raise InputError(
            f"{path} lacks {len(missing):,} of the ids in {wanted_path}: {shown}"
            f"{', ...' if len(missing) > _IDS_SHOWN else ''}; give both files the same ids "
            "(an id alone on its line is an empty transcript)"
        )


def _report(name: str, counts: WordErrors) -> str:
    rate = f"{counts.rate:.2f}%" if counts.words else "n/a"
    return (
        f"{name:<5} {rate:>7}  words {counts.words}, substitutions {counts.substitutions}, "
        f"insertions {counts.insertions}, deletions {counts.deletions}"
    )
