"""One word of a lattice."""

from typing import NamedTuple


class Arc(NamedTuple):
    """A word, or a pause if `word` is "".

    Attributes:
        source: The node where it starts.
        target: Where it ends.
        word: As it is shown, with any punctuation.
        score: A log-probability in nats. A path's score is the sum.
        phrase: The listed phrase within `word`, if there is one.
        heard: If that was recovered, the words that it was recovered from.
    """

    source: int
    target: int
    word: str
    score: float
    phrase: str = ""
    heard: str = ""
