"""First-pass results from text alone, and a lattice's paths by brute force."""

import re

from tfbias.results import Hypothesis, Match, Result, Word
from tfbias.text.folding import WORD


def reading(text, score=-1.0):
    """A character takes 50 ms. A match stands in braces."""
    plain = re.sub("[{}]", "", text)

    def timed(kind, first, end):
        return kind(plain[first:end], round(first * 0.05, 2), round(end * 0.05, 2), (first, end))

    found = enumerate(re.finditer("{.*?}", text))
    matches = [timed(Match, m.start() - 2 * n, m.end() - 2 * n - 2) for n, m in found]
    return Hypothesis(plain, score, [timed(Word, *w.span()) for w in WORD.finditer(plain)], matches)


def result(*texts):
    nbest = [reading(text, -1.0 - rank) for rank, text in enumerate(texts)]
    return Result(**vars(nbest[0]), nbest=nbest)


def paths(lattice, node=None):
    """The best score of each text."""
    leaving = [
        arc for arc in lattice.arcs if arc.source == (lattice.start if node is None else node)
    ]
    scores = {} if leaving else {"": 0.0}
    for arc in leaving:
        for rest, score in paths(lattice, arc.target).items():
            text = f"{arc.word} {rest}".strip()
            scores[text] = max(scores.get(text, -1e9), arc.score + score)
    return scores
