"""Small back-off models, as dictionaries from n-grams to a log10 probability and back-off."""

import math
import random

MARKS = ("<s>", "</s>")


def random_model(seed, words, order, has_unknown=True):
    """Pruned so that the end of an n-gram may be missing, as SRILM does."""
    generator, words = random.Random(seed), [*words, *MARKS, *["<unk>"] * has_unknown]
    model, level = {}, [(word,) for word in words]
    for size in range(1, order + 1):
        for ngram in level:
            backoff = generator.choice([None, round(generator.uniform(-1, 0.3), 3)])
            model[ngram] = round(generator.uniform(-2, -0.3), 3), backoff if size < order else None
        longer = [(*ngram, word) for ngram in level for word in words if word != "<s>"]
        level = generator.sample(longer, min(len(longer) // 2, 60))
    return model


def arpa_text(model, order=None):
    lines, orders = ["\\data\\"], range(1, 1 + (order or max(map(len, model))))
    lines += [f"ngram {n}={sum(len(ngram) == n for ngram in model)}" for n in orders]
    for n in orders:
        lines += ["", f"\\{n}-grams:"]
        lines += [
            f"{log_prob}\t{' '.join(ngram)}" + ("" if backoff is None else f"\t{backoff}")
            for ngram, (log_prob, backoff) in model.items()
            if len(ngram) == n
        ]
    return "\n".join([*lines, "", "\\end\\", ""])


def written(path, model):
    path.write_text(arpa_text(model), "utf-8")
    return path


def log_probs(model, words):
    """The natural log of each word's probability and then the end's, by the definition."""

    def log10(ngram):
        if ngram in model:
            return model[ngram][0]
        if len(ngram) == 1:
            return -100
        return (model.get(ngram[:-1], (0, 0))[1] or 0) + log10(ngram[1:])

    known = ("<s>", *(word if (word,) in model else "<unk>" for word in words), "</s>")
    return [math.log(10) * log10(known[:end]) for end in range(2, len(known) + 1)]
