"""Show how a phrase file is read, and how each phrase is spelled for a model."""

import argparse

import numpy as np

from tfbias.cli import arguments
from tfbias.cli.console import complain, import_tensorflow, inform
from tfbias.models.registry import DEFAULT_MODEL, check_settings
from tfbias.text.alphabet import alphabet_of
from tfbias.text.phrase_files import read_with_notes
from tfbias.text.phrase_list import PhraseList
from tfbias.text.vocabulary import Vocabulary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a phrase file")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME|DIR",
        help="only its vocabulary is downloaded (default: %(default)s)",
    )
    source.add_argument("--vocab", metavar="FILE", help="the vocabulary of your own model")
    arguments.add_revision(parser)
    parser.add_argument("--language", metavar="CODE", help="chooses the vocabulary of an MMS model")
    arguments.add_blank(parser)
    arguments.add_encoding(parser)


def run(args: argparse.Namespace) -> int:
    """Prints phrase, spelling and weight for each phrase and spoken form, separated by tabs."""
    if args.vocab is not None and (args.revision, args.language) != (None, None):
        args.usage_error("--revision and --language are only for --model")
    listed, notes = read_with_notes(args.file, args.encoding)
    if notes:
        count = f"{len(listed):,} phrase{'s' * (len(listed) != 1)}"
        inform("\n  ".join([f"{args.file}: {count}, read as:", *notes]))
    phrases = PhraseList.of(listed)
    alphabet = alphabet_of(_vocabulary(args))

    import_tensorflow()
    from tfbias.decoders.compiled_phrases import explain, lost_lines
    from tfbias.text.spelling import spell_lines

    text = np.frombuffer(phrases.text, np.uint8)
    spelled = spell_lines(alphabet, text, len(phrases.lines) + 1)
    symbols, starts, lengths, problems = (tensor.numpy() for tensor in spelled[:4])
    lost = set(lost_lines(phrases, problems))
    for line, typed in enumerate(phrases.lines):
        owner = phrases.shown_as[line]
        name = typed if owner == line else f"{phrases.lines[owner]} = {typed}"
        if line in lost:
            print(f"{name}\tSKIPPED: {explain(alphabet, typed, problems[line])}")
        elif not problems[line]:
            spelling = alphabet.text_of(symbols[starts[line] :][: lengths[line]])
            print(f"{name}\t{spelling}\t{phrases.weights[line]:g}")
    if lost:
        complain(f"{args.file}: {len(lost):,} of its phrases and spoken forms would be skipped")
    return 1 if lost else 0


def _vocabulary(args: argparse.Namespace) -> Vocabulary:
    if args.vocab is not None:
        return arguments.vocabulary_of(args)
    from tfbias.models.checkpoint import Checkpoint

    return check_settings(Checkpoint(args.model, args.revision), args.language, None).vocabulary()
