"""CTC prefix beam search (Hannun et al. 2014, Algorithm 1), with the bonuses of a list."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.runtime import ops, xla_cpu
from tfbias.search.beam import BeamSearch, SearchState
from tfbias.search.blank import with_blank_in_place
from tfbias.search.history import FIRST_TOKEN, HELD, SILENT, History, Notes, as_backpointers
from tfbias.search.pruning import Bias, Candidates, Context
from tfbias.search.support import FIRST_OWN, NO_TOKEN

# Four steps in five have at most two tokens above the floor, beside the blank.
_FEW_CHOICES = 3
# A language model soon leaves most hypotheses far behind. Those so many nats below the best are
# dropped, and then most steps need only so many choices and slots.
_MARGIN = 10.0
_STEPS_WITH_MARGIN = [(2, 4), (4, 8)]
# It lifts no token from as far below as a list does, so without one this share of the depth serves.
_REACH_WITHOUT_LIST = 2 / 3

_Step = tuple[SearchState, tf.Tensor, Notes]


class Beam(NamedTuple):
    """K prefixes. Scores are relative to `Clock.offset`, so they keep their precision."""

    ends_in_blank: tf.Tensor  # [K], log-probability of the alignments that do
    ends_in_token: tf.Tensor  # [K]
    last: tf.Tensor  # [K], the last token, or the blank
    prefix: tf.Tensor  # [K], a hash of the tokens
    parent: tf.Tensor  # [K], a hash of all but the last
    origin: tf.Tensor  # [K], the ancestor's slot at the last horizon
    guesses: tf.Tensor  # [K], the cost of its recent guesses that is still unpaid
    favourite: tf.Tensor  # [K], all alike: the model's best token at the last step
    bias: Bias


class _TopTokens(NamedTuple):
    """What one frame offers."""

    log_probs: tf.Tensor  # [V]
    tokens: tf.Tensor  # [1 + F], the blank and then the best others
    scores: tf.Tensor  # [1 + F], `IMPOSSIBLE` below the floor
    background: tf.Tensor  # [], the log-probability of the last of them


@dataclass(frozen=True)
class CTCSearch(BeamSearch):
    """The search for one vocabulary and one setting. A step is a frame that may hold a token."""

    runs_networks = False
    own_tokens = 1

    def start(self, context: Context) -> SearchState:
        slots = tf.range(self.size)
        beam = Beam(
            ends_in_blank=tf.where(slots > 0, ops.IMPOSSIBLE, 0.0),
            ends_in_token=tf.fill([self.size], ops.IMPOSSIBLE),
            last=tf.fill([self.size], self.blank),
            prefix=slots,
            parent=tf.fill([self.size], -1),
            origin=tf.zeros_like(slots),
            guesses=tf.zeros_like(slots),
            favourite=tf.fill([self.size], self.blank),
            bias=self.pruner.start(context, self.size),
        )
        return SearchState(beam, self._new_clock())

    def advance(
        self, context: Context, state: SearchState, scores: tf.Tensor, length: tf.Tensor
    ) -> tuple[SearchState, History]:
        """Reads the first `length` `[]` frames of logits or log-probabilities `[T, V]`, T > 0."""
        return self.as_one_kernel(lambda: self._advance(context, state, scores, length))

    @property
    def _widest_reduction(self) -> int:
        return len(self.pruner.matcher.vocabulary)

    def _advance(
        self, context: Context, state: SearchState, scores: tf.Tensor, length: tf.Tensor
    ) -> tuple[SearchState, History]:
        scores = with_blank_in_place(scores, self.pruner.matcher.vocabulary)
        frame = ops.indices_of(scores)
        reach = self._reach(context)
        margin, floor = reach * self.evidence.blank_margin, reach * self.evidence.token_floor
        rivals = ops.as_int(scores >= scores[:, self.blank, None] - margin)
        takes_step = (frame < length) & (tf.reduce_sum(rivals, 1) > 1)
        step_number = ops.cumsum(ops.as_int(takes_step), exclusive=True)
        frame_of_step = ops.place(frame, step_number, takes_step, ops.size_of(frame))
        steps = tf.reduce_sum(ops.as_int(takes_step))
        first_frame = state.clock.frames

        def take_step(at: tuple[SearchState, History]) -> tuple[SearchState, History]:
            state, history = at
            frame = tf.gather(frame_of_step, history.steps)
            log_probs = tf.nn.log_softmax(tf.maximum(tf.gather(scores, frame), ops.IMPOSSIBLE))
            top = self._top_tokens(log_probs, floor)
            state, row, notes = self._step(context, state, top, first_frame + frame)
            return state, history.with_step(row, first_frame + frame, notes)

        start = state, self.empty_history(ops.size_of(frame))
        state, history = ops.loop(lambda at: at[1].steps < steps, take_step, start)
        return state._replace(clock=state.clock._replace(frames=first_frame + length)), history

    def _step(
        self, context: Context, state: SearchState, top: _TopTokens, frame: tf.Tensor
    ) -> _Step:
        """Reads one frame. Tokens below the floor and empty slots change nothing if left out."""

        def extend(choices: int, slots: int) -> _Step:
            offer = top._replace(tokens=top.tokens[:choices], scores=top.scores[:choices])
            beam = tf.nest.map_structure(lambda values: values[:slots], state.beam)
            step = self._extend(context, state._replace(beam=beam), offer, frame)
            return self._filled_up(step, state.beam)

        def fits(choices: int, slots: int) -> tf.Tensor:
            ends = tf.maximum(state.beam.ends_in_blank, state.beam.ends_in_token)
            left_out = tf.concat([top.scores[choices : choices + 1], ends[slots:]], 0)
            return ops.most(left_out) < ops.IMPOSSIBLE / 2

        def smallest_of(sizes: list[tuple[int, int]]) -> _Step:
            first, *larger = sizes
            if not larger:
                return extend(*first)
            return xla_cpu.shortcut(
                lambda: fits(*first), lambda: extend(*first), lambda: smallest_of(larger)
            )

        return smallest_of(self._step_sizes)

    @property
    def _step_sizes(self) -> list[tuple[int, int]]:
        """The choices and slots for which a step is compiled, the smallest first."""
        most = self.expansions + 1
        narrow = _STEPS_WITH_MARGIN if self._has_margin else []
        sizes: list[tuple[int, int]] = []
        for choices, slots in [*narrow, (_FEW_CHOICES, self.size), (most, self.size)]:
            choices, slots = min(choices, most), min(slots, self.size)
            if not any(choices <= c and slots <= s for c, s in sizes):
                sizes.append((choices, slots))
        return sizes

    def _filled_up(self, step: _Step, before: Beam) -> _Step:
        """A step with fewer candidates than slots leaves the others empty, as they were."""
        state, backpointers, notes = step
        if backpointers.shape[0] == self.size:
            return step
        beam = tf.nest.map_structure(xla_cpu.write_rows, before, state.beam)
        backpointers, doubts = (
            xla_cpu.write_rows(tf.zeros([self.size], row.dtype), row)
            for row in (backpointers, notes.doubts)
        )
        return state._replace(beam=beam), backpointers, notes._replace(doubts=doubts)

    @property
    def _has_margin(self) -> bool:
        pruner = self.pruner
        wants_all = pruner.nbest > 1 or pruner.rescue_slots > 0 or not pruner.fuses
        return pruner.lm is not None and not wants_all

    def _reach(self, context: Context) -> Any:
        """What `[]` multiplies the depths at which frames and tokens are tried."""
        if not self._has_margin:
            return 1
        return tf.where(context.word_weight > 0, 1.0, _REACH_WITHOUT_LIST)

    def _extend(
        self, context: Context, state: SearchState, top: _TopTokens, frame: tf.Tensor
    ) -> _Step:
        """Row 0 of the candidates keeps each prefix, and the others add a token to it."""
        beam, clock = state
        log_probs, tokens, token_scores, background = top
        total = ops.log_add(beam.ends_in_blank, beam.ends_in_token)
        skipped_blanks = frame > clock.stepped + 1
        ends_in_blank = tf.where(skipped_blanks, total, beam.ends_in_blank)
        ends_in_token = tf.where(skipped_blanks, ops.IMPOSSIBLE, beam.ends_in_token)

        def before(tokens: tf.Tensor) -> tf.Tensor:
            """What each hypothesis `[n, K]` brings to tokens `[n]`: a repeat needs a blank."""
            return tf.where(tf.equal(tokens[:, None], beam.last), ends_in_blank, total)

        # Expand.
        heard = tf.where(token_scores[1] > self.evidence.heard, frame, clock.heard)
        extended = before(tokens) + token_scores[:, None]

        # Merge the extensions that are in the beam already.
        slots, alive = ops.indices_of(total), total > ops.IMPOSSIBLE / 2
        is_parent = tf.equal(beam.parent[:, None], beam.prefix) & alive
        parent_slot = tf.where(alive, ops.most(tf.where(is_parent, slots, -1), 1), -1)
        repeats = tf.equal(ops.take(beam.last, parent_slot), beam.last)
        arriving = tf.where(repeats, *(ops.take(s, parent_slot) for s in (ends_in_blank, total)))
        last_score = tf.gather(log_probs, beam.last)
        arriving = tf.where(parent_slot >= 0, arriving, ops.IMPOSSIBLE) + last_score
        held, stays_blank = ends_in_token + last_score, total + log_probs[self.blank]
        stays_token = ops.log_add(held, arriving)
        in_beam = tf.where(parent_slot >= 0, beam.last * self.size + parent_slot, -1)
        proposed = tokens[:, None] * self.size + slots
        is_merged = ops.most(ops.as_int(tf.equal(proposed[:, :, None], in_beam)), 2) > 0
        is_stay = ops.indices_of(tokens)[:, None] < 1
        scores = tf.where(
            is_stay,
            ops.log_add(stays_blank, stays_token),
            tf.where(is_merged, ops.IMPOSSIBLE, extended),
        )

        # However strong the boost, it corrects what was said and does not write over it.
        favourite = tf.where(token_scores[0] > token_scores[1], self.blank, tokens[1])
        has_changed = skipped_blanks | tf.not_equal(favourite, beam.favourite[0])
        is_news = ~is_stay | has_changed
        levels = (tf.maximum(token_scores[0], token_scores[1]), background)
        scores, guesses = self._limit_guesses(beam, scores, scores - total, levels, is_news)

        # Bias and prune.
        lasts = tf.where(is_stay, beam.last, tokens[:, None])
        may_gain = frame - heard <= self._quiet_frames
        candidates = Candidates(scores, tokens[:, None], lasts, may_gain)
        size = min(self.size, scores.shape.num_elements())
        best = self.pruner.prune(context, beam.bias, candidates, size)
        source, score, last = best.parents, best.pick(scores), best.pick(lasts)
        stays = best.took_first

        # A prefix takes its times from its likeliest alignment, which may be the one arriving now.
        restarts = (arriving > tf.maximum(held, stays_blank)) & (parent_slot >= 0)
        ancestors = tf.where(restarts, parent_slot, slots)
        labels = tf.where(
            restarts, FIRST_TOKEN + beam.last, tf.where(held > stays_blank, HELD, SILENT)
        )
        ancestor = tf.where(stays, tf.gather(ancestors, source), source)
        label = tf.where(stays, tf.gather(labels, source), FIRST_TOKEN + last)

        writes = has_changed & tf.not_equal(favourite, self.blank)
        notes = Notes.of_step(total, scores, ancestor, score)
        notes = notes._replace(own=tf.where(writes, FIRST_OWN + favourite, NO_TOKEN))

        prefix = tf.gather(beam.prefix, source)
        beam = Beam(
            ends_in_blank=tf.where(stays, tf.gather(stays_blank, source), ops.IMPOSSIBLE),
            ends_in_token=tf.where(stays, tf.gather(stays_token, source), score),
            last=last,
            prefix=tf.where(stays, prefix, ops.mix(prefix, last)),
            parent=tf.where(stays, tf.gather(beam.parent, source), prefix),
            origin=tf.gather(beam.origin, ancestor),
            guesses=best.pick(guesses),
            favourite=tf.fill([size], favourite),
            bias=best.bias,
        )
        if self._has_margin:
            is_near = best.within(_MARGIN)
            beam = self._rescored(beam, lambda ends: tf.where(is_near, ends, ops.IMPOSSIBLE))
        clock = clock._replace(stepped=frame, heard=heard)
        state = self._end_step(SearchState(beam, clock), score)
        return state, as_backpointers(ancestor, label, self.size), notes

    def _top_tokens(self, log_probs: tf.Tensor, floor: Any) -> _TopTokens:
        is_blank = tf.equal(ops.indices_of(log_probs), self.blank)
        tokens = ops.top_k(tf.where(is_blank, 1.0, log_probs), self.expansions + 1)
        scores = tf.gather(log_probs, tokens)
        least = tf.maximum(scores[0], scores[1]) + floor
        return _TopTokens(
            log_probs, tokens, tf.where(scores > least, scores, ops.IMPOSSIBLE), scores[-1]
        )

    def _scores(self, beam: Beam) -> tf.Tensor:
        return ops.log_add(beam.ends_in_blank, beam.ends_in_token)

    def _rescored(self, beam: Beam, change: Callable[[tf.Tensor], tf.Tensor]) -> Beam:
        return beam._replace(
            ends_in_blank=change(beam.ends_in_blank), ends_in_token=change(beam.ends_in_token)
        )
