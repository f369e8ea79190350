"""Times tfbias beside faster-whisper with `hotwords`, in turns, and prints Markdown tables."""

import argparse
import contextlib
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.commands import empty_cache
from benchmarks.common_voice import (
    joined,
    list_for,
    names_in,
    names_missed,
    read_clips,
    word_error_rate,
)
from benchmarks.tables import print_head, print_row
from benchmarks.whisper_speed.sides import Sides

PARTS = ("command", "clips", "long", "memory", "first-run")

_NAMES = 20
_COMMANDS = 9
_CLIPS_A_RECORDING = 40
# The peer fails when its hotwords take some 220 tokens.
_NAMES_A_RECORDING = 30
_LABELS = {"tfbias": "tfbias", "peer": "faster-whisper", "batched": "faster-whisper, batched"}


class Comparison:
    def __init__(self, args: argparse.Namespace) -> None:
        self.all_clips = read_clips(args.data)
        self.clips = self.all_clips[args.skip :][: args.count]
        self.sides, self.work = Sides(args.model, args.work), args.work

    def command(self) -> None:
        """A new process for each clip. A first round, which fills the caches, does not count."""
        runs = {"tfbias": [], "peer": []}
        for clip, side in itertools.product(self.clips[: 1 + _COMMANDS], runs):
            runs[side].append(self.sides.command(side, clip.audio, self._list(clip))[:2])
        ours, theirs = (np.array(each[1:]) for each in runs.values())
        print_head("A whole command", "Seconds", "Peak MB")
        for side, values in zip(runs, (ours, theirs), strict=True):
            print_row(
                _LABELS[side], f"{np.median(values[:, 0]):.2f}", f"{np.median(values[:, 1]):.0f}"
            )
        speed, memory = np.median(theirs / ours, 0)
        print_row("Ratio", f"{speed:.2f}× its speed", f"{1 / memory:.2f}× its memory")

    def short_clips(self) -> None:
        title = f"{len(self.clips)} clips"
        self._race(title, ["tfbias", "peer"], [(clip, self._list(clip)) for clip in self.clips])

    def long(self) -> None:
        """Clips end to end, with their first names as the list."""
        size = _CLIPS_A_RECORDING
        firsts = range(0, len(self.clips) - size + 1, size)
        whole = [joined(self.clips[at : at + size], self.work / f"{at}.flac") for at in firsts]
        minutes = sum(soundfile.info(clip.audio).duration for clip in whole) / 60 / len(whole)
        whole = [replace(clip, names=clip.names[:_NAMES_A_RECORDING]) for clip in whole]
        cases = [(clip, sorted(set(clip.names))) for clip in whole]
        self._race(f"{len(whole)} recordings of {minutes:.1f} minutes", list(_LABELS), cases)

    def memory(self) -> None:
        print_head("Minutes", "Seconds", "Peak MB")
        for count in (60, 600):
            clips = list(itertools.islice(itertools.cycle(self.all_clips), count))
            whole = joined(clips, self.work / "memory.flac")
            run = self.sides.command("tfbias", whole.audio, whole.names[:_NAMES])
            minutes = soundfile.info(whole.audio).duration / 60
            print_row(f"{minutes:.0f}", f"{run.seconds:.0f}", f"{run.megabytes:.0f}")

    def first_run(self) -> None:
        clip = self.clips[0]
        print_head("With an empty cache", "Seconds", "Peak MB")
        for runtime in ("auto", "tensorflow"):
            with empty_cache():
                run = self.sides.command("tfbias", clip.audio, clip.names, "--runtime", runtime)
            print_row(f"`--runtime {runtime}`", f"{run.seconds:.1f}", f"{run.megabytes:.0f}")

    def _list(self, clip) -> list[str]:
        return list_for(clip, [names_in(self.all_clips)], _NAMES - len(clip.names))

    def _race(self, title: str, sides: list[str], cases: list) -> None:
        with contextlib.ExitStack() as stack:
            asks = [stack.enter_context(self.sides.running(side)) for side in sides]
            for ask in asks:
                ask(self.clips[0].audio, self.clips[0].names)
            answers = [[ask(clip.audio, names) for ask in asks] for clip, names in cases]
        clips, ours = [clip for clip, _ in cases], np.mean([each[0][1] for each in answers])
        print_head(title, "Seconds each", "Our speed", "WER", "Names missed")
        for side, own in zip(sides, zip(*answers, strict=True), strict=True):
            texts, seconds = zip(*own, strict=True)
            rates = (f"{rate(clips, texts):.1f}" for rate in (word_error_rate, names_missed))
            print_row(
                _LABELS[side], f"{np.mean(seconds):.2f}", f"{np.mean(seconds) / ours:.2f}×", *rates
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of English clips")
    parser.add_argument("work", type=Path, help="a folder for the peer and the long recordings")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--skip", type=int, default=120, help="clips that served for tuning")
    parser.add_argument("--count", type=int, help="use only so many of the others")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    it = Comparison(args)
    parts = it.command, it.short_clips, it.long, it.memory, it.first_run
    for name in args.only:
        print()
        parts[PARTS.index(name)]()


if __name__ == "__main__":
    main()
