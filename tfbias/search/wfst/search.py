"""The search of a word graph, from a model's scores to the n best paths of words."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops, xla_cpu
from tfbias.search.blank import with_blank_in_both, with_blank_in_place
from tfbias.search.graph import NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.support import Support, in_parts
from tfbias.search.wfst import groups
from tfbias.search.wfst.contexts import Contexts
from tfbias.search.wfst.listed_words import as_variable
from tfbias.search.wfst.rounds import HIGHEST_COST, Frontier, Passing, Rooms
from tfbias.search.wfst.tables import FLOAT, Journal, Scratch
from tfbias.search.wfst.thresholds import Beam, Thresholds, Tokens
from tfbias.search.wfst.word_times import timed_words
from tfbias.text.vocabulary import Vocabulary
from tfbias.wfst.layout import CLOSING, EPSILON, Layout
from tfbias.wfst.options import GraphOptions
from tfbias.wfst.trellis import Trellis

# A token within so many nats on both sides of skipped frames might be said twice.
_MAY_REPEAT = 9.0
# A kernel's room: for the hypotheses of a round, and for pairs and backpointers in each frame.
_TOKENS, _PAIRS, _BACKPOINTERS = 1 << 14, 4, 128
# Back-off arcs multiply the hypotheses of unclear speech, which only long input evens out.
_SPARE_FRAMES = 1536


class Found(NamedTuple):
    """The `nbest`, which is void if a kernel's room `is_full` `[]`.

    For a lattice there is a `trellis`, of whose arrays the first `sizes` `[4]` rows count.
    """

    nbest: NBest
    is_full: tf.Tensor
    trellis: Any = ()
    sizes: Any = ()


class _Frames(NamedTuple):
    """The S frames that the search reads, and in fixed shapes some padding."""

    indices: tf.Tensor  # [S]
    costs: tf.Tensor  # [S, 1 + V], as in `Passing`
    least: tf.Tensor  # [S], the cost of the likeliest token
    count: tf.Tensor  # []
    skipped_cost: tf.Tensor  # [], of the blanks of the others


class WFSTSearch(Search):
    """Viterbi token passing. A hypothesis is a state of the graph and a context."""

    takes_ngrams = True

    def __init__(
        self,
        layout: Layout,
        tokens: Vocabulary,
        contexts: Contexts,
        options: GraphOptions,
        start: int,
        nbest: int,
    ) -> None:
        self._tokens, self._contexts, self._options = tokens, contexts, options
        self._start, self._nbest = int(start), int(nbest)
        self._has_epsilons = bool((layout.bounds[:, CLOSING] > layout.bounds[:, EPSILON]).any())

        scale = float(options.acoustic_scale)
        costs = np.clip(layout.costs / np.float32(scale), -HIGHEST_COST, HIGHEST_COST)
        finals = layout.finals / np.float32(scale)
        layout = layout._replace(bounds=layout.bounds.ravel(), costs=costs, finals=finals)
        self._wfst = Layout(*map(as_variable, layout))
        beam = Beam(options.graph_beam / scale, int(options.max_active))
        rescue = Beam(options.rescue_width / scale, int(options.rescue_max_active))
        histories = options.rescue_histories and int(options.rescue_histories)
        self._thresholds = Thresholds(beam, rescue if rescue.most else None, histories, self._nbest)

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        """The paths are of words, and the extras those of a `GraphResult`."""
        return self.find(context, inputs[: tf.maximum(length, 1)], length).nbest

    def find(
        self,
        context: Context,
        inputs: tf.Tensor,
        length: tf.Tensor,
        growth: int = 1,
        lattice_beam: float | None = None,
    ) -> Found:
        """`best_paths`. For `xla_cpu` it is one kernel, with `growth` times the usual room."""
        frames, wfst = self._frames(inputs, length), Layout(*map(tf.convert_to_tensor, self._wfst))
        size = inputs.shape[0] or 0
        rounds = growth * size * (3 if self._has_epsilons else 1) + 16
        journal = _BACKPOINTERS * (size + _SPARE_FRAMES * self._has_epsilons)
        rooms = Rooms(growth * _TOKENS, growth * _PAIRS * size, growth * journal)

        def search() -> Found:
            given = self._contexts, self._thresholds, self._options, context
            passing = Passing(wfst, *given, frames.costs, frames.count, lattice_beam)
            at = passing.run(self._start, rooms)
            ends, totals, reached_final, all_totals = self._endings(wfst, at, rooms.tokens)
            arcs = self._trace_back(at, ends, rounds)
            timed = functools.partial(self._timed, wfst, frames)
            if xla_cpu.in_kernel():
                paths = ops.map_rows(timed, arcs)
            else:
                paths = ops.stacked(lambda rank: timed(tf.gather(arcs, rank)), self._nbest)
            scores = tf.maximum(-totals - at.offset - frames.skipped_cost, ops.IMPOSSIBLE)
            reached_final &= at.step >= frames.count
            extras = {"reached_final": reached_final, "states_expanded": at.expanded}
            found = Found(NBest(paths, scores, extras), at.is_full | (at.rounds >= rounds - 2))
            if lattice_beam is None:
                return found
            trellis = Trellis(
                at.backpointers.whole(), at.merges.whole(), all_totals, frames.indices
            )
            sizes = tf.stack([at.backpointers.size, at.merges.size, at.tokens.size, frames.count])
            return found._replace(trellis=trellis, sizes=sizes)

        return xla_cpu.as_one_kernel(search)

    def _frames(self, inputs: tf.Tensor, length: tf.Tensor) -> _Frames:
        """Those that are not surely blank, of the first `length` `[]` of `inputs` `[T, V]`.

        Of a run of blanks between two frames that may hold the same token, the first is read too.
        """
        log_probs = tf.nn.log_softmax(tf.maximum(inputs, ops.IMPOSSIBLE))
        costs = tf.minimum(-with_blank_in_both(log_probs, self._tokens), HIGHEST_COST)
        log_probs = with_blank_in_place(log_probs, self._tokens)
        blank, frame, size = self._tokens.blank, ops.indices_of(inputs), ops.size_of(inputs)

        def listed(is_read: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            number = ops.cumsum(ops.as_int(is_read))
            return ops.place(frame, number - 1, is_read, size), number[-1]

        is_read = (log_probs[:, blank] <= math.log(self._options.blank_skip)) & (frame < length)
        read, count = xla_cpu.as_one_kernel(lambda: listed(is_read))
        sides = tf.minimum(tf.gather(log_probs, read), tf.gather(log_probs, ops.shifted(read, -1)))
        is_blank = tf.equal(tf.range(len(self._tokens)), blank)
        may_repeat = tf.reduce_any((sides > -_MAY_REPEAT) & ~is_blank, 1) & (frame < count - 1)

        def with_partings() -> tuple[tf.Tensor, ...]:
            is_needed = is_read | (ops.place(tf.ones_like(read), read + 1, may_repeat, size) > 0)
            return is_needed, *listed(is_needed)

        is_needed, indices, steps = xla_cpu.as_one_kernel(with_partings)
        skipped_cost = -tf.reduce_sum(
            tf.where(is_needed | (frame >= length), 0.0, log_probs[:, blank])
        )
        costs = tf.gather(costs, indices)
        least = tf.reduce_min(costs, 1)
        return _Frames(indices, tf.pad(costs, [[0, 0], [1, 0]]), least, steps, skipped_cost)

    def _endings(self, wfst: Any, at: Frontier, room: int) -> tuple[tf.Tensor, ...]:
        """The backpointers `[n]` of the n best texts, their costs `[n]`, and if any can end.

        Last comes the cost of ending in each live hypothesis.
        """
        scratch = Scratch(rows := {"totals": FLOAT, "by_text": groups.GROUPING}, {})
        scratch.memory = Scratch.memory_for(rows, room)

        def can_end(_: Any, tokens: Tokens, so_far: Any) -> tf.Tensor:
            return so_far | tf.reduce_any(tf.gather(wfst.finals, tokens.states) < np.inf)

        def total(_: Any, tokens: Tokens) -> tuple[tf.Tensor, None]:
            finals = tf.minimum(tf.gather(wfst.finals, tokens.states), -ops.IMPOSSIBLE)
            refunds = tf.gather(at.known.standings.columns.refunds, tokens.contexts)
            return tokens.costs - refunds + tf.where(reached_final, finals, 0.0), None

        reached_final = at.tokens.fold(can_end, False)
        totals = scratch.select("totals", at.tokens, total)
        best_of = groups.best_of_each(scratch, "by_text", [at.tokens.columns.texts], *totals)

        def rank(rows: tf.Tensor, costs: tf.Tensor, best: tuple[Any, Any]) -> tuple[Any, Any]:
            costs = tf.concat([best[1], tf.where(tf.equal(best_of(rows), rows), costs, np.inf)], 0)
            order = ops.top_k(-costs, self._nbest)
            chosen = tf.gather(tf.concat([best[0], rows], 0), order), tf.gather(costs, order)
            return tuple(tf.ensure_shape(values, [self._nbest]) for values in chosen)

        nothing = tf.zeros([self._nbest], tf.int32), tf.fill([self._nbest], np.inf)
        ends, costs = totals.fold(rank, nothing)
        return ends + at.backpointers.size - at.tokens.size, costs, reached_final, totals.columns

    def _trace_back(self, at: Frontier, ends: tf.Tensor, room: int) -> tf.Tensor:
        """The arcs `[n, R]`, one or -1 a round, that lead to the backpointers `ends` `[n]`."""
        backpointers = at.backpointers.whole()

        def back(rows: tf.Tensor, arcs: Journal) -> tuple[tf.Tensor, Journal]:
            parents, taken = tf.unstack(tf.gather(backpointers, rows), axis=1)
            return parents, arcs.extended(taken[None])

        # TFLite's loops take no empty tensor.
        start = Journal.empty(self._nbest, room).extended(tf.fill([1, self._nbest], -1))
        arcs = tf.while_loop(
            lambda _, arcs: (arcs.size <= at.rounds) & ~tf.convert_to_tensor(arcs.is_full),
            back,
            (ends, start),
            (ends.shape, start.shapes()),
            parallel_iterations=1,
        )[1].whole()
        return tf.transpose(ops.take(arcs, at.rounds - ops.indices_of(arcs)))

    def _timed(self, wfst: Any, frames: _Frames, arcs: tf.Tensor) -> Path:
        columns, labels = (
            tf.where(arcs < 0, nothing, ops.take(values, arcs))
            for values, nothing in ((wfst.columns, -1), (wfst.words, 0))
        )
        steps = tf.maximum(ops.cumsum(ops.as_int(columns >= 0)) - 1, 0)
        doubts = tf.gather_nd(frames.costs, tf.stack([steps, columns + 1], 1))
        support = Support(in_parts(doubts), in_parts(doubts - tf.gather(frames.least, steps)))
        words, at = self._contexts.matcher.vocabulary, tf.gather(frames.indices, steps)
        return timed_words(self._tokens, words, columns, at, labels, support)
