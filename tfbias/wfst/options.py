"""The settings of the word-graph search, checked in one place."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tfbias.errors import InputError
from tfbias.options import Options, check_count, check_names, check_number

MAX_ACTIVE = 1_000_000
_WIDEST_BEAM = 10_000
_RESCUE_FACTOR = 1.5
_SHARED = ("boost", "matcher", "nbest", "frame_seconds", "min_confidence")


def mixture(graph_costs: Any, ngram_costs: Any) -> Any:
    """The costs `[n]` of an even mixture of both probabilities."""
    from tfbias.runtime import ops  # Not at the top, since a usage error must stay quick.

    return math.log(2) - ops.log_add(-graph_costs, -ngram_costs)


@dataclass(frozen=True)
class GraphOptions:
    """Keywords of `GraphDecoder`. As in Kaldi, a cost is the graph's plus the scaled model's.

    Attributes:
        acoustic_scale: Multiplies the model's costs, and the bonuses.
        graph_beam: A hypothesis that costs so much more than the best is dropped.
        max_active: The most hypotheses within the beam.
        blank_skip: A frame whose blank has a higher probability is skipped. 1 skips none.
        rescue_beam: The wider beam for hypotheses that can reach a listed word.
        rescue_max_active: The most that it adds. 0 turns it off.
        rescue_max_words: A state that can reach more words than this does not count.
        rescue_histories: Only so many of the best hypotheses in each state count; None for all.
        lattice_beam: `Lattice.from_result` gives all texts that cost up to so much more than the
            best. None records no lattice.
        interpolate: From words' costs `[n]` in the graph and in n-grams to their new costs.
        jit: Whether XLA compiles the search, which then starts later and runs many times as fast.
    """

    acoustic_scale: float = 2.0
    graph_beam: float = 24.0
    max_active: int = 1000
    blank_skip: float = 0.999
    rescue_beam: float | None = None
    rescue_max_active: int = 25
    rescue_max_words: int = 1000
    rescue_histories: int | None = None
    interpolate: Callable[[Any, Any], Any] = mixture
    lattice_beam: float | None = None
    jit: bool = True

    def __post_init__(self) -> None:
        check_number(self.acoustic_scale, "acoustic_scale", 0.01, 100)
        check_number(self.graph_beam, "graph_beam", 0.01, _WIDEST_BEAM)
        check_number(self.blank_skip, "blank_skip", 0.5, 1)
        if self.rescue_beam is not None:
            check_number(self.rescue_beam, "rescue_beam", self.graph_beam, _WIDEST_BEAM)
        if self.lattice_beam is not None:
            check_number(self.lattice_beam, "lattice_beam", 0, _WIDEST_BEAM)
        check_count(self.max_active, "max_active", MAX_ACTIVE)
        check_count(self.rescue_max_active, "rescue_max_active", MAX_ACTIVE, least=0)
        check_count(self.rescue_max_words, "rescue_max_words", 1 << 30)
        if self.rescue_histories is not None:
            check_count(self.rescue_histories, "rescue_histories", MAX_ACTIVE)
        if not callable(self.interpolate):
            raise InputError(f"interpolate is {self.interpolate!r}; give a function of two costs")
        if not isinstance(self.jit, bool):
            raise InputError(f"jit is {self.jit!r}; give True or False")
        for name, value in vars(self).items():
            if isinstance(value, bool) and name != "jit":
                raise InputError(f"{name} is {value!r}; give a number")

    @property
    def rescue_width(self) -> float:
        if not self.rescue_max_active:
            return self.graph_beam
        return _RESCUE_FACTOR * self.graph_beam if self.rescue_beam is None else self.rescue_beam


def split_options(keywords: dict[str, Any]) -> tuple[GraphOptions, dict[str, Any]]:
    """The graph's own options, and the keywords that every decoder has."""
    own = {k: v for k, v in keywords.items() if k in GraphOptions.__dataclass_fields__}
    shared = {k: v for k, v in keywords.items() if k in _SHARED}
    known = [*_SHARED, "beam_size", *GraphOptions.__dataclass_fields__]
    check_names(keywords, known, "option of a word graph")
    if "beam_size" in keywords:
        if "max_active" in own:
            raise InputError("beam_size and max_active mean the same for a word graph; give one")
        own["max_active"] = keywords["beam_size"]
    Options(**shared)
    return GraphOptions(**own), shared
