"""WER against λ, the boost of a carrier. The paper tunes on the mean of these two sets too."""

from statistics import mean

from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser, carriers, errors
from benchmarks.voice_commands.models import MODELS
from benchmarks.voice_commands.sets import ANTI_BIASING, WITH_PREFIX, commands

BOOSTS = (1.0, 1.25, 1.5, 2.0, 2.5, 3.0)


def main() -> None:
    parser = argument_parser(__doc__, "tuning")
    parser.add_argument("--model", choices=MODELS, default="wav2vec2")
    given = parser.parse_args()
    model = MODELS[given.model](given.work)
    cases = {
        f"{name}, {size:,}": (commands(name, given.split, given.count, given.seed), size)
        for name in (WITH_PREFIX, ANTI_BIASING)
        for size in (150, 3000)
    }
    print_head("λ", *cases, "Mean")
    for boost in BOOSTS:
        prefixes = carriers(classes=True, boost=boost)
        rates = [errors(model, given.work, *case, prefixes).wer for case in cases.values()]
        print_row(f"{boost:g}", *rates, mean(rates))


if __name__ == "__main__":
    main()
