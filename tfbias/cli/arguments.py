"""The flags that several commands share, and what they mean."""

import argparse
from typing import Any

from tfbias.cli.console import import_tensorflow, show_warning
from tfbias.cli.wfst_arguments import with_graph
from tfbias.errors import InputError
from tfbias.lm.identity import identity_of
from tfbias.models.registry import DEFAULT_CTC_MODEL, DEFAULT_MODEL
from tfbias.options import LM_WEIGHTS, MATCHERS, MAX_BEAM, MODES, RUNTIMES, TASKS, Options
from tfbias.text.phrase import Phrase, Prefix
from tfbias.text.phrase_files import parse_phrase, read_phrases
from tfbias.text.prefix_files import read_prefixes
from tfbias.text.vocabulary import Vocabulary

# WeNet's usual bonus for a token, which stands for our default strength.
_WENET_SCORE = 3.0


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", metavar="NAME", help="code page of files that are not Unicode, e.g. cp1252"
    )


def add_blank(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--blank", metavar="TOKEN", help="the blank's name or index, if it has no usual name"
    )
    parser.add_argument(
        "--word-delimiter", metavar="TOKEN", help="the token between words, if it is not detected"
    )


def add_frame_seconds(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frame-seconds", type=float, metavar="S", help="from frame to frame (default: 0.02)"
    )


def add_model(parser: Any) -> None:
    parser.add_argument(
        "--model",
        metavar="NAME|DIR",
        help=f"a Hugging Face name or a folder (default: {DEFAULT_MODEL}, or with --lm, --graph "
        f"or --memory {DEFAULT_CTC_MODEL})",
    )


def add_revision(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--revision", metavar="REV", help="the model's branch, tag or commit (default: main)"
    )


def add_language(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("Whisper and MMS")
    group.add_argument(
        "--language",
        metavar="CODE",
        help="such as de or auto for Whisper, and deu for MMS (default: the model's own, or else "
        "detected)",
    )
    group.add_argument(
        "--task",
        choices=TASKS,
        help="translate gives English (default: the model's own, or else transcribe)",
    )


def add_runtime(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--runtime",
        choices=RUNTIMES,
        default="auto",
        help="litert starts at once from a converted copy in the cache, with int8 weights; "
        "tensorflow has float32, XLA and GPUs (default: auto)",
    )


def add_phrases(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("phrases")
    group.add_argument(
        "--phrases",
        "--context_path",
        action="append",
        default=[],
        metavar="FILE",
        help="a phrase a line, a CSV or xlsx table, a vCard, JSON and more; may be repeated",
    )
    group.add_argument(
        "--phrase",
        action="append",
        default=[],
        metavar="TEXT",
        help="one phrase, such as 'Zoë' or 'Ke$ha = kesha :2'; may be repeated",
    )
    group.add_argument(
        "--prefixes",
        metavar="FILE",
        help="words after which a phrase is likelier, a line each, such as 'call $CONTACT'",
    )
    add_encoding(parser)


def add_search(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("search")
    strength = group.add_mutually_exclusive_group()
    strength.add_argument(
        "--boost", type=float, metavar="X", help="multiplies the strength of the list (default: 1)"
    )
    strength.add_argument(
        "--context_score", type=float, metavar="X", help="WeNet's flag: the same as --boost X/3"
    )
    group.add_argument(
        "--min-confidence",
        type=float,
        metavar="P",
        help="put a match back to the model's own words if its confidence is below this, from 0 "
        "to 1 (default: 0)",
    )
    group.add_argument(
        "--beam", type=int, metavar="K", help=f"how many hypotheses to keep, up to {MAX_BEAM}"
    )
    group.add_argument("--matcher", choices=MATCHERS, help="default: trie")
    group.add_argument("--mode", choices=MODES, help="default: fusion")
    group.add_argument("--nbest", type=int, metavar="N", help="hypotheses in --format json")
    group.add_argument(
        "--rescue-slots", type=int, metavar="N", help="further hypotheses, inside a phrase"
    )
    group.add_argument(
        "--ordinary-words",
        metavar="CODE",
        help="the language whose ordinary words a list must not displace, such as de, or none "
        "(default: en for a CTC model of English letters)",
    )
    group = parser.add_argument_group("language model")
    group.add_argument(
        "--lm",
        metavar="FILE",
        help="an ARPA model of words or tokens, gzipped or not, for a CTC model or a transducer",
    )
    group.add_argument(
        "--lm-weight",
        type=float,
        metavar="X",
        help=f"multiplies its log-probabilities (default: {Options.lm_weight:g})",
    )
    group.add_argument(
        "--word-bonus",
        type=float,
        metavar="X",
        help=f"makes up for what it charges for each word (default: {Options.word_bonus:g})",
    )


def phrases_of(args: argparse.Namespace) -> list[Phrase | Prefix]:
    phrases = [phrase for path in args.phrases for phrase in read_phrases(path, args.encoding)]
    for text in args.phrase:
        try:
            phrases.append(parse_phrase(text))
        except InputError as error:
            raise InputError(f"--phrase: {error}") from None
    prefixes = [] if args.prefixes is None else read_prefixes(args.prefixes, args.encoding)
    categories = {phrase.category for phrase in phrases}
    if phrases and None not in categories:
        for name in sorted({prefix.category or "" for prefix in prefixes} - categories - {""}):
            show_warning(
                f"{args.prefixes}: no phrase has the category {name!r}; check its spelling"
            )
    return [*phrases, *prefixes]


def vocabulary_of(args: argparse.Namespace) -> Vocabulary:
    is_index = args.blank is not None and args.blank.removeprefix("-").isdecimal()
    blank = int(args.blank) if is_index else args.blank
    return Vocabulary.from_file(
        args.vocab, blank, encoding=args.encoding, word_delimiter=args.word_delimiter
    )


def decoder_of(vocabulary: Vocabulary, options: dict[str, Any]) -> Any:
    """The decoder of CTC scores for what `options_of` gave."""
    import_tensorflow()
    from tfbias.decoders.wfst import ctc_decoder

    return ctc_decoder(vocabulary, **options)


def options_of(args: argparse.Namespace) -> dict[str, Any]:
    """The decoder's keywords for the flags that were given. A bad value is a usage error."""
    wenet_boost = None if args.context_score is None else args.context_score / _WENET_SCORE
    given = [
        ("--boost", "boost", args.boost),
        ("--context_score", "boost", wenet_boost),
        ("--min-confidence", "min_confidence", args.min_confidence),
        ("--beam", "beam_size", args.beam),
        ("--matcher", "matcher", args.matcher),
        ("--mode", "mode", args.mode),
        ("--nbest", "nbest", args.nbest),
        ("--rescue-slots", "rescue_slots", args.rescue_slots),
        ("--ordinary-words", "ordinary_words", args.ordinary_words),
        ("--lm", "lm", args.lm),
        ("--lm-weight", "lm_weight", args.lm_weight),
        ("--word-bonus", "word_bonus", args.word_bonus),
        ("--frame-seconds", "frame_seconds", getattr(args, "frame_seconds", None)),
    ]
    options = {}
    for flag, keyword, value in given:
        if value is not None:
            try:
                Options(**{keyword: value})
            except InputError as error:
                args.usage_error(f"{flag}: {error}")
            if keyword in LM_WEIGHTS and args.lm is None:
                args.usage_error(f"{flag} is only for --lm")
            options[keyword] = value
    if args.lm is not None:
        if getattr(args, "graph", None) is not None:
            args.usage_error("a --graph holds its own language model; leave out --lm")
        identity_of(args.lm)  # A wrong file is refused before the slow start.
    return with_graph(args, options)
