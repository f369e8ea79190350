"""Processor time beside another checkout, such as one from before there were confidences.

A process for each takes the same inputs in turn, so that a busy machine slows both alike.
"""

import argparse
import contextlib
import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tfbias
from benchmarks import common_voice
from benchmarks.tables import print_head, print_row
from recipes.librispeech import Benchmark

_MODELS = {"whisper": "openai/whisper-base", "wav2vec2": "facebook/wav2vec2-base-960h"}
_KINDS = (*_MODELS, "decode", "stream")
_PHRASES, _BOOST, _CHUNK_FRAMES, _ONE_KERNEL_FRAMES = 2000, 2.0, 25, 512


def jobs_of(data: Path, kind: str) -> list[Callable[[], object]]:
    if kind in _MODELS:
        language = "en" if kind == "whisper" else None
        model = tfbias.Recognizer.from_pretrained(_MODELS[kind], language=language, boost=_BOOST)
        clips = common_voice.read_clips(data / "common-voice/en")
        pools = common_voice.names_in(clips), common_voice.generated_names()
        lists = (common_voice.list_for(clip, pools, _PHRASES) for clip in clips)
        return [functools.partial(model.transcribe, c.audio, next(lists)) for c in clips]

    benchmark = Benchmark(data)
    decoder = tfbias.CTCDecoder(benchmark.vocabulary, boost=_BOOST)

    def stream(scores: np.ndarray, phrases: list[str]) -> None:
        opened = decoder.stream(phrases)
        for first in range(0, len(scores), _CHUNK_FRAMES):
            opened.feed(scores[first : first + _CHUNK_FRAMES])

    run = decoder.decode if kind == "decode" else stream
    return [
        functools.partial(run, it.log_probs, benchmark.phrases(it, _PHRASES))
        for it in benchmark.utterances("dev-other")
        if len(it.log_probs) <= _ONE_KERNEL_FRAMES
    ]


def work(data: Path, kind: str) -> None:
    """Answers the number of a job with its seconds."""
    jobs = jobs_of(data, kind)
    for line in sys.stdin:
        start = time.process_time()
        jobs[int(line)]()
        print(time.process_time() - start, flush=True)


def compare(args: argparse.Namespace, kind: str) -> None:
    with contextlib.ExitStack() as stack:
        workers = []
        for tree in (args.other, Path(__file__).parents[1]):
            command = [sys.executable, "-P", __file__, args.data, tree, "--worker", kind]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            environment = {**os.environ, "PYTHONPATH": str(tree)}
            workers.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))

        def seconds(side: int, job: int) -> float:
            print(job, file=workers[side].stdin, flush=True)
            return float(workers[side].stdout.readline())

        seconds(0, 0), seconds(1, 0)  # The first call compiles or converts.
        times = np.zeros((args.count, args.repeats, 2))
        for job, repeat, turn in np.ndindex(times.shape):
            side = (job + repeat + turn) % 2
            times[job, repeat, side] = seconds(side, job)
    before, after = 1000 * times.min(1).mean(0)
    print_row(kind, args.count, f"{before:.2f}", f"{after:.2f}", f"{after / before - 1:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with librispeech/ and common-voice/")
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--only", nargs="+", choices=_KINDS, default=_KINDS)
    parser.add_argument("--count", type=int, default=30, help="of recordings")
    parser.add_argument("--repeats", type=int, default=3, help="of which the quickest counts")
    parser.add_argument("--worker", choices=_KINDS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker:
        work(args.data, args.worker)
        return
    print_head("", "Recordings", "Other, ms each", "This", "Change")
    for kind in args.only:
        compare(args, kind)


if __name__ == "__main__":
    main()
