"""Sorts the errors that remain by their cause."""

import itertools
from collections import Counter

import numpy as np
import torch

from benchmarks.side_by_side.decoders import OURS, Decoders, labels_of
from benchmarks.side_by_side.lists import KINDS
from benchmarks.side_by_side.race import decode_all, print_table
from tfbias.evaluation.alignment import align
from tfbias.matching.known_words import need_of
from tfbias.matching.ordinary_words import frequent_words, word_bonus
from tfbias.matching.trie import StrongTrieMatcher

CAUSES = ("Search", "False match", "Scoring, listed word", "Scoring, other word")


def causes(decoders: Decoders, utterances: list) -> None:
    """A run of wrong words is a search error if the text with it mended has a higher score."""
    setting, scorer, rows = decoders.setting(OURS, "defaults"), _Scorer(decoders), []
    for kind in ("N = 100", "N = 2,000"):
        cases, tally = KINDS[kind](decoders.data, utterances), Counter()
        for utterance, listed, text in zip(*cases, decode_all(setting, cases).texts, strict=True):
            tally += _causes(scorer, utterance, set(listed), text.split())
        rows.append([kind, *(tally[cause] for cause in CAUSES)])
    print_table(["Word errors", *CAUSES], rows)


class _Scorer:
    """The score of a text from its definition, summed over all alignments and without pruning."""

    def __init__(self, decoders: Decoders) -> None:
        self.token_of = {label: index for index, label in enumerate(labels_of(decoders.data))}
        self.frequencies = frequent_words("en")

    def __call__(self, log_probs: np.ndarray, listed: set[str], words: list[str]) -> float:
        scores, text = torch.from_numpy(log_probs), " ".join(words)
        losses = [
            torch.nn.functional.ctc_loss(
                scores,
                torch.tensor([self.token_of[character] for character in spelled]),
                [len(scores)],
                [len(spelled)],
                self.token_of[""],
                "sum",
            )
            for spelled in (text, text + " ")
        ]
        return -float(min(losses)) + sum(self._bonus(word, listed) for word in words)

    def _bonus(self, word: str, listed: set[str]) -> float:
        bonus = word_bonus(len(word), self.frequencies[word]) if word in self.frequencies else 0.0
        if word in listed:
            alone, diluted = (
                float(StrongTrieMatcher.strength.of(float(len(word)), share))
                for share in (1.0, 1 / len(listed))
            )
            need = need_of(self.frequencies[word]) if word in self.frequencies else 1.0
            bonus += min(diluted, need * alone)
        return bonus


def _causes(scorer: _Scorer, utterance, listed: set[str], words: list[str]) -> Counter:
    pairs, tally, at = align(utterance.text.split(), words), Counter(), 0
    for is_right, group in itertools.groupby(pairs, lambda pair: pair[0] == pair[1]):
        run = list(group)
        said, heard = ([word for word in side if word] for side in zip(*run, strict=True))
        mended, at = [*words[:at], *said, *words[at + len(heard) :]], at + len(heard)
        if is_right:
            continue
        before, after = (scorer(utterance.log_probs, listed, text) for text in (words, mended))
        holds = (after > before, listed.intersection(heard), listed.intersection(said), True)
        tally[next(itertools.compress(CAUSES, holds))] += len(run)
    return tally
