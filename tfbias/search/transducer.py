"""Beam search for a transducer (RNN-T), frame by frame, with several tokens in a frame.

A frame takes steps until each hypothesis has left it, by a blank or its `max_symbols`-th token.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.beam import BeamSearch, SearchState
from tfbias.search.history import FIRST_TOKEN, SILENT, History, Notes, as_backpointers
from tfbias.search.pruning import Bias, Candidates, Context, Survivors
from tfbias.text.alphabet import BOUNDARY


@dataclass(frozen=True)
class Networks:
    """A transducer without its encoder, as tensor functions over a batch of K hypotheses.

    Attributes:
        predict: From tokens `[K]` and a state to a prediction and the next state. Both are nests
            of tensors `[K, ...]`. The first token is the blank.
        join: From frames `[K, D]` and a prediction to logits or log-probabilities `[K, V]`.
        initial_state: From K to the state before the first token.
    """

    predict: Callable[[tf.Tensor, Any], tuple[Any, Any]]
    join: Callable[[tf.Tensor, Any], tf.Tensor]
    initial_state: Callable[[int], Any]


class Beam(NamedTuple):
    """K prefixes. Scores are relative to `Clock.offset`, so they keep their precision."""

    score: tf.Tensor  # [K], log-probability of all alignments that were found
    last: tf.Tensor  # [K], the last token, or the blank
    prefix: tf.Tensor  # [K], a hash of the tokens
    parent: tf.Tensor  # [K], a hash of all but the last
    recombination_key: tf.Tensor  # [K], a hash of the last token and the state before it
    origin: tf.Tensor  # [K], the ancestor's slot at the last horizon
    guesses: tf.Tensor  # [K], the cost of its recent guesses that is still unpaid
    favourite: tf.Tensor  # [K], the model's best choice for it at its last step
    bias: Bias
    model: Any  # the prediction and the predictor's state
    timing: Any = ()  # where each stands in the audio, if the model predicts durations


class InFrame(NamedTuple):
    """How far K hypotheses have come within a frame."""

    symbols: tf.Tensor  # [], the tokens that those still in it have emitted there
    has_left: tf.Tensor  # [K]
    initials: tf.Tensor  # [K, max_symbols], the first letter of each of those tokens, or -1


class Offers(NamedTuple):
    """What the model offers K hypotheses at a step."""

    log_probs: tf.Tensor  # [K, V]
    tokens: tf.Tensor  # [K, 1 + F], the blank and then the best other tokens
    is_broken: tf.Tensor  # [], whether the networks gave NaN or +inf
    durations: Any = ()  # [K, n], the logits of a model that predicts them


class Ways(NamedTuple):
    """How K hypotheses can go on. Column 0 keeps a prefix, and the others extend it."""

    scores: tf.Tensor  # [K, 1 + F], after merging
    steps: tf.Tensor  # [K, 1 + F], the log-probability of each choice itself
    has_left: tf.Tensor  # [K], which have no choice at this step
    # From the survivors and their last tokens [K] to their ancestors' slots [K], their labels [K],
    # which [K] have left the frame, and their `Beam.timing`.
    follow: Callable[[Survivors, tf.Tensor], tuple[tf.Tensor, tf.Tensor, tf.Tensor, Any]]


@dataclass(frozen=True)
class TransducerSearch(BeamSearch):
    """The search for one model and one setting.

    Attributes:
        networks: The model.
        max_symbols: The most tokens in one frame. The last of so many needs no blank after it.
    """

    networks: Networks = field(kw_only=True)
    max_symbols: int = field(kw_only=True)

    @property
    def most_steps_a_frame(self) -> int:
        return self.max_symbols

    def start(self, context: Context) -> SearchState:
        slots, blanks = tf.range(self.size), tf.fill([self.size], self.blank)
        state = tf.nest.map_structure(tf.convert_to_tensor, self.networks.initial_state(self.size))
        beam = Beam(
            score=tf.where(slots > 0, ops.IMPOSSIBLE, 0.0),
            last=blanks,
            prefix=slots,
            parent=tf.fill([self.size], -1),
            recombination_key=tf.zeros_like(slots),
            origin=tf.zeros_like(slots),
            guesses=tf.zeros_like(slots),
            favourite=blanks,
            bias=self.pruner.start(context, self.size),
            model=self._predict(blanks, state),
        )
        return SearchState(beam, self._new_clock())

    def advance(
        self, context: Context, state: SearchState, inputs: tf.Tensor, length: tf.Tensor
    ) -> tuple[SearchState, History]:
        """Reads the first `length` `[]` frames of the encoder's output `[T, D]`, T > 0."""
        first_frame = state.clock.frames
        new_frame = InFrame(
            tf.constant(0), tf.fill([self.size], False), tf.fill([self.size, self.max_symbols], -1)
        )

        def take_step(at: tuple[SearchState, InFrame, History]) -> tuple[Any, ...]:
            state, within, history = at
            frame = state.clock.frames
            options = self._options(tf.gather(inputs, frame - first_frame), state.beam.model[0])
            state, within, (row, notes) = self._step(context, state, within, options)
            history = history.with_step(row, frame, notes)
            is_over = ~tf.reduce_any(~within.has_left & (state.beam.score > ops.IMPOSSIBLE / 2))
            within = InFrame(
                tf.where(is_over, 0, within.symbols),
                within.has_left & ~is_over,
                tf.where(is_over, -1, within.initials),
            )
            clock = state.clock._replace(frames=frame + ops.as_int(is_over))
            return SearchState(self._moved_on(state.beam, is_over), clock), within, history

        empty = self.empty_history(ops.size_of(inputs) * self.max_symbols)
        state, _, history = ops.loop(
            lambda at: at[0].clock.frames < first_frame + length,
            take_step,
            (state, new_frame, empty),
        )
        return state, history

    def _moved_on(self, beam: Beam, is_over: tf.Tensor) -> Beam:
        """The beam for the next step, which is in the next frame if this one `is_over` `[]`."""
        return beam

    def _predict(self, tokens: tf.Tensor, state: Any) -> tuple[Any, Any]:
        prediction, updated = self.networks.predict(tokens, state)
        # Keras hands back a list where it was given a tuple.
        return prediction, tf.nest.pack_sequence_as(state, tf.nest.flatten(updated))

    def _options(self, frame: tf.Tensor, prediction: Any) -> Offers:
        logits = ops.as_float(self.networks.join(tf.tile(frame[None], [self.size, 1]), prediction))
        is_number = logits < -ops.IMPOSSIBLE
        logits, durations = self._split(
            tf.where(is_number, tf.maximum(logits, ops.IMPOSSIBLE), 0.0)
        )
        log_probs = tf.nn.log_softmax(logits)
        is_blank = tf.equal(tf.range(log_probs.shape[1]), self.blank)
        best = tf.math.top_k(tf.where(is_blank, 1.0, log_probs), self.expansions + 1)
        return Offers(log_probs, best.indices, ~tf.reduce_all(is_number), durations)

    def _split(self, logits: tf.Tensor) -> tuple[tf.Tensor, Any]:
        """The joint network's output as the logits of tokens `[K, V]` and those of durations."""
        return logits, ()

    def _step(
        self, context: Context, state: SearchState, within: InFrame, options: Offers
    ) -> tuple[SearchState, InFrame, Any]:
        """Lets each hypothesis emit a token or leave the frame; gives its history too."""
        model, slots = state.beam.model, tf.range(self.size)
        digest = _digest(model[1], self.size)
        state = state._replace(beam=state.beam._replace(model=()))
        state, within, row, source, emits = self.as_one_kernel(
            lambda: self._choose(context, state, within, options, digest)
        )

        kept = ops.pick(model, source)

        def predicted() -> Any:
            return tf.nest.map_structure(
                lambda old, new: tf.gather(tf.concat([old, new], 0), slots + self.size * emits),
                kept,
                self._predict(state.beam.last, kept[1]),
            )

        model = tf.cond(tf.reduce_max(emits) > 0, predicted, lambda: kept)
        return state._replace(beam=state.beam._replace(model=model)), within, row

    def _choose(
        self, context: Context, state: SearchState, within: InFrame, options: Offers, digest: Any
    ) -> tuple[Any, ...]:
        """`_step` without the networks.

        Returns also the slot `[K]` that each survivor comes from, and 1 `[K]` if it emits a token.
        """
        beam, clock = state
        tokens, is_stay = options.tokens, tf.range(self.expansions + 1) < 1
        log_probs = tf.gather(options.log_probs, tokens, batch_dims=1)
        top = tf.reduce_max(log_probs, 1, keepdims=True)
        scores, steps, has_left, follow = self._expand(state, within, options, log_probs, top)

        # However strong the boost, it corrects what was said and does not write over it.
        favourite = tf.where(log_probs[:, 0] > log_probs[:, 1], self.blank, tokens[:, 1])
        favourite = tf.where(has_left, beam.favourite, favourite)
        is_news = ~is_stay | tf.not_equal(favourite, beam.favourite)[:, None]
        levels = (top[:, 0], log_probs[:, -1])
        scores, steps, is_news = map(tf.transpose, (scores, steps, is_news))
        scores, guesses = self._limit_guesses(beam, scores, steps, levels, is_news)

        # Bias and prune. Speech is what the model's own best hypothesis hears: a boosted one in
        # the middle of a word would hear the rest of it in any silence.
        hears = log_probs[:, 1] >= top[:, 0] + self.evidence.heard
        leads = beam.score >= tf.reduce_max(beam.score)
        has_speech = tf.reduce_any(leads & hears) & tf.equal(within.symbols, 0)
        heard = tf.where(has_speech, clock.frames, clock.heard)
        may_gain = clock.frames - heard <= self._quiet_frames
        tokens, keys = tf.transpose(tokens), None
        if digest is not None:
            keys = tf.where(is_stay[:, None], beam.recombination_key, ops.mix(digest, tokens))
        best = self.pruner.prune(context, beam.bias, Candidates(scores, tokens, keys, may_gain))
        source, score = best.parents, best.pick(scores)
        emits = ~best.took_first
        last = tf.where(emits, best.pick(tokens), tf.gather(beam.last, source))
        ancestor, label, has_left, timing = follow(best, last)

        notes = Notes.of_step(beam.score, scores, ancestor, score)
        prefix = tf.gather(beam.prefix, source)
        beam = beam._replace(
            score=score,
            last=last,
            prefix=tf.where(emits, ops.mix(prefix, last), prefix),
            parent=tf.where(emits, prefix, tf.gather(beam.parent, source)),
            recombination_key=beam.recombination_key if keys is None else best.pick(keys),
            origin=tf.gather(beam.origin, ancestor),
            guesses=best.pick(guesses),
            favourite=tf.gather(favourite, source),
            bias=best.bias,
            timing=timing,
        )
        # Pruning would hide a broken model, so it shows in the final score.
        clock = clock._replace(
            heard=heard, offset=tf.where(options.is_broken, np.nan, clock.offset)
        )
        initials = tf.where(
            tf.equal(tf.range(self.max_symbols), within.symbols),
            tf.gather(self._initials, last)[:, None],
            tf.gather(within.initials, source),
        )
        return (
            self._end_step(SearchState(beam, clock), score),
            InFrame(within.symbols + 1, has_left, initials),
            (as_backpointers(ancestor, label), notes),
            source,
            ops.as_int(emits & (score > ops.IMPOSSIBLE / 2)),
        )

    def _expand(
        self, state: SearchState, within: InFrame, options: Offers, log_probs: tf.Tensor, top: Any
    ) -> Ways:
        """The `log_probs` `[K, 1 + F]` are those of the tokens, and `top` `[K, 1]` the best."""
        beam, slots, tokens = state.beam, tf.range(self.size), options.tokens
        alive, is_stay = beam.score > ops.IMPOSSIBLE / 2, tf.range(self.expansions + 1) < 1
        is_last = within.symbols >= self.max_symbols - 1
        is_tried = self._is_tried(within, tokens, log_probs - top) & ~within.has_left[:, None]
        extended = tf.where(is_tried, beam.score[:, None] + log_probs, ops.IMPOSSIBLE)
        stays = beam.score + tf.where(within.has_left, 0.0, log_probs[:, 0])

        # Merge what leaves the frame with the same tokens. A prefix is in the beam at most twice:
        # once it has left the frame, and once it has not. The last token may bring it a third time.
        both = alive[:, None] & alive
        is_twin = both & tf.equal(beam.prefix[:, None], beam.prefix)
        is_twin &= tf.not_equal(slots[:, None], slots)
        twin = tf.reduce_max(tf.where(is_twin, stays, ops.IMPOSSIBLE), 1)
        yields = (twin > stays) | (tf.equal(twin, stays) & alive & ~within.has_left)
        is_parent = both & is_last & tf.equal(beam.prefix[:, None], beam.parent)
        arrives = is_parent[:, :, None] & tf.equal(beam.last[:, None], tokens[:, None])
        arrivals = ops.most(tf.where(arrives, extended[:, None], ops.IMPOSSIBLE), 2)
        arriving = tf.reduce_max(arrivals, 0)
        merged = tf.where(yields, ops.IMPOSSIBLE, ops.log_add(ops.log_add(stays, twin), arriving))
        extended = tf.where(tf.reduce_any(arrives, 1), ops.IMPOSSIBLE, extended)
        scores = tf.where(is_stay, merged[:, None], extended)

        def follow(best: Survivors, last: tf.Tensor) -> tuple[Any, Any, Any, Any]:
            # A prefix takes its times from its likeliest alignment, which may be arriving now.
            source, emits = best.parents, ~best.took_first
            restarts = tf.gather(arriving > stays, source) & ~emits
            parent_slot = tf.reduce_max(tf.where(arrivals >= arriving, slots[:, None], 0), 0)
            ancestor = tf.where(restarts, tf.gather(parent_slot, source), source)
            label = tf.where(emits | restarts, FIRST_TOKEN + last, SILENT)
            return ancestor, label, ~emits | is_last, ()

        steps = tf.where(within.has_left[:, None], 0.0, log_probs)
        return Ways(scores, steps, within.has_left, follow)

    def _is_tried(self, within: InFrame, tokens: tf.Tensor, margins: tf.Tensor) -> tf.Tensor:
        """Which `tokens` `[K, 1 + F]` to try, by their log-probabilities less the best one's.

        After a frame's first token, one that the model does not favour can only stand in for one
        that it does, and never starts like an earlier one: so no boost repeats a prefix there.
        """
        is_heard = margins >= self.evidence.heard
        initials = tf.gather(self._initials, tokens)
        repeats = tf.reduce_any(tf.equal(initials[:, :, None], within.initials[:, None]), 2)
        may_differ = tf.equal(within.symbols, 0) | (is_heard[:, 1:2] & ~repeats)
        is_token = tf.not_equal(tokens, self.blank) & (margins > self.evidence.token_floor)
        return is_token & (is_heard | may_differ)

    @property
    def _initials(self) -> np.ndarray:
        """The first letter `[V]` of each token, or the boundary if it has none."""
        symbols = self.pruner.matcher.alphabet.token_symbols
        first = symbols[np.arange(len(symbols)), (symbols > BOUNDARY).argmax(1)]
        return np.maximum(first, BOUNDARY)

    def _scores(self, beam: Beam) -> tf.Tensor:
        return beam.score

    def _rescored(self, beam: Beam, change: Callable[[tf.Tensor], tf.Tensor]) -> Beam:
        return beam._replace(score=change(beam.score))


def _digest(state: Any, size: int) -> tf.Tensor | None:
    """A hash `[K]` of a stateless predictor's recent tokens; None for a recurrent one's floats."""
    parts = tf.nest.flatten(state)
    if not all(part.dtype.is_integer for part in parts):
        return None
    digest = tf.zeros([size], tf.int32)
    for part in parts:
        for column in tf.unstack(tf.reshape(ops.as_int(part), [size, -1]), axis=1):
            digest = ops.mix(digest, column)
    return digest
