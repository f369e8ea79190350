"""Which hypotheses go on: merging, the beam, and a wider beam on the way to a listed word.

The last is sections 3.1 and 3.2 of Williams and Aleksic, "Rescoring-aware Beam Search for Reduced
Search Errors in Contextual Automatic Speech Recognition".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.search.wfst import groups
from tfbias.search.wfst.tables import FLOAT, INT, Scratch, Table

# However high the boost, a match may lie only so many nats outside the beam on its own merits.
_MOST_CREDIT = 30.0


class Tokens(NamedTuple):
    """K hypotheses. Costs are in the acoustic model's nats, and lower is better."""

    states: tf.Tensor  # [K], in the graph
    contexts: tf.Tensor  # [K]
    texts: tf.Tensor  # [K], a hash of the words
    costs: tf.Tensor  # [K], with bonuses
    credits: tf.Tensor  # [K], what the current match has taken off that
    word_costs: tf.Tensor  # [K], the graph's since the last word
    parents: tf.Tensor  # [K], rows of the backpointers
    arcs: tf.Tensor  # [K], from there; -1 for one that stayed where it was


TOKEN = Tokens(INT, INT, INT, FLOAT, FLOAT, FLOAT, INT, INT)


class Beam(NamedTuple):
    """How far behind the best a hypothesis may lie, and how many may go on."""

    width: Any
    most: Any


class Lowest(NamedTuple):
    """The lowest cost `[]` of some hypotheses with their credits, and that without."""

    credited: Any = np.inf
    plain: Any = np.inf

    def including(self, costs: tf.Tensor, credits: tf.Tensor) -> "Lowest":
        credited, plain = tf.reduce_min(costs), tf.reduce_min(costs + credits)
        return Lowest(tf.minimum(self.credited, credited), tf.minimum(self.plain, plain))

    def margins(self, costs: tf.Tensor, credits: tf.Tensor, width: Any) -> tf.Tensor:
        """How far each `[n]` lies behind the best, with or without credit, whichever is less.

        A word earns its bonus as soon as the graph knows which it is, before its last letters are
        heard, and a broken match pays it back. Neither may push a plain hypothesis out of the beam.
        """
        plain = costs + credits - self.plain
        return tf.where(
            plain > width + _MOST_CREDIT, plain, tf.minimum(costs - self.credited, plain)
        )


class _Rival(NamedTuple):
    """Hypotheses `[n]` that compete for the beam."""

    rows: tf.Tensor  # among the `Tokens`
    states: tf.Tensor
    contexts: tf.Tensor
    costs: tf.Tensor
    margins: tf.Tensor  # of `groups.in_order`


_RIVAL = _Rival(INT, INT, INT, FLOAT, tf.TensorSpec([], tf.float64))


@dataclass(frozen=True)
class Thresholds:
    """The `beam`, the `rescue` beam and its `histories` if there is one, and the texts wanted."""

    beam: Beam
    rescue: Beam | None
    histories: int | None
    nbest: int

    @property
    def width(self) -> Any:
        """That of the wider beam."""
        return (self.rescue or self.beam).width

    def scratch_rows(self) -> dict[str, Any]:
        rows = {"merged": _RIVAL, "survivors": INT}
        if self.nbest > 1:
            rows |= {"by_text": groups.GROUPING, "by_rank": groups.GROUPING, "ranked": _RIVAL}
        if self.rescue:
            rows |= {"deserving": _RIVAL}
        return rows | ({"by_state": groups.GROUPING} if self.rescue and self.histories else {})

    def survivors(
        self,
        scratch: Scratch,
        tokens: Table,
        lowest: Lowest,
        best_of: Callable[[tf.Tensor], tf.Tensor],
        deserves: Callable[..., tf.Tensor],
        keeps_all: tf.Tensor,
    ) -> Table:
        """The rows within the beam, and those within the wider one that can reach a listed word.

        Args:
            scratch: Has the `scratch_rows`.
            tokens: Of `Tokens`.
            lowest: Of those.
            best_of: From their rows `[n]` to the best with the same state and context.
            deserves: From states `[n]`, contexts and whether it matters, to whether they can.
            keeps_all: `[]`, True to merge only.
        """
        slack = tf.where(keeps_all, np.inf, 0.0)
        merged = self._merged(scratch, tokens, lowest, best_of, self.width + slack)
        most = tf.where(keeps_all, merged.size, self.beam.most)
        is_within = _within(merged, Beam(self.beam.width + slack, most))
        kept = _with_rows(scratch.table("survivors"), merged, is_within)
        if self.rescue:
            columns, is_early = merged.columns, lambda _: True
            if self.histories:
                rivals = [columns.states], columns.margins, merged.size
                is_early = groups.among_best(scratch, "by_state", *rivals, self.histories)

            def choose(at: tf.Tensor, rival: _Rival) -> tuple[Any, Any]:
                is_out = ~is_within(at, rival.margins) & is_early(at)
                return rival, is_out & deserves(rival.states, rival.contexts, is_out)

            deserving = scratch.select("deserving", merged, choose)
            kept = _with_rows(kept, deserving, _within(deserving, self.rescue))
        return scratch.keep("survivors", kept)

    def _merged(
        self, scratch: Scratch, tokens: Table, lowest: Lowest, best_of: Any, width: tf.Tensor
    ) -> Table:
        """What can still be among the n best: of each state and context, n distinct texts."""
        if self.nbest > 1:
            keys, costs = tokens.columns[:3], tokens.columns.costs
            best_of = groups.best_of_each(scratch, "by_text", keys, costs, tokens.size)

        def choose(at: tf.Tensor, token: Tokens) -> tuple[Any, Any]:
            margins = lowest.margins(token.costs, token.credits, self.width)
            rival = _Rival(
                at, token.states, token.contexts, token.costs, groups.in_order(margins, at)
            )
            is_best = tf.equal(best_of(at), at)
            # With several texts, one outside the beam still takes up its rank.
            return rival, is_best if self.nbest > 1 else is_best & (margins <= width)

        merged = scratch.select("merged", tokens, choose)
        if self.nbest == 1:
            return merged
        rivals = [merged.columns.states, merged.columns.contexts], merged.columns.costs, merged.size
        is_early = groups.among_best(scratch, "by_rank", *rivals, self.nbest)
        return scratch.select("ranked", merged, lambda at, rival: (rival, is_early(at)))


def _within(rivals: Table, beam: Beam) -> Any:
    return groups.within(Table(rivals.columns.margins, rivals.size), *beam)


def _with_rows(kept: Table, rivals: Table, is_within: Any) -> Table:
    return rivals.fold(
        lambda at, new, rows: rows.extended(new.rows, is_within(at, new.margins)), kept
    )
