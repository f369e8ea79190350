"""From an n-best list to a lattice, and from a path back to a hypothesis."""

import difflib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tfbias.errors import InputError
from tfbias.recovery.arc import Arc
from tfbias.recovery.words import gap_between
from tfbias.results import Hypothesis, Match, Recovery, Word
from tfbias.text.folding import WORD


class _Item(NamedTuple):
    """A word, or all the words of a match."""

    text: str
    start: float
    end: float
    phrase: str


def times_and_arcs(nbest: Sequence[Hypothesis]) -> tuple[list[float], list[Arc]]:
    """The first hypothesis, and a detour for each stretch in which another differs from it.

    Its detours share its deficit, less that of those which a better hypothesis has too.
    """
    best = _items(nbest[0])
    times = _rising([time for item in best for time in (item.start, item.end)], 0.0, np.inf)
    times = [0.0, *times, times[-1] if times else 0.0]
    arcs = [Arc(0, 1, "", nbest[0].score)]
    for index, item in enumerate(best):
        node = 1 + 2 * index
        arcs += [Arc(node, node + 1, item.text, 0.0, item.phrase), Arc(node + 1, node + 2, "", 0.0)]

    deficits: dict[tuple[Any, ...], float] = {}
    for hypothesis in nbest[1:]:
        other = _items(hypothesis)
        texts = [[item.text for item in items] for items in (best, other)]
        blocks: dict[tuple[Any, ...], list[_Item]] = {
            (first, end, *texts[1][low:high]): other[low:high]
            for kind, first, end, low, high in _differences(*texts)
            if kind != "equal"
        }
        new = [key for key in blocks if key not in deficits]
        known = sum(deficits.get(key, 0.0) for key in blocks)
        for key in new:
            deficits[key] = max(nbest[0].score - hypothesis.score - known, 1e-3) / len(new)
            first, end, items = key[0], key[1], blocks[key]
            # From the end of the last shared word to the start of the next.
            source, target = 2 * first, 2 * end + 1
            inner = [time for item in items for time in (item.start, item.end)]
            if target == len(best) * 2 + 1:
                times[target] = max([times[target], *inner])
            nodes = [source, *range(len(times), len(times) + len(inner)), target]
            times += _rising(inner, times[source], times[target])
            score = nbest[0].score * (source == 0) - deficits[key]
            arcs.append(Arc(source, nodes[1], "", score))
            for index, item in enumerate(items):
                a, b, c = nodes[1 + 2 * index : 4 + 2 * index]
                arcs += [Arc(a, b, item.text, 0.0, item.phrase), Arc(b, c, "", 0.0)]
    return times, arcs


def hypothesis_of(
    times: Sequence[float], path: Sequence[Arc], confidences: Mapping[Arc, float], example: str = ""
) -> tuple[Hypothesis, list[Recovery]]:
    """The text along a path, spaced as `example` is, and which of its matches were recovered."""
    words: list[Word] = []
    text, matches, recovered = "", [], []
    for arc in (arc for arc in path if arc.word):
        text += gap_between(words[-1].text, arc.word, example) if words else ""
        first, text = len(text), text + arc.word
        start, end, confidence = times[arc.source], times[arc.target], confidences[arc]
        for word in WORD.finditer(text, first):
            shares = [(at - first) / len(arc.word) for at in word.span()]
            bounds = [round(start + share * (end - start), 6) for share in shares]
            words.append(Word(word[0], bounds[0], bounds[1], word.span(), confidence=confidence))
        if arc.phrase:
            at = first + arc.word.index(arc.phrase)
            span, heard = (at, at + len(arc.phrase)), arc.heard or None
            matches.append(Match(arc.phrase, start, end, span, confidence=confidence, heard=heard))
            if heard:
                recovered.append(Recovery(**vars(matches[-1])))
    return Hypothesis(text, sum(arc.score for arc in path), words, matches), recovered


def of_export(outputs: Any) -> list[Hypothesis]:
    """An export times only its best hypothesis, so other words take those of their rivals."""
    try:
        times, scores = np.asarray(outputs["word_times"]), np.asarray(outputs["nbest_scores"])
        texts = _lines(outputs["nbest"])[: int(outputs["nbest_count"])]
        match_times, spans = np.asarray(outputs["match_times"]), np.asarray(outputs["match_spans"])
        if times.ndim != 2 or not texts:
            raise ValueError(texts)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(
            "outputs has no n-best; give one utterance's outputs of `detailed`, without the batch "
            "axis and with a status below 2"
        ) from None
    found = list(WORD.finditer(texts[0]))
    best = [Word(w[0], a, b, w.span()) for w, (a, b) in zip(found, times.tolist(), strict=False)]
    data, matches = texts[0].encode(), []
    for (first, end), bounds in zip(spans.tolist(), match_times.tolist(), strict=False):
        if end > first:
            at, phrase = len(data[:first].decode()), data[first:end].decode()
            matches.append(Match(phrase, bounds[0], bounds[1], (at, at + len(phrase))))
    nbest = [Hypothesis(texts[0], float(scores[0]), best, matches)]
    for text, score in zip(texts[1:], scores[1:].tolist(), strict=False):
        nbest.append(Hypothesis(text, score, _timed_like(best, text), []))
    return nbest


def _timed_like(best: list[Word], text: str) -> list[Word]:
    found, words = list(WORD.finditer(text)), []
    for kind, first, end, low, high in _differences([w.text for w in best], [w[0] for w in found]):
        rivals = best[first:end] or best[max(first - 1, 0) : first + 1] or [Word("", 0, 0, (0, 0))]
        edges = np.linspace(rivals[0].start, rivals[-1].end, high - low + 1).tolist()
        bounds = (
            [(w.start, w.end) for w in rivals] if kind == "equal" else itertools.pairwise(edges)
        )
        words += [
            Word(w[0], a, b, w.span()) for w, (a, b) in zip(found[low:high], bounds, strict=True)
        ]
    return words


def _lines(values: Any) -> list[str]:
    """A SavedModel's strings, or TFLite's bytes with an entry a line."""
    values = np.asarray(values)
    if values.dtype == np.uint8:
        values = values.tobytes().rstrip(b"\0").split(b"\n")
    return [
        line.decode(errors="replace") if isinstance(line, bytes) else str(line) for line in values
    ]


def _differences(best: list[str], other: list[str]) -> list[Any]:
    return difflib.SequenceMatcher(None, best, other, autojunk=False).get_opcodes()


def _items(hypothesis: Hypothesis) -> list[_Item]:
    items: list[_Item] = []
    matches, match, first = iter(hypothesis.matches), None, 0
    following = next(matches, None)
    for word in hypothesis.words:
        if match is not None and word.span[0] < match.span[1]:
            items[-1] = items[-1]._replace(text=hypothesis.text[first : word.span[1]], end=word.end)
            continue
        first, match = word.span[0], None
        while following is not None and following.span[0] < word.span[1]:
            match, following = following, next(matches, None)
        items.append(_Item(word.text, word.start, word.end, match.text if match else ""))
    return [item if item.phrase in item.text else item._replace(phrase="") for item in items]


def _rising(times: list[float], earliest: float, latest: float) -> list[float]:
    return list(itertools.accumulate((min(max(time, earliest), latest) for time in times), max))
