"""Find the boost that gives the fewest errors on your own recordings."""

import argparse

from tfbias.cli import evaluate
from tfbias.options import MAX_STRENGTH, Options

DEFAULT_BOOSTS = "0.25,0.5,0.75,1,1.25,1.5,2,3"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    evaluate.add_arguments(parser)
    parser.add_argument(
        "--boosts",
        type=_boosts,
        default=DEFAULT_BOOSTS,
        metavar="X,Y,...",
        help="the boosts to try beside --boost, the one in use (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    return evaluate.run(args, args.boosts)


def _boosts(text: str) -> list[float]:
    try:
        return [Options(boost=float(boost)).boost for boost in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers from 0 to {MAX_STRENGTH:g}, such as 0.5,1,2"
        ) from None
