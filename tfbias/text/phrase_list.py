"""A user's phrases as the lines and arrays that the graph takes."""

import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfbias.errors import InputError
from tfbias.text.files import excerpt
from tfbias.text.phrase import MAX_CATEGORIES, MAX_LIST_BYTES, MAX_PHRASES, Phrase, Prefix

Phrases = Iterable[str | Phrase | Prefix]


@dataclass(frozen=True)
class PhraseList:
    """P lines: each phrase, followed by its spoken forms.

    Attributes:
        lines: As typed.
        text: The lines as one text in UTF-8.
        weights: float32 `[P]`.
        shown_as: int32 `[P]`, the line of the phrase that each line belongs to.
        categories: int32 `[P]` as in `PhraseTensors`, or None if there is no prefix.
        is_plain: Whether it was given as strings alone.
    """

    lines: Sequence[str]
    text: bytes
    weights: np.ndarray
    shown_as: np.ndarray
    categories: np.ndarray | None
    is_plain: bool = False

    @classmethod
    def of(cls, phrases: Any) -> "PhraseList":
        """Checks strings and `Phrase`s, given in any collection or as a string tensor."""
        if isinstance(phrases, PhraseList):
            return phrases
        lines = given = _as_list(phrases)
        categories = None
        try:
            text = "\n".join(lines)
            is_plain = text.count("\n") == len(lines) - 1
        except TypeError:
            is_plain = False
        if is_plain:
            weights, shown_as = (
                np.ones(len(lines), np.float32),
                np.arange(len(lines), dtype=np.int32),
            )
        else:
            lines, weights, shown_as = _with_spoken_forms(given)
            categories = _categories(given)
            text = "\n".join(lines)

        # A lone surrogate becomes invalid UTF-8, for which the graph skips its line.
        encoded = unicodedata.normalize("NFC", text).encode(errors="surrogatepass")
        size = len(encoded) - len(lines) + 1
        if len(lines) > MAX_PHRASES or size > MAX_LIST_BYTES:
            raise InputError(
                f"phrases has {len(lines):,} phrases and spoken forms in {size:,} bytes, and the "
                f"limits are {MAX_PHRASES:,} and {MAX_LIST_BYTES:,}; shorten the list"
            )
        return cls(lines, encoded, weights, shown_as, categories, is_plain)

    def padded(self, byte_count: int, line_count: int) -> list[np.ndarray]:
        """The fields of `PhraseTensors`, with room for so many bytes and lines."""
        arrays = [self.padded_text(byte_count)]
        for values in (self.weights, self.shown_as, self.categories):
            if values is not None:
                arrays.append(np.zeros(line_count, values.dtype))
                arrays[-1][: len(values)] = values
        return arrays

    def padded_text(self, byte_count: int) -> np.ndarray:
        return np.frombuffer(self.text.ljust(byte_count, b"\0"), np.uint8)


def phrases_in(phrases: Any) -> list[Phrase]:
    """The entries of a checked list as `Phrase`s, without its blanks and carrier prefixes."""
    given = _as_list(phrases)
    PhraseList.of(given)
    texts = (item.decode(errors="replace") if isinstance(item, bytes) else item for item in given)
    return [
        item if isinstance(item, Phrase) else Phrase(item.strip())
        for item in texts
        if isinstance(item, Phrase) or (isinstance(item, str) and item.strip())
    ]


def _as_list(phrases: Any) -> list[Any]:
    if phrases is None:
        return []
    if hasattr(phrases, "numpy"):
        phrases = phrases.numpy()
    if isinstance(phrases, str | bytes | Phrase | Prefix | os.PathLike):
        raise InputError(
            f"phrases is the single {type(phrases).__name__} {phrases!r:.60}; give a list, such "
            "as ['Ann Lee'], or tfbias.read_phrases(path) for a file"
        )
    if isinstance(phrases, Mapping) or not isinstance(phrases, Iterable):
        raise InputError(
            f"phrases is a {type(phrases).__name__}; give a list of strings, or of "
            "tfbias.Phrase(text, weight=...) for weights"
        )
    return list(phrases)


def _with_spoken_forms(phrases: list[Any]) -> tuple[list[str], np.ndarray, np.ndarray]:
    lines: list[str] = []
    weights: list[float] = []
    shown_as: list[int] = []
    for position, phrase in enumerate(phrases):
        if isinstance(phrase, bytes):
            phrase = phrase.decode(errors="surrogateescape")
        if not isinstance(phrase, str | Phrase | Prefix):
            raise InputError(
                f"phrases[{position}] is {phrase!r:.60}; give a string or a tfbias.Phrase"
            )
        if isinstance(phrase, Phrase):
            forms, weight = [phrase.text, *phrase.spoken], phrase.weight
        elif isinstance(phrase, Prefix):
            forms, weight = [phrase.text], phrase.boost
        else:
            forms, weight = [phrase], 1.0
        forms = [form.strip() for form in forms]
        for form in forms:
            if "\n" in form:
                raise InputError(
                    f"phrases[{position}] has several lines, {excerpt(form)}; give each as a "
                    "phrase of its own"
                )
        weights += [weight] * len(forms)
        shown_as += [len(lines)] * len(forms)
        lines += forms
    return lines, np.array(weights, np.float32), np.array(shown_as, np.int32)


def _categories(phrases: list[Any]) -> np.ndarray | None:
    prefixes = [prefix for prefix in phrases if isinstance(prefix, Prefix)]
    if not prefixes:
        return None
    named = dict.fromkeys([None, *(prefix.category for prefix in prefixes)])
    if len(named) - 1 > MAX_CATEGORIES:
        raise InputError(
            f"the prefixes name {len(named) - 1} categories and the limit is {MAX_CATEGORIES}; "
            "merge some"
        )
    number_of = {name: number for number, name in enumerate(named)}
    codes = []
    for phrase in phrases:
        number = number_of.get(getattr(phrase, "category", None), len(named))
        line_count = 1 + len(getattr(phrase, "spoken", ()))
        codes += [-1 - number if isinstance(phrase, Prefix) else number] * line_count
    return np.array(codes, np.int32)
