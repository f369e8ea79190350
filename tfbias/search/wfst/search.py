"""The search itself. Its tensors have a row for each live hypothesis, so it needs no capacity."""

import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.blank import with_blank_in_both, with_blank_in_place
from tfbias.search.graph import NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.support import Support, in_parts
from tfbias.search.wfst import thresholds
from tfbias.search.wfst.contexts import START, Contexts, Transitions, lower_bound
from tfbias.search.wfst.listed_words import as_variable
from tfbias.search.wfst.thresholds import Beam, Tokens
from tfbias.search.wfst.word_times import timed_words
from tfbias.text.vocabulary import Vocabulary
from tfbias.wfst.layout import CLOSING, EMITTING, EPSILON, Layout
from tfbias.wfst.options import GraphOptions

# Finite, so that differences of costs are numbers.
_HIGHEST_COST = 1e5
# Ends a cycle of epsilon arcs whose costs add up to less than nothing.
_MOST_EPSILON_ROUNDS = 256
# A token within so many nats on both sides of skipped frames might be said twice.
_MAY_REPEAT = 9.0
_VECTOR = tf.TensorShape([None])


class _Frontier(NamedTuple):
    """The live hypotheses, which are the last rows of the backpointers."""

    tokens: Tokens
    known: Transitions
    backpointers: tf.TensorArray  # of [K, 2]: the parents and arcs of all that have lived
    first_row: tf.Tensor

    def shapes(self) -> "_Frontier":
        scalar = tf.TensorShape([])
        return _Frontier(Tokens(*[_VECTOR] * len(self.tokens)), self.known.shapes(), None, scalar)

    def moved_to(self, tokens: Tokens, known: Transitions) -> "_Frontier":
        pointers = tf.stack([tokens.parents, tokens.arcs], 1)
        backpointers = self.backpointers.write(self.backpointers.size(), pointers)
        return _Frontier(tokens, known, backpointers, self.first_row + tf.size(self.tokens.states))


class WFSTSearch(Search):
    """Viterbi token passing. A hypothesis is a state of the graph and a context."""

    has_builtin_ops = False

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

        scale = np.float32(options.acoustic_scale)
        costs = np.clip(layout.costs / scale, -_HIGHEST_COST, _HIGHEST_COST)
        layout = layout._replace(costs=costs, finals=layout.finals / scale)
        self._wfst: Any = Layout(*map(as_variable, layout))
        self._beam = Beam(options.graph_beam / float(scale), int(options.max_active))
        self._rescue = Beam(options.rescue_width / float(scale), int(options.rescue_max_active))

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        """The paths are of words, and the extras those of a `GraphResult`."""
        log_probs = tf.nn.log_softmax(tf.maximum(inputs[:length], ops.IMPOSSIBLE))
        frames, skipped_cost = self._frames_to_read(with_blank_in_place(log_probs, self._tokens))
        log_probs = with_blank_in_both(log_probs, self._tokens)
        costs = tf.minimum(-tf.gather(log_probs, frames), _HIGHEST_COST)
        steps = tf.size(frames)

        def may_read(step: tf.Tensor, at: _Frontier, *_: Any) -> tf.Tensor:
            _, arcs = self._arcs(at.tokens.states, EMITTING, EPSILON)
            return (step < steps) & (tf.size(arcs) > 0)

        def read(step: tf.Tensor, at: _Frontier, offset: tf.Tensor, expanded: tf.Tensor) -> Any:
            best = tf.reduce_min(at.tokens.costs)
            expanded += tf.size(at.tokens.states)
            at = at.moved_to(*self._emit(context, at, tf.gather(costs, step) - best))
            return step + 1, self._close(context, at, CLOSING), offset + best, expanded

        at = self._close(context, self._first(context), CLOSING)
        scalar = tf.TensorShape([])
        step, at, offset, expanded = tf.while_loop(
            may_read,
            read,
            (0, at, skipped_cost, 0),
            (scalar, at.shapes(), scalar, scalar),
            parallel_iterations=1,
        )
        at = self._close(context, at, CLOSING + 1)

        tokens = at.tokens
        finals = tf.gather(self._wfst.finals, tokens.states)
        reached_final = tf.reduce_any(finals < np.inf)
        totals = tokens.costs - tf.gather(at.known.refunds, tokens.contexts)
        totals += tf.where(reached_final, tf.minimum(finals, -ops.IMPOSSIBLE), 0.0)
        rows = thresholds.best_of_each(tokens.texts, totals)
        scores = tf.concat([-tf.gather(totals, rows) - offset, [-np.inf] * self._nbest], 0)
        scores, best = tf.math.top_k(scores, self._nbest)
        ends = at.first_row + ops.take(rows, best)
        paths = self._trace_back(at.backpointers.concat(), ends, frames, costs)
        scores = tf.maximum(tf.ensure_shape(scores, [self._nbest]), ops.IMPOSSIBLE)
        extras = {"reached_final": reached_final & (step >= steps), "states_expanded": expanded}
        return NBest(paths, scores, extras)

    def _frames_to_read(self, log_probs: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The frames `[n]` that are not surely blank, and the cost `[]` of the other blanks.

        Of a run of blanks between two frames that may hold the same token, the first is read too.
        """
        blank, frame = self._tokens.blank, ops.indices_of(log_probs)
        is_read = log_probs[:, blank] <= math.log(self._options.blank_skip)
        read = tf.boolean_mask(frame, is_read)
        sides = tf.minimum(tf.gather(log_probs, read[:-1]), tf.gather(log_probs, read[1:]))
        is_blank = tf.equal(tf.range(len(self._tokens)), blank)
        may_repeat = tf.reduce_any((sides > -_MAY_REPEAT) & ~is_blank, 1)
        is_read |= ops.place(tf.ones_like(read[1:]), read[:-1] + 1, may_repeat, tf.size(frame)) > 0
        skipped_cost = -tf.reduce_sum(tf.where(is_read, 0.0, log_probs[:, blank]))
        return tf.boolean_mask(frame, is_read), skipped_cost

    def _first(self, context: Context) -> _Frontier:
        known, zero, free = self._contexts.start(context), tf.zeros([1], tf.int32), tf.zeros([1])
        contexts = known.contexts[START, None]
        tokens = Tokens(zero + self._start, contexts, zero, free, free, free, zero - 1, zero - 1)
        backpointers = tf.TensorArray(
            tf.int32, 0, dynamic_size=True, infer_shape=False, element_shape=[None, 2]
        )
        known = tf.nest.map_structure(tf.convert_to_tensor, known)
        return _Frontier(tokens, known, backpointers, tf.constant(-1)).moved_to(tokens, known)

    def _arcs(self, states: tf.Tensor, kind: int, end_kind: int) -> tuple[tf.Tensor, tf.Tensor]:
        """Where the arcs of each of `states` `[K]` begin `[K + 1]` among all of them `[n]`."""
        bounds = tf.unstack(tf.gather(self._wfst.bounds, states), axis=1)
        return tf.raw_ops.RaggedRange(
            starts=bounds[kind], limits=bounds[end_kind], deltas=1, Tsplits=tf.int32
        )

    def _emit(
        self, context: Context, at: _Frontier, frame: tf.Tensor
    ) -> tuple[Tokens, Transitions]:
        """The hypotheses after a `frame` of costs `[V]`."""
        splits, arcs = self._arcs(at.tokens.states, EMITTING, EPSILON)
        owners = _owners(splits, arcs)
        costs = tf.gather(at.tokens.costs, owners) + tf.gather(self._wfst.costs, arcs)
        costs += tf.gather(frame, tf.gather(self._wfst.columns, arcs))

        # Most arcs read a token that the frame rules out, and need no further look.
        width = max(self._beam.width, self._rescue.width)
        behind = thresholds.margins(costs, tf.gather(at.tokens.credits, owners), width)
        near = tf.reshape(tf.where(behind <= width), [-1])
        taken = (tf.gather(values, near) for values in (owners, arcs, costs))
        tokens, known = self._take(context, at, *taken)
        return tokens.rows(self._survivors(context, tokens)), known

    def _close(self, context: Context, at: _Frontier, end_kind: int) -> _Frontier:
        """Follows epsilon arcs, and with an `end_kind` past `CLOSING` those too, unpruned."""
        if end_kind == CLOSING and not self._has_epsilons:
            return at

        def arcs_from(tokens: Tokens, rows: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            splits, arcs = self._arcs(tf.gather(tokens.states, rows), EPSILON, end_kind)
            return tf.gather(rows, _owners(splits, arcs)), arcs

        def follow(rounds: tf.Tensor, at: _Frontier, owners: tf.Tensor, arcs: tf.Tensor) -> Any:
            costs = tf.gather(at.tokens.costs, owners) + tf.gather(self._wfst.costs, arcs)
            new, known = self._take(context, at, owners, arcs, costs)
            both = Tokens(*(tf.concat(pair, 0) for pair in zip(at.tokens, new, strict=True)))
            if end_kind == CLOSING:
                kept = self._survivors(context, both)
            else:
                kept = thresholds.merged(both, self._nbest)
            arrived = ops.as_int(tf.reshape(tf.where(kept >= tf.size(at.tokens.states)), [-1]))
            tokens = both.rows(kept)
            return rounds + 1, at.moved_to(tokens, known), *arcs_from(tokens, arrived)

        return tf.while_loop(
            lambda rounds, _, __, arcs: (rounds < _MOST_EPSILON_ROUNDS) & (tf.size(arcs) > 0),
            follow,
            (0, at, *arcs_from(at.tokens, tf.range(tf.size(at.tokens.states)))),
            (tf.TensorShape([]), at.shapes(), _VECTOR, _VECTOR),
            parallel_iterations=1,
        )[1]

    def _take(
        self, context: Context, at: _Frontier, owners: tf.Tensor, arcs: tf.Tensor, costs: tf.Tensor
    ) -> tuple[Tokens, Transitions]:
        """The hypotheses `owners` `[n]` after `arcs` `[n]` and their words, at `costs` `[n]`."""
        before, words = at.tokens.rows(owners), tf.gather(self._wfst.words, arcs)
        writes = words > 0
        known, rows = self._contexts.follow(context, at.known, before.contexts, words)
        gains, credits = tf.gather(known.gains, rows), tf.gather(known.credits, rows)

        word_costs = before.word_costs
        if tf.is_tensor(context.tables.ngrams):
            word_costs += tf.gather(self._wfst.costs, arcs)
            saved = self._saved(word_costs, tf.gather(known.ngram_costs, rows))
            gains, credits = gains + saved, credits + saved
            word_costs = tf.where(writes, 0.0, word_costs)
        texts = before.texts
        if self._nbest > 1:
            texts = tf.where(writes, ops.mix(texts, words), texts)
        tokens = Tokens(
            states=tf.gather(self._wfst.targets, arcs),
            contexts=tf.gather(known.contexts, rows),
            texts=texts,
            costs=costs - gains,
            credits=tf.where(writes, credits, before.credits),
            word_costs=word_costs,
            parents=at.first_row + owners,
            arcs=arcs,
        )
        return tokens, known

    def _saved(self, word_costs: tf.Tensor, ngram_costs: tf.Tensor) -> tf.Tensor:
        """What n-grams take off the language model's costs `[n]`; never less than nothing."""
        scale, applies = float(self._options.acoustic_scale), ngram_costs < np.inf
        new = self._options.interpolate(word_costs * scale, tf.where(applies, ngram_costs, 0.0))
        saved = word_costs - new / scale
        return tf.where(applies & (saved > 0), tf.minimum(saved, _HIGHEST_COST), 0.0)

    def _survivors(self, context: Context, tokens: Tokens) -> tf.Tensor:
        """The rows within the beam, and those within the wider one that can reach a listed word."""
        rows = thresholds.merged(tokens, self._nbest)
        width = max(self._beam.width, self._rescue.width)
        behind = tf.gather(thresholds.margins(tokens.costs, tokens.credits, width), rows)
        kept = thresholds.within(self._beam, behind)
        if not self._rescue.most:
            return tf.gather(rows, kept)

        def with_rescued() -> tf.Tensor:
            merged, listed = tokens.rows(rows), context.tables.listed
            reach = tf.gather(self._wfst.reach, merged.states)
            words = len(self._contexts.matcher.vocabulary)
            deserves = thresholds.reaches_listed(reach, merged.contexts, listed, words)
            if self._options.rescue_histories is not None:
                deserves &= thresholds.ranks(merged.states, behind) < self._options.rescue_histories
            others = tf.tensor_scatter_nd_update(deserves, tf.expand_dims(kept, 1), kept < 0)
            rescued = thresholds.within(self._rescue, tf.where(others, behind, np.inf))
            return tf.concat([kept, rescued], 0)

        has_list = tf.size(context.tables.listed) > 1
        return tf.gather(rows, ops.rarely(has_list, with_rescued, kept))

    def _trace_back(self, backpointers: Any, rows: Any, frames: Any, costs: tf.Tensor) -> Path:
        """The paths `[n, T]` that end in `rows` `[n]` of the `backpointers` `[rows, 2]`.

        The model has these `costs` `[S, V]` at the `frames` `[S]` that were read.
        """
        costs = tf.pad(costs, [[0, 1], [0, 0]])
        parents, arcs = tf.unstack(backpointers, axis=1)
        parents = tf.maximum(parents, 0)
        visited = tf.TensorArray(tf.int32, 0, dynamic_size=True, element_shape=[self._nbest])
        rows = tf.ensure_shape(rows, [self._nbest])
        _, visited = tf.while_loop(
            lambda rows, _: tf.reduce_max(rows) > 0,
            lambda rows, visited: (tf.gather(parents, rows), visited.write(visited.size(), rows)),
            (rows, visited.write(0, rows * 0)),
            parallel_iterations=1,
        )

        def timed(arcs: tf.Tensor) -> Path:
            columns, labels = (
                tf.where(arcs < 0, nothing, tf.gather(values, tf.maximum(arcs, 0)))
                for values, nothing in ((self._wfst.columns, -1), (self._wfst.words, 0))
            )
            steps = tf.maximum(tf.cumsum(ops.as_int(columns >= 0)) - 1, 0)
            at = tf.gather(tf.concat([frames, [0]], 0), steps)
            doubts = tf.gather_nd(costs, tf.stack([steps, tf.maximum(columns, 0)], 1))
            deficits = doubts - tf.gather(tf.reduce_min(costs, 1), steps)
            support = Support(in_parts(doubts), in_parts(deficits))
            words = self._contexts.matcher.vocabulary
            return timed_words(self._tokens, words, columns, at, labels, support)

        return ops.map_rows(timed, tf.transpose(tf.gather(arcs, visited.stack()[::-1])))


def _owners(splits: tf.Tensor, arcs: tf.Tensor) -> tf.Tensor:
    """For each of `arcs` `[n]`, which of the runs that begin at `splits` `[K + 1]` it is in."""
    return lower_bound(splits, tf.range(1, tf.size(arcs) + 1)) - 1
