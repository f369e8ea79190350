"""Size and accuracy of wav2vec2 in TFLite with int8 weights, against its stored float scores."""

import tfbias
from benchmarks.export_tools import argument_parser, exported_decoder, kept_texts, run_lite
from benchmarks.librispeech import errors, rates
from recipes.librispeech import Utterance
from tfbias.audio.reading import read_audio

MODEL = "facebook/wav2vec2-base-960h"
DISTRACTORS = 100


def main() -> None:
    args = argument_parser(__doc__).parse_args()
    utterances = [u for u in args.data.utterances("dev-other", args.count) if u.audio.exists()]
    model = args.work / "wav2vec2-int8.tflite"
    if not model.exists():
        tfbias.export_model(tfbias.Recognizer.from_pretrained(MODEL), model, to="tflite", int8=True)

    def with_int8(missing: list[Utterance]) -> list[str]:
        cases = [(read_audio(u.audio), args.data.phrases(u, DISTRACTORS)) for u in missing]
        run = run_lite("ai-edge-litert", model, cases)
        share = run["seconds"] / sum(u.seconds for u in missing)
        print(f"one thread took {share:.0%} of the audio's time and {run['added_mb']:.0f} MB")
        return run["texts"]

    int8 = kept_texts(args.work / "int8.json", utterances, with_int8)
    cases = [(u.log_probs, args.data.phrases(u, DISTRACTORS)) for u in utterances]
    floats = run_lite("ai-edge-litert", exported_decoder(args, "tflite"), cases)["texts"]
    print(f"{model.stat().st_size / 1e6:.1f} MB; WER / U-WER / B-WER of {len(cases)} utterances")
    print(f"float {rates(errors(utterances, floats))}\nint8  {rates(errors(utterances, int8))}")


if __name__ == "__main__":
    main()
