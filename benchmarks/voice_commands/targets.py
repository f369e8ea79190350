"""Default settings against the paper's best figures. Exits with 1 if one is missed."""

import sys

from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser, carriers, errors
from benchmarks.voice_commands.models import MODELS
from benchmarks.voice_commands.sets import ANTI_BIASING, SETS, WITH_PREFIX, WITHOUT_PREFIX, commands

# Table 1 of the paper, with fusion over the whole vocabulary.
LEAST_FALL_PERCENT = {WITH_PREFIX: 75, WITHOUT_PREFIX: 77}
MOST_RISE_POINTS = 0.6


def main() -> None:
    parser = argument_parser(__doc__, "test")
    parser.add_argument("--model", choices=MODELS, default="whisper")
    given = parser.parse_args()
    model = MODELS[given.model](given.work)
    sets = {name: commands(name, given.split, given.count, given.seed) for name in SETS}
    verdicts = []

    def report(row: str, before: float, after: float, change: str, is_met: bool) -> None:
        verdicts.append(is_met)
        print_row(row, f"{before:.2f} → {after:.2f}", change, "met" if is_met else "missed")

    print_head("Set and list", "WER", "Change", "Target")
    biased = {}
    for name, least in LEAST_FALL_PERCENT.items():
        before, biased[name] = (errors(model, given.work, sets[name], n).wer for n in (0, 150))
        fall = 100 * (1 - biased[name] / before)
        report(f"{name}, 150", before, biased[name], f"{-fall:+.1f}%", fall >= least)

    before, after = (errors(model, given.work, sets[ANTI_BIASING], n).wer for n in (0, 3000))
    rise = after - before
    report(f"{ANTI_BIASING}, 3,000", before, after, f"{rise:+.2f}", rise < MOST_RISE_POINTS)

    before = biased[WITH_PREFIX]
    after = errors(model, given.work, sets[WITH_PREFIX], 150, carriers(classes=True)).wer
    report(f"{WITH_PREFIX}, 150, carriers", before, after, f"{after - before:+.2f}", after < before)
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
