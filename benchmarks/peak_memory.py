"""Peak memory for a list of 100,000 phrases, or for the command on an hour of audio. Linux only."""

import itertools
import random
import resource
import tempfile
import time
from pathlib import Path

import soundfile

import tfbias
from benchmarks.commands import tfbias_command
from benchmarks.librispeech import argument_parser
from recipes.librispeech import Benchmark
from tfbias.evaluation import count_errors

HOUR = 3600 * 16000


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def long_list(benchmark: Benchmark) -> None:
    words = random.Random(0).sample(benchmark.rare_words, 150_000)
    phrases = words[:50_000] + [
        f"{a} {b}" for a, b in zip(words[50_000::2], words[50_001::2], strict=True)
    ]
    decoder = tfbias.CTCDecoder(benchmark.vocabulary)
    idle = peak_megabytes()
    decoder.compile(phrases)
    start = time.perf_counter()
    decoder.compile(phrases)
    print(
        f"{len(phrases):,} phrases, half of them two words: {peak_megabytes() - idle:.0f} MB "
        f"beyond the idle {idle:.0f} MB, with XLA's compiler; "
        f"{time.perf_counter() - start:.2f} s warm"
    )


def long_audio(benchmark: Benchmark) -> None:
    recorded = [u for s in ("dev-clean", "dev-other") for u in benchmark.utterances(s)]
    # In the order of their names, a speaker's utterances follow one another.
    recorded = sorted((u for u in recorded if u.audio.exists()), key=lambda u: u.name)
    with tempfile.TemporaryDirectory() as folder:
        audio, listed, used = Path(folder, "hour.flac"), Path(folder, "phrases.txt"), []
        with soundfile.SoundFile(audio, "w", 16000, 1) as file:
            for utterance in itertools.takewhile(
                lambda _: file.frames < HOUR, itertools.cycle(recorded)
            ):
                file.write(soundfile.read(utterance.audio)[0])
                used.append(utterance)
        rare_words = sorted({word for utterance in used for word in utterance.rare_words})
        listed.write_text("\n".join(rare_words))
        model = ["--model", "facebook/wav2vec2-base-960h", "--runtime", "tensorflow"]
        run = tfbias_command("transcribe", audio, *model, "--phrases", listed)
    counts = count_errors(" ".join(utterance.text for utterance in used), run.text, rare_words)
    print(
        f"An hour with its {len(rare_words):,} rare words listed: "
        f"{run.megabytes:.0f} MB, "
        f"WER {counts.wer:.2f}, B-WER {counts.b_wer:.2f}"
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("what", choices=["list", "audio"])
    args = parser.parse_args()
    (long_list if args.what == "list" else long_audio)(args.data)


if __name__ == "__main__":
    main()
