"""Beam search for a decoder that writes a token a step and says itself when the text ends."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.options import Options
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.search.history import FIRST_TOKEN, History, as_backpointers, trace_labels
from tfbias.search.pruning import Bias, Candidates, Context, Pruner, state_hashes
from tfbias.search.support import Support, in_parts
from tfbias.text.alphabet import BOUNDARY, NOTHING

# From a cache `[K, ...]` and the last tokens `[K]` to logits `[K, V]` and the next cache.
Step = Callable[[Any, tf.Tensor], tuple[tf.Tensor, Any]]

# The matchers' strengths suit CTC models, which are far surer of their misspellings.
DEFAULT_SCALE = 0.5

_POSSESSIVES = (b"'s", b"'S", "’s".encode(), "’S".encode())
_LONGEST_LOOP = 64
_ROUNDING = 0.01
# Puts a text that was cut off behind every one that the model ended.
_CUT_OFF = 1e3


@dataclass(frozen=True)
class Guards:
    """What holds however strong the boost.

    Attributes:
        token_floor: A token whose log-probability lies further below the best is not tried.
        slack_bytes: A result is as long as the model's own text, give or take so many bytes
        slack_share: and this share of that text.
        patience: The search goes on while a hypothesis is at most so many nats behind.
        loop_tokens: A hypothesis is cut off when so many tokens in a row repeat themselves.
        gives_up: Whether the search stops as soon as one is cut off.
    """

    token_floor: float = -12.0
    slack_bytes: float = 16.0
    slack_share: float = 0.15
    patience: float = 4.0
    loop_tokens: int = 64
    gives_up: bool = False


class TreeCache(NamedTuple):
    """A cache in which hypotheses share the tokens that they have in common.

    Each step appends its K tokens to the `pool`, so only the small `own` is ever reordered. Under
    fixed shapes the tokens lie at the pool's end, and a step drops as many from its start.
    """

    own: Any  # [K, ...]
    pool: Any  # a nest of tensors [A, N, B] that grow along N

    @staticmethod
    def pool_shapes(pool: Any) -> Any:
        if rooms.are_fixed():
            return ops.shapes_of(pool)
        return tf.nest.map_structure(lambda x: tf.TensorShape([x.shape[0], None, x.shape[2]]), pool)


class InitialState(NamedTuple):
    """Where a search begins."""

    cache: Any  # [1, ...]
    token: Any  # [], the first that the decoder reads
    state: Any  # [1, ...], the matcher's
    limit: tf.Tensor  # [], the most tokens to write


class NBestTokens(NamedTuple):
    """The n best texts, in room for T tokens."""

    tokens: tf.Tensor  # [n, T], padded with -1
    running: tf.Tensor  # [n, T], the score after each token, with its bonuses
    scores: tf.Tensor  # [n], at the end; `IMPOSSIBLE` where there is no such text
    cells: tf.Tensor  # [n, T], `step * K + slot` for each token
    cache: Any  # after the last step
    is_cut_off: tf.Tensor  # [], whether the model ended none, or the search gave up
    support: Any = ()  # [n, T]; a token has a deficit only if it earned a bonus


class _Rewards(NamedTuple):
    """What K hypotheses have been rewarded for."""

    phrases: tf.Tensor  # [K, T], a hash of the phrase that each token completed, or 0
    open: tf.Tensor  # [K], the reward for the last word, if more letters may still follow
    denied: tf.Tensor  # [K], how much of that was taken back


class _Beam(NamedTuple):
    """K hypotheses with the same number of tokens."""

    scores: tf.Tensor  # [K], the model's log-probability
    sizes: tf.Tensor  # [K], in bytes
    recent: tf.Tensor  # [K, _LONGEST_LOOP], tokens, the last first
    repeat_counts: tf.Tensor  # [K, _LONGEST_LOOP], tokens in a row that equal those so far back
    bias: Bias
    earned: tf.Tensor  # [K], the bonus if the text ended here
    rewards: _Rewards


class _Endings(NamedTuple):
    """Each slot's result `[T, K]` if it ended at a step. Otherwise both scores are impossible."""

    totals: tf.Tensor  # with bonuses
    avg_logprobs: tf.Tensor  # the model's log-probability a token
    sizes: tf.Tensor


class _Steps(NamedTuple):
    """What each step put in each slot `[T, K]`. Each label is its own cell."""

    backpointers: tf.Tensor
    tokens: tf.Tensor
    running: tf.Tensor
    doubts: tf.Tensor
    deficits: tf.Tensor


class BeamState(NamedTuple):
    """The search after `position` `[]` steps."""

    position: tf.Tensor
    cache: Any
    beam: _Beam
    endings: _Endings
    history: _Steps


@dataclass(frozen=True)
class AttentionSearch:
    """A hypothesis ends where the model ranks the end token first, and nowhere else.

    Attributes:
        pruner: Holds the matcher.
        end_token: Ends a text.
        size: K, the number of hypotheses.
        expansions: F, how many of its best tokens each hypothesis tries at a step.
        max_tokens: No `InitialState` has a higher limit.
        scale: Multiplies every boost.
    """

    pruner: Pruner
    end_token: int
    size: int
    expansions: int
    max_tokens: int
    scale: float = DEFAULT_SCALE
    guards: Guards = field(default_factory=Guards)

    @classmethod
    def of(
        cls, pruner: Pruner, options: Options, end_token: int, max_tokens: int
    ) -> "AttentionSearch":
        if pruner.words is not None:
            raise InputError(
                f"ordinary_words is {options.ordinary_words!r}, but an attention decoder knows its "
                "language's words; leave it out"
            )
        expansions = min(options.expansions, len(pruner.matcher.vocabulary))
        return cls(pruner, end_token, options.slots, int(expansions), max_tokens)

    def run(self, context: Context, step: Step, initial: InitialState) -> NBestTokens:
        at = self.go_on(context, step, initial.limit, self.start(context, initial))
        return self.finish(at)

    def go_on(
        self,
        context: Context,
        step: Step,
        limit: tf.Tensor,
        at: BeamState,
        until: Any = None,
        is_usual: bool = False,
    ) -> BeamState:
        """Takes steps while the search `is_undecided`, or `until` `[]` it has taken so many.

        A TFLite file holds a loop that `is_usual` whole, since a call is prepared anew each step.
        """
        context = self._scaled(context)

        def goes_on(at: BeamState) -> tf.Tensor:
            return self.is_undecided(at) & (until is None or at.position < until)

        def advance(at: BeamState) -> BeamState:
            logits, cache = step(at.cache, at.beam.recent[:, 0])
            given = context, limit, logits, at._replace(cache=())
            if is_usual:
                at, parents = self._advance(*given)
            else:
                at, parents = self._shared(AttentionSearch._advance, *given)
            return at._replace(cache=_reordered(cache, parents))

        shapes = ops.shapes_of(at)._replace(cache=_cache_shapes(at.cache))
        return ops.loop(goes_on, advance, at, shapes)

    def finish(self, last: BeamState) -> NBestTokens:
        nbest = self._shared(AttentionSearch._best, last._replace(cache=()))
        return nbest._replace(cache=last.cache)

    def _scaled(self, context: Context) -> Context:
        return context._replace(boost=context.boost * self.scale)

    def _shared(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """`subgraphs.shared` for a method. The guards may be tensors, so they are arguments too."""

        def call(guards: dict[str, Any], *arguments: Any) -> Any:
            return method(replace(self, guards=Guards(**guards)), *arguments)

        return subgraphs.shared(call, vars(self.guards), *arguments, key=(method, id(self.pruner)))

    def _best(self, last: BeamState) -> NBestTokens:
        totals, avg_logprob, _ = self._admitted(last.endings)
        totals = tf.reshape(totals, [-1])
        best = ops.top_k(totals, self.pruner.nbest)
        tokens, running, cells, support = ops.map_rows(
            lambda end: self._trace_back(last.history, end), best
        )
        scores = tf.gather(totals, best)
        is_cut_off = _is_cut_off(avg_logprob) | self._has_given_up(last)
        return NBestTokens(tokens, running, scores, cells, (), is_cut_off, support)

    def start(self, context: Context, initial: InitialState) -> BeamState:
        context = self._scaled(context)
        slots, steps = tf.zeros([self.size], tf.int32), self.max_tokens + 1
        zeros, table = tf.zeros([self.size]), tf.zeros([steps, self.size])
        bias = Bias(zeros, ops.pick(initial.state, slots))
        beam = _Beam(
            scores=tf.where(tf.range(self.size) > 0, ops.IMPOSSIBLE, 0.0),
            sizes=zeros,
            recent=tf.fill([self.size, _LONGEST_LOOP], initial.token),
            repeat_counts=tf.zeros([self.size, _LONGEST_LOOP], tf.int32),
            bias=bias,
            earned=self.pruner.finish(context, bias),
            rewards=_Rewards(tf.zeros([self.size, steps], tf.int32), zeros, zeros),
        )
        endings = _Endings(table + ops.IMPOSSIBLE, table + ops.IMPOSSIBLE, table)
        history = _Steps(ops.as_int(table), ops.as_int(table), table, table, table)
        return BeamState(tf.constant(0), _reordered(initial.cache, slots), beam, endings, history)

    def _advance(
        self, context: Context, limit: tf.Tensor, logits: tf.Tensor, at: BeamState
    ) -> tuple[BeamState, tf.Tensor]:
        """A step without the model's cache, given its `logits` `[K, V]`; the parents `[K]` too."""
        position, beam = at.position, at.beam

        # Expand.
        token_scores, tokens = self._likeliest(logits)

        # End.
        ends = tf.equal(tokens[:, 0], self.end_token)
        is_cut = ~ends & ((position >= limit) | self._loops(beam))
        final = beam.scores + tf.where(ends, token_scores[:, 0], 0.0)
        avg_logprob = final / ops.as_float(position + 1) - _CUT_OFF * ops.as_float(is_cut)
        stops = (ends | is_cut) & _is_possible(beam.scores)
        row = _Endings(
            totals=tf.where(stops, final + beam.earned, ops.IMPOSSIBLE),
            avg_logprobs=tf.where(stops, avg_logprob, ops.IMPOSSIBLE),
            sizes=beam.sizes,
        )

        # Bias and prune.
        is_tried = token_scores >= token_scores[:, :1] + self.guards.token_floor
        is_tried &= tf.not_equal(tokens, self.end_token) & ~stops[:, None]
        scores = tf.maximum(beam.scores[:, None] + token_scores, ops.IMPOSSIBLE)
        scores = tf.where(is_tried, scores, ops.IMPOSSIBLE)
        read = self._with_possessives(context, beam.bias, tokens)
        scores, tokens, read = map(tf.transpose, (scores, tokens, read))
        # Hypotheses that share their last two tokens are rivals for the same continuations.
        keys = ops.mix(ops.mix(0, beam.recent[:, 0]), tokens)
        best = self.pruner.prune(
            context, beam.bias, Candidates(scores, read, keys, shares_time=False)
        )

        token, parent = best.pick(tokens), ops.pick(beam, best.parents)
        sizes = np.array(list(map(len, self.pruner.matcher.vocabulary.pieces)), np.float32)
        is_repeat = tf.equal(parent.recent, token[:, None])
        beam = parent._replace(
            scores=best.pick(scores),
            sizes=parent.sizes + tf.gather(sizes, token),
            recent=tf.concat([token[:, None], parent.recent[:, :-1]], 1),
            repeat_counts=tf.where(is_repeat, parent.repeat_counts + 1, 0),
            bias=best.bias,
        )
        beam = self._reward_once(context, beam, best.pick(read), position)

        labels = FIRST_TOKEN + position * self.size + tf.range(self.size)
        doubts = parent.scores - beam.scores
        is_helped = tf.abs(beam.bias.bonus - parent.bias.bonus) > _ROUNDING
        deficits = tf.where(is_helped, doubts + tf.gather(token_scores[:, 0], best.parents), 0.0)
        running = beam.scores + beam.bias.bonus
        history = _Steps(as_backpointers(best.parents, labels), token, running, doubts, deficits)
        after = BeamState(
            position=position + 1,
            cache=(),
            beam=beam,
            endings=_with_row(at.endings, position, row),
            history=_with_row(at.history, position, history),
        )
        return after, best.parents

    def _likeliest(self, logits: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The log-probabilities `[K, F]` of the best tokens `[K, F]` of `logits` `[K, V]`."""
        shape = [self.size, self.expansions]
        best, tokens = (tf.ensure_shape(x, shape) for x in tf.math.top_k(logits, self.expansions))
        best = tf.maximum(best, ops.IMPOSSIBLE)
        # The best token's share gives the normaliser. LiteRT has a fast softmax, and no fast log.
        share = tf.reduce_max(tf.nn.softmax(logits), 1, keepdims=True)
        return best - best[:, :1] + tf.math.log(share), tokens

    def _loops(self, beam: _Beam) -> tf.Tensor:
        """Which hypotheses `[K]` have said the same thing over and over."""
        too_long = tf.maximum(self.guards.loop_tokens, 3 * tf.range(1, _LONGEST_LOOP + 1))
        return tf.reduce_any(beam.repeat_counts >= too_long, 1)

    def _with_possessives(self, context: Context, bias: Bias, tokens: tf.Tensor) -> tf.Tensor:
        """`tokens` `[K, F]` for the matcher, with a space for an 's that would undo a phrase."""
        matcher = self.pruner.matcher
        pieces = matcher.vocabulary.pieces
        is_possessive = np.array([piece in _POSSESSIVES for piece in pieces], np.int32)
        if not is_possessive.any() or b" " not in pieces:
            return tokens
        space = pieces.index(b" ")
        choices = tf.constant([[is_possessive.argmax(), space]] * self.size, tf.int32)
        state = tf.nest.map_structure(lambda values: values[:, None], bias.state)
        gains, _ = matcher.step(context.tables, state, choices)
        ends_phrase = gains[:, 1:] > gains[:, :1] + _ROUNDING
        return tf.where((tf.gather(is_possessive, tokens) > 0) & ends_phrase, space, tokens)

    def _reward_once(
        self, context: Context, beam: _Beam, token: tf.Tensor, position: tf.Tensor
    ) -> _Beam:
        """Takes back what a new `token` `[K]` earns by completing a phrase for a second time.

        Such a decoder readily copies its own text, so a repeat needs no help and would pay.
        The beam's `earned` and `rewards` are still those of the parents.
        """
        symbols = self.pruner.matcher.alphabet.token_symbols
        last_symbols = symbols[np.arange(len(symbols)), (symbols != NOTHING).sum(1) - 1]
        earned, before = self.pruner.finish(context, beam.bias), beam.rewards

        # "Ann" that goes on as "Annual" or "Anna" is judged anew.
        goes_on = (tf.gather(symbols[:, 0], token) != BOUNDARY) & (before.open > 0)
        steps = tf.range(self.max_tokens + 1)
        phrases = tf.where(goes_on[:, None] & tf.equal(steps, position - 1), 0, before.phrases)
        reward = earned - beam.earned + tf.where(goes_on, before.open, 0.0)
        completes = reward > _ROUNDING

        # The matcher's state names the phrase, unless the matcher has already started afresh.
        state = state_hashes(beam.bias.state, self.size)
        is_fresh = tf.equal(state, state_hashes(self.pruner.start(context, 1).state, 1))
        phrase = ops.mix(state, tf.where(is_fresh, ops.mix(beam.recent[:, 1], token), 0))
        repeats = completes & tf.reduce_any(tf.equal(phrases, phrase[:, None]), 1)
        denied = tf.where(repeats, reward, 0.0)

        change = tf.where(goes_on, before.denied, 0.0) - denied
        is_new = completes[:, None] & tf.equal(steps, position)
        is_open = completes & (tf.gather(last_symbols, token) != BOUNDARY)
        return beam._replace(
            bias=beam.bias._replace(bonus=beam.bias.bonus + change),
            earned=earned + change,
            rewards=_Rewards(
                tf.where(is_new, phrase[:, None], phrases), tf.where(is_open, reward, 0.0), denied
            ),
        )

    def _admitted(self, endings: _Endings) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """The totals `[T, K]` that may win, the best `avg_logprob` `[]` and the most bytes `[]`.

        The model's own text is the one with the best average. A sum would favour short ones.
        """
        best = tf.reduce_max(endings.avg_logprobs)
        size = tf.reduce_max(tf.where(endings.avg_logprobs >= best, endings.sizes, 0.0))
        slack = self.guards.slack_bytes + self.guards.slack_share * size
        fits = tf.abs(endings.sizes - size) <= slack
        fits &= endings.avg_logprobs > best - _CUT_OFF / 2
        return tf.where(fits, endings.totals, ops.IMPOSSIBLE), best, size + slack

    def is_undecided(self, at: BeamState) -> tf.Tensor:
        """Whether some hypothesis could still be the model's own text or among the n best."""
        totals, avg_logprob, most_bytes = self._admitted(at.endings)
        nth = tf.math.top_k(tf.reshape(totals, [-1]), self.pruner.nbest).values[-1]
        hopes = at.beam.scores + self.guards.patience
        keeps_pace = hopes / ops.as_float(at.position + 1) > avg_logprob
        may_win = (hopes + at.beam.bias.bonus > nth) & (at.beam.sizes <= most_bytes)
        is_open = tf.reduce_any(_is_possible(at.beam.scores) & (keeps_pace | may_win))
        return is_open & ~self._has_given_up(at)

    def _has_given_up(self, at: BeamState) -> tf.Tensor:
        return tf.reduce_any(_is_cut_off(at.endings.avg_logprobs)) & self.guards.gives_up

    def _trace_back(self, history: _Steps, cell: tf.Tensor) -> tuple[Any, ...]:
        """The tokens, running scores, cells and support `[T]` of the ending in `cell` `[]`."""
        way = History(history.backpointers, tf.range(self.max_tokens + 1), cell // self.size)
        cells = trace_labels(way, cell % self.size) - FIRST_TOKEN
        tokens, running, *nats = (ops.take(tf.reshape(table, [-1]), cells) for table in history[1:])
        support = Support(*(tf.where(cells >= 0, in_parts(values), 0) for values in nats))
        return tf.where(cells >= 0, tokens, -1), running, cells, support


def open_shapes(nest: Any) -> Any:
    """Shapes that let each tensor of a nest grow along any axis but the first."""
    if rooms.are_fixed():
        return ops.shapes_of(nest)
    return tf.nest.map_structure(
        lambda values: tf.TensorShape([values.shape[0]] + [None] * (values.shape.rank - 1)), nest
    )


def _cache_shapes(cache: Any) -> Any:
    if not isinstance(cache, TreeCache):
        return open_shapes(cache)
    return TreeCache(open_shapes(cache.own), TreeCache.pool_shapes(cache.pool))


def _reordered(cache: Any, parents: tf.Tensor) -> Any:
    if isinstance(cache, TreeCache):
        return cache._replace(own=ops.pick(cache.own, parents))
    return ops.pick(cache, parents)


def _is_cut_off(avg_logprob: tf.Tensor) -> tf.Tensor:
    return _is_possible(avg_logprob) & (avg_logprob < -_CUT_OFF / 2)


def _is_possible(scores: tf.Tensor) -> tf.Tensor:
    return scores > ops.IMPOSSIBLE / 2


def _with_row(tables: Any, index: tf.Tensor, rows: Any) -> Any:
    """Each of `tables` `[T, K]` with its row `[K]` at `index` `[]`."""
    is_row = tf.equal(ops.indices_of(tables[0]), index)[:, None]
    return tf.nest.map_structure(lambda table, row: tf.where(is_row, row, table), tables, rows)
