"""A comparison in a table and a few sentences, and as JSON."""

import json
import math
from collections import Counter
from typing import Any

from tfbias.evaluation.comparison import Comparison, Trial
from tfbias.text.files import excerpt

JSON_VERSION = 1
COLUMNS = ("", "WER", "U-WER", "B-WER", "Precision", "Recall")

_PHRASES_NAMED = 5


def as_text(comparison: Comparison) -> str:
    rows = [COLUMNS, *map(cells_of, comparison.trials)]
    table = [f"{name:<12}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in rows]
    return "\n".join([extent_of(comparison), "", *table, "", *findings_of(comparison)]).rstrip()


def as_json(comparison: Comparison) -> str:
    trials = [
        {
            "boost": trial.boost,
            **{name: None if math.isnan(rate) else rate for name, rate in _rates(trial).items()},
            "errors": trial.errors,
        }
        for trial in comparison.trials
    ]
    fields: dict[str, Any] = {
        "version": JSON_VERSION,
        "utterances": len(comparison.utterances),
        "words": comparison.baseline.counts.total.words,
        "trials": trials,
        "recommended_boost": comparison.recommended_boost,
        "skipped": comparison.skipped,
        "failures": comparison.failures,
    }
    return json.dumps(fields, ensure_ascii=False)


def cells_of(trial: Trial) -> list[str]:
    """A row under `COLUMNS`."""
    rates = _rates(trial).values()
    return [trial.name, *("n/a" if math.isnan(rate) else f"{rate:.2f}%" for rate in rates)]


def extent_of(comparison: Comparison) -> str:
    baseline, left_out = comparison.baseline, len(comparison.failures)
    return (
        f"Scored {_some(len(comparison.utterances), 'utterance')}"
        f"{f' ({left_out:,} left out)' if left_out else ''}: "
        f"{_some(baseline.counts.total.words, 'word')}, {baseline.counts.biased.words:,} of them "
        f"listed, and {_some(baseline.said.total(), 'whole phrase')}."
    )


def findings_of(comparison: Comparison) -> list[str]:
    """The advice, and what the list fixed and broke."""
    before, after = comparison.baseline, comparison.best
    if after is before:
        return []
    gains = [change.gain for change in comparison.changes]
    findings = _advice(comparison) if comparison.has_several_boosts else []
    findings.append(
        f"At {after.name} the list improves {_some(sum(gain > 0 for gain in gains), 'utterance')} "
        f"and harms {sum(gain < 0 for gain in gains):,}."
    )
    groups = {
        "Fixed": after.found - before.found,
        "Lost": before.found - after.found,
        "New false alarms": after.false_alarms - before.false_alarms,
        "Skipped, since the model cannot spell them": Counter(comparison.skipped),
    }
    return findings + [f"{name}: {_named(group)}." for name, group in groups.items() if group]


def _advice(comparison: Comparison) -> list[str]:
    best, boosted = comparison.best, comparison.trials[1:]
    if comparison.recommended_boost is None:
        if not best.said:
            return ["No recommendation: no listed phrase is said, so the list has nothing to fix."]
        return ["No recommendation: no boost gives fewer errors than no list."]
    advice = [f"Recommended: --boost {best.boost:g}"]
    current = next(trial for trial in boosted if trial.boost == comparison.current_boost)
    if best is not current:
        is_sure = best.differs_beyond_chance(current)
        advice.append(
            f"It saves {_some(current.errors - best.errors, 'error')} against {current.name}, "
            + ("which is beyond chance." if is_sure else "which may be chance on so little speech.")
        )
        if best is boosted[0] or best is boosted[-1]:
            advice.append("It is at the end of the range; try further ones with --boosts.")
    return advice


def _rates(trial: Trial) -> dict[str, float]:
    rates = {name: getattr(trial.counts, name) for name in ("wer", "u_wer", "b_wer")}
    return {**rates, "precision": trial.precision, "recall": trial.recall}


def _named(phrases: Counter[str]) -> str:
    names = [
        excerpt(phrase) + (f" ({count:,} times)" if count > 1 else "")
        for phrase, count in phrases.most_common(_PHRASES_NAMED)
    ]
    more = len(phrases) - len(names)
    return ", ".join(names) + (f" and {more:,} more" if more else "")


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
