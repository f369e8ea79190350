"""Decode the saved scores of your own CTC model, preferring the phrases of a list."""

import argparse
import functools
import io
import sys
from typing import Any

import numpy as np

from tfbias.cli import arguments, output, passes, wfst_arguments
from tfbias.decoders.inputs import checked_scores
from tfbias.errors import InputError
from tfbias.text.files import read_bytes

# LiteRT, or a word graph's plain ops, search so many in the time that XLA takes to start.
_FEW_FRAMES = 30_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scores",
        nargs="+",
        metavar="LOG_PROBS.npy",
        help="logits or log-probabilities [frames, vocabulary], saved with numpy.save",
    )
    parser.add_argument(
        "--vocab",
        required=True,
        metavar="FILE",
        help="vocab.json, tokenizer.json, tokens.txt, units.txt, dict.ltr.txt, a SentencePiece "
        "model, or a folder with one",
    )
    arguments.add_blank(parser)
    arguments.add_frame_seconds(parser)
    passes.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    options = arguments.options_of(args)
    output.check_output(args, args.scores)
    vocabulary = arguments.vocabulary_of(args)

    def load() -> tuple[Any, Any]:
        frame_bytes = len(vocabulary) * np.float32().nbytes
        is_short = passes.total_bytes(args.scores) < _FEW_FRAMES * frame_bytes
        chosen = wfst_arguments.with_quick_start(options, is_short)
        make = functools.partial(arguments.decoder_of, vocabulary, chosen)
        if not _suits_litert(args, is_short):
            return (decoder := make()), decoder.decode
        from tfbias.decoders.lite import LiteDecoder

        facts = vocabulary.get_config()
        lite = LiteDecoder("the search", facts, options, lambda: (None, make()), lambda: vocabulary)
        return lite, lite.decode

    read = functools.partial(read_scores, width=len(vocabulary))
    return output.write_results(args, args.scores, read, passes.starter(args, load))


def _suits_litert(args: argparse.Namespace, is_short: bool) -> bool:
    """Both give the same results. LiteRT starts sooner, and XLA searches faster."""
    if args.runtime == "litert" and args.graph is not None:
        args.usage_error("a word graph does not run in LiteRT; leave out --runtime litert")
    if args.runtime != "auto":
        return args.runtime == "litert"
    return is_short and args.graph is None and "tensorflow" not in sys.modules


def read_scores(path: str, width: int) -> np.ndarray:
    content = read_bytes(path)
    try:
        scores = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception:  # NumPy lets the errors of parsing a damaged header through.
        raise InputError(
            f"{path} is not a whole .npy array of numbers; write each utterance with numpy.save"
        ) from None
    # Models give a batch of one.
    return checked_scores(scores[0] if scores.shape[:-2] == (1,) else scores, width, path)
