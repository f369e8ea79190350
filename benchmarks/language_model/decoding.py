"""Errors and time beside ctc-beam-decoder, with the same model, scores and beam."""

from benchmarks.language_model.models import of_sentences
from benchmarks.librispeech import rates
from benchmarks.side_by_side.decoders import CPP_LM, OURS, Decoders
from benchmarks.side_by_side.lists import KINDS, Cases
from benchmarks.side_by_side.race import decode_all, print_table, race
from benchmarks.side_by_side.tuning import tuned_keywords
from tfbias.decoders.ctc import CTCDecoder

_KINDS = {"No list": lambda _, utterances: Cases(utterances, [[]] * len(utterances)), **KINDS}
_TIMED = ("No list", "N = 100", "N = 2,000")
_CHARACTER_ORDER = 6


def accuracy(decoders: Decoders, utterances: list) -> None:
    beam = {"beam_width": _default_beam(decoders)}
    tuned = tuned_keywords(decoders, None, [CPP_LM])[CPP_LM] | beam
    print(f"The tuned peer: {tuned}\n")
    settings = [
        decoders.setting(OURS, "defaults", lm=decoders.arpa),
        decoders.setting(CPP_LM, "defaults", **beam),
        decoders.setting(CPP_LM, "tuned", **tuned),
    ]
    _print_rates(decoders, utterances, settings, [kind for kind in _KINDS if "20,000" not in kind])


def tokens(decoders: Decoders, utterances: list) -> None:
    """A model of characters, from the transcripts of LibriSpeech's test sets."""
    files = sorted((decoders.data.folder / "biasing-benchmark/ref").glob("*.tsv"))
    texts = [line.split("\t")[1] for file in files for line in file.read_text().splitlines()]
    sentences = [text.upper().replace(" ", "|") + "|" for text in texts]
    path = of_sentences(decoders.work / "characters.arpa", sentences, _CHARACTER_ORDER)
    _print_rates(decoders, utterances, [decoders.setting(OURS, "characters", lm=path)], _TIMED)


def speed(decoders: Decoders, utterances: list) -> None:
    """The peer has its default pruning, with which it is fastest."""
    rows = []
    for beam in (8, _default_beam(decoders)):
        settings = [
            decoders.setting(OURS, "", lm=decoders.arpa, beam_size=beam),
            decoders.setting(CPP_LM, "", beam_width=beam),
        ]
        for kind in _TIMED:
            ours, theirs = race(settings, _KINDS[kind](decoders.data, utterances), rounds=3)
            cells = [
                f"{x:.2f}" for side in (ours, theirs) for x in (side.milliseconds, side.counts.wer)
            ]
            rows.append([beam, kind, *cells, f"{theirs.milliseconds / ours.milliseconds:.2f}×"])
    print_table(["Beam", "List", "tfbias, ms", "WER", "Peer, ms", "WER", "Speed ratio"], rows)


def _default_beam(decoders: Decoders) -> int:
    return CTCDecoder(decoders.data.vocabulary, lm=decoders.arpa).options.beam_size


def _print_rates(decoders: Decoders, utterances: list, settings: list, kinds) -> None:
    rows = []
    for kind in kinds:
        cases = _KINDS[kind](decoders.data, utterances)
        rows.append([kind, *(rates(decode_all(setting, cases).counts) for setting in settings)])
    print_table(["WER / U-WER / B-WER", *(setting.name for setting in settings)], rows)
