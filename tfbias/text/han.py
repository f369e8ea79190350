"""Han characters: their Japanese readings, and their simplified and traditional forms."""

import functools
from importlib import resources

import numpy as np

PLANE = 0x10000  # Tables hold the code points below this.


def readings(kind: str) -> dict[str, str]:
    """Each kanji's first "on" or "kun" reading, in Latin letters."""
    return {character: reading for reading, kanji in _rows(kind) for character in kanji}


@functools.cache
def script_steps() -> np.ndarray:
    """What to add to a code point `[2, PLANE]` for its simplified and its traditional form."""
    steps = np.zeros((2, PLANE), np.int16)
    for row in _rows("forms"):
        for simplified, *traditional in (map(ord, forms) for forms in row):
            steps[0, traditional] = simplified - np.array(traditional)
            steps[1, simplified] = traditional[0] - simplified
    return steps


def _rows(kind: str) -> list[list[str]]:
    lines = resources.files("tfbias.text").joinpath("han.txt").read_text("utf-8").splitlines()
    return [fields[1:] for fields in map(str.split, lines) if fields[0] == kind]
