"""Error rates for every kind of list."""

from benchmarks.librispeech import rates
from benchmarks.side_by_side.decoders import CPP, CPP_LM, OURS, WENET, Decoders
from benchmarks.side_by_side.lists import KINDS, Cases
from benchmarks.side_by_side.race import Outcome, decode_all, print_table

_WENET_UTTERANCES = 64
# A list turns the ordinary words on, and nobody says this.
_UNSPOKEN = ["qxqxqxq"]


def accuracy(decoders: Decoders, utterances: list, tuned: dict[str, dict]) -> None:
    ours = decoders.setting(OURS, "defaults")
    alone = {"No list": [], "Ordinary words alone": _UNSPOKEN}
    rows = [
        [name, rates(decode_all(ours, Cases(utterances, [listed] * len(utterances))).counts)]
        for name, listed in alone.items()
    ]
    print_table(["tfbias", "WER / U-WER / B-WER"], rows)

    settings = [
        ours,
        decoders.setting(OURS, "no ordinary words", ordinary_words="none"),
        decoders.setting(OURS, "with the LM", lm=decoders.arpa),
        decoders.setting(CPP, "defaults"),
        *(decoders.setting(family, "tuned", **tuned[family]) for family in (CPP, CPP_LM)),
    ]
    wenet = decoders.setting(WENET, "tuned", **tuned[WENET])
    rows, intervals, few = [], [], []
    for kind, make in KINDS.items():
        cases = make(decoders.data, utterances)
        outcomes = [decode_all(setting, cases) for setting in settings]
        rows.append([kind, *(rates(outcome.counts) for outcome in outcomes)])
        intervals.append([kind, *map(_intervals, outcomes)])
        first = cases.first(_WENET_UTTERANCES)
        few.append([kind, *(rates(decode_all(s, first).counts) for s in (ours, wenet))])
    names = [setting.name for setting in settings]
    print_table(["WER / U-WER / B-WER", *names], rows)
    print_table(["95% intervals of WER / B-WER", *names], intervals)
    print_table([f"The first {_WENET_UTTERANCES} utterances", ours.name, wenet.name], few)


def _intervals(outcome: Outcome) -> str:
    return " / ".join("{:.1f}–{:.1f}".format(*outcome.interval(p)) for p in ("total", "biased"))
