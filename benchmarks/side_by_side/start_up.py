"""Whole commands on one short input, in each runtime, once the model is downloaded."""

import numpy as np

from benchmarks.commands import empty_cache, tfbias_command
from benchmarks.side_by_side.decoders import Decoders
from benchmarks.side_by_side.race import print_table
from benchmarks.side_by_side.speed import MODEL

_WARM_RUNS = 3


def start_up(decoders: Decoders, utterances: list) -> None:
    short = min((u for u in utterances if u.audio.exists()), key=lambda u: abs(u.seconds - 5))
    scores, phrases = decoders.work / "scores.npy", decoders.work / "phrases.txt"
    np.save(scores, short.log_probs)
    phrases.write_text("\n".join(decoders.data.phrases(short, 100)))
    vocabulary = decoders.data.folder / "librispeech/vocab.json"
    rows = []
    for command in (
        ("transcribe", short.audio, "--model", MODEL),
        ("decode", scores, "--vocab", vocabulary),
    ):
        for runtime in ("auto", "tensorflow"):
            flags = "--phrases", phrases, "--runtime", runtime
            with empty_cache():
                first, *later = [tfbias_command(*command, *flags) for _ in range(1 + _WARM_RUNS)]
            seconds, megabytes = np.median([run[:2] for run in later], 0)
            name = f"`{command[0]} --runtime {runtime}`"
            rows.append([name, f"{first.seconds:.1f}", f"{seconds:.2f}", f"{megabytes:.0f}"])
    print_table(["Command", "First run, s", "Later runs, s", "Their peak MB"], rows)
