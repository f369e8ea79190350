"""The same utterances without a list and at several boosts, and what follows from them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tfbias.evaluation.error_rates import ErrorCounts
from tfbias.evaluation.lm_weights import LmWeights
from tfbias.evaluation.manifest import Utterance
from tfbias.evaluation.names import FALSE_NAME_COST
from tfbias.evaluation.outcome import Outcome


@dataclass(frozen=True)
class Trial:
    """An outcome for each utterance, at one `boost` or, for None, without the list.

    Attributes:
        by_threshold: The same at each `min_confidence`, in rising order.
        min_confidence: That of the `outcomes`.
    """

    boost: float | None
    outcomes: Sequence[Outcome]
    by_threshold: Mapping[float, "Trial"] = field(default_factory=dict)
    min_confidence: float = 0.0

    @property
    def name(self) -> str:
        return "no list" if self.boost is None else f"boost {self.boost:g}"

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum((outcome.counts for outcome in self.outcomes), ErrorCounts())

    @property
    def errors(self) -> int:
        return self.counts.total.errors

    @cached_property
    def found(self) -> Counter[str]:
        return _counted(outcome.found for outcome in self.outcomes)

    @cached_property
    def said(self) -> Counter[str]:
        return _counted(outcome.found + outcome.missed for outcome in self.outcomes)

    @cached_property
    def false_alarms(self) -> Counter[str]:
        return _counted(outcome.false_alarms for outcome in self.outcomes)

    @property
    def precision(self) -> float:
        """Of the listed phrases in the transcripts, the percentage that were said."""
        return _percentage(self.found.total(), self.found.total() + self.false_alarms.total())

    @property
    def recall(self) -> float:
        """Of the listed phrases that were said, the percentage in the transcripts."""
        return _percentage(self.found.total(), self.said.total())

    @property
    def said_names(self) -> int:
        return sum(len(outcome.names.said) for outcome in self.outcomes)

    @property
    def missed_names(self) -> int:
        return sum(len(outcome.names.missed) for outcome in self.outcomes)

    @property
    def false_names(self) -> int:
        return sum(len(outcome.names.false) for outcome in self.outcomes)

    @property
    def miss_rate(self) -> float:
        """Of the names that were said, the percentage that the transcripts lack."""
        return _percentage(self.missed_names, self.said_names)


class Change(NamedTuple):
    """An utterance without the list and with it."""

    utterance: Utterance
    before: Outcome
    after: Outcome

    @property
    def gain(self) -> int:
        """How many fewer errors it has with the list."""
        return self.before.counts.total.errors - self.after.counts.total.errors

    @property
    def new_false_names(self) -> list[str]:
        return [name for name in self.after.names.false if name not in self.before.names.false]


@dataclass(frozen=True)
class Comparison:
    """What `tfbias evaluate` and `tfbias tune` found.

    Attributes:
        utterances: Those that were scored.
        trials: The one without the list, then one for each boost in rising order.
        current_boost: The user's setting. It is one of the boosts, if there are any.
        skipped: The phrases that the model cannot spell.
        failures: A message for each utterance that was left out.
        false_name_cost: The word errors that a boost pays for each false name that it adds.
        lm: The weights of the language model in all trials, if they were tuned.
    """

    utterances: Sequence[Utterance]
    trials: Sequence[Trial]
    current_boost: float
    skipped: Sequence[str] = ()
    failures: Sequence[str] = ()
    false_name_cost: float = FALSE_NAME_COST
    lm: LmWeights | None = None

    @property
    def baseline(self) -> Trial:
        return self.trials[0]

    @property
    def has_several_boosts(self) -> bool:
        return len(self.trials) > 2

    def added_false_names(self, trial: Trial) -> int:
        """How many more it has than no list. Negative if it has fewer."""
        return trial.false_names - self.baseline.false_names

    def false_name_rate(self, trial: Trial) -> float:
        """The false names that it adds in 100 utterances."""
        return _percentage(self.added_false_names(trial), len(self.utterances))

    def cost(self, trial: Trial) -> float:
        """Its word errors, and the charge for the false names that it adds."""
        # Rounded, so that a charge such as 0.1 leaves a tie a tie.
        return round(trial.errors + self.false_name_cost * self.added_false_names(trial), 9)

    def differ_beyond_chance(self, first: Trial, second: Trial) -> bool:
        """Whether their costs differ by over two standard errors, paired by utterance."""
        differences = [
            (a.counts.total.errors - b.counts.total.errors)
            + self.false_name_cost * (len(a.names.false) - len(b.names.false))
            for a, b in zip(first.outcomes, second.outcomes, strict=True)
        ]
        return sum(differences) ** 2 > 4 * sum(difference**2 for difference in differences)

    @cached_property
    def best(self) -> Trial:
        """The boost with the lowest cost, and of equal ones the nearest to the current."""
        return min(
            self.trials[1:],
            key=lambda trial: (self.cost(trial), abs((trial.boost or 0) - self.current_boost)),
            default=self.baseline,
        )

    @property
    def recommended_boost(self) -> float | None:
        """None if there was no choice, or if no boost does better than no list."""
        helps = self.cost(self.best) < self.cost(self.baseline)
        return self.best.boost if helps and self.has_several_boosts else None

    @cached_property
    def changes(self) -> list[Change]:
        """At the best boost, the utterances whose score the list changes; largest change first."""
        every = map(Change, self.utterances, self.baseline.outcomes, self.best.outcomes)
        # A false name in place of a word that was wrong anyway leaves the counts as they were.
        changed = (c for c in every if c.before.counts != c.after.counts or c.new_false_names)
        return sorted(changed, key=lambda change: -abs(change.gain))


def _counted(groups: Iterable[Iterable[str]]) -> Counter[str]:
    return Counter(phrase for group in groups for phrase in group)


def _percentage(part: int, whole: int) -> float:
    return 100 * part / whole if whole else math.nan
