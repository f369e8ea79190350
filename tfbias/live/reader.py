"""What a stream of audio asks of a model, however that reads an utterance."""

from collections.abc import Callable
from typing import Protocol

from tfbias.audio.endpoints import Pause, Speech
from tfbias.decoders.compiled_phrases import CompiledPhrases
from tfbias.results import Hypothesis

# A longer utterance settles in parts.
LONGEST_SECONDS = 15

Settle = Callable[[Hypothesis], None]


class Reader(Protocol):
    """Reads one stream's utterances. Its times count from the start of the stream."""

    def add(self, speech: Speech) -> None:
        """Takes the next samples of the open utterance, or opens one. It runs no model."""

    def read(self, settle: Settle, pause: Pause) -> None:
        """Does the work that cannot be left out, and hands over the text that this makes final."""

    def guess(self) -> Hypothesis:
        """The text that has not settled, if the utterance ended here."""

    def set_phrases(self, phrases: CompiledPhrases) -> None:
        """Changes the list for all that follows, and for a word that is not finished yet."""
