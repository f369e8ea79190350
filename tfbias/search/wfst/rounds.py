"""Token passing. In a round, each live hypothesis takes the arcs of one kind."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.pruning import Context
from tfbias.search.wfst import groups
from tfbias.search.wfst.contexts import FRESH, Contexts, Known
from tfbias.search.wfst.tables import FLOAT, INT, Journal, Scratch, Table, lower_bound
from tfbias.search.wfst.thresholds import TOKEN, Lowest, Thresholds, Tokens
from tfbias.wfst.layout import CLOSING, EMITTING, EPSILON
from tfbias.wfst.options import GraphOptions
from tfbias.wfst.trellis import UNIT

# Finite, so that differences of costs are numbers.
HIGHEST_COST = 1e5
# Ends a cycle of epsilon arcs whose costs add up to less than nothing.
_MOST_EPSILON_ROUNDS = 256
_DONE = CLOSING + 1


class Rooms(NamedTuple):
    """The rows that a kernel has for a round's hypotheses, for pairs, and in each journal."""

    tokens: int = 0
    pairs: int = 0
    journal: int = 0


class Frontier(NamedTuple):
    """The search between two rounds.

    Attributes:
        tokens: The live hypotheses, which are the last rows of the backpointers.
        known: Their contexts.
        backpointers: The parent and arc of each hypothesis that has lived.
        merges: As in a `Trellis`, or `()` if no lattice is wanted.
        memory: Of the `Scratch`.
        kind: `[]`, of the arcs that come next. Rounds of `CLOSING` take epsilon arcs too.
        repeats: `[]`, how many rounds of that kind have just been.
        rounds: `[]`, how many in all.
        step: `[]`, the frames that have been read.
        best: `[]`, the lowest cost of the tokens.
        offset: `[]`, what has been taken off all costs, to keep them precise.
        expanded: `[]`, how many hypotheses have read a frame.
        is_full: `[]`, whether a kernel has run out of room.
    """

    tokens: Table
    known: Known
    backpointers: Journal
    merges: Any
    memory: Any
    kind: Any = EPSILON
    repeats: Any = 0
    rounds: Any = 0
    step: Any = 0
    best: Any = 0.0
    offset: Any = 0.0
    expanded: Any = 0
    is_full: Any = False


class _Moves(NamedTuple):
    """Live hypotheses `[n]`, an arc `[n]` of each or -1, and their costs `[n]` after it."""

    owners: tf.Tensor
    arcs: tf.Tensor
    costs: tf.Tensor


@dataclass(frozen=True)
class Passing:
    """The search of one utterance.

    Attributes:
        wfst: A `Layout` of tensors, with costs in the model's nats.
        contexts: Reads its words.
        thresholds: Prunes.
        options: The decoder's.
        context: The list.
        costs: `[S, 1 + V]`, 0 for reading nothing and then the model's, in each frame to be read.
        steps: `[]`, how many of those count.
        lattice_beam: In nats, the most by which a merge that is recorded may lose; None for none.
    """

    wfst: Any
    contexts: Contexts
    thresholds: Thresholds
    options: GraphOptions
    context: Context
    costs: tf.Tensor
    steps: tf.Tensor
    lattice_beam: float | None

    def run(self, start: int, rooms: Rooms) -> Frontier:
        """From the state `start` to the end of the frames, or to where no hypothesis can go on."""
        known, context = self.contexts.start(self.context, rooms.pairs)
        first = Tokens(*map(tf.constant, ([start], [context], [0], [0.0], [0.0], [0.0], [0], [-1])))
        backpointers = Journal.empty(2, rooms.journal).extended(tf.constant([[0, -1]]))
        memory = Scratch.memory_for(self._scratch_rows(known), rooms.tokens)
        merges: Any = () if self.lattice_beam is None else Journal.empty(5, rooms.journal)
        at = Frontier(Table.of(first, rooms.tokens), known, backpointers, merges, memory)
        shapes = Frontier(
            at.tokens.shapes(),
            Known(*(table.shapes() for table in known)),
            backpointers.shapes(),
            merges and merges.shapes(),
            ops.shapes_of(memory),
            *[tf.TensorShape([])] * len(Frontier._field_defaults),
        )
        return tf.while_loop(
            lambda at: (at.kind < _DONE) & ~at.is_full,
            lambda at: [self._round(at)],
            [at],
            [shapes],
            parallel_iterations=1,
        )[0]

    def _scratch_rows(self, known: Known) -> dict[str, Any]:
        own = {"moves": _Moves(INT, INT, FLOAT), "pairs": INT, "arrivals": TOKEN}
        return (
            own
            | {"by_context": groups.GROUPING}
            | known.scratch_rows()
            | self.thresholds.scratch_rows()
        )

    def _round(self, at: Frontier) -> Frontier:
        scratch = Scratch(self._scratch_rows(at.known), at.memory)
        arrivals, lowest, known = self._arrivals(scratch, at, self._moves(scratch, at))
        keys, costs = arrivals.columns[:2], arrivals.columns.costs
        best_of = groups.best_of_each(scratch, "by_context", keys, costs, arrivals.size)
        is_closing, emits = tf.equal(at.kind, CLOSING), tf.equal(at.kind, EMITTING)
        survivors = self.thresholds.survivors(
            scratch, arrivals, lowest, best_of, self._reaches_listed, is_closing
        )
        epsilon_kind = tf.maximum(at.kind, EPSILON)

        def settle(_: Any, rows: tf.Tensor, so_far: tuple[Any, ...]) -> tuple[Any, ...]:
            tokens, backpointers, best, can_read, can_move = so_far
            new = arrivals.at(rows)
            first, middle, end = (
                self._bound(new.states, kind) for kind in (EMITTING, EPSILON, epsilon_kind + 1)
            )
            return (
                tokens.extended(new),
                backpointers.extended(tf.stack([new.parents, new.arcs], 1)),
                tf.minimum(best, tf.reduce_min(new.costs)),
                can_read | tf.reduce_any(middle > first),
                can_move | tf.reduce_any((end > middle) & (new.arcs >= 0)),
            )

        start = at.tokens.emptied(), at.backpointers, np.inf, False, False
        tokens, backpointers, best, can_read, can_move = survivors.fold(settle, start)
        step = at.step + ops.as_int(emits)
        kind = tf.where(can_read & (step < self.steps), EMITTING, CLOSING)
        kind = tf.where(is_closing, _DONE, kind)
        kind = tf.where(can_move & (at.repeats < _MOST_EPSILON_ROUNDS), epsilon_kind, kind)
        merges = at.merges and self._with_merges(at.merges, arrivals, best_of)
        is_full = scratch.is_full | known.pairs.is_full | backpointers.is_full
        return Frontier(
            tokens,
            known,
            backpointers,
            merges,
            scratch.memory,
            kind=kind,
            repeats=tf.where(tf.equal(kind, at.kind) & ~emits, at.repeats + 1, 0),
            rounds=at.rounds + 1,
            step=step,
            best=best,
            offset=at.offset + at.best,
            expanded=at.expanded + at.tokens.size * ops.as_int(emits),
            is_full=at.is_full | is_full | (merges.is_full if merges else False),
        )

    def _with_merges(self, merges: Journal, arrivals: Table, best_of: Any) -> Journal:
        def add(rows: tf.Tensor, loser: Tokens, merges: Journal) -> Journal:
            winner = arrivals.at(best := best_of(rows))
            lag = loser.costs - winner.costs
            is_wanted = tf.not_equal(best, rows) & (lag <= self.lattice_beam)
            units = ops.as_int(tf.where(is_wanted, lag, 0.0) / UNIT + 0.5)
            links = [loser.parents, loser.arcs, winner.parents, winner.arcs, units]
            return merges.extended(tf.stack(links, 1), is_wanted)

        return arrivals.fold(add, merges)

    def _bound(self, states: tf.Tensor, kind: Any) -> tf.Tensor:
        """The first arc `[n]` of a `kind` of each of `states` `[n]`."""
        return tf.gather(self.wfst.bounds, states * (_DONE + 1) + kind)

    def _moves(self, scratch: Scratch, at: Frontier) -> Table:
        """Where the hypotheses may go. Unless they read a frame, they may also stay."""
        wfst, live, emits = self.wfst, at.tokens.columns, tf.equal(at.kind, EMITTING)
        frame = ops.take(self.costs, at.step)

        def bounds_of(tokens: Tokens) -> tuple[tf.Tensor, tf.Tensor]:
            first = self._bound(tokens.states, tf.minimum(at.kind, EPSILON))
            has_moved_on = (tokens.arcs < 0) & (at.repeats > 0)
            return first, tf.where(has_moved_on, first, self._bound(tokens.states, at.kind + 1))

        def priced(owners: tf.Tensor, arcs: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            costs = tf.gather(live.costs, owners) + tf.gather(wfst.costs, arcs)
            costs += tf.gather(frame, tf.gather(wfst.columns, arcs) + 1) - at.best
            return costs, tf.gather(live.credits, owners)

        lowest = at.tokens.fold_runs(
            bounds_of, lambda owners, arcs, low: low.including(*priced(owners, arcs)), Lowest()
        )
        # Most arcs read a token that the frame rules out, and need no further look.
        has_list = self.context.tables.listed[0] < 2 * self.contexts.word_count
        width = tf.where(has_list, self.thresholds.width, self.thresholds.beam.width)
        width = tf.where(emits, width, np.inf)

        def stay(rows: tf.Tensor, tokens: Tokens, moves: Table) -> Table:
            return moves.extended(_Moves(rows, tf.zeros_like(rows) - 1, tokens.costs - at.best))

        def move(owners: tf.Tensor, arcs: tf.Tensor, moves: Table) -> Table:
            costs, credits = priced(owners, arcs)
            is_near = lowest.margins(costs, credits, self.thresholds.width) <= width
            return moves.extended(_Moves(owners, arcs, costs), is_near)

        staying = at.tokens.only_if(~emits).fold(stay, scratch.table("moves"))
        return scratch.keep("moves", at.tokens.fold_runs(bounds_of, move, staying))

    def _arrivals(
        self, scratch: Scratch, at: Frontier, moves: Table
    ) -> tuple[Table, Lowest, Known]:
        """The `Tokens` after the `moves` and their words."""

        def of_arcs(values: tf.Tensor, arcs: tf.Tensor, otherwise: Any) -> tf.Tensor:
            return tf.where(arcs < 0, otherwise, tf.gather(values, tf.maximum(arcs, 0)))

        def pair_up(_: Any, move: _Moves, tables: tuple[Table, Table]) -> tuple[Table, Table]:
            contexts = tf.gather(at.tokens.columns.contexts, move.owners)
            words = of_arcs(self.wfst.words, move.arcs, 0)
            pairs, rows = self.contexts.pair_up(self.context, tables[0], contexts, words)
            return pairs, tables[1].extended(rows)

        pairs, pair_rows = moves.fold(pair_up, (at.known.pairs, scratch.table("pairs")))
        scratch.keep("pairs", pair_rows)
        known = self.contexts.learn(self.context, at.known._replace(pairs=pairs), scratch)
        first_row = at.backpointers.size - at.tokens.size

        def arrive(_: Any, row: tuple[Any, Any], so_far: tuple[Table, Lowest]) -> Any:
            (owners, arcs, costs), word = row[0], known.transitions.at(row[1])
            before, words = at.tokens.at(owners), of_arcs(self.wfst.words, arcs, 0)
            writes, gains, credits = words > 0, word.gains, word.credits
            word_costs, texts = before.word_costs, before.texts
            if tf.is_tensor(self.context.tables.ngrams):
                word_costs += of_arcs(self.wfst.costs, arcs, 0.0)
                saved = self._saved(word_costs, word.ngram_costs)
                gains, credits = gains + saved, credits + saved
                word_costs = tf.where(writes, 0.0, word_costs)
            if self.thresholds.nbest > 1:
                texts = tf.where(writes, ops.mix(texts, words), texts)
            new = Tokens(
                states=of_arcs(self.wfst.targets, arcs, before.states),
                contexts=tf.where(writes, word.contexts, before.contexts),
                texts=texts,
                costs=costs - gains,
                credits=tf.where(writes, credits, before.credits),
                word_costs=word_costs,
                parents=first_row + owners,
                arcs=arcs,
            )
            return so_far[0].extended(new), so_far[1].including(new.costs, new.credits)

        both = Table((moves.columns, pair_rows.columns), moves.size)
        arrivals, lowest = both.fold(arrive, (scratch.table("arrivals"), Lowest()))
        return scratch.keep("arrivals", arrivals), lowest, known

    def _saved(self, word_costs: tf.Tensor, ngram_costs: tf.Tensor) -> tf.Tensor:
        """What n-grams take off the language model's costs `[n]`; never less than nothing."""
        scale, applies = float(self.options.acoustic_scale), ngram_costs < np.inf
        new = self.options.interpolate(word_costs * scale, tf.where(applies, ngram_costs, 0.0))
        saved = word_costs - new / scale
        return tf.where(applies & (saved > 0), tf.minimum(saved, HIGHEST_COST), 0.0)

    def _reaches_listed(self, states: tf.Tensor, contexts: tf.Tensor, matters: Any) -> tf.Tensor:
        """Whether the next word after `states` `[n]` can be one that the `contexts` `[n]` reward.

        Outside a match that is a first word. Inside one, any listed word counts.
        """
        listed, shift = self.context.tables.listed, self.contexts.word_count
        first, end = tf.unstack(tf.gather(self.wfst.reach, states), axis=1)
        matters &= end > first
        shift *= ops.as_int(contexts > FRESH)
        return matters & (
            tf.gather(listed, lower_bound(listed, first + shift, matters)) < end + shift
        )
