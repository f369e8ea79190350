"""One side of the comparison, in a process and an environment of its own.

`SIDE MODEL` answers each line of JSON `[audio, names, settings]` on standard input with
`[text, seconds]`.
`SIDE MODEL AUDIO NAME...` is a whole command.
"""

import json
import os
import sys
import time

_PROMPT_TOKENS = 200


def tfbias_side(model):
    import tfbias

    recognizer = tfbias.Recognizer.from_pretrained(model, language="en")
    return lambda audio, names: recognizer.transcribe(audio, names).text


def peer_side(model, batched=False):
    import faster_whisper

    cores = len(os.sched_getaffinity(0))
    whisper = faster_whisper.WhisperModel(model, "cpu", compute_type="int8", cpu_threads=cores)
    tokenizer = whisper.hf_tokenizer
    whisper = faster_whisper.BatchedInferencePipeline(whisper) if batched else whisper

    def transcribe(audio, names, language="en", separator=", ", said=None, **settings):
        # It fails on a longer prompt, so names that were not `said` give way.
        names = list(names)
        while (
            said is not None and len(tokenizer.encode(separator.join(names)).ids) > _PROMPT_TOKENS
        ):
            names.remove(next(name for name in names if name not in said))
        hotwords = separator.join(names)
        segments, _ = whisper.transcribe(
            audio, language, beam_size=5, hotwords=hotwords, **settings
        )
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
        audio, names, settings = json.loads(line)
        text = transcribe(audio, names, **settings)
        print(json.dumps([text, time.perf_counter() - start]), flush=True)


if __name__ == "__main__":
    main()
