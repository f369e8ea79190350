"""Long inputs for streams, and their chunks."""

import numpy as np


def noisy_scores(tokens, width, seed=0, noise=1.5):
    """Logits in which each token lasts up to three frames, among near misses and blanks (0)."""
    random = np.random.default_rng(seed)
    columns = [
        column
        for token in tokens
        for column in [token] * random.integers(1, 4) + [0] * random.integers(1, 3)
    ]
    scores = random.normal(0, noise, (len(columns), width))
    scores[np.arange(len(columns)), columns] += 8
    return scores.astype(np.float32)


def chunks_of(frames, sizes):
    """Chunks of these sizes, and then the rest."""
    return np.split(frames, np.cumsum(sizes, dtype=int))


def assert_same_confidences(result, expected):
    """Comparisons of words and matches leave these out."""
    assert [match.heard for match in result.matches] == [m.heard for m in expected.matches]
    ours, theirs = (
        [it.confidence for it in each.words + each.matches] for each in (result, expected)
    )
    np.testing.assert_allclose(ours, theirs, atol=0.01)
