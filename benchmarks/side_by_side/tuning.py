"""Tunes each peer on dev-clean, for the fewest errors with lists of 100 and of 2,000 together."""

import json

from benchmarks.side_by_side.decoders import CPP, CPP_LM, PYCTCDECODE, WENET, Decoders
from benchmarks.side_by_side.lists import rare_words
from benchmarks.side_by_side.race import decode_all

# The first value of each keyword is where the search starts.
_PRUNING = {
    "beam_width": [32],
    "token_min_logp": [-5.0, -7.5, -10.0],
    "hotword_weight": [10.0, 5.0, 15.0, 20.0, 30.0],
    "beam_prune_logp": [-10.0, -15.0],
}
_GRIDS = {
    CPP: _PRUNING,
    CPP_LM: {
        "unk_score_offset": [-10.0, -5.0, -2.0, 0.0],
        "alpha": [0.5, 0.25, 0.8],
        "beta": [1.5, 0.0, 3.0],
        **_PRUNING,
    },
    WENET: {"context_score": [1.0, 0.5, 2.0, 3.0], "whole_words": [True, False]},
}
_WENET_UTTERANCES = 48  # It is a hundred times slower than the others.


def tuned_keywords(decoders: Decoders, count: int | None, families=_GRIDS) -> dict[str, dict]:
    """For each peer. They are kept in the work folder."""
    path = decoders.work / f"tuned-{decoders.arpa.stem}.json"
    tuned = json.loads(path.read_text()) if path.exists() else {}
    utterances = decoders.data.utterances("dev-clean", count)
    for family in [family for family in families if family not in tuned]:
        used = utterances[:_WENET_UTTERANCES] if family == WENET else utterances
        tuned[family] = _tune(decoders, family, used)
        path.write_text(json.dumps(tuned))
    return {**tuned, PYCTCDECODE: tuned.get(CPP)}  # One is a port of the other.


def _tune(decoders: Decoders, family: str, utterances: list) -> dict:
    """One keyword after another."""
    both = [rare_words(decoders.data, utterances, size) for size in (100, 2000)]

    def errors_with(keywords: dict) -> int:
        setting = decoders.setting(family, "", **keywords)
        return sum(decode_all(setting, cases).counts.total.errors for cases in both)

    best = {name: values[0] for name, values in _GRIDS[family].items()}
    fewest = errors_with(best)
    for name, values in _GRIDS[family].items():
        for value in values[1:]:
            if (errors := errors_with({**best, name: value})) < fewest:
                best, fewest = {**best, name: value}, errors
    return best
