"""A trigram model of four words, and what each sentence costs, worked out without any FST."""

import itertools
import math

import numpy as np

import tfbias

LETTERS = tfbias.Vocabulary(["<pad>", "|", "A", "B"])
WORDS = ["a", "ab", "b", "bb"]
# Log10 probabilities and back-off weights. No n-gram is less likely than its back-off.
NGRAMS = {
    "<s>": (-99, -0.3),
    "</s>": (-0.7, 0),
    "a": (-0.5, -0.4),
    "ab": (-0.9, -0.2),
    "b": (-0.6, -0.3),
    "bb": (-1.4, 0),
    "<s> a": (-0.2, -0.1),
    "a b": (-0.3, -0.1),
    "b </s>": (-0.25, 0),
    "ab a": (-0.35, 0),
    "<s> a b": (-0.1, 0),
}


def arpa_text():
    orders = [[g for g in NGRAMS if len(g.split()) == n] for n in (1, 2, 3)]
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(orders, 1))]
    for n, grams in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:"]
        lines += [f"{NGRAMS[g][0]}\t{g}" + f"\t{NGRAMS[g][1]}" * (n < 3) for g in grams]
    return "\n".join([*lines, "", "\\end\\", ""])


def word_cost(history, word):
    if (gram := " ".join([*history, word])) in NGRAMS:
        return -NGRAMS[gram][0] * math.log(10)
    back_off = NGRAMS.get(" ".join(history), (0, 0))[1]
    return -back_off * math.log(10) + word_cost(history[1:], word)


def word_costs(words):
    said = ["<s>", *words, "</s>"]
    return [word_cost(said[max(i - 2, 0) : i], said[i]) for i in range(1, len(said))]


def best_alignments(log_probs):
    """The log-probability of the best alignment of each sentence of known words."""
    best = {}
    for path in itertools.product(range(4), repeat=len(log_probs)):
        words = tuple("".join(["", " ", "a", "b"][t] for t, _ in itertools.groupby(path)).split())
        if set(words) <= set(WORDS):
            score = log_probs[range(len(path)), path].sum()
            best[words] = max(best.get(words, -np.inf), score)
    return best


def random_scores(seed, frames):
    logits = np.random.default_rng(seed).normal(0, 2, (frames, 4))
    return (logits - np.logaddexp.reduce(logits, 1, keepdims=True)).astype(np.float32)
