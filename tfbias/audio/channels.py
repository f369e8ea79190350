"""Mixes channels down to one, so that those in opposite phase do not cancel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Microphones that stand apart may correlate below zero too, but not so far.
_OPPOSITE = 0.7


class Mixer:
    """Averages the blocks of one recording, with each channel turned over that opposes the loudest.

    A channel keeps its sign until a block speaks against it, so a pause changes nothing.
    """

    def __init__(self) -> None:
        self._signs: Any = None

    def __call__(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """From `[samples, channels]` to `[samples]`."""
        channels = block.shape[1]
        if self._signs is None:
            self._signs = np.ones(channels, np.float32)
        if channels > 1 and len(block) > 1:
            products = _covariances(block)
            powers = products.diagonal()
            loudest = powers.argmax()
            is_clear = np.abs(products[loudest]) > _OPPOSITE * np.sqrt(powers * powers[loudest])
            signs = np.sign(products[loudest]) * self._signs[loudest]
            self._signs = np.where(is_clear, signs, self._signs).astype(np.float32)
        return block @ (self._signs / np.float32(channels))


def _covariances(block: NDArray[np.float32]) -> NDArray[np.float64]:
    """`[channels, channels]`. An offset that the channels share must not count as agreement."""
    samples = block.astype(np.float64)
    sums = np.ones(len(block)) @ samples
    products = samples.T @ samples - np.outer(sums, sums) / len(block)
    np.fill_diagonal(products, np.abs(products.diagonal()))  # Rounding may take it below zero.
    return products
