"""Finds the weight and the word bonus of a language model that give the fewest errors."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tfbias.options import MAX_LM_WEIGHT, MAX_STRENGTH

# The steps of the weight and of the bonus, from coarse to fine.
_STEPS = ((0.2, 1.0), (0.1, 0.5))

Pair = tuple[float, float]


class LmWeights(NamedTuple):
    """The `best` pair of a weight and a bonus, the `given` one, and the errors at each."""

    best: Pair
    given: Pair
    best_errors: int
    given_errors: int


def best_lm_weights(given: Pair, errors_at: Callable[[Sequence[Pair]], Sequence[int]]) -> LmWeights:
    """Walks downhill over a grid. Of equally good pairs, the nearest to the `given` one wins.

    >>> def errors_at(pairs):
    ...     return [round(100 * abs(weight - 0.8) + 9 * abs(bonus + 1)) for weight, bonus in pairs]
    >>> best_lm_weights((0.5, 1.5), errors_at).best
    (0.8, -1.0)
    """
    errors: dict[Pair, int] = {}
    best = given

    def rank(pair: Pair) -> tuple[int, float]:
        moves = zip(pair, given, _STEPS[0], strict=True)
        return errors[pair], sum(abs(to - start) / step for to, start, step in moves)

    for steps in _STEPS:
        while untried := [pair for pair in _around(best, steps) if pair not in errors]:
            errors.update(zip(untried, errors_at(untried), strict=True))
            best = min(errors, key=rank)
    return LmWeights(best, given, errors[best], errors[given])


def _around(pair: Pair, steps: Pair) -> list[Pair]:
    weights, bonuses = (
        (value, round(value - step, 6), round(value + step, 6))
        for value, step in zip(pair, steps, strict=True)
    )
    return [
        (weight, bonus)
        for weight, bonus in itertools.product(weights, bonuses)
        if 0 <= weight <= MAX_LM_WEIGHT and abs(bonus) <= MAX_STRENGTH
    ]
