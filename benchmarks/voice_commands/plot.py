"""Plots WER against strength for the paper's matcher and the default one, on wav2vec2."""

from pathlib import Path

import matplotlib.pyplot as plt

import tfbias
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser, errors
from benchmarks.voice_commands.models import StoredWav2Vec2
from benchmarks.voice_commands.sets import SETS, commands

SIZE = 150
DELTAS = (0, 0.5, 1, 1.5, 2, 3, 4, 6)
BOOSTS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)
STYLES = {"fusion": "o-", "rescoring": "x--"}


def main() -> None:
    parser = argument_parser(__doc__, "tuning")
    parser.add_argument("--out", type=Path, default=Path("docs/voice-commands.png"))
    given = parser.parse_args()
    model = StoredWav2Vec2(given.work)
    panels = [
        # The boost multiplies a delta of 1, so one compilation serves the whole curve.
        ("kmp", tfbias.KMPMatcher(model.vocabulary, delta=1), "δ, a character", DELTAS),
        ("trie (default)", "trie", "boost", BOOSTS),
    ]
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for panel, (title, matcher, unit, strengths) in zip(axes, panels, strict=True):
        print_head(f"{title}: {unit}", *map(str, strengths))
        for color, name in enumerate(SETS):
            said = commands(name, given.split, given.count, given.seed)
            for mode, style in STYLES.items():
                rates = [
                    errors(model, given.work, said, SIZE, matcher=matcher, mode=mode, boost=b).wer
                    for b in strengths
                ]
                print_row(f"{name}, {mode}", *rates)
                panel.plot(strengths, rates, style, c=f"C{color}", ms=4, label=f"{name}, {mode}")
        panel.set(title=title, xlabel=unit)
        panel.grid(alpha=0.3)
    axes[0].set(ylabel="WER (%)", ylim=0)
    axes[1].legend(fontsize=8)
    figure.savefig(given.out, dpi=90)


if __name__ == "__main__":
    main()
