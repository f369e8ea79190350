"""The ARPA files of the benchmark. Each is written once into the work folder."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.language_model.sphinx import english_trigrams

_DISCOUNT = 0.75


def trigrams(work: Path) -> Path:
    return _written(work / "english.arpa", english_trigrams)


def of_sentences(path: Path, sentences: Iterable[Sequence[str]], order: int) -> Path:
    """A model with interpolated absolute discounting."""

    def lines() -> list[list[str]]:
        marked = [("<s>", *units, "</s>") for units in sentences]
        seen = Counter(
            units[end - size : end]
            for units in marked
            for end in range(2, len(units) + 1)
            for size in range(1, min(order, end) + 1)
        )
        totals, followers = Counter(), Counter(ngram[:-1] for ngram in seen)
        for ngram, count in seen.items():
            totals[ngram[:-1]] += count
        backoffs = {past: _DISCOUNT * followers[past] / total for past, total in totals.items()}
        probs = {(): 1 / followers[()], ("<s>",): 1e-99}
        for ngram in sorted(seen, key=len):
            own = (seen[ngram] - _DISCOUNT) / totals[ngram[:-1]]
            probs[ngram] = own + backoffs[ngram[:-1]] * probs[ngram[1:]]
        rows = [[] for _ in range(order + 1)]
        for ngram, prob in probs.items():
            backoff = f"\t{math.log10(backoffs[ngram]):.4f}" if ngram in backoffs else ""
            rows[len(ngram)].append(f"{math.log10(prob):.4f}\t{' '.join(ngram)}{backoff}")
        return rows[1:]

    return _written(path, lines)


def synthetic(work: Path, words: list[str], count: int) -> Path:
    """So many random n-grams of up to three `words`, which have only their size to offer."""

    def lines() -> list[list[str]]:
        generator, names = np.random.default_rng(0), np.array([*words, "<s>", "</s>"], object)
        size, half = len(words), (count - len(names)) // 2
        first, second = np.divmod(np.sort(generator.choice(size**2, half, replace=False)), size)
        # KenLM wants the last two words of a trigram to be a bigram too.
        tails = np.flatnonzero(np.isin(first, second))
        by_second = np.argsort(second)
        heads = by_second[np.searchsorted(second[by_second], first[tails])]
        pairs = names[first] + " " + names[second]
        orders = [names, pairs, pairs[heads] + " " + names[second[tails]]]
        ends = ["\t-0.5000", "\t-0.2500", ""]
        return [
            list(map(f"{{:.4f}}\t{{}}{end}".format, generator.uniform(-6, -1, len(rows)), rows))
            for rows, end in zip(orders, ends, strict=True)
        ]

    return _written(work / f"synthetic-{count}.arpa", lines)


def _written(path: Path, lines) -> Path:
    if not path.exists():
        orders = list(enumerate(lines(), 1))
        parts = ["\\data\\", *(f"ngram {order}={len(rows)}" for order, rows in orders)]
        parts += [f"\n\\{order}-grams:\n" + "\n".join(rows) for order, rows in orders]
        path.write_text("\n".join([*parts, "\n\\end\\\n"]), "utf-8")
    return path
