"""Runs the benchmarks of docs/language-models.md, and prints Markdown tables."""

from pathlib import Path

from benchmarks.language_model import beside_kenlm, decoding, models
from benchmarks.librispeech import argument_parser
from benchmarks.side_by_side.decoders import Decoders

PARTS = {
    "accuracy": decoding.accuracy,
    "speed": decoding.speed,
    "tokens": decoding.tokens,
    "scores": beside_kenlm.scores,
    "loading": beside_kenlm.loading,
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder for the models and the peer's tuning")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    decoders = Decoders(args.data, args.work, models.trigrams(args.work))
    for name in args.only:
        PARTS[name](decoders, args.data.utterances("dev-other", args.count))


if __name__ == "__main__":
    main()
