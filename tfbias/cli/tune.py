"""Find the boost, and the weights of an --lm, that make the fewest errors on your recordings."""

import argparse

from tfbias.cli import evaluate
from tfbias.evaluation.names import FALSE_NAME_COST
from tfbias.options import MAX_STRENGTH, Options, check_number

DEFAULT_BOOSTS = "0.25,0.5,0.75,1,1.25,1.5,2,3"
MAX_FALSE_NAME_COST = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    evaluate.add_arguments(parser)
    parser.add_argument(
        "--boosts",
        type=_boosts,
        default=DEFAULT_BOOSTS,
        metavar="X,Y,...",
        help="the boosts to try beside --boost, the one in use (default: %(default)s)",
    )
    parser.add_argument(
        "--false-name-cost",
        type=_cost,
        default=FALSE_NAME_COST,
        metavar="X",
        help="the word errors that a boost pays for each false name that it adds; 0 picks the "
        "lowest WER (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    return evaluate.run(args, args.boosts, args.false_name_cost)


def _cost(text: str) -> float:
    try:
        return check_number(float(text), "the cost", 0, MAX_FALSE_NAME_COST)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number from 0 to {MAX_FALSE_NAME_COST}"
        ) from None


def _boosts(text: str) -> list[float]:
    try:
        return [Options(boost=float(boost)).boost for boost in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers from 0 to {MAX_STRENGTH:g}, such as 0.5,1,2"
        ) from None
