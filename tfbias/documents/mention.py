"""A phrase at one place in a document."""

from typing import NamedTuple

# What each kind of mention adds to a phrase's rarity, on the Zipf scale.
NAME_BONUS = 2.0
ENTRY_BONUS = 1.0
WORD_BONUS = 0.0
TERM_BONUS = -0.5


class Mention(NamedTuple):
    """The score is a bonus less the frequency of the phrase's rarest word."""

    text: str
    score: float
