"""Decode the saved scores of your own CTC model, preferring the phrases of a list."""

import argparse
import functools
import io
from typing import Any

import numpy as np

from tfbias.cli import arguments, output, passes
from tfbias.decoders.inputs import checked_scores
from tfbias.errors import InputError
from tfbias.text.files import read_bytes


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
        help="vocab.json, tokenizer.json, tokens.txt, units.txt or a SentencePiece model",
    )
    arguments.add_blank(parser)
    arguments.add_frame_seconds(parser)
    passes.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    options = arguments.options_of(args)
    output.check_output(args, args.scores)
    vocabulary = arguments.vocabulary_of(args)

    def load() -> tuple[Any, Any]:
        decoder = arguments.decoder_of(vocabulary, options)
        return decoder, decoder.decode

    read = functools.partial(read_scores, width=len(vocabulary))
    return output.write_results(args, args.scores, read, passes.starter(args, load))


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
