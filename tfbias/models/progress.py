"""The bar that long audio shows on standard error."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from tfbias.audio.reading import SAMPLE_RATE

_SHORTEST_SECONDS = 35


@contextlib.contextmanager
def progress_bar(samples: int, wanted: bool) -> Iterator[Callable[[Any], Any]]:
    """Gives a function that takes the number of samples done. Short audio shows no bar."""
    if not wanted or samples <= _SHORTEST_SECONDS * SAMPLE_RATE:
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        total=round(samples / SAMPLE_RATE),
        bar_format="{percentage:3.0f}%|{bar}| {n}/{total} s of audio [{elapsed}<{remaining}]",
    ) as bar:
        yield lambda done: bar.update(round(min(int(done), samples) / SAMPLE_RATE) - bar.n)
