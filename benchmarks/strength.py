"""Which share of the matchers' strength suits two unlike models, with bonuses in the beam alone.

Parakeet's default rests on this, as long as its own weights are unmeasured.
"""

import tfbias
from benchmarks.librispeech import argument_parser, errors, rates
from benchmarks.whisper import Scorer
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import check_settings
from tfbias.search.attention import DEFAULT_SCALE

WHISPER = "openai/whisper-tiny"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("model", choices=["wav2vec2", "whisper"])
    parser.add_argument("--split", default="dev-other")
    parser.add_argument("--phrases", type=int, default=100)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.25, 0.5, 0.75, 1, 1.5])
    arguments = parser.parse_args()
    data = arguments.data
    utterances = data.utterances(arguments.split)
    if arguments.model == "whisper":
        utterances = [u for u in utterances if u.audio.exists()]
    utterances = utterances[: arguments.count]
    lists = [data.phrases(utterance, arguments.phrases) for utterance in utterances]

    if arguments.model == "wav2vec2":
        decoder, score = tfbias.CTCDecoder(data.vocabulary, ordinary_words="none"), errors

        def transcribe(utterance, phrases, share):
            return decoder.with_boost(share).decode(utterance.log_probs, phrases).text
    else:
        # With a matcher that is given to it, Whisper has no second pass.
        matcher = tfbias.TrieMatcher(check_settings(Checkpoint(WHISPER), "en", None).vocabulary())
        recognizer = tfbias.Recognizer.from_pretrained(WHISPER, language="en", matcher=matcher)
        score = Scorer(data, WHISPER).errors

        def transcribe(utterance, phrases, share):
            return recognizer.listen(utterance.audio)(phrases, share / DEFAULT_SCALE).text

    print(f"{len(utterances)} utterances; WER / U-WER / B-WER")
    for share in arguments.shares:
        texts = [transcribe(*both, share) for both in zip(utterances, lists, strict=True)]
        print(f"{share:<5} {rates(score(utterances, texts))}", flush=True)


if __name__ == "__main__":
    main()
