"""A comparison in a table and a few sentences, and as JSON."""

import json
import math
from collections import Counter
from typing import Any

from tfbias.evaluation.comparison import Comparison, Trial
from tfbias.evaluation.lm_weights import LmWeights
from tfbias.text.files import excerpt

JSON_VERSION = 1
COLUMNS = ("", "WER", "U-WER", "B-WER", "Precision", "Recall", "Names missed", "False names/100")

_PHRASES_NAMED = 5


def as_text(comparison: Comparison) -> str:
    widths = [max(11, len(column) + 2) for column in COLUMNS[1:]]
    rows = [COLUMNS, *rows_of(comparison)]
    table = [f"{name:<12}" + "".join(map(str.rjust, cells, widths)) for name, *cells in rows]
    return "\n".join([extent_of(comparison), "", *table, "", *findings_of(comparison)]).rstrip()


def as_json(comparison: Comparison) -> str:
    trials = [
        {
            "boost": trial.boost,
            **{name: None if math.isnan(rate) else rate for name, rate in _rates(trial).items()},
            "errors": trial.errors,
            "false_names": trial.false_names,
            "false_names_added_per_100": comparison.false_name_rate(trial),
            "cost": comparison.cost(trial),
        }
        for trial in comparison.trials
    ]
    fields: dict[str, Any] = {
        "version": JSON_VERSION,
        "utterances": len(comparison.utterances),
        "words": comparison.baseline.counts.total.words,
        "names": comparison.baseline.said_names,
        "trials": trials,
        "false_name_cost": comparison.false_name_cost,
        "recommended_boost": comparison.recommended_boost,
        "skipped": comparison.skipped,
        "failures": comparison.failures,
    }
    if comparison.lm is not None:
        fields["recommended_lm_weight"], fields["recommended_word_bonus"] = comparison.lm.best
    return json.dumps(fields, ensure_ascii=False)


def rows_of(comparison: Comparison) -> list[list[str]]:
    """A row under `COLUMNS` for each trial."""
    return [
        [
            trial.name,
            *("n/a" if math.isnan(rate) else f"{rate:.2f}%" for rate in _rates(trial).values()),
            f"{comparison.false_name_rate(trial):+.2f}",
        ]
        for trial in comparison.trials
    ]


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
    findings = [] if comparison.lm is None else _lm_advice(comparison.lm)
    if after is before:
        return findings
    gains = [change.gain for change in comparison.changes]
    findings += _advice(comparison) if comparison.has_several_boosts else []
    findings.append(
        f"At {after.name} the list improves {_some(sum(gain > 0 for gain in gains), 'utterance')} "
        f"and harms {sum(gain < 0 for gain in gains):,}."
    )
    findings.append(
        f"It misses {after.missed_names:,} of {_some(after.said_names, 'name')} and writes "
        f"{_some(after.false_names, 'false name')}, against {before.missed_names:,} and "
        f"{before.false_names:,} with no list."
    )
    groups = {
        "Fixed": after.found - before.found,
        "Lost": before.found - after.found,
        "New false alarms": after.false_alarms - before.false_alarms,
        "Skipped, since the model cannot spell them": Counter(comparison.skipped),
    }
    return findings + [f"{name}: {_named(group)}." for name, group in groups.items() if group]


def _lm_advice(lm: LmWeights) -> list[str]:
    best, given = ("--lm-weight {:g} --word-bonus {:g}".format(*p) for p in (lm.best, lm.given))
    advice = [f"Recommended: {best}"]
    if lm.best != lm.given:
        saved = _some(lm.given_errors - lm.best_errors, "error")
        advice.append(f"It saves {saved} against {given}, and the table is measured with it.")
    return advice


def _advice(comparison: Comparison) -> list[str]:
    best, boosted = comparison.best, comparison.trials[1:]
    fewest = min(boosted, key=lambda trial: trial.errors)
    charge = f"each false name costs {_some(comparison.false_name_cost, 'more error')}"
    if comparison.recommended_boost is None:
        if not best.said and not best.said_names:
            return ["No recommendation: no listed phrase is said, so the list has nothing to fix."]
        if fewest.errors < comparison.baseline.errors:
            return [f"No recommendation: no boost saves enough errors, since {charge}."]
        return ["No recommendation: no boost gives fewer errors than no list."]
    advice = [f"Recommended: --boost {best.boost:g}"]
    current = next(trial for trial in boosted if trial.boost == comparison.current_boost)
    if best is not current:
        is_sure = comparison.differ_beyond_chance(best, current)
        advice.append(
            f"It {_difference(best, current)} against {current.name}, "
            + ("which is beyond chance." if is_sure else "which may be chance on so little speech.")
        )
        if best is boosted[0] or best is boosted[-1]:
            advice.append("It is at the end of the range; try further ones with --boosts.")
    if fewest.errors < best.errors:
        advice.append(f"{fewest.name.capitalize()} {_difference(fewest, best)}; {charge}.")
    return advice


def _difference(trial: Trial, other: Trial) -> str:
    """Such as "saves 3 errors but adds 1 false name"."""
    more = {
        "error": trial.errors - other.errors,
        "false name": trial.false_names - other.false_names,
    }
    saved = " and ".join(_some(-count, noun) for noun, count in more.items() if count < 0)
    added = " and ".join(_some(count, noun) for noun, count in more.items() if count > 0)
    parts = [f"{verb} {what}" for verb, what in (("saves", saved), ("adds", added)) if what]
    return " but ".join(parts)


def _rates(trial: Trial) -> dict[str, float]:
    rates = {name: getattr(trial.counts, name) for name in ("wer", "u_wer", "b_wer")}
    rates.update(precision=trial.precision, recall=trial.recall, names_missed=trial.miss_rate)
    return rates


def _named(phrases: Counter[str]) -> str:
    names = [
        excerpt(phrase) + (f" ({count:,} times)" if count > 1 else "")
        for phrase, count in phrases.most_common(_PHRASES_NAMED)
    ]
    more = len(phrases) - len(names)
    return ", ".join(names) + (f" and {more:,} more" if more else "")


def _some(count: float, noun: str) -> str:
    return f"{count:,.15g} {noun}{'' if count == 1 else 's'}"
