"""What the searches that go frame by frame share: a clock, a horizon and a rule for silence."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.options import frames_in
from tfbias.runtime import ops, rooms, xla_cpu
from tfbias.search.graph import NBest, Search
from tfbias.search.history import BLOCK, History, Notes, trace_back, trace_in_blocks
from tfbias.search.pruning import Context, Pruner

# Every so many steps, hypotheses that disagree with the best about the time before the last such
# check are dropped. So all of them share the history that is older than twice this.
HORIZON = 128


@dataclass(frozen=True)
class Evidence:
    """How much the audio must support a token, however strong the boost.

    Attributes:
        blank_margin: A frame whose blank leads all tokens by more than this takes no step.
        token_floor: A token whose log-probability lies further below the best is not tried.
        heard: A frame in which some token has a higher log-probability holds speech.
        quiet_after: So many seconds after the last speech, tokens stop earning bonuses.
        guess_margin: A guess is a choice that lies further than this below the model's best, and
            less than this above the last token tried.
        guess_cost: A boosted hypothesis must follow a guess with so many supported tokens before
            the next one.
    """

    blank_margin: float = 9.0
    token_floor: float = -9.0
    heard: float = -1.6
    quiet_after: float = 0.12
    guess_margin: float = 2.0
    guess_cost: int = 4


class Clock(NamedTuple):
    """Scalars that say how far a search has come."""

    frames: tf.Tensor  # all that it has been given
    stepped: tf.Tensor  # the last frame that took a step
    heard: tf.Tensor  # the last frame that held speech
    steps: tf.Tensor  # since the last horizon
    offset: tf.Tensor  # what has been taken out of all scores


class SearchState(NamedTuple):
    """`beam` is a named nest of tensors `[K, ...]`, with a `bias` and an `origin` among them."""

    beam: Any
    clock: Clock


@dataclass(frozen=True)
class BeamSearch(Search):
    """A search with explicit state: `start`, `advance` any number of times, `rank`.

    Attributes:
        pruner: Holds the matcher.
        blank: The blank's column.
        size: K, the number of hypotheses.
        expansions: F, how many of the model's best tokens each hypothesis tries at a step.
        frame_seconds: The time from one frame to the next.
    """

    pruner: Pruner
    blank: int
    size: int
    expansions: int
    frame_seconds: float
    evidence: Evidence = field(default_factory=Evidence)

    has_fixed_shapes = takes_rooms = True

    @property
    def can_stream(self) -> bool:
        return self.pruner.nbest == 1

    @property
    def most_steps_a_frame(self) -> int:
        return 1

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        state, history = self.advance(context, self.start(context), inputs, length)

        def trace() -> NBest:
            totals, slots = self.rank(context, state)
            return NBest(ops.map_rows(lambda slot: trace_back(history, slot), slots), totals)

        return self.as_one_kernel(trace)

    def ranked(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> tuple[Any, ...]:
        def read_block(at: tuple[Any, SearchState, History]) -> tuple[Any, SearchState, History]:
            first, state, past = at
            count = tf.minimum(length - first, BLOCK)
            block = ops.take(inputs, first + tf.range(rooms.size(count, BLOCK)))
            state, new = self.advance(context, state, block, count)
            tables = tf.nest.map_structure(
                lambda old, more: rooms.appended(old, past.steps, more, new.steps),
                past.tables,
                new.tables,
            )
            return first + BLOCK, state, History.of(tables, past.steps + new.steps)

        # A first step that changes nothing, since TFLite takes an empty start for a fixed shape.
        room = rooms.size(1, 1 + (inputs.shape[0] or 0) * self.most_steps_a_frame)
        unchanged = ops.padded(tf.range(self.size)[None], room)
        history = self.empty_history(room)._replace(backpointers=unchanged, steps=1)
        start = tf.nest.map_structure(tf.convert_to_tensor, (0, self.start(context), history))
        rows = tf.TensorShape([rooms.size(None, room)])
        tables = tf.nest.map_structure(lambda table: rows + table.shape[1:], history.tables)
        shapes = *ops.shapes_of(start[:2]), History.of(tables, tf.TensorShape([]))
        _, state, history = ops.loop(lambda at: at[0] < length, read_block, start, shapes)
        scores, slots = self.rank(context, state)
        trace = trace_back if rooms.are_fixed() else trace_in_blocks
        return lambda rank: trace(history, tf.gather(slots, rank)), scores, ()

    def empty_history(self, room: ops.Size) -> History:
        numbers, doubts = tf.zeros([room], tf.int32), tf.zeros([room, self.size])
        notes = Notes(doubts, tf.zeros([room]), numbers if self.own_tokens else ())
        return History(tf.zeros([room, self.size], tf.int32), numbers, tf.constant(0), notes)

    def start(self, context: Context) -> SearchState:
        raise NotImplementedError

    def advance(
        self, context: Context, state: SearchState, inputs: tf.Tensor, length: tf.Tensor
    ) -> tuple[SearchState, History]:
        """Reads the first `length` `[]` frames of `inputs` `[T, D]`, T > 0."""
        raise NotImplementedError

    def rank(self, context: Context, state: SearchState) -> tuple[tf.Tensor, tf.Tensor]:
        """The scores `[nbest]` and slots `[nbest]` of the best, if the audio ends here."""
        beam = state.beam
        scores = self._scores(beam) + self.pruner.finish(context, beam.bias)
        slots = ops.top_k(scores, self.pruner.nbest)
        return tf.gather(scores, slots) + state.clock.offset, slots

    def keep_only(self, state: SearchState, slot: tf.Tensor) -> SearchState:
        """Moves the hypothesis in `slot` `[]` to slot 0 and drops the others."""
        slots, is_first = tf.fill([self.size], slot), tf.range(self.size) < 1
        beam = ops.pick(state.beam, slots)
        beam = self._rescored(beam, lambda scores: tf.where(is_first, scores, ops.IMPOSSIBLE))
        return state._replace(beam=beam)

    def as_one_kernel(self, compute: Callable[[], Any]) -> Any:
        """`compute()`, which may hold any part of this search but a model's networks."""
        is_light = self.pruner.matcher.has_light_steps
        return xla_cpu.as_one_kernel(compute, self._widest_reduction if is_light else None)

    @property
    def _widest_reduction(self) -> int:
        return self.size * max(self.size, self.expansions + 1)

    def _scores(self, beam: Any) -> tf.Tensor:
        """The model's log-probability `[K]` of each hypothesis."""
        raise NotImplementedError

    def _rescored(self, beam: Any, change: Callable[[tf.Tensor], tf.Tensor]) -> Any:
        """The beam with `change` applied to each of its log-probabilities `[K]`."""
        raise NotImplementedError

    @property
    def _quiet_frames(self) -> int:
        return frames_in(self.evidence.quiet_after, self.frame_seconds)

    def _new_clock(self) -> Clock:
        return Clock(*map(tf.constant, (0, -1, -self._quiet_frames - 1, 0, 0.0)))

    def _limit_guesses(
        self, beam: Any, scores: tf.Tensor, steps: tf.Tensor, levels: Any, is_news: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Drops the candidates that guess too soon; returns `scores` and `guesses` `[1 + F, K]`.

        Args:
            beam: Its `guesses` `[K]` are the cost of recent guesses that is still unpaid.
            scores: `[1 + F, K]`, of the candidates. Row 0 adds no token.
            steps: `[1 + F, K]`, the log-probability of each one's choice at this step.
            levels: That of the model's best choice and of the last token tried, `[]` or `[K]`.
            is_news: Broadcast to `[1 + F, K]`; False where a guess only prolongs an earlier one.
        """
        (best, background), margin = levels, self.evidence.guess_margin
        cost, adds_token = self.evidence.guess_cost, ops.indices_of(scores)[:, None] > 0
        is_guess = steps < tf.minimum(background + margin, best - margin)
        change = tf.where(is_guess, cost * ops.as_int(is_news), -ops.as_int(adds_token))
        guesses = tf.maximum(beam.guesses + change, 0)
        alive = self._scores(beam) > ops.IMPOSSIBLE / 2
        least_bonus = -ops.most(tf.where(alive, -beam.bias.bonus, ops.IMPOSSIBLE))
        overreaches = (beam.bias.bonus > least_bonus) & is_guess & (guesses > cost)
        return tf.where(overreaches, ops.IMPOSSIBLE, scores), guesses

    def _end_step(self, state: SearchState, scores: tf.Tensor) -> SearchState:
        """Rebases the beam, whose `scores` `[K]` lack bonuses; applies the horizon."""
        beam, clock = state
        steps = clock.steps + 1
        at_horizon = steps >= HORIZON
        level, bonus_level = scores[0], beam.bias.bonus[0]
        # The n best differ anywhere in the text, so they have no horizon.
        dropped = at_horizon & tf.not_equal(beam.origin, beam.origin[0]) & (self.pruner.nbest == 1)

        def rebased(scores: tf.Tensor) -> tf.Tensor:
            return tf.where(dropped, ops.IMPOSSIBLE, tf.maximum(scores - level, ops.IMPOSSIBLE))

        beam = self._rescored(beam, rebased)._replace(
            origin=tf.where(at_horizon, ops.indices_of(scores), beam.origin),
            bias=beam.bias._replace(bonus=beam.bias.bonus - bonus_level),
        )
        clock = clock._replace(steps=steps % HORIZON, offset=clock.offset + level + bonus_level)
        return SearchState(beam, clock)
