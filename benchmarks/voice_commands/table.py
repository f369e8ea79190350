"""WER by set and list size, for each way of searching the scores of wav2vec2."""

from pathlib import Path

from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser, carriers, errors
from benchmarks.voice_commands.models import StoredWav2Vec2
from benchmarks.voice_commands.sets import LIST_SIZES, SETS, Command, commands

# wav2vec2 has 31 tokens besides the blank.
COLUMNS: dict[str, dict] = {
    "Rescoring": {"mode": "rescoring"},
    "F = 2": {"expansions": 2},
    "F = 12 (default)": {},
    "F = 31 (all)": {"expansions": 31},
    "Carriers": {"prefixes": carriers(classes=False)},
    "Carriers with classes": {"prefixes": carriers(classes=True)},
}


def print_table(work: Path, sets: dict[str, list[Command]]) -> None:
    model = StoredWav2Vec2(work)
    print_head("Set", "Phrases", "No list", *COLUMNS)
    for name, said in sets.items():
        unbiased = errors(model, work, said).wer
        for size in LIST_SIZES:
            rates = [errors(model, work, said, size, **way).wer for way in COLUMNS.values()]
            print_row(name, f"{size:,}", unbiased, *rates)


def main() -> None:
    given = argument_parser(__doc__, "test").parse_args()
    print_table(given.work, {n: commands(n, given.split, given.count, given.seed) for n in SETS})


if __name__ == "__main__":
    main()
