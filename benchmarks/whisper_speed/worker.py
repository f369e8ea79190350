"""One side of the comparison, in a process and an environment of its own.

`SIDE MODEL` answers each line of JSON `[audio, names]` on standard input with `[text, seconds]`.
`SIDE MODEL AUDIO NAME...` is a whole command.
"""

import json
import os
import sys
import time


def tfbias_side(model):
    import tfbias

    recognizer = tfbias.Recognizer.from_pretrained(model, language="en")
    return lambda audio, names: recognizer.transcribe(audio, names).text


def peer_side(model, batched=False):
    import faster_whisper

    cores = len(os.sched_getaffinity(0))
    whisper = faster_whisper.WhisperModel(model, "cpu", compute_type="int8", cpu_threads=cores)
    whisper = faster_whisper.BatchedInferencePipeline(whisper) if batched else whisper

    def transcribe(audio, names):
        segments, _ = whisper.transcribe(audio, "en", beam_size=5, hotwords=", ".join(names))
        return "".join(segment.text for segment in segments).strip()

    return transcribe


SIDES = {"tfbias": tfbias_side, "peer": peer_side, "batched": lambda model: peer_side(model, True)}


def main():
    side, model, *command = sys.argv[1:]
    transcribe = SIDES[side](model)
    if command:
        print(transcribe(command[0], command[1:]))
        return
    for line in sys.stdin:
        start = time.perf_counter()
        text = transcribe(*json.loads(line))
        print(json.dumps([text, time.perf_counter() - start]), flush=True)


if __name__ == "__main__":
    main()
