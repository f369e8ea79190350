"""Adds the matcher's bonuses to a beam's candidates and keeps the best.

Shallow fusion and on-the-fly rescoring are Algorithm 3 of the KMP paper (`matching.kmp_layers`).
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.lm.fusion import Fusion
from tfbias.matching.matcher import Matcher
from tfbias.matching.ordinary_words import OpenWord, OrdinaryWords
from tfbias.options import Weights
from tfbias.runtime import ops
from tfbias.text.alphabet import BOUNDARY

# Lifts or drops a candidate past all others, yet leaves float32 the digits to order its peers.
_TIER = 1e4


class Context(NamedTuple):
    """A request's list: the matcher's tables, and what multiplies its bonuses."""

    tables: Any
    boost: tf.Tensor  # []
    word_weight: Any = ()  # [], for ordinary words; 0 without a list
    listing: Any = ()  # the `PhraseIndex`, for a search that reads the phrases themselves
    weights: Any = ()  # `Weights` for a language model, if not those of the `Pruner`


class Bias(NamedTuple):
    """Where K hypotheses stand with the list: the bonus `[K]` so far and the matcher's state."""

    bonus: tf.Tensor
    state: Any
    word: Any = ()  # an `OpenWord` if the search has ordinary words, or a `Sentence` of its `lm`


class Candidates(NamedTuple):
    """C ways for each of K hypotheses to go on. K comes last, since vector units work along it.

    Attributes:
        scores: `[C, K]`, the model's log-probability of the whole hypothesis, or `IMPOSSIBLE`.
        tokens: `[C, K]` or `[C, 1]`, the token that each adds; the blank if none.
        recombination_keys: `[C, K]`, equal within a row where the model will score all that
            follows alike. None if the model remembers the whole hypothesis.
        may_gain: bool, broadcast to `[C, K]`. Where it is False, a bonus cannot be positive.
        shares_time: Whether all have heard the same audio. If not, equal keys may stand at
            different places in it, so the model's own best keeps its slot even against a rival.
    """

    scores: tf.Tensor
    tokens: tf.Tensor
    recombination_keys: tf.Tensor | None = None
    may_gain: tf.Tensor | bool = True
    shares_time: bool = True


class Survivors(NamedTuple):
    """The K best candidates, the very best first: hypotheses `[K]`, flat indices `[K]`, bias."""

    parents: tf.Tensor
    choices: tf.Tensor
    bias: Bias
    ranks: Any = ()  # [K], by which they were chosen

    def pick(self, values: tf.Tensor) -> tf.Tensor:
        """Their entries `[K]` of `values` `[C, K]`."""
        return tf.gather(tf.reshape(values, [-1]), self.choices)

    @property
    def took_first(self) -> tf.Tensor:
        """Which `[K]` go on in the first of the C ways."""
        return tf.equal(self.choices, self.parents)

    def within(self, margin: float) -> tf.Tensor:
        """Which `[K]` are so near the best and have no better rival, or have a slot by right."""
        return self.ranks > self.ranks[0] - _TIER - margin


@dataclass(frozen=True)
class Pruner:
    """Shallow fusion or on-the-fly rescoring, with two rules that make a small beam go far.

    Of candidates with the same key and matcher state only the best can win, so the others get
    only the slots that are left over. And the best candidate by the model's own scores keeps a
    slot, so that partial matches cannot crowd out the words that were really said.

    Attributes:
        matcher: Gives the bonuses.
        fuses: Whether bonuses are added before pruning, and not only to the survivors.
        nbest: So many candidates are kept by score alone, to be the n best in the end.
        rescue_slots: The last so many slots go first to candidates that are inside a phrase.
        words: Gives the bonuses of ordinary words.
        scale: Multiplies every boost.
        lm: Gives the scores of a language model, in place of `words`.
        weights: Its weights in an export. Python gives them with each call.
    """

    matcher: Matcher
    fuses: bool = True
    nbest: int = 1
    rescue_slots: int = 0
    words: OrdinaryWords | None = None
    scale: float = 1.0
    lm: Fusion | None = None
    weights: Any = field(default=(), compare=False)

    def start(self, context: Context, size: int) -> Bias:
        reader = self.lm or self.words
        word = () if reader is None else reader.start([size])
        return Bias(tf.zeros([size]), self.matcher.initial_state(context.tables, [size]), word)

    def prune(
        self, context: Context, bias: Bias, candidates: Candidates, slots: int | None = None
    ) -> Survivors:
        """Keeps as many as there are hypotheses, or so many `slots`."""
        ways, size = candidates.scores.shape
        slots = slots or size
        grid = tf.zeros([ways, size], tf.int32)
        bias = tf.nest.map_structure(lambda values: tf.expand_dims(values, 0), bias)
        if self.fuses:
            bias = self.extend(context, bias, candidates.tokens, candidates.may_gain)

        ranks = tf.reshape(self._rank(bias, candidates, slots), [-1])
        choices = ops.top_k(ranks, slots - self.rescue_slots)
        if self.rescue_slots:
            is_inside = self.matcher.finalize(context.tables, bias.state) < 0
            is_inside = tf.reshape(is_inside & (candidates.scores > ops.IMPOSSIBLE / 2), [-1])
            is_taken = tf.reduce_any(tf.equal(ops.indices_of(ranks)[:, None], choices), 1)
            ranks = tf.where(
                is_taken, 4 * ops.IMPOSSIBLE, ranks + _TIER / 2 * ops.as_float(is_inside)
            )
            choices = tf.concat([choices, ops.top_k(ranks, self.rescue_slots)], 0)
        parents = choices % size

        def kept(values: tf.Tensor) -> tf.Tensor:
            if not self.fuses:
                return tf.gather(values[0], parents)
            rest = [ops.size_of(values, axis) for axis in range(2, values.shape.rank)]
            return tf.gather(tf.reshape(values, [ways * size, *rest]), choices)

        bias = tf.nest.map_structure(kept, bias)
        survivors = Survivors(parents, choices, bias, tf.gather(ranks, choices))
        if self.fuses:
            return survivors
        may_gain = survivors.pick(grid + ops.as_int(candidates.may_gain)) > 0
        tokens = survivors.pick(grid + candidates.tokens)
        return survivors._replace(bias=self.extend(context, survivors.bias, tokens, may_gain))

    def finish(self, context: Context, bias: Bias) -> tf.Tensor:
        """The whole bonus `[K]` of hypotheses that end here."""
        earned = self._boost(context) * self.matcher.finalize(context.tables, bias.state)
        bonus = bias.bonus + earned
        if self.lm is not None:
            return bonus + self.lm.finish(self._weights(context), bias.word, earned)
        if self.words is None:
            return bonus
        return bonus + context.word_weight * self.words.finalize(bias.word)

    def extend(self, context: Context, bias: Bias, tokens: tf.Tensor, may_gain: Any = True) -> Bias:
        """The bias `[...]` after `tokens` `[...]`."""
        gain, state = self.matcher.step(context.tables, bias.state, tokens)
        earned = self._boost(context) * tf.where(may_gain, gain, tf.minimum(gain, 0.0))
        bonus = bias.bonus + earned
        if self.lm is not None:
            at_gap = self._earned_at_gap(context, bias) if self.lm.opens_words else None
            gain, sentence = self.lm.step(self._weights(context), bias.word, tokens, earned, at_gap)
            return Bias(bonus + gain, state, sentence)
        if self.words is None:
            return Bias(bonus, state)
        gain, word = self.words.step(bias.word, tokens, may_gain)
        # Without a list, the open word must not keep apart candidates that would be merged.
        word = OpenWord(*(part * ops.as_int(context.word_weight > 0) for part in word))
        return Bias(bonus + context.word_weight * gain, state, word)

    def with_history_of(self, bias: Bias, other: Bias) -> Bias:
        """For a `bias` that has read only the end of the text that the `other` has."""
        if self.lm is None:
            return bias
        return bias._replace(word=bias.word._replace(history=other.word.history))

    def _earned_at_gap(self, context: Context, bias: Bias) -> tf.Tensor:
        """What the list pays `[...]` if the word ends here, apart from the next word's letters."""
        symbols, state = self.matcher.alphabet.token_symbols, bias.state
        for gap in np.flatnonzero(symbols.max(1) == BOUNDARY)[:1]:
            gaps = tf.fill(bias.bonus.shape, int(gap))
            return self._boost(context) * self.matcher.step(context.tables, state, gaps)[0]
        return self._boost(context) * self.matcher.finalize(context.tables, state)

    def _weights(self, context: Context) -> Weights:
        return context.weights or self.weights

    def _boost(self, context: Context) -> tf.Tensor:
        return context.boost if self.scale == 1 else context.boost * self.scale

    def _rank(self, bias: Bias, candidates: Candidates, slots: int) -> tf.Tensor:
        scores = candidates.scores + bias.bonus
        ranks, unboosted = scores, candidates.scores
        if candidates.recombination_keys is not None:
            word = bias.word if self.lm is None else self.lm.key(bias.word)
            key = fingerprint((bias.state, word), candidates.recombination_keys)
            order = ops.as_ordered(scores)
            rivals = tf.where(
                tf.equal(key[:, :, None], key[:, None]), order[:, None], order[..., None]
            )
            beaten = ops.most(rivals, 2) > order
            ranks = tf.where(beaten, scores - _TIER, scores)
            if candidates.shares_time:
                unboosted = tf.where(beaten, ops.IMPOSSIBLE, unboosted)
        if slots - self.rescue_slots > self.nbest:
            ranks = tf.where(unboosted >= ops.most(unboosted), scores + _TIER, ranks)
        flat, nbest = tf.reshape(scores, [-1]), self.nbest
        nth = ops.most(flat) if nbest == 1 else tf.gather(flat, ops.top_k(flat, nbest)[-1])
        return tf.where(scores >= nth, scores + _TIER, ranks)


def fingerprint(state: Any, keys: tf.Tensor) -> tf.Tensor:
    """A hash `[A, B]` of `keys` `[A, B]` and a state that broadcasts to `[A, B, ...]`."""
    key = keys
    for part in tf.nest.flatten(state):
        if part.shape.rank > 2:
            part = tf.reshape(part, [ops.size_of(part), ops.size_of(part, 1), -1])
            part = tf.reduce_sum(ops.mix(ops.mix(0, tf.range(ops.size_of(part, 2))), part), 2)
        key = key * 0x2C1B3C6D + part
    return key


def state_hashes(state: Any, size: ops.Size) -> tf.Tensor:
    """A hash `[K]` of states `[K, ...]`."""
    state = tf.nest.map_structure(lambda values: values[:, None], state)
    return fingerprint(state, tf.zeros([size, 1], tf.int32))[:, 0]
