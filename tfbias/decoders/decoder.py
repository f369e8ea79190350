"""What every decoder does around its search: lists in, results out."""

import copy
import functools
import os
import weakref
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfbias.decoders.calls import Decoded, GraphCalls
from tfbias.decoders.compiled_phrases import (
    AnyPhrases,
    BatchPhrases,
    CompiledPhrases,
    report_skipped,
)
from tfbias.decoders.doubtful import without_doubtful
from tfbias.decoders.hypotheses import read_result
from tfbias.decoders.inputs import checked_frames
from tfbias.decoders.stream import Stream
from tfbias.errors import InputError
from tfbias.lm.fusion import LIST_SCALE, Fusion, fusion_of
from tfbias.matching.kmp import KMPMatcher
from tfbias.matching.matcher import Matcher
from tfbias.matching.ordinary_words import OrdinaryWords, ordinary_words_of
from tfbias.matching.trie import StrongTrieMatcher, TrieMatcher
from tfbias.options import Options, check_count
from tfbias.results import Result
from tfbias.runtime import ops
from tfbias.runtime.steps import Step
from tfbias.search.graph import DecoderGraph, Search
from tfbias.search.pruning import Pruner
from tfbias.text.phrase import Phrase, Prefix
from tfbias.text.phrase_list import PhraseList
from tfbias.text.vocabulary import Vocabulary, blank_of, check_vocabulary

_Self = TypeVar("_Self", bound="Decoder")
MAX_INPUT_SIZE = 1 << 20
_MOST_LETTERS = 100
# XLA's compiler takes time and memory in proportion to the frames, so longer input goes in pieces.
_MOST_FRAMES_AT_ONCE = 8192
_LONG_PIECE_FRAMES = 1024

# Decoders of one vocabulary share a matcher, and so their compiled lists, while any is in use.
_MATCHERS: weakref.WeakValueDictionary[Any, Matcher] = weakref.WeakValueDictionary()
_recent_calls = functools.lru_cache(maxsize=16)(GraphCalls)


class Decoder:
    """A subclass supplies `_search` and `_checked`. Threads may share a decoder.

    Attributes:
        vocabulary: The model's tokens.
        options: The keywords that it was made with, and the defaults.
    """

    # What an export calls the input, and the size of one frame of it.
    _input_name = "frames"
    input_size: int
    _takes_lm = False

    def __init__(self, vocabulary: Vocabulary, **options: Any) -> None:
        check_vocabulary(vocabulary)
        self.vocabulary = vocabulary
        self.options = Options.from_keywords(**options)
        self._words = self._ordinary_words(self.options.ordinary_words)
        self._lm = self._language_model()
        language = None if self._words is None else self.options.ordinary_words
        self._matcher = _matcher_for(self._printed_vocabulary(), self.options.matcher, language)
        self._calls = _calls_of(self._decoder_graph())

    def compile(self, phrases: AnyPhrases) -> CompiledPhrases:
        """Builds a list's tables once, for any number of calls."""
        if isinstance(phrases, CompiledPhrases):
            if phrases._matcher is None:
                if self._matcher not in phrases._built:
                    phrases._built[self._matcher] = self.compile(phrases._listed)
                return phrases._built[self._matcher]
            if phrases._matcher is not self._matcher:
                raise InputError(
                    "phrases were compiled for another vocabulary or matcher; compile them again "
                    "with this decoder"
                )
            return phrases
        listed = PhraseList.of(phrases)
        tensors = self._calls.compile(listed)
        problems = tensors.listing.lines.problems.numpy()
        skipped = report_skipped(self._matcher.alphabet, listed, problems)
        return CompiledPhrases(skipped, self._matcher, tensors, listed)

    def with_boost(self: _Self, boost: float) -> _Self:
        """A copy at another strength. It shares this one's compiled code and compiled lists."""
        other = copy.copy(self)
        other.options = self.options.with_weights(boost)
        return other

    def stream(self, phrases: AnyPhrases = None) -> Stream:
        """Starts a recording that is fed chunk by chunk."""
        return Stream(self._calls, self.options, self.compile, self._checked, phrases)

    @functools.cached_property
    def _exported_graph(self) -> DecoderGraph:
        # Decoders that share their calls may differ in the weights of a language model.
        return self._calls.graph if self._lm is None else self._decoder_graph()

    def _searcher(self, inputs: Any) -> Callable[[AnyPhrases, float], Result]:
        """A function that decodes `inputs` `[T, D]` with any list and boost."""
        inputs = self._checked(inputs, self._input_name)
        return lambda phrases, boost: self.with_boost(boost)._decode(inputs, phrases)

    def _decode(self, inputs: np.ndarray, phrases: AnyPhrases) -> Result:
        result, least = self._searched(inputs, phrases), self.options.min_confidence
        return without_doubtful(result, least, lambda: self._searched(inputs, None))

    def _searched(self, inputs: np.ndarray, phrases: AnyPhrases) -> Result:
        calls, boost = self._calls, self.options.weights
        if len(inputs) > _MOST_FRAMES_AT_ONCE and calls.graph.search.can_stream:
            return self.stream(phrases)._feed(inputs, _LONG_PIECE_FRAMES)
        if calls.graph.is_one_kernel and not isinstance(phrases, CompiledPhrases):
            listed = PhraseList.of(phrases)
            decoded = calls.decode(listed, inputs, boost)
            skipped = report_skipped(self._matcher.alphabet, listed, decoded.problems)
            return self._result(skipped, decoded)
        compiled = self.compile(phrases)
        return self._result(compiled.skipped, calls.decode(compiled._tensors, inputs, boost))

    def _result(self, skipped: list[str], decoded: Decoded) -> Result:
        return read_result(decoded.rows, decoded.scores, self.options.frame_seconds, skipped)

    def _search_steps(self, compiled: Any) -> dict[str, Step]:
        """`search`, for the specs of a `compiled` list. It gives paths `[n, T]` and scores."""

        def search(tensors: Any, boost: Any, inputs: Any, length: Any) -> Any:
            ranked = self._exported_graph.search.ranked(tensors.context(boost), inputs, length)
            path_of, scores, _ = ranked
            return ops.stacked(path_of, self.options.nbest), scores

        utterance = tf.TensorSpec([None, self.input_size]), tf.TensorSpec([], tf.int32)
        weights = tf.nest.map_structure(lambda _: tf.TensorSpec([]), self.options.weights)
        return {"search": Step(search, (compiled, weights, *utterance))}

    def _decode_batch(self, batch: Any, name: str, phrases: Any) -> list[Result]:
        if not isinstance(batch, Iterable):
            raise InputError(f"{name} is a {type(batch).__name__}; give a list of arrays")
        inputs = [self._checked(item, f"{name}[{index}]") for index, item in enumerate(batch)]
        if phrases is None or isinstance(phrases, CompiledPhrases):
            lists: Sequence[Any] = [self.compile(phrases)] * len(inputs)
        else:
            lists = a_list_each(phrases, len(inputs))
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return list(threads.map(self._decode, inputs, lists))

    def _printed_vocabulary(self) -> Vocabulary:
        """The tokens of the search's paths, which are what the matcher reads."""
        return self.vocabulary

    def _ordinary_words(self, language: str) -> OrdinaryWords | None:
        is_off = language in ("auto", "none")
        return None if is_off else ordinary_words_of(self.vocabulary, language)

    def _language_model(self) -> Fusion | None:
        if self.options.lm is None:
            return None
        if not self._takes_lm:
            raise InputError(
                f"lm is for CTC and transducers, not for {type(self).__name__}; leave it out"
            )
        return fusion_of(self.options.lm, self.vocabulary)

    def _decoder_graph(self) -> DecoderGraph:
        options, fuses = self.options, self.options.mode == "fusion"
        pruner = Pruner(self._matcher, fuses, options.nbest, options.rescue_slots, self._words)
        if self._lm is not None:
            weights = tf.nest.map_structure(float, options.weights)
            pruner = replace(pruner, words=None, scale=LIST_SCALE, lm=self._lm, weights=weights)
        return DecoderGraph(self._matcher, self._search(pruner))

    def _beam_shape(self) -> tuple[int, int, int, float]:
        """The `blank`, `size`, `expansions` and `frame_seconds` of a `BeamSearch`."""
        expansions = int(min(self.options.expansions, len(self.vocabulary) - 1))
        return blank_of(self.vocabulary), self.options.slots, expansions, self.options.frame_seconds

    def _search(self, pruner: Pruner) -> Search:
        """The search. With fixed shapes it must be hashable, for `_calls_of`."""
        raise NotImplementedError

    def _checked(self, inputs: Any, name: str) -> np.ndarray:
        """One utterance as float32 `[T, D]`, or an `InputError` that calls it `name`."""
        raise NotImplementedError


class NetworkDecoder(Decoder):
    """Runs a user's networks on the output of an encoder, whose frames have `input_size`."""

    def __init__(self, vocabulary: Vocabulary, input_size: int, /, **options: Any) -> None:
        check_count(input_size, "input_size", MAX_INPUT_SIZE)
        self.input_size = int(input_size)
        super().__init__(vocabulary, **options)

    def decode(self, frames: ArrayLike, phrases: AnyPhrases = None) -> Result:
        """Decodes an encoder's output, or other features, `[frames, input_size]`."""
        return self._decode(self._checked(frames, "frames"), phrases)

    def decode_batch(
        self, frames: Iterable[ArrayLike], phrases: BatchPhrases = None
    ) -> list[Result]:
        """Decodes utterances on all cores, with a list for each or one compiled list for all."""
        return self._decode_batch(frames, "frames", phrases)

    def _checked(self, inputs: Any, name: str) -> np.ndarray:
        return checked_frames(inputs, self.input_size, name)


def frame_defaults(vocabulary: Vocabulary) -> dict[str, int]:
    """For CTC and transducers. A frame has few likely letters, but many likely word pieces."""
    has_letters = isinstance(vocabulary, Vocabulary) and len(vocabulary) <= _MOST_LETTERS
    return {"expansions": 8 if has_letters else 32}


def a_list_each(phrases: Any, count: int) -> list[Any]:
    lists = list(phrases) if isinstance(phrases, Iterable) else [phrases]
    lists = lists or [None] * count
    is_flat = any(isinstance(item, str | bytes | Phrase | Prefix) for item in lists)
    if len(lists) != count or is_flat:
        raise InputError(
            f"phrases must hold one list for each of the {count} utterances; for a list that "
            "they share, give decoder.compile(phrases)"
        )
    return lists


def _matcher_for(vocabulary: Vocabulary, matcher: str | Matcher, language: str | None) -> Matcher:
    """The `language` is that of the search's ordinary words, if it has any."""
    if isinstance(matcher, str):
        key: tuple[Any, ...] = (TrieMatcher if matcher == "trie" else KMPMatcher, vocabulary)
        if matcher == "trie" and language is not None:
            key = (StrongTrieMatcher, vocabulary, language)
        return _MATCHERS.get(key) or _MATCHERS.setdefault(key, key[0](*key[1:]))
    if getattr(matcher, "vocabulary", None) != vocabulary:
        raise InputError("matcher was made for another vocabulary; make it with this one")
    return matcher


def _calls_of(graph: DecoderGraph) -> GraphCalls:
    """Equal decoders share what XLA compiled. Other searches hold a model, so none is kept."""
    return (_recent_calls if graph.search.has_fixed_shapes else GraphCalls)(graph)
