"""What live audio asks of a model that hears an utterance as a whole."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tfbias.decoders.compiled_phrases import CompiledPhrases
from tfbias.results import Result

# Takes 16 kHz `[samples]`, a list, and what the earlier utterances taught it, such as the language:
# None at first. Gives the text, and what it knows now.
Listener = Callable[[np.ndarray, CompiledPhrases, Any], tuple[Result, Any]]
