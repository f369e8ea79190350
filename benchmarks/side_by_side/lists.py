"""The kinds of list that the decoders are given."""

import functools
import random
from dataclasses import replace
from typing import NamedTuple

from recipes.librispeech import Benchmark, Utterance


class Cases(NamedTuple):
    """Utterances, whose `rare_words` are what B-WER counts, and a list for each."""

    utterances: list[Utterance]
    lists: list

    def first(self, count: int) -> "Cases":
        return Cases(self.utterances[:count], self.lists[:count])


def rare_words(data: Benchmark, utterances: list[Utterance], size: int, anti=False) -> Cases:
    return Cases(utterances, [data.phrases(u, size, anti) for u in utterances])


def word_pairs(data: Benchmark, utterances: list[Utterance]) -> Cases:
    """Each rare word with its neighbour, among 100 random pairs of a rare and a common word."""

    def pairs(utterance: Utterance) -> list[str]:
        words, generator = utterance.text.split(), random.Random(utterance.name)
        starts = [max(at - 1, 0) for at, word in enumerate(words) if word in utterance.rare_words]
        rare, common = (
            generator.sample(pool, 100) for pool in (data.rare_words, data.common_words)
        )
        said = [" ".join(words[at : at + 2]) for at in starts]
        return sorted({*said, *map(" ".join, zip(common, rare, strict=True))})

    return Cases(utterances, list(map(pairs, utterances)))


def short_words(data: Benchmark, utterances: list[Utterance]) -> Cases:
    """The rare words of three or four letters, among 100 random ones of that length."""

    def short(words: list[str]) -> list[str]:
        return [word for word in words if len(word) in (3, 4)]

    pool = short(data.rare_words)
    utterances = [replace(u, rare_words=short(u.rare_words)) for u in utterances]
    lists = [sorted({*u.rare_words, *random.Random(u.name).sample(pool, 100)}) for u in utterances]
    return Cases(utterances, lists)


KINDS = {
    "N = 100": functools.partial(rare_words, size=100),
    "N = 2,000": functools.partial(rare_words, size=2000),
    "2,000, none spoken": functools.partial(rare_words, size=2000, anti=True),
    "N = 20,000": functools.partial(rare_words, size=20_000),
    "Two words": word_pairs,
    "Three or four letters": short_words,
}
