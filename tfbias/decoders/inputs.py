"""Checks the arrays that users hand to a decoder."""

import math
from typing import Any

import numpy as np

from tfbias.errors import InputError
from tfbias.options import Weights


def checked_frames(frames: Any, width: int, name: str) -> np.ndarray:
    """An encoder's output as float32 `[frames, width]`, or an error that says `name`."""
    array = _as_matrix(frames, width, name)
    if array.shape[1] != width:
        cure = "transpose it" if len(array) == width else "give the output of the model's encoder"
        raise InputError(f"{name} has {array.shape[1]} columns but input_size is {width}; {cure}")
    for frame in np.flatnonzero(~np.isfinite(array).all(1))[:1]:
        raise InputError(f"{name} has NaN or inf in frame {frame}; check the encoder and its input")
    return array


def _as_matrix(scores: Any, width: int, name: str) -> np.ndarray:
    try:
        scores = scores.detach().cpu().float() if hasattr(scores, "detach") else scores
        given = np.asarray(scores)
        array = given if given.dtype.kind in "fiuV" else None
        if array is not None and array.dtype != np.float32:
            with np.errstate(over="ignore"):
                array = array.astype(np.float32)
    except (TypeError, ValueError):
        array = None
    if array is None:
        raise InputError(f"{name} is not an array of numbers; give one of shape [frames, {width}]")
    if array.shape == (0,):
        return array.reshape(0, width)
    if array.ndim != 2:
        cure = "give one utterance at a time, or use decode_batch" if array.ndim == 3 else ""
        raise InputError(
            f"{name} has shape {list(array.shape)}; {cure or f'give [frames, {width}]'}"
        )
    return array


def checked_scores(scores: Any, width: int, name: str) -> np.ndarray:
    """Logits or log-probabilities as float32 `[frames, width]`, or an error that says `name`."""
    array = _as_matrix(scores, width, name)
    if array.shape[1] != width:
        cure = "transpose it" if len(array) == width else "use the vocabulary of the same model"
        if array.shape[1] == width + 1:
            cure += ", or Vocabulary(tokens, blank=len(tokens)) if the last column is the blank"
        raise InputError(
            f"{name} has {array.shape[1]} columns but the vocabulary has {width} tokens; {cure}"
        )
    if not array.size:
        return array

    lowest, highest = array.min(), array.max()
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        for frame in np.flatnonzero(~np.isfinite(array.max(1)))[:1]:
            raise InputError(
                f"{name} has NaN, +inf or only -inf in frame {frame}; check the model and its input"
            )
    if lowest >= 0 and np.allclose(array.sum(1), 1, atol=1e-2):
        raise InputError(f"{name} holds probabilities; give their logarithm, or the model's logits")
    return array


def as_inputs(weights: float | Weights) -> Any:
    """`Options.weights` as the float32 scalars that a search takes."""
    return (
        Weights(*map(np.float32, weights)) if isinstance(weights, Weights) else np.float32(weights)
    )
