"""The settings that all decoders share, checked in one place."""

import math
import os
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from tfbias.errors import InputError

MATCHERS = ("trie", "kmp")
MODES = ("fusion", "rescoring")
TASKS = ("transcribe", "translate")
SAMPLE_FORMATS = ("s16le", "s24le", "s32le", "u8", "f32le", "f64le", "alaw", "mulaw")
RUNTIMES = ("auto", "litert", "tensorflow")
# Stands for minus infinity, which tflite-runtime does not keep through an addition.
IMPOSSIBLE = -1e30
# A graph gives confidences as whole numbers up to this.
CERTAIN = 10_000
MAX_STRENGTH = 100.0
MAX_BEAM = 256
MAX_EXPANSIONS = 4096
# An attention decoder pays for each hypothesis, and finds a rare word's tokens far down its list.
ATTENTION_DEFAULTS = {"beam_size": 5, "expansions": 128}
DEFAULT_MEMORY_STRENGTH = 0.3
MAX_LM_WEIGHT = 10.0
LM_WEIGHTS = ("lm_weight", "word_bonus")


class Weights(NamedTuple):
    """Stands in for a boost beside a language model, so that one graph serves all values."""

    boost: Any
    lm_weight: Any
    word_bonus: Any


@dataclass(frozen=True)
class Options:
    """Keywords of the decoders and of `Recognizer`.

    Attributes:
        beam_size: How many hypotheses the search keeps.
        boost: Multiplies the strength of the whole list.
        matcher: "trie", "kmp", or a `Matcher` for the same vocabulary.
        mode: "fusion" adds bonuses before pruning, and "rescoring" only to the survivors.
        expansions: How many of the model's best tokens each hypothesis tries at each step.
        nbest: How many hypotheses `Result.nbest` holds at most.
        rescue_slots: Further hypotheses, kept because they are inside a phrase.
        frame_seconds: The time from one frame to the next. Word times and pauses follow it.
        ordinary_words: The code of the language whose ordinary words earn a small bonus beside a
            list, or "none". "auto" is English for a CTC model of English letters, else "none".
        min_confidence: A match with a lower confidence gives way to the model's own words.
        lm: An ARPA file, gzipped or not, of words or of the model's tokens. CTC and transducer
            searches add its scores, in place of those of ordinary words.
        lm_weight: Multiplies the natural log of its probabilities.
        word_bonus: Is added for each word, in nats, to make up for their cost in `lm`.
    """

    beam_size: int = 16
    boost: float = 1.0
    matcher: Any = "trie"
    mode: str = "fusion"
    expansions: int = 12
    nbest: int = 1
    frame_seconds: float = 0.02
    rescue_slots: int = 0
    ordinary_words: str = "auto"
    min_confidence: float = 0.0
    lm: Any = None
    lm_weight: float = 0.5
    word_bonus: float = 1.5

    def __post_init__(self) -> None:
        check_count(self.beam_size, "beam_size", MAX_BEAM)
        check_count(self.nbest, "nbest", MAX_BEAM)
        check_count(self.rescue_slots, "rescue_slots", MAX_BEAM, least=0)
        check_count(self.expansions, "expansions", MAX_EXPANSIONS)
        advice = " (1 is the default strength). To discourage a phrase, give it a negative weight"
        check_number(self.boost, "boost", 0, MAX_STRENGTH, advice)
        check_min_confidence(self.min_confidence)
        check_number(self.lm_weight, "lm_weight", 0, MAX_LM_WEIGHT, ", such as 0.5")
        check_number(self.word_bonus, "word_bonus", -MAX_STRENGTH, MAX_STRENGTH, ", such as 1.5")
        if not (self.lm is None or isinstance(self.lm, str | os.PathLike)):
            raise InputError(f"lm is {self.lm!r:.60}; give the path of an ARPA file")
        if not (isinstance(self.frame_seconds, Real) and 0 < float(self.frame_seconds) < math.inf):
            raise InputError(f"frame_seconds is {self.frame_seconds!r}; give a number above 0")
        if self.mode not in MODES:
            raise InputError(f"mode is {self.mode!r}; give {' or '.join(map(repr, MODES))}")
        if not isinstance(self.ordinary_words, str):
            raise InputError(
                f"ordinary_words is {self.ordinary_words!r}; give 'auto', 'none' or a language's "
                "code, such as 'en'"
            )
        if self.matcher not in MATCHERS and not hasattr(self.matcher, "finalize"):
            raise InputError(f"matcher is {self.matcher!r}; give 'trie', 'kmp' or a tfbias.Matcher")

    @property
    def slots(self) -> int:
        """K, the size of the beam with its extras."""
        return int(self.beam_size + self.nbest - 1 + self.rescue_slots)

    @property
    def weights(self) -> float | Weights:
        """The options that are inputs of a search."""
        return (
            self.boost if self.lm is None else Weights(self.boost, self.lm_weight, self.word_bonus)
        )

    def with_weights(self, weights: float | Weights) -> "Options":
        if isinstance(weights, Weights):
            return replace(self, **weights._asdict())
        return replace(self, boost=weights)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "Options":
        check_names(keywords, cls.__dataclass_fields__, "option")
        options = cls(**keywords)
        if options.lm is None:
            for name in LM_WEIGHTS:
                if getattr(options, name) != getattr(cls, name):
                    raise InputError(
                        f"{name} is only for a language model; give lm, or leave it out"
                    )
        return options


def check_names(keywords: dict[str, Any], known: Any, kind: str, advice: str = "") -> None:
    for name in keywords.keys() - set(known):
        raise InputError(f"{name} is no {kind}; choose from {', '.join(known)}{advice}")


def frames_in(seconds: float, frame_seconds: float) -> int:
    """The fewest frames that last so long."""
    return math.ceil(round(seconds / frame_seconds, 3))


def check_memory_strength(value: Any, name: str = "memory_strength") -> float:
    return check_number(value, name, 0, MAX_STRENGTH, f", such as {DEFAULT_MEMORY_STRENGTH:g}")


def check_min_confidence(value: Any) -> float:
    return check_number(value, "min_confidence", 0, 1, ", such as 0.5")


def check_number(value: Any, name: str, least: float, most: float, advice: str = "") -> float:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} is {value!r}; give a number from {least:g} to {most:g}{advice}")
    return float(value)


def check_count(value: Any, name: str, most: int, least: int = 1) -> None:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and least <= int(value) <= most):
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most}")
