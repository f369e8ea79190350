"""Write a SavedModel or a TFLite file that takes its phrases at run time."""

import argparse
from pathlib import Path

import tfbias
from tfbias.cli import arguments, model_arguments, wfst_arguments
from tfbias.errors import InputError
from tfbias.export.destination import check_destination
from tfbias.export.settings import (
    FIXED_PHRASES,
    FIXED_SECONDS,
    FORMATS,
    NO_THRESHOLD,
    SIGNATURE_GROUPS,
    Settings,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", help="the SavedModel's folder or the TFLite file")
    parser.set_defaults(runtime="tensorflow")
    parser.add_argument("--to", required=True, choices=FORMATS)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--model", metavar="NAME|DIR", help="audio to text: a Hugging Face name or a folder"
    )
    source.add_argument(
        "--vocab", metavar="FILE", help="scores to text: the vocabulary of your own CTC model"
    )
    arguments.add_blank(parser)
    arguments.add_encoding(parser)
    arguments.add_frame_seconds(parser)
    parser.add_argument(
        "--signatures",
        type=lambda names: [] if names == "none" else names.split(","),
        metavar="LIST",
        help=f"what to add to serving_default: none, or any of {','.join(SIGNATURE_GROUPS)} "
        "(default: all that apply)",
    )
    parser.add_argument(
        "--with-prefixes", action="store_true", help="add signatures that take carrier prefixes"
    )
    arguments.add_search(parser)
    wfst_arguments.add_graph(parser)
    model_arguments.add_settings(parser)

    group = parser.add_argument_group("saved_model")
    group.add_argument("--xla", action="store_true", help="compile the search with XLA")
    group.add_argument("--tpu", action="store_true", help="fix all shapes, strings on the host")
    group.add_argument(
        "--batch-size",
        type=int,
        metavar="N",
        help="with --tpu, run N utterances at once in one program (serving_default only)",
    )
    group = parser.add_argument_group("tflite")
    group.add_argument("--int8", action="store_true", help="store the model's weights in 8 bits")
    group.add_argument(
        "--tf-text", action="store_true", help="take phrases as strings, through TF Text's op"
    )
    group.add_argument(
        "--fixed-shapes",
        action="store_true",
        help="give every tensor a fixed size, for CompiledModel on phones and for LiteRT.js",
    )
    group = parser.add_argument_group("with --tpu or --fixed-shapes")
    group.add_argument(
        "--max-seconds",
        type=float,
        metavar="S",
        help=f"the longest audio (default: {FIXED_SECONDS:g})",
    )
    group.add_argument(
        "--max-phrases", type=int, metavar="N", help=f"the longest list (default: {FIXED_PHRASES})"
    )


def run(args: argparse.Namespace) -> int:
    options = arguments.options_of(args)
    settings = {name: getattr(args, name) for name in Settings.__dataclass_fields__}
    try:
        Settings(**settings)
    except InputError as error:
        args.usage_error(error)
    if args.min_confidence:
        args.usage_error(f"--min-confidence {NO_THRESHOLD}")
    of_vocab = {args.blank, args.word_delimiter, args.encoding, args.frame_seconds}
    if args.vocab is None and of_vocab != {None}:
        args.usage_error(
            "--word-delimiter, --blank, --encoding and --frame-seconds are only for --vocab"
        )
    model_arguments.settle(args)
    if args.vocab is not None and args.int8:
        args.usage_error("--int8 is only for --model, since a decoder has no weights")
    if not args.out:
        args.usage_error("OUT is empty; give the name of the export to write")
    check_destination(Path(args.out), args.to)

    if args.vocab is not None:
        recognizer = arguments.decoder_of(arguments.vocabulary_of(args), options)
    else:
        model_arguments.check(args)
        recognizer = model_arguments.recognizer_of(args, options)
    tfbias.export_model(recognizer, args.out, **settings)

    files = [Path(args.out), *Path(args.out).rglob("*")]
    size = sum(file.stat().st_size for file in files if file.is_file())
    print(f"wrote {args.out} ({size / 1e6:.1f} MB) and checked it against the library")
    return 0
