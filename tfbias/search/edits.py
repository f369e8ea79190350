"""The edits that would put listed phrases into a text of tokens, where it sounds like them."""

from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.shortlist import read_with_lines, shortlist
from tfbias.matching.sound_alikes import SAME_SOUNDS, Heard, Listed, SoundAlikes, find_sound_alikes
from tfbias.matching.variants import Language, Variants, spliced, variants_of
from tfbias.runtime import ops
from tfbias.search.transcript import token_bytes, token_sizes
from tfbias.text.byte_pairs import UNKNOWN, encoder_of
from tfbias.text.characters import SMALL, characters_at
from tfbias.text.sounds import SpokenText
from tfbias.text.spelling import SPACE
from tfbias.text.vocabulary import Vocabulary

# So many places are tried, and one more for every other word.
_FEWEST_PLACES = 10
# What a weight adds to the log-odds of a phrase is its log, times this.
PER_LOG_WEIGHT = 2.0
_LONGEST_COMMON_WORD = 3  # in bytes, as of "the" or a Han character
_CARRIERS_A_WORD, _CARRIER_PRIOR = 4, 10.0


class Edits(NamedTuple):
    """V > 0 edits. Each replaces the tokens from its `starts` `[V]` to its `ends` `[V]`.

    Attributes:
        shown: `[V, L]`, the new tokens, padded with -1.
        scored: `[V, L]`, those of `Variants.scored`.
        phrases: `[V, L]`, those of the phrase alone, after a space.
        log_weights: `[V]`, with the boost and any carrier prefix.
        replaces_lower_case: `[V]`, whether the heard words begin with a small letter.
        kept_shares: `[V]`, of the new tokens that were among the old ones.
        found: `[V]`, the place of each.
        variants: `[V]`.
    """

    starts: tf.Tensor
    ends: tf.Tensor
    shown: tf.Tensor
    scored: tf.Tensor
    phrases: tf.Tensor
    log_weights: tf.Tensor
    replaces_lower_case: tf.Tensor
    kept_shares: tf.Tensor
    found: SoundAlikes
    variants: Variants


def count_tokens(tokens: tf.Tensor) -> tf.Tensor:
    """How many `[...]` there are in `[..., L]`, less the padding."""
    return tf.reduce_sum(ops.as_int(tokens >= 0), tokens.shape.rank - 1)


def propose_edits(
    vocabulary: Vocabulary,
    index: PhraseIndex,
    boost: tf.Tensor,
    language: Language,
    tokens: tf.Tensor,
    log_probs: tf.Tensor,
    added: tuple[int, ...] = (),
) -> Edits:
    """For `tokens` `[n]`, n > 0, with the model's `log_probs` `[n]`, and a `boost` `[]` above 0."""
    counts = token_sizes(vocabulary, tokens)
    edges = ops.joined([0], ops.cumsum(counts))
    size = edges[-1]
    text, token_at = token_bytes(vocabulary, tokens, counts, size + 1)

    # The list is read after the text, so that one set of tables serves both.
    lines = shortlist(index, text, language.han_reading)
    spoken, starts, ends = read_with_lines(text, index, lines, language.han_reading)
    count = tf.gather(spoken.words_before, size)
    doubts = ops.place(-log_probs, edges[1:], counts > 0, tf.size(spoken.text))
    heard = _heard(spoken, tf.maximum(count, 1), doubts)
    log_weights = tf.math.log(tf.maximum(tf.gather(index.phrases.weights, lines) * boost, 1e-30))
    is_wanted = tf.gather(index.is_preferred(), lines) & (count > 0)
    listed = Listed(starts, tf.where(is_wanted, ends, starts), PER_LOG_WEIGHT * log_weights)
    found = find_sound_alikes(spoken, heard, listed, _FEWEST_PLACES + count // 2)
    log_weights, line, *phrases = (
        ops.take(values, found.lines) for values in (log_weights, lines, starts, ends)
    )
    if index.has_prefixes:
        is_prefix = tf.gather(index.prefix_lengths, lines) > 0
        prefixes = Listed(
            starts, tf.where(is_prefix, ends, starts), _CARRIER_PRIOR * ops.as_float(is_prefix)
        )
        log_weights += tf.math.log(_carrier_weights(spoken, heard, index, lines, prefixes, found))

    # The ending of a spoken form would keep it from being shown as its phrase.
    may_inflect = tf.equal(tf.gather(index.phrases.shown_as, line), line)
    variants = variants_of(spoken, found, phrases, may_inflect, language)
    found, log_weights = ops.pick((found, log_weights), variants.places)

    # An edit takes whole tokens, with the space before its words and whatever else they hold.
    begin = tf.minimum(tf.gather(spoken.word_starts, found.first_words), size - 1)
    end = tf.minimum(tf.gather(spoken.word_ends, found.last_words), size)
    first = ops.take(token_at, begin - ops.as_int(tf.equal(ops.take(text, begin - 1), SPACE)))
    last = ops.take(token_at, end - 1)
    around = (tf.gather(edges, first), begin), (end, tf.gather(edges, last + 1))
    encoded = encoder_of(vocabulary.pieces, added).encode(_in_context(text, variants, *around))
    shown, scored, alone = tf.split(encoded, 3)
    is_spelled = ~tf.reduce_any(tf.equal(tf.concat([shown, scored, alone], 1), UNKNOWN), 1)
    position = ops.indices_of(tokens)
    old = tf.where((position >= first[:, None]) & (position <= last[:, None]), tokens, UNKNOWN)
    is_kept = tf.reduce_any(tf.equal(tf.expand_dims(scored, 2), tf.expand_dims(old, 1)), 2)
    sizes = ops.as_float(tf.maximum(count_tokens(scored), 1))
    return Edits(
        starts=first,
        ends=last + 1,
        shown=shown,
        scored=scored,
        phrases=alone,
        log_weights=log_weights,
        replaces_lower_case=tf.equal(characters_at(text, begin).kinds, SMALL),
        kept_shares=tf.reduce_sum(ops.as_float(is_kept), 1) / sizes,
        found=found,
        variants=variants._replace(is_usable=variants.is_usable & is_spelled),
    )


def _heard(spoken: SpokenText, count: tf.Tensor, doubts: tf.Tensor) -> Heard:
    """The first `count` words, given each token's `doubts` `[N]` at the byte after it.

    The model is sure of what it only copies, so a repeated word has the doubt of its first time.
    """
    word = tf.range(count)
    starts, ends = (tf.gather(at, word) for at in (spoken.word_starts, spoken.word_ends))
    through = ops.cumsum(doubts)
    doubts = tf.gather(through, ends) - tf.gather(through, starts)
    offset = tf.range(tf.reduce_max(ends - starts))
    letters = ops.take(spoken.text, tf.expand_dims(starts, 1) + offset)
    is_inside = offset < tf.expand_dims(ends - starts, 1)
    hashes = tf.reduce_sum(tf.where(is_inside, ops.mix(ops.mix(0, offset), letters), 0), 1)
    first = tf.reduce_min(tf.where(tf.equal(tf.expand_dims(hashes, 1), hashes), word, count), 1)
    copied = tf.where(ends - starts > _LONGEST_COMMON_WORD, tf.gather(doubts, first), 0.0)
    return Heard(count, tf.maximum(doubts, copied))


def _in_context(text: tf.Tensor, variants: Variants, head: Any, tail: Any) -> tf.Tensor:
    """Bytes `[3 * V, L]`: as shown and as scored between two pieces `[V]` of `text`, and alone."""
    rows = tf.concat([variants.shown, variants.scored, variants.scored], 0)
    space = tf.size(text) + tf.zeros_like(head[0])
    start = tf.size(text) + 1 + ops.indices_of(rows) * tf.shape(rows)[1]
    own = start, start + tf.reduce_sum(ops.as_int(rows > 0), 1)
    starts, ends = (
        tf.stack([ops.joined(a, a, space + side), own[side], ops.joined(b, b, space)], 1)
        for side, (a, b) in enumerate(zip(head, tail, strict=True))
    )
    return spliced(ops.joined(text, [SPACE], tf.reshape(rows, [-1])), starts, ends)


def _carrier_weights(
    spoken: SpokenText,
    heard: Heard,
    index: PhraseIndex,
    lines: tf.Tensor,
    prefixes: Listed,
    found: SoundAlikes,
) -> tf.Tensor:
    """For each place `[M]`, the λ of a prefix for its phrase that ends just before it, or 1."""
    weights, categories = ops.pick((index.phrases.weights, index.phrases.categories), lines)
    certain = heard._replace(doubts=tf.zeros_like(heard.doubts))
    said = find_sound_alikes(spoken, certain, prefixes, _CARRIERS_A_WORD * heard.count)
    serves = -1 - ops.take(categories, said.lines)
    category = tf.expand_dims(ops.take(categories, found.lines), 1)
    applies = tf.equal(serves, category) | tf.equal(serves * category, 0)
    applies &= tf.equal(said.last_words + 1, tf.expand_dims(found.first_words, 1))
    applies &= (said.lines >= 0) & (said.likeness > SAME_SOUNDS)
    return tf.reduce_max(tf.where(applies, ops.take(weights, said.lines), 1.0), 1)
