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

from tfbias.matching.variants import Language
from tfbias.runtime import ops
from tfbias.search.edits import PER_LOG_WEIGHT, Edits, propose_edits, wanted_lines
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.text.sounds import VOWEL, role_of
from tfbias.text.vocabulary import Vocabulary

# So many tokens after an edit are scored too, which shows whether it covers the right sounds.
_FOLLOWING_TOKENS = 2
_CERTAIN = 20.0


class Evidence(NamedTuple):
    """What speaks for each edit `[V]`. Its log-odds are the sum of these, times `WEIGHTS`.

    Attributes:
        base: 1.
        log_list_size: The longer the list, the less likely each phrase.
        log_prob_gain: The model's log-probability of the edited text, less that of its own.
        prompted: That of the first new token, when the model has the phrase in its prompt.
        log_pieces: A phrase of many tokens is one that the model does not know, and underrates.
        likeness: Of the sounds.
        log_doubt: The model's doubt of the words that it wrote.
        replaces_lower_case: It expected no name there, so it underrates any.
        is_new_with_ending: Names are mostly said as they are listed.
    """

    base: Any
    log_list_size: Any
    log_prob_gain: Any
    prompted: Any
    log_pieces: Any
    likeness: Any
    log_doubt: Any
    replaces_lower_case: Any
    is_new_with_ending: Any


WEIGHTS = Evidence(-0.3, -0.48, 0.22, 0.30, 2.54, 4.87, 0.53, 1.63, -0.3)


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
    likeliest: tf.Tensor  # [V, L], the token that the model would take in place of each


Rescore = Callable[[tf.Tensor, Branches], Rescored]


class Draft(NamedTuple):
    """A text in room for T tokens: its `path`, the score `[T]` after each, and what edits added."""

    path: Path
    running: tf.Tensor
    gain: tf.Tensor


def revise(
    vocabulary: Vocabulary, context: Context, language: Language, rescore: Rescore, draft: Draft
) -> Draft:
    """The `draft`, which has a token, with the edits that are likelier than not."""
    edits, evidence = weigh_edits(vocabulary, context, language, rescore, draft)
    variants = edits.variants
    odds = sum(weight * value for weight, value in zip(WEIGHTS, evidence, strict=True))
    odds += PER_LOG_WEIGHT * edits.log_weights
    odds = tf.where(variants.is_heard_in_other_script, tf.maximum(odds, 0.0) + _CERTAIN, odds)
    # Words that are a phrase already take part, so that only a likelier edit replaces them.
    is_chosen = _best_apart(edits, tf.where(variants.is_usable, odds, 0.0)) & ~variants.is_heard
    return _edited(draft, edits, is_chosen, odds)


def weigh_edits(
    vocabulary: Vocabulary, context: Context, language: Language, rescore: Rescore, draft: Draft
) -> tuple[Edits, Evidence]:
    """`rescore` takes the text's tokens `[n]`, of which the last is the vocabulary's, its end."""
    position = tf.range(_lengths(draft.path.tokens))
    tokens = tf.gather(draft.path.tokens, position)
    log_probs = tf.gather(draft.running - ops.shifted(draft.running, 1), position)
    edits = propose_edits(vocabulary, context.listing, context.boost, language, tokens, log_probs)
    variants, text = edits.variants, ops.joined(tokens, [len(vocabulary) - 1])

    # A branch leaves the text at the first token that differs, and rejoins it for a few tokens.
    column = tf.range(tf.shape(edits.scored)[1] + _FOLLOWING_TOKENS)
    starts, ends = edits.starts[:, None], edits.ends[:, None]
    size = _lengths(edits.scored)[:, None]
    is_shared = tf.equal(ops.take_in_rows(edits.scored, column), ops.take(text, starts + column))
    is_shared &= (column < size - 1) & (starts + column < ends)
    shared = tf.reduce_min(tf.where(is_shared, size, column), 1, keepdims=True)
    rejoined = ends + shared + column - size
    stop = tf.minimum(ends + _FOLLOWING_TOKENS, tf.size(text))
    new = ops.take_in_rows(edits.scored, shared + column)
    new = tf.where(rejoined < ends, new, tf.where(rejoined < stop, ops.take(text, rejoined), -1))
    is_tried = tf.expand_dims(variants.is_usable & ~variants.is_heard, 1)
    prompts = ops.take_in_rows(edits.phrases, column)
    forks = (starts + shared)[:, 0]
    scores = rescore(text, Branches(forks, *(tf.where(is_tried, t, -1) for t in (new, prompts))))

    before = ops.joined([0.0], ops.cumsum(scores.own))
    old = tf.gather(before, stop[:, 0]) - tf.gather(before, forks)
    is_new_with_ending = variants.is_inflected & ~variants.is_heard
    likeliest = ops.take_in_rows(scores.likeliest, size - 1 - shared)
    count = tf.reduce_sum(ops.as_float(wanted_lines(context.listing)))
    evidence = Evidence(
        base=1.0,
        log_list_size=tf.math.log(count),
        log_prob_gain=tf.where(is_tried[:, 0], tf.reduce_sum(scores.branches, 1) - old, 0.0),
        prompted=scores.prompted,
        log_pieces=tf.math.log(ops.as_float(tf.maximum(_lengths(edits.phrases), 1))),
        likeness=edits.found.likeness,
        log_doubt=edits.found.doubts,
        replaces_lower_case=ops.as_float(edits.replaces_lower_case),
        is_new_with_ending=ops.as_float(is_new_with_ending),
    )
    shown = _with_likeliest_vowel(vocabulary, edits.shown, likeliest, is_new_with_ending)
    return edits._replace(shown=shown), evidence


def _with_likeliest_vowel(
    vocabulary: Vocabulary, tokens: tf.Tensor, likeliest: tf.Tensor, wanted: tf.Tensor
) -> tf.Tensor:
    """After the right stem, the model knows the last vowel of an ending better than before.

    So the last of the `wanted` `[V]` rows of `tokens` `[V, L]` becomes the `likeliest` `[V, 1]`, if
    that differs only in such a vowel.
    """
    family = ops.take(_vowel_families(vocabulary), tf.concat([likeliest, tokens], 1))
    is_kin = tf.equal(family[:, 1:], family[:, :1]) & (family[:, :1] > 0)
    is_last = tf.equal(tf.range(tf.shape(tokens)[1]), _lengths(tokens)[:, None] - 1)
    return tf.where(is_kin & is_last & tf.expand_dims(wanted, 1), likeliest, tokens)


@functools.lru_cache(maxsize=4)
def _vowel_families(vocabulary: Vocabulary) -> np.ndarray:
    """A number `[V]` that the tokens share which differ in a last, small vowel; else 0."""
    is_vowel = functools.cache(lambda letter: letter.islower() and role_of(letter) == VOWEL)
    stems: dict[bytes, int] = {}
    families = np.zeros(len(vocabulary), np.int32)
    for token, piece in enumerate(vocabulary.pieces):
        if is_vowel(last := piece.decode(errors="replace")[-1:]):
            families[token] = stems.setdefault(piece[: -len(last.encode())], len(stems) + 1)
    return families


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
    sizes = _lengths(edits.shown)
    growth = tf.reduce_sum(tf.where(is_chosen, sizes - edits.ends + edits.starts, 0))
    is_chosen &= _lengths(path.tokens) + growth <= room

    def placed(values: tf.Tensor, at: tf.Tensor) -> tf.Tensor:
        return ops.place(values, at, is_chosen, room)

    ones = tf.ones_like(sizes)
    is_replaced = ops.cumsum(placed(ones, edits.starts) - placed(ones, edits.ends)) > 0
    counts = tf.where(is_replaced, placed(sizes, edits.starts), 1)
    source, offset = ops.unroll(ops.joined(counts, [room]), room)
    edit = ops.take(placed(ops.indices_of(sizes) + 1, edits.starts), source) - 1
    last = tf.where(edit >= 0, ops.take(edits.ends, edit) - 1, source)
    new = ops.take(tf.reshape(edits.shown, [-1]), edit * tf.shape(edits.shown)[1] + offset)
    tokens = tf.where(edit >= 0, new, ops.take(ops.joined(path.tokens, [-1]), source))
    start, parts = ops.take(path.starts, source), tf.maximum(ops.take(counts, source), 1)
    length = ops.take(path.ends, last) - start
    times = (start + length * (offset + side) // parts for side in (0, 1))
    gains = ops.cumsum(placed(odds, edits.starts))
    edited = Draft(
        Path(tokens, *times), ops.take(draft.running + gains, last), draft.gain + gains[-1]
    )
    return tf.nest.map_structure(tf.ensure_shape, edited, ops.shapes_of(draft))


def _lengths(tokens: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(ops.as_int(tokens >= 0), tokens.shape.rank - 1)
