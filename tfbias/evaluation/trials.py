"""Decodes each utterance of a manifest without its list and at several boosts."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from tfbias.errors import InputError, SkippedPhraseWarning
from tfbias.evaluation.comparison import Comparison, Trial
from tfbias.evaluation.manifest import Utterance
from tfbias.evaluation.outcome import Outcome, ScoredList
from tfbias.results import Result
from tfbias.text.phrase import Phrase, Prefix


class Trials:
    """Gathers a `Comparison` an utterance at a time, keeping only transcripts and counts."""

    def __init__(self, decoder: Any, phrases: Sequence[str | Phrase | Prefix], boosts: Any) -> None:
        self._compile, self._phrases, self._boosts = decoder.compile, phrases, sorted(set(boosts))
        self._no_list, self._shared = decoder.compile([]), decoder.compile(phrases)
        self._scored = ScoredList.of(phrases)
        self._skipped = dict.fromkeys(self._shared.skipped)
        self._outcomes: dict[Utterance, list[Outcome]] = {}

    def add(self, utterance: Utterance, search: Callable[[Any, float], Result]) -> None:
        """Scores a `search` of a list and a boost in all trials or, on an `InputError`, in none."""
        if utterance.text is None:
            raise InputError("text is missing; give what was said")
        compiled, scored = self._shared, self._scored
        if utterance.phrases:
            # `skipped` names them once, however many lines have them.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SkippedPhraseWarning)
                compiled = self._compile([*self._phrases, *utterance.phrases])
            scored |= ScoredList.of(utterance.phrases)
            self._skipped.update(dict.fromkeys(compiled.skipped))

        settings = [(self._no_list, 0.0), *((compiled, boost) for boost in self._boosts)]
        texts = [search(*setting).text for setting in settings]
        outcomes = {text: scored.score(utterance.text, text) for text in set(texts)}
        self._outcomes[utterance] = [outcomes[text] for text in texts]

    def comparison(
        self, current_boost: float, failures: Sequence[str], false_name_cost: float
    ) -> Comparison:
        utterances = sorted(self._outcomes, key=lambda utterance: utterance.line)
        rows = [self._outcomes[utterance] for utterance in utterances]
        trials = [
            Trial(boost, [row[column] for row in rows])
            for column, boost in enumerate([None, *self._boosts])
        ]
        skipped = list(self._skipped)
        return Comparison(utterances, trials, current_boost, skipped, failures, false_name_cost)
