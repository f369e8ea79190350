"""A second pass over an attention decoder's text, which puts listed phrases where they were said.

A bonus in the beam must be large enough for a name that the model has never seen, and then names
that it knows replace unrelated words. Here a phrase is tried only where the text sounds like it,
and the model scores each such edit against the audio.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.variants import INFLECTED, LISTED, Language
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.runtime.runner import traced
from tfbias.search.edits import Edits, count_tokens, propose_edits
from tfbias.search.evidence import ModelScores, log_odds, log_odds_of_being_said
from tfbias.search.history import Path
from tfbias.search.places import Places, find_places
from tfbias.search.pruning import Context
from tfbias.search.support import FIRST_OWN, NO_TOKEN, SAME_EDIT, UNKNOWN, Support, as_verdict
from tfbias.text.phonetics import VOWEL, role_of
from tfbias.text.vocabulary import Vocabulary

# So many tokens after an edit are scored too, which shows whether it covers the right sounds.
_FOLLOWING_TOKENS = 2
# A new token has room for so many of those that it replaces.
OWN_TOKENS = 4
_CERTAIN = 20.0  # as log-odds
# Under fixed shapes, so many places are weighed at once, and the first so many edits take part.
# The longest phrases of one turn must fit a block of `shortlist`.
_PLACES_AT_ONCE, _MOST_EDITS, _FEWEST_EDITS = 9, 512, 32


class Branches(NamedTuple):
    """V other ways for a text to go on after so many of its tokens, its `forks` `[V]`.

    Their `tokens` and `prompts` `[V, L]` are padded with -1, and either may be empty.
    """

    forks: tf.Tensor
    tokens: tf.Tensor
    prompts: tf.Tensor


class Rescored(NamedTuple):
    """The model's log-probabilities of a text's tokens and of `Branches`, and 0 for padding."""

    own: tf.Tensor  # [n]
    branches: tf.Tensor  # [V, L]
    prompted: tf.Tensor  # [V], of each branch's first token
    likeliest: tf.Tensor  # [V, L], the likeliest of some choices in place of each token
    of_likeliest: tf.Tensor  # [V, L]


Rescore = Callable[[tf.Tensor, Branches, np.ndarray], Rescored]


class Draft(NamedTuple):
    """A text in room for T tokens: its `path`, the score `[T]` after each, and what edits added."""

    path: Path
    running: tf.Tensor
    gain: tf.Tensor


class TokenLayout(NamedTuple):
    """What a vocabulary's pieces do not tell."""

    end: int = -1  # The token that ends a text; -1 is the last.
    added: tuple[int, ...] = ()  # The tokens that stand outside the merges.


_PLAIN_LAYOUT = TokenLayout()


def unedited(path: Path) -> Path:
    """A `path` `[..., T]` from the beam, with the support that `revise` keeps up."""
    support, none = path.support, tf.zeros_like(path.tokens)
    own = tf.where(support.deficits > 0, UNKNOWN, FIRST_OWN + path.tokens)
    own = tf.where(path.tokens >= 0, own, NO_TOKEN), *[none] * (OWN_TOKENS - 1)
    return path._replace(support=support._replace(own=own, verdicts=none))


def revise(
    vocabulary: Vocabulary,
    context: Context,
    language: Language,
    rescore: Rescore,
    draft: Draft,
    layout: TokenLayout = _PLAIN_LAYOUT,
) -> Draft:
    """The `draft`, which has a token, with the edits that the evidence is for.

    `rescore` takes the text's tokens `[n]`, the branches and the choices for `likeliest`. The text
    has its end token, and under fixed shapes -1 after that.
    """
    count, index = count_tokens(draft.path.tokens), context.listing
    position = tf.range(rooms.size(count, draft.running.shape[0]))
    tokens = tf.gather(draft.path.tokens, position)
    log_probs = tf.gather(draft.running - ops.shifted(draft.running, 1), position)
    given = index, context.boost, language.han_reading, tokens, log_probs
    text, places = subgraphs.shared(find_places, vocabulary, *given)
    ended = ops.joined(tokens, [-1])
    ended = tf.where(tf.equal(ops.indices_of(ended), count), layout.end % len(vocabulary), ended)
    size = tf.reduce_sum(ops.as_float(index.is_preferred()))

    def weigh(places: Places) -> tuple[Edits, tf.Tensor, tf.Tensor]:
        given = vocabulary, layout.added, index, language, text, places
        edits, done = subgraphs.shared(propose_edits, *given)
        edits, scores = _rescored(vocabulary, rescore, ended, edits)
        odds = log_odds(edits, scores, size, language)
        return edits._replace(scored=(), phrases=()), odds, done

    if not rooms.are_fixed():
        return _with_edits(draft, *weigh(places)[:2])
    return subgraphs.shared(_with_first_edits, draft, *_in_turns(weigh, places))


def _in_turns(weigh: Callable[[Places], Any], places: Places) -> tuple[Any, tf.Tensor]:
    """The edits and odds of all `places`, a few at a time, and how many `[]` rows those fill."""
    count = ops.extent(places.found.lines >= 0)

    def turn(first: tf.Tensor) -> tuple[Any, tf.Tensor, tf.Tensor]:
        place = first + tf.range(_PLACES_AT_ONCE)
        some = tf.nest.map_structure(lambda values: ops.take(values, place), places)
        lines = tf.where(place < count, some.found.lines, -1)
        edits, odds, done = weigh(some._replace(found=some.found._replace(lines=lines)))
        variants = edits.variants._replace(places=first + edits.variants.places)
        return (edits._replace(variants=variants), odds), ops.extent(variants.is_usable), done

    graph = traced(turn, tf.TensorSpec([], tf.int32))

    def add(at: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        first, table, filled = at
        new, added, done = graph(first)
        table = tf.nest.map_structure(lambda a, b: rooms.appended(a, filled, b, added), table, new)
        return first + done, table, filled + added

    empty = tf.nest.map_structure(
        lambda x: tf.zeros([_MOST_EDITS, *x.shape[1:]], x.dtype), graph.structured_outputs[0]
    )
    return ops.loop(lambda at: (at[0] < count) & (at[2] < _MOST_EDITS), add, (0, empty, 0))[1:]


def _with_first_edits(draft: Draft, table: Any, count: tf.Tensor) -> Draft:
    return rooms.fitted(lambda both: _with_edits(draft, *both), table, lambda: count, _FEWEST_EDITS)


def _with_edits(draft: Draft, edits: Edits, odds: tf.Tensor) -> Draft:
    """Makes those `edits` whose `odds` `[V]` hold up beside the others'."""
    variants = edits.variants
    odds = _alike_each_time(edits, tf.where(variants.is_usable, odds, -1e3))
    odds = tf.where(variants.is_heard_in_other_script, tf.maximum(odds, 0.0) + _CERTAIN, odds)
    odds = tf.where(variants.is_usable & ~_respells_a_phrase(edits), odds, 0.0)
    # Words that are a phrase already take part, so that only a likelier edit replaces them.
    is_chosen = _best_apart(edits, odds) & ~variants.is_heard
    return _edited(draft, edits, is_chosen, odds)


def _rescored(
    vocabulary: Vocabulary, rescore: Rescore, text: tf.Tensor, edits: Edits
) -> tuple[Edits, ModelScores]:
    """A branch leaves the `text` `[n]` at the first token that differs, and then rejoins it."""
    variants, column = edits.variants, tf.range(ops.size_of(edits.scored, 1) + _FOLLOWING_TOKENS)
    starts, ends, size = (
        x[:, None] for x in (edits.starts, edits.ends, count_tokens(edits.scored))
    )
    is_shared = tf.equal(ops.take_in_rows(edits.scored, column), ops.take(text, starts + column))
    is_shared &= (column < size - 1) & (starts + column < ends)
    shared = tf.reduce_min(tf.where(is_shared, size, column), 1, keepdims=True)
    rejoined, forks = ends + shared + column - size, starts + shared
    stop = tf.minimum(ends + _FOLLOWING_TOKENS, count_tokens(text))
    new = ops.take_in_rows(edits.scored, shared + column)
    new = tf.where(rejoined < ends, new, tf.where(rejoined < stop, ops.take(text, rejoined), -1))
    is_tried = tf.expand_dims(variants.is_usable & ~variants.is_heard, 1)
    rows = (tf.where(is_tried, t, -1) for t in (new, ops.take_in_rows(edits.phrases, column)))
    scores = rescore(text, Branches(forks[:, 0], *rows), _lone_vowels(vocabulary))

    # After the right stem, the model knows an ending of one vowel better than it did before.
    vowel, of_vowel, of_next = (
        ops.take_in_rows(rows, size - shared)
        for rows in (scores.likeliest, scores.of_likeliest, scores.branches)
    )
    takes_vowel = is_tried & tf.expand_dims(variants.may_take_vowel, 1) & (of_vowel > of_next)
    is_after = tf.equal(tf.range(ops.size_of(edits.shown, 1)), size)
    shown = tf.where(takes_vowel & is_after, vowel, edits.shown)
    stop = tf.where(takes_vowel, ends, stop)

    before = ops.joined([0.0], ops.cumsum(scores.own))
    old = tf.where(is_tried, tf.gather(before, stop) - tf.gather(before, forks), 0.0)
    gains = tf.reduce_sum(tf.where(rejoined < stop, scores.branches, 0.0), 1)
    gains += (tf.where(takes_vowel, of_vowel, 0.0) - old)[:, 0]
    variants = variants._replace(forms=tf.where(takes_vowel[:, 0], INFLECTED, variants.forms))
    edits = edits._replace(shown=shown, variants=variants)
    return edits, ModelScores(gains, scores.branches[:, 0], scores.prompted)


@functools.lru_cache(maxsize=4)
def _lone_vowels(vocabulary: Vocabulary) -> np.ndarray:
    """The tokens that are one small vowel."""
    texts = (piece.decode(errors="replace") for piece in vocabulary.pieces)
    is_vowel = [len(text) == 1 and text.islower() and role_of(text) == VOWEL for text in texts]
    return np.flatnonzero(is_vowel).astype(np.int32) if any(is_vowel) else np.zeros(1, np.int32)


def _alike_each_time(edits: Edits, odds: tf.Tensor) -> tf.Tensor:
    """A model copies its own misspelling, so a repeat has the `odds` `[V]` of the first time.

    One ordinary word, which it would have written anyway, is judged anew.
    """

    def pairs(values: tf.Tensor) -> tf.Tensor:
        return tf.equal(tf.expand_dims(values, 1), values)

    repeats = pairs(edits.variants.heard_hashes) & pairs(edits.found.lines)
    repeats &= tf.expand_dims(edits.starts, 1) >= edits.starts
    earlier, here = (
        tf.reduce_max(tf.where(among, odds, ops.IMPOSSIBLE), 1)
        for among in (repeats, pairs(edits.variants.places))
    )
    is_ordinary = edits.replaces_lower_case & (edits.ends - edits.starts < 2)
    return tf.where(is_ordinary, odds, odds + earlier - here)


def _respells_a_phrase(edits: Edits) -> tf.Tensor:
    """Which edits `[V]` lie within a listed phrase that the model wrote, and weigh no more."""
    variants = edits.variants
    starts, ends, weights = (x[:, None] for x in (edits.starts, edits.ends, edits.log_weights))
    is_written = variants.is_usable & variants.is_heard & tf.equal(variants.forms, LISTED)
    within = (starts >= edits.starts) & (ends <= edits.ends) & (weights <= edits.log_weights)
    return tf.reduce_any(within & is_written, 1) & ~variants.is_heard


def _best_apart(edits: Edits, odds: tf.Tensor) -> tf.Tensor:
    """Which edits `[V]` have `odds` above 0 and share no token with a better one that is taken."""

    def take_best(at: tuple[Any, Any]) -> tuple[Any, Any]:
        odds, is_chosen = at
        best = tf.argmax(odds, output_type=tf.int32)
        start, end = ops.pick((edits.starts, edits.ends), best)
        is_best = tf.equal(ops.indices_of(odds), best)
        overlaps = is_best | ((edits.starts < end) & (edits.ends > start))
        return tf.where(overlaps, 0.0, odds), is_chosen | is_best

    return ops.loop(lambda at: tf.reduce_max(at[0]) > 0, take_best, (odds, edits.starts < 0))[1]


def _edited(draft: Draft, edits: Edits, is_chosen: tf.Tensor, odds: tf.Tensor) -> Draft:
    """The new tokens share out the time of the old ones."""
    path, room = draft.path, draft.running.shape[0]
    sizes = count_tokens(edits.shown)
    growth = tf.reduce_sum(tf.where(is_chosen, sizes - edits.ends + edits.starts, 0))
    is_chosen &= count_tokens(path.tokens) + growth <= room

    def placed(values: tf.Tensor, at: tf.Tensor) -> tf.Tensor:
        return ops.place(values, at, is_chosen, room)

    ones = tf.ones_like(sizes)
    is_replaced = ops.cumsum(placed(ones, edits.starts) - placed(ones, edits.ends)) > 0
    counts = tf.where(is_replaced, placed(sizes, edits.starts), 1)
    source, offset = ops.unroll(ops.joined(counts, [room]), room)
    edit = ops.take(placed(ops.indices_of(sizes) + 1, edits.starts), source) - 1
    last = tf.where(edit >= 0, ops.take(edits.ends, edit) - 1, source)
    new = ops.take(tf.reshape(edits.shown, [-1]), edit * ops.size_of(edits.shown, 1) + offset)
    tokens = tf.where(edit >= 0, new, ops.take(ops.joined(path.tokens, [-1]), source))
    start, parts = ops.take(path.starts, source), tf.maximum(ops.take(counts, source), 1)
    length = ops.take(path.ends, last) - start
    starts, ends = (start + length * (offset + side) // parts for side in (0, 1))
    gains = ops.cumsum(placed(odds, edits.starts))
    verdicts = ops.take(as_verdict(log_odds_of_being_said(edits, odds)), edit)
    support = _replaced_support(path.support, source, last, offset, parts, verdicts)
    support = tf.nest.map_structure(
        lambda new, old: tf.where(edit >= 0, new, ops.take(old, source)), support, path.support
    )
    running = ops.take(draft.running + gains, last)
    edited = Draft(Path(tokens, starts, ends, support), running, draft.gain + gains[-1])
    return tf.nest.map_structure(tf.ensure_shape, edited, ops.shapes_of(draft))


def _replaced_support(
    old: Support, first: Any, last: Any, offset: Any, size: Any, verdicts: tf.Tensor
) -> Support:
    """For new tokens `[T]`, each at an `offset` in an edit of a `size` from `first` to `last`."""
    own = tf.reshape(tf.stack(old.own, 1), [-1])
    is_token = own > NO_TOKEN

    def in_edit(marks: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        before = ops.cumsum(ops.joined([0], ops.as_int(marks)))
        return ops.take(before, OWN_TOKENS * first), ops.take(before, OWN_TOKENS * (last + 1))

    start, end = in_edit(is_token)
    is_lost = tf.less(*in_edit(tf.equal(own, UNKNOWN))) | (end - start > OWN_TOKENS * size)
    dense = tf.gather(own, ops.indices_where(is_token))
    places = (start + OWN_TOKENS * offset + column for column in range(OWN_TOKENS))
    head, *rest = (tf.where(place < end, ops.take(dense, place), NO_TOKEN) for place in places)
    zeros, own = tf.zeros_like(offset), (tf.where(is_lost, UNKNOWN, head), *rest)
    return Support(zeros, zeros, own, tf.where(offset > 0, SAME_EDIT, verdicts))
