"""Decodes each utterance of a manifest without its list and at several boosts."""

import contextlib
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tfbias.decoders.compiled_phrases import Searcher
from tfbias.decoders.doubtful import without_doubtful
from tfbias.errors import InputError, SkippedPhraseWarning
from tfbias.evaluation.comparison import Comparison, Trial
from tfbias.evaluation.lm_weights import LmWeights, Pair, best_lm_weights
from tfbias.evaluation.manifest import Utterance
from tfbias.evaluation.outcome import Outcome, ScoredList
from tfbias.options import Weights
from tfbias.results import Hypothesis, Result
from tfbias.text.phrase import Phrase, Prefix

_THRESHOLDS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


class Trials:
    """Gathers a `Comparison` an utterance at a time, keeping only transcripts and counts.

    It applies `min_confidence` itself, so the `decoder` has none.
    """

    def __init__(
        self,
        decoder: Any,
        phrases: Sequence[str | Phrase | Prefix],
        boosts: Any,
        min_confidence: float = 0.0,
    ) -> None:
        self._least, self._thresholds = min_confidence, sorted({*_THRESHOLDS, min_confidence})
        self._compile, self._phrases, self._boosts = decoder.compile, phrases, sorted(set(boosts))
        self._no_list, self._shared = decoder.compile([]), decoder.compile(phrases)
        self._scored = ScoredList.of(phrases)
        self._skipped = dict.fromkeys(self._shared.skipped)
        self._outcomes: dict[Utterance, list[list[Outcome]]] = {}
        self._lm: LmWeights | None = None

    def tune_lm(self, searches: Mapping[Utterance, Searcher], given: Weights) -> None:
        """Finds the weights of the decoder's language model, at which all trials then run."""

        def errors_at(pairs: Sequence[Pair]) -> list[int]:
            errors = np.zeros(len(pairs), int)
            for utterance, search in searches.items():
                with contextlib.suppress(InputError):  # `add` reports it.
                    compiled, scored = self._list_of(utterance)
                    score = functools.cache(functools.partial(scored.score, utterance.text or ""))
                    texts = [search(compiled, Weights(given.boost, *pair)).text for pair in pairs]
                    errors += [score(text).counts.total.errors for text in texts]
            return errors.tolist()

        self._lm = best_lm_weights((given.lm_weight, given.word_bonus), errors_at)

    def add(self, utterance: Utterance, search: Searcher) -> None:
        """Scores a `search` of a list and a boost in all trials or, on an `InputError`, in none."""
        if utterance.text is None:
            raise InputError("text is missing; give what was said")
        compiled, scored = self._list_of(utterance)
        unlisted = search(self._no_list, self._weights(0.0))
        score = functools.cache(functools.partial(scored.score, utterance.text))

        def at_each_threshold(result: Result) -> list[Outcome]:
            best = Hypothesis(result.text, result.score, result.words, result.matches)
            texts = (without_doubtful(best, t, lambda: unlisted).text for t in self._thresholds)
            return list(map(score, texts))

        results = [unlisted, *(search(compiled, self._weights(boost)) for boost in self._boosts)]
        self._outcomes[utterance] = list(map(at_each_threshold, results))

    def comparison(
        self, current_boost: float, failures: Sequence[str], false_name_cost: float
    ) -> Comparison:
        utterances = sorted(self._outcomes, key=lambda utterance: utterance.line)
        rows = [self._outcomes[utterance] for utterance in utterances]
        trials = []
        for column, boost in enumerate([None, *self._boosts]):
            by_threshold = {
                threshold: Trial(boost, [row[column][place] for row in rows])
                for place, threshold in enumerate(self._thresholds)
            }
            trials.append(
                Trial(boost, by_threshold[self._least].outcomes, by_threshold, self._least)
            )
        skipped = list(self._skipped)
        return Comparison(
            utterances, trials, current_boost, skipped, failures, false_name_cost, self._lm
        )

    def _weights(self, boost: float) -> float | Weights:
        return boost if self._lm is None else Weights(boost, *self._lm.best)

    def _list_of(self, utterance: Utterance) -> tuple[Any, ScoredList]:
        if not utterance.phrases:
            return self._shared, self._scored
        # `skipped` names them once, however many lines have them.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SkippedPhraseWarning)
            compiled = self._compile([*self._phrases, *utterance.phrases])
        self._skipped.update(dict.fromkeys(compiled.skipped))
        return compiled, self._scored | ScoredList.of(utterance.phrases)
