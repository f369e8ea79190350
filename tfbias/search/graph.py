"""Phrase bytes and model outputs in, text out: the tensor functions that every runtime runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.matcher import Matcher
from tfbias.matching.phrase_index import PhraseIndex, PhraseTensors
from tfbias.options import Weights
from tfbias.runtime import ops, xla_cpu
from tfbias.search.calibration import FRAMES
from tfbias.search.confidence import show_with_confidence
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.support import Support
from tfbias.search.transcript import Transcript, print_tokens


class NBest(NamedTuple):
    """The n best `paths` `[n, ...]`, their `scores` `[n]`, and a search's own named results."""

    paths: Path
    scores: tf.Tensor
    extras: Any = ()


class Search:
    """What decoders and exports ask of a search."""

    has_fixed_shapes = False  # So XLA can compile it.
    takes_rooms = False  # So it has fixed shapes within `rooms.fixed`.
    takes_ngrams = False  # With each list. It is then a word graph's.
    runs_networks = True  # Between its steps.
    calibration = FRAMES
    own_tokens = 0  # How many vectors `Support.own` has.
    has_verdicts = False

    def path_of(self, leaf: Any) -> Path:
        """The nest of this search's paths, with a `leaf` in place of each vector."""
        own, verdicts = (leaf,) * self.own_tokens, leaf if self.has_verdicts else ()
        return Path(leaf, leaf, leaf, Support(leaf, leaf, own, verdicts))

    @property
    def can_stream(self) -> bool:
        return False

    def for_beam(self, index: PhraseIndex) -> PhraseIndex:
        """The list from which the matcher's tables are built."""
        return index

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        """Searches the first `length` `[]` frames of `inputs` `[T, D]`, T > 0."""
        raise NotImplementedError

    def ranked(
        self, context: Context, inputs: tf.Tensor, length: tf.Tensor
    ) -> tuple[Callable[[Any], Path], tf.Tensor, Any]:
        """`best_paths` for shapes that are not fixed, with a function from rank `[]` to path."""
        paths, scores, extras = self.best_paths(context, inputs, length)
        return lambda rank: ops.pick(paths, rank), scores, extras


class CompiledTensors(NamedTuple):
    """A list, ready for any number of searches."""

    listing: PhraseIndex
    tables: Any

    def context(self, boost: tf.Tensor | Weights) -> Context:
        """Ordinary words only offset a list, and a `boost` `[]` above 1 is to outweigh them."""
        if isinstance(boost, Weights):
            return self.context(boost.boost)._replace(weights=boost)
        has_phrases = ops.as_float(tf.reduce_max(self.listing.lines.lengths) > 0)
        return Context(self.tables, boost, tf.minimum(boost, 1.0) * has_phrases, self.listing)


@dataclass(frozen=True)
class DecoderGraph:
    """One utterance and one list a call. A batch is a loop, so no utterance waits on padding."""

    matcher: Matcher
    search: Search

    def compile(self, phrases: PhraseTensors) -> CompiledTensors:
        def build() -> CompiledTensors:
            index = self.matcher.index(phrases)
            return CompiledTensors(index, self.matcher.compile(self.search.for_beam(index)))

        return xla_cpu.as_one_kernel(build, 0 if self.matcher.has_light_steps else None)

    @property
    def is_one_kernel(self) -> bool:
        """Whether XLA can compile a list and search with it in one kernel, which spares a call."""
        return self.matcher.has_light_steps and not self.search.runs_networks

    def decode(
        self,
        compiled: CompiledTensors,
        inputs: tf.Tensor,
        length: tf.Tensor,
        boost: tf.Tensor,
        *,
        share: float = 1,
    ) -> tuple[Transcript, tf.Tensor]:
        """The n best transcripts `[n, ...]` and their scores `[n]`, `IMPOSSIBLE` if there is none.

        More than one needs static shapes; otherwise render each path of `search` by itself. The
        `share` is that of `render`.
        """
        paths, scores, _ = self.search.best_paths(compiled.context(boost), inputs, length)
        return ops.map_rows(lambda path: self.render(compiled.listing, path, share), paths), scores

    def render(self, index: PhraseIndex, path: Path, share: float = 1) -> Transcript:
        """A path's transcript. Static shapes have room for a token at this `share` of its steps."""

        def show() -> Transcript:
            printed = print_tokens(self.matcher.vocabulary, path, share)
            return self.show(index, printed, path, share=share)

        return xla_cpu.as_one_kernel(show)

    def show(self, *arguments: Any, **keywords: Any) -> Transcript:
        """`show_with_confidence`, from its `index` on."""
        given = self.matcher.vocabulary, self.search.calibration
        return show_with_confidence(*given, *arguments, **keywords)
