"""Slow, plain versions of the algorithms, written from their definitions."""

import itertools
import math
from collections import defaultdict

import numpy as np


def failure_table(pattern):
    def border(i):
        return max((k for k in range(i) if pattern[:k] == pattern[i - k : i]), default=-1)

    def failure(i):
        k = border(i)
        return failure(k) if i > 0 and pattern[k] == pattern[i] else k

    return [failure(i) for i in range(len(pattern))]


def paper_bonuses(text, weights, delta):
    """The bonus of each character of `text`, then of its end, for `{phrase: weight}`."""
    bonuses, read, held = [], "", 0.0
    for character in text:
        if character == " " and read.endswith(" "):
            bonuses.append(0.0)
            continue
        read += character
        partial = [
            delta * weight * size
            for phrase, weight in weights.items()
            for size in range(len(phrase) + 1)
            if read.endswith(phrase[:size])
        ]
        full = [delta * w * len(phrase) for phrase, w in weights.items() if read.endswith(phrase)]
        potential = min(full) if full and min(full) < 0 else max([0.0, *partial])
        bonuses.append(potential - held)
        read, held = ("", 0.0) if full else (read, potential)
    return [*bonuses, -held]


def whole_word_matches(text, phrases):
    """The phrases in `text`, leftmost and then longest first."""
    words, found = text.split(), []
    while words:
        fitting = [p for p in phrases if words[: len(p.split())] == p.split()]
        longest = max(fitting, key=len, default=None)
        found += [longest] if longest else []
        words = words[len(longest.split()) if longest else 1 :]
    return found


def shown(words, phrases, ordinary, abbreviations):
    """Pairs of a word and the mark after it as text, with unpunctuated `phrases` in brackets."""

    def fits(phrase):
        span = words[: len(phrase.split())]
        if [word.lower() for word, _ in span] != phrase.lower().split():
            return False
        if len(span) == 1 and phrase.lower() in ordinary:
            return sum(map(str.isupper, span[0][0])) >= sum(map(str.isupper, phrase))
        return not any(
            mark == "?" or (mark == "." and word.lower() not in abbreviations)
            for word, mark in span[:-1]
        )

    firsts, parts = {phrase.lower(): phrase for phrase in reversed(phrases)}.values(), []
    while words:
        phrase = max(filter(fits, firsts), key=len, default="")
        size = len(phrase.split()) or 1
        span, words = words[:size], words[size:]
        written = " ".join(word for word, _ in span)
        text = f"[{written if phrase.islower() else phrase}]" if phrase else written
        parts.append(text + span[-1][1])
    return " ".join(parts)


def whole_word_bonus(text, weights, strength):
    """What a finished text earns under the default rules, for `{phrase: weight}`."""
    listed = max(1, sum(weight > 0 for weight in weights.values()))

    def reward(phrase):
        size = len(phrase)
        early = strength.lead + strength.per_letter * size
        alone = min(early, strength.knee + strength.per_late_letter * size)
        dilution = strength.dilution * math.log(listed) if weights[phrase] > 0 else 0
        return weights[phrase] * max(alone - dilution, strength.floor_per_letter * size)

    return sum(map(reward, whole_word_matches(text, weights)))


def bonus_with_endings(text, rewards):
    """What a text earns for `{word: reward}`, none of which begins another."""

    def earned(word, stem):
        endings = ["es", "es'", "'", "'s"] + ([] if stem.endswith("s") else ["s", "s'"])
        if any(word == stem + ending for ending in endings):
            return max(0.75 * rewards[stem], rewards[stem] - 3)
        return rewards[stem] * (word == stem)

    return sum(earned(word, stem) for word in text.split() for stem in rewards)


def ordinary_bonus(text, frequencies):
    """What the words of a finished text earn, for `{word: frequency}`."""
    known = [word for word in text.split() if word in frequencies]
    nats = [0.44 + 0.96 * len(word) + 0.27 * math.log(frequencies[word]) for word in known]
    return sum(min(max(round(4 * value) / 4, 0), 7.75) for value in nats)


def ctc_labelings(log_probs, blank=0):
    """The log-probability of every token sequence, summed over all of its alignments."""
    totals = defaultdict(lambda: -np.inf)
    frames, width = log_probs.shape
    for path in itertools.product(range(width), repeat=frames):
        tokens = tuple(token for token, _ in itertools.groupby(path) if token != blank)
        totals[tokens] = np.logaddexp(totals[tokens], log_probs[range(frames), path].sum())
    return dict(totals)
