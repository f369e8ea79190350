"""Decodes the scores of a CTC model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfbias.decoders.compiled_phrases import AnyPhrases, BatchPhrases
from tfbias.decoders.decoder import Decoder, frame_defaults
from tfbias.decoders.inputs import checked_scores
from tfbias.matching.ordinary_words import is_english_alphabet
from tfbias.results import Result
from tfbias.search.ctc import CTCSearch
from tfbias.search.pruning import Pruner
from tfbias.text.vocabulary import Vocabulary

# Ordinary words keep more hypotheses apart, and leave room for a wider search of the list.
_ENGLISH_DEFAULTS = {"beam_size": 24, "expansions": 12}


class CTCDecoder(Decoder):
    """CTC prefix beam search that prefers the phrases of a list.

    >>> decoder = CTCDecoder(Vocabulary(["<blank>", "a", "e", "n"]))
    >>> log_probs = np.log([[.1, .3, .5, .1], [.1, .1, .1, .7], [.1, .7, .1, .1]])
    >>> decoder.decode(log_probs).text, decoder.decode(log_probs, phrases=["Ana"]).text
    ('ena', 'Ana')

    Args:
        vocabulary: The model's tokens, one of which is the blank.
        **options: Such as `beam_size`, `boost` and `nbest`; see `tfbias.options.Options`.
    """

    _input_name = "log_probs"
    _takes_lm = True

    def __init__(self, vocabulary: Vocabulary, **options: Any) -> None:
        if _gets_english_words(vocabulary, options):
            options = {**_ENGLISH_DEFAULTS, **options, "ordinary_words": "en"}
        super().__init__(vocabulary, **{**frame_defaults(vocabulary), **options})
        self.input_size = len(vocabulary)

    def decode(self, log_probs: ArrayLike, phrases: AnyPhrases = None) -> Result:
        """Decodes logits or log-probabilities `[frames, vocabulary]`."""
        return self._decode(self._checked(log_probs, "log_probs"), phrases)

    def decode_batch(
        self, log_probs: Iterable[ArrayLike], phrases: BatchPhrases = None
    ) -> list[Result]:
        """Decodes utterances on all cores, with a list for each or one compiled list for all."""
        return self._decode_batch(log_probs, "log_probs", phrases)

    def _search(self, pruner: Pruner) -> CTCSearch:
        return CTCSearch(pruner, *self._beam_shape())

    def _checked(self, inputs: Any, name: str) -> np.ndarray:
        return checked_scores(inputs, self.input_size, name)


def _gets_english_words(vocabulary: Vocabulary, options: dict[str, Any]) -> bool:
    language = options.get("ordinary_words", "auto")
    is_wanted = language == "en" or (
        language == "auto" and options.get("matcher", "trie") == "trie"
    )
    return is_wanted and isinstance(vocabulary, Vocabulary) and is_english_alphabet(vocabulary)
