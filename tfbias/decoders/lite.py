"""Decodes through a converted graph in LiteRT. Only the first use of one needs TensorFlow."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tfbias.decoders.compiled_phrases import AnyPhrases, CompiledPhrases, report_skipped
from tfbias.decoders.doubtful import without_doubtful
from tfbias.decoders.hypotheses import read_result
from tfbias.decoders.inputs import as_inputs
from tfbias.lm.identity import identity_of
from tfbias.options import LM_WEIGHTS, Options, Weights
from tfbias.results import Result
from tfbias.runtime import model_cache
from tfbias.runtime.litert import LiteSteps
from tfbias.runtime.startup import import_tensorflow
from tfbias.text.alphabet import alphabet_of
from tfbias.text.phrase_list import PhraseList
from tfbias.text.vocabulary import Vocabulary


class LiteList(NamedTuple):
    """A compiled list: the model that can read it, and its flat tensors."""

    steps: LiteSteps
    tensors: list[Any]
    skipped: list[str]


class LiteDecoder:
    """The steps of `decoders.steps`, from the user's cache. Threads may share it.

    Args:
        name: Of the model, for messages.
        facts: JSON values that tell the model and its vocabulary from any other.
        options: The decoder's keywords.
        load: Gives the `SpeechModel`, or None, and the `Decoder` to convert.
        vocabulary: Gives the tokens. Both functions are called only if they are needed.

    Attributes:
        boost: It is an input of the graph, so one file serves every strength. So are the weights
            of a language model.
        min_confidence: It acts on the results, so that holds for it too.
    """

    def __init__(
        self,
        name: str,
        facts: Any,
        options: dict[str, Any],
        load: Callable[[], tuple[Any, Any]],
        vocabulary: Callable[[], Vocabulary],
    ) -> None:
        self._name, self._load, self._vocabulary = name, load, functools.cache(vocabulary)
        self.boost = options.get("boost", Options.boost)
        self.min_confidence = options.get("min_confidence", Options.min_confidence)
        self._fused = Options(**{k: options[k] for k in ("lm", *LM_WEIGHTS) if k in options})
        inputs = (*Weights._fields, "min_confidence")
        built_in = {name: value for name, value in options.items() if name not in inputs}
        if self._fused.lm is not None:
            built_in["lm"] = identity_of(self._fused.lm)
        self._key = model_cache.key_of(facts, built_in)
        self._opened: dict[bool, LiteSteps] = {}
        self._opening = threading.Lock()

    @property
    def is_cached(self) -> bool:
        return model_cache.holds(self._key)

    def compile(self, phrases: AnyPhrases) -> CompiledPhrases:
        """Builds a list's tables once, for any number of calls."""
        if not isinstance(phrases, CompiledPhrases):
            listed = PhraseList.of(phrases)
            tables = self._build(listed)
            phrases = CompiledPhrases(tables.skipped, None, None, listed)
            phrases._built[self] = tables
        return phrases

    def tables(self, phrases: AnyPhrases) -> LiteList:
        compiled = self.compile(phrases)
        if self not in compiled._built:
            compiled._built[self] = self._build(compiled._listed)
        return compiled._built[self]

    def steps(self, has_prefixes: bool | None = None) -> LiteSteps:
        """Carrier prefixes double the work of matching, so they have a file of their own.

        None asks for either.
        """
        with self._opening:
            if has_prefixes is None:
                has_prefixes = next(iter(self._opened), False)
            if has_prefixes not in self._opened:
                convert = functools.partial(self._convert, has_prefixes)
                content = model_cache.fetch(self._key + "p" * has_prefixes, self._name, convert)
                self._opened[has_prefixes] = LiteSteps(content)
            return self._opened[has_prefixes]

    def decode(self, scores: np.ndarray, phrases: AnyPhrases, boost: Any = None) -> Result:
        """Searches checked CTC `scores` `[T, V]`, at a `boost` or at `Weights`."""
        listed, boost = self.tables(phrases), self.boost if boost is None else boost
        # A spare row keeps the tensor from being empty.
        inputs = np.pad(scores, [(0, 1), (0, 0)]), np.int32(len(scores))
        weights = as_inputs(self._fused.with_weights(boost).weights)
        weights = list(weights) if isinstance(weights, Weights) else weights
        *paths, totals = listed.steps("search", listed.tensors, weights, *inputs)
        return self.result(listed, paths, totals)

    def result(self, listed: LiteList, paths: Any, scores: Any, unlisted: Any = None) -> Result:
        """Of the flat vectors `[n, T]` of `paths` with these `scores` `[n]`.

        `unlisted` is as for `without_doubtful`.
        """
        texts = [listed.steps("render", listed.tensors, *path) for path in zip(*paths, strict=True)]
        found = read_result([rows for rows, _ in texts], scores, float(texts[0][1]), listed.skipped)
        return without_doubtful(found, self.min_confidence, unlisted)

    def _build(self, listed: PhraseList) -> LiteList:
        steps = self.steps(listed.categories is not None)
        arrays = listed.padded(len(listed.text) + 1, max(len(listed.lines), 1))
        problems, *tensors = steps("compile", arrays)
        skipped = []
        if problems.any():  # The alphabet of a large vocabulary takes long to make.
            skipped = report_skipped(alphabet_of(self._vocabulary()), listed, problems)
        return LiteList(steps, tensors, skipped)

    def _convert(self, has_prefixes: bool) -> bytes:
        import_tensorflow()
        from tfbias.decoders.steps import decoder_steps
        from tfbias.runtime.steps import as_litert

        model, decoder = self._load()
        return as_litert(lambda: decoder_steps(decoder, has_prefixes, model))
