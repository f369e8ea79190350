"""The forms in which listed phrases can be said, as arrays of sounds."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tfbias.errors import SkippedPhraseWarning
from tfbias.recovery.alignment import as_columns
from tfbias.recovery.pronouncer import Pronouncer
from tfbias.text.files import first_of
from tfbias.text.phonetics import Sounds
from tfbias.text.phrase import Phrase

CONTACT = "contact"
LONGEST = 64
# A shorter list counts as so long. Otherwise a lone "Tom" would take every "call mom".
SHORTEST_LIST = 30

# How often a contact is called by one of its names alone, against its full name.
_PART_SHARE = 0.3


@dataclass(frozen=True)
class Names:
    """N pronunciations of at most L sounds.

    Attributes:
        texts: What the transcript shows for each.
        sounds: `[L, N]`, padded with `alignment.PADDING`.
        lengths: `[N]`.
        costs: `[N]`, the negative log-probability that it is the one that was said.
        lifts: For each text, by how much the phrases' weights have lowered that.
    """

    texts: list[str]
    sounds: np.ndarray
    lengths: np.ndarray
    costs: np.ndarray
    lifts: dict[str, float]

    @classmethod
    def of(cls, phrases: Sequence[Phrase], category: str | None, pronouncer: Pronouncer) -> "Names":
        """The phrases that can fill a placeholder; with None for a `category`, all of them."""
        shares: dict[tuple[str, Sounds], float] = defaultdict(float)
        weights: dict[str, list[float]] = defaultdict(list)
        total, count = 0.0, 0
        for phrase in phrases:
            if category is not None and phrase.category not in (None, category):
                continue
            total, count = total + phrase.weight, count + 1
            weights[phrase.text].append(phrase.weight)
            for sounds in ways_to_say(phrase, pronouncer):
                shares[phrase.text, sounds] += phrase.weight
            parts = phrase.text.split()
            if len(parts) > 1 and (phrase.category or category) == CONTACT:
                for part in (parts[0].rstrip(","), parts[-1]):
                    weights[part].append(phrase.weight)
                    for sounds in pronouncer.sounds(part):
                        shares[part, sounds] += phrase.weight * _PART_SHARE
        total = max(total, SHORTEST_LIST)
        forms = [form for form in shares if len(form[1]) <= LONGEST]
        table, lengths = as_columns([sounds for _, sounds in forms])
        costs = np.array([math.log(total / shares[form]) for form in forms], np.float32)
        mean = total / max(count, SHORTEST_LIST)
        lifts = {text: math.log(sum(own) / len(own) / mean) for text, own in weights.items()}
        return cls([text for text, _ in forms], table, lengths, np.maximum(costs, 0), lifts)


def ways_to_say(phrase: Phrase, pronouncer: Pronouncer) -> list[Sounds]:
    ways = (sounds for form in (phrase.text, *phrase.spoken) for sounds in pronouncer.sounds(form))
    return list(dict.fromkeys(sounds for sounds in ways if len(sounds) <= LONGEST))


def report_unpronounced(phrases: Sequence[Phrase], pronouncer: Pronouncer) -> list[str]:
    """Warns of the phrases that cannot be recovered, and returns them."""
    lost = list(dict.fromkeys(p.text for p in phrases if not ways_to_say(p, pronouncer)))
    if lost:
        warnings.warn(
            f"cannot pronounce {first_of(lost)}; give a spoken form or a pronunciation, of at most "
            f"{LONGEST} sounds",
            SkippedPhraseWarning,
            stacklevel=3,
        )
    return lost
