"""The decoder of a Parakeet or Nemotron with a transducer's head."""

import dataclasses
from typing import Any

from tfbias.decoders.transducer import TransducerDecoder
from tfbias.models.parakeet.model import FastConformer
from tfbias.search.pruning import Pruner
from tfbias.search.transducer import TransducerSearch
from tfbias.text.vocabulary import Vocabulary

# Of the matchers' strengths. It is the share that costs wav2vec2 and Whisper least at worst, and
# is unmeasured on these models themselves; see docs/benchmarks.md.
SCALE = 0.5


class ParakeetDecoder(TransducerDecoder):
    """It holds the head's networks and not the encoder, since compiled searches are kept."""

    def __init__(self, model: FastConformer, vocabulary: Vocabulary, **options: Any) -> None:
        super().__init__(
            vocabulary,
            model.decoder,
            model.joint,
            input_size=model.config.frame_size,
            initial_state=model.decoder.initial_state,
            max_symbols=model.config.max_symbols_per_step,
            durations=model.config.durations,
            **{"frame_seconds": model.frame_seconds, **options},
        )

    def _search(self, pruner: Pruner) -> TransducerSearch:
        return super()._search(dataclasses.replace(pruner, scale=SCALE))
