"""Runs the whole comparison, or some parts of it, and prints Markdown tables."""

from pathlib import Path

from benchmarks.librispeech import argument_parser
from benchmarks.side_by_side import accuracy, causes, frontier, scaling, speed, start_up
from benchmarks.side_by_side.decoders import Decoders
from benchmarks.side_by_side.tuning import tuned_keywords

PARTS = ("tuning", "accuracy", "causes", "speed", "start-up", "frontier", "scaling")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder for the peers' tuning and the plots")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    decoders = Decoders(args.data, args.work)
    given = decoders, args.data.utterances("dev-other", args.count)

    def tuned() -> dict[str, dict]:
        return tuned_keywords(decoders, args.count)

    parts = {
        "tuning": lambda: print(*(f"{name}: {best}\n" for name, best in tuned().items()), sep=""),
        "accuracy": lambda: accuracy.accuracy(*given, tuned()),
        "causes": lambda: causes.causes(*given),
        "speed": lambda: speed.speed(*given),
        "start-up": lambda: start_up.start_up(*given),
        "frontier": lambda: frontier.frontier(*given, tuned(), args.work / "side-by-side.png"),
        "scaling": lambda: scaling.scaling(*given, args.work / "list-size.png"),
    }
    for name in args.only:
        parts[name]()


if __name__ == "__main__":
    main()
