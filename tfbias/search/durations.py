"""Beam search for a token-and-duration transducer (TDT; Xu et al. 2023).

With each token or blank, such a model predicts how many frames to move on. A hypothesis for each
duration would fill the beam with copies of one text. So a slot holds all alignments of a prefix,
and the share of them that lands on each of the coming frames.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.runtime import ops
from tfbias.search.beam import SearchState
from tfbias.search.history import FIRST_TOKEN, HELD, SILENT
from tfbias.search.pruning import Context, Survivors
from tfbias.search.transducer import Beam, InFrame, Offers, TransducerSearch, Ways

_LEAST_SHARE = 1e-30


class Timing(NamedTuple):
    """Where K prefixes stand in the audio."""

    landing: tf.Tensor  # [K, 1 + L], the share that reads on in this frame and each of the next L
    token_end: tf.Tensor  # [K], one past the last frame of the last token


@dataclass(frozen=True)
class DurationSearch(TransducerSearch):
    """A blank and a frame's `max_symbols`-th token move on by at least one frame.

    Attributes:
        durations: In frames, for the last columns of the joint network's output.
    """

    durations: tuple[int, ...] = field(kw_only=True)

    def start(self, context: Context) -> SearchState:
        beam, clock = super().start(context)
        landing = tf.tile(self._on_frame([0]), [self.size, 1])
        return SearchState(beam._replace(timing=Timing(landing, tf.zeros_like(beam.last))), clock)

    @property
    def _longest(self) -> int:
        return max(1, *self.durations)

    @property
    def _quiet_frames(self) -> int:
        # The model hears a token only in the first of its frames.
        return max(super()._quiet_frames, self._longest)

    def _on_frame(self, frames: Any) -> np.ndarray:
        """A `Timing.landing` `[n, 1 + L]` for each of n numbers of `frames`."""
        return np.eye(1 + self._longest, dtype=np.float32)[list(frames)]

    def _split(self, logits: tf.Tensor) -> tuple[tf.Tensor, Any]:
        return logits[:, : -len(self.durations)], logits[:, -len(self.durations) :]

    def _moved_on(self, beam: Beam, is_over: tf.Tensor) -> Beam:
        landing = beam.timing.landing
        landing = tf.where(is_over, tf.pad(landing[:, 1:], [[0, 0], [0, 1]]), landing)
        return beam._replace(timing=beam.timing._replace(landing=landing))

    def _expand(
        self, state: SearchState, within: InFrame, options: Offers, log_probs: tf.Tensor, top: Any
    ) -> Ways:
        (beam, clock), slots, tokens = state, tf.range(self.size), options.tokens
        alive, is_stay = beam.score > ops.IMPOSSIBLE / 2, tf.range(self.expansions + 1) < 1
        after_blank, after_token = self._landings(within, options.durations)

        # Only the share that has landed on this frame chooses.
        landing, floor = beam.timing.landing, self.evidence.token_floor
        due, margins = landing[:, :1], log_probs - top
        log_due = tf.where(due > 0, _log(due), ops.IMPOSSIBLE)
        is_tried = self._is_tried(within, tokens, margins) & (margins + log_due > floor)
        extended = tf.where(is_tried, beam.score[:, None] + log_due + log_probs, ops.IMPOSSIBLE)
        blank = tf.maximum(tf.exp(log_probs[:, :1]), _LEAST_SHARE)
        staying = landing * (1 - self._on_frame([0])) + due * blank * after_blank
        kept = tf.maximum(tf.reduce_sum(staying, 1, keepdims=True), _LEAST_SHARE)
        stays = beam.score + _log(kept[:, 0])

        # An extension that is in the beam already merges with it. The likelier of the two goes on
        # for both, with its own times and bonus.
        is_parent = alive[:, None] & alive & tf.equal(beam.prefix[:, None], beam.parent)
        arrives = is_parent[:, :, None] & tf.equal(beam.last[:, None], tokens[:, None])
        arrivals = ops.most(tf.where(arrives, extended[:, None], ops.IMPOSSIBLE), 2)
        arriving = tf.reduce_max(arrivals, 0)
        parent_slot = tf.reduce_max(tf.where(is_parent, slots[:, None], 0), 0)
        merged, is_replaced = ops.log_add(stays, arriving), arriving > stays
        new_share = tf.where(arriving > ops.IMPOSSIBLE / 2, tf.exp(arriving - merged), 0.0)[:, None]
        mixed = tf.exp(stays - merged)[:, None] * staying / kept
        mixed += new_share * tf.gather(after_token, parent_slot)

        twin = tf.reduce_max(tf.where(arrives, slots[:, None], -1), 1)
        taken_over = ops.take(tf.where(is_replaced, merged, ops.IMPOSSIBLE), twin)
        extended = tf.where(twin >= 0, taken_over, extended)
        scores = tf.where(is_stay, tf.where(is_replaced, ops.IMPOSSIBLE, merged)[:, None], extended)
        rows = tf.where(twin >= 0, twin, self.size + slots[:, None])
        rows = tf.where(is_stay, slots[:, None], rows)

        def follow(best: Survivors, last: tf.Tensor) -> tuple[Any, Any, Any, Any]:
            source, emits = best.parents, ~best.took_first
            landing = tf.gather(tf.concat([mixed, after_token], 0), best.pick(tf.transpose(rows)))
            ends = clock.frames + tf.argmax(after_token, 1, tf.int32)
            end = tf.where(emits, *ops.pick((ends, beam.timing.token_end), source))
            label = tf.where(emits, FIRST_TOKEN + last, tf.where(clock.frames < end, HELD, SILENT))
            return source, label, landing[:, 0] <= 0, Timing(landing, end)

        steps = tf.where(is_stay, _log(kept), log_probs)
        return Ways(scores, steps, log_due[:, 0] <= floor, follow)

    def _landings(self, within: InFrame, logits: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Where a blank and where a token lands, `[K, 1 + L]` each, by duration `logits`."""
        chances = tf.expand_dims(tf.nn.softmax(logits), 2)
        as_said = tf.reduce_sum(chances * self._on_frame(self.durations), 1)
        onward = tf.reduce_sum(chances * self._on_frame(np.maximum(self.durations, 1)), 1)
        # A share that is too small to try any token with is not worth a further step.
        is_slight = _log(as_said[:, :1]) <= self.evidence.token_floor
        moves_on = is_slight | (within.symbols >= self.max_symbols - 1)
        return onward, tf.where(moves_on, onward, as_said)


def _log(shares: tf.Tensor) -> tf.Tensor:
    return tf.math.log(tf.maximum(shares, _LEAST_SHARE))
