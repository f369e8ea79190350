"""Time at beam 8 beside ctc-beam-decoder, and with the acoustic model beside PyTorch."""

import random
from dataclasses import replace

import soundfile
import torch
import transformers

import tfbias
from benchmarks.side_by_side.decoders import CPP, OURS, Decoders, Setting
from benchmarks.side_by_side.lists import Cases, rare_words
from benchmarks.side_by_side.race import Outcome, print_table, race

BEAM = 8
ROUNDS = 5
MODEL = "facebook/wav2vec2-base-960h"
_RECORDINGS = 16


def speed(decoders: Decoders, utterances: list) -> None:
    data = decoders.data
    decoder = tfbias.CTCDecoder(data.vocabulary, beam_size=BEAM)
    single = decoders.setting(OURS, "", beam_size=BEAM)
    peer = decoders.setting(CPP, "", beam_width=BEAM)
    batch = Setting(OURS, "", lambda *turn: [result.text for result in decoder.decode_batch(*turn)])
    short, long = (rare_words(data, utterances, size) for size in (100, 2000))
    one, many, theirs = race([single, batch, peer], short, ROUNDS)
    rows = [
        _row("A fresh list of 100", one, theirs),
        _row("A fresh list of 2,000", *race([single, peer], long, ROUNDS)),
        _row("Batches of 32, lists of 100", many, theirs),
        _row("`transcribe`, lists of 100", *_with_the_model(peer, short.first(_RECORDINGS))),
    ]
    print_table(["", "tfbias, ms", "WER", "Peer, ms", "WER", "Speed ratio"], rows)

    def with_compiled(size: int) -> Setting:
        compiled = decoder.compile(random.Random(0).sample(data.rare_words, size))
        return replace(
            single, decode=lambda scores, _: single.decode(scores, [compiled] * len(scores))
        )

    few, most = race([with_compiled(100), with_compiled(100_000)], short, ROUNDS)
    print(f"A compiled list of 100 takes {few.milliseconds:.2f} ms,", end=" ")
    print(f"and one of 100,000 {most.milliseconds / few.milliseconds:.2f} times as long.\n")


def _with_the_model(peer: Setting, cases: Cases) -> list[Outcome]:
    """Ours at its default beam. The cases' scores give way to their samples."""
    recognizer = tfbias.Recognizer.from_pretrained(MODEL)
    features = transformers.Wav2Vec2FeatureExtractor.from_pretrained(MODEL)
    model = transformers.Wav2Vec2ForCTC.from_pretrained(MODEL).eval()

    def ours(waveforms, lists):
        return [result.text for result in map(recognizer.transcribe, waveforms, lists)]

    @torch.inference_mode()
    def scores_of(waveform):
        inputs = features(waveform, sampling_rate=16000, return_tensors="pt").input_values
        return model(inputs).logits[0].log_softmax(-1).numpy()

    def theirs(waveforms, lists):
        return peer.decode(list(map(scores_of, waveforms)), lists)

    heard = [
        replace(u, log_probs=soundfile.read(u.audio, dtype="float32")[0]) for u in cases.utterances
    ]
    settings = [Setting(OURS, "", ours), Setting(CPP, "", theirs)]
    return race(settings, Cases(heard, cases.lists), rounds=3)


def _row(name: str, ours: Outcome, theirs: Outcome) -> list[str]:
    values = [value for side in (ours, theirs) for value in (side.milliseconds, side.counts.wer)]
    return [name, *(f"{v:.2f}" for v in values), f"{theirs.milliseconds / ours.milliseconds:.2f}×"]
