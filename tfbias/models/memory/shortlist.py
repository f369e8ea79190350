"""The memory's first pass: which phrases of a long list get its few slots."""

from typing import NamedTuple

import tensorflow as tf

from tfbias.matching.phrase_index import PhraseTensors
from tfbias.models.layers import Block, Linear
from tfbias.runtime import ops
from tfbias.text.alphabet import Alphabet
from tfbias.text.spelling import spell_lines

# Symbols share so many classes, so that a table of all trigrams is small for any script.
CLASSES = 32
_SLOTS_A_PHRASE = 6
_UNHEARD_COUNT = 1e-4
_MOST_TRUSTED_PHRASES = 200


class SpelledList(NamedTuple):
    """The P lines of a list as `symbols` `[S]`, with their `starts` `[P]` and `lengths` `[P]`.

    A length includes the closing boundary, and is 0 for a line that the memory leaves out.
    """

    symbols: tf.Tensor
    starts: tf.Tensor
    lengths: tf.Tensor

    @classmethod
    def of(cls, alphabet: Alphabet, phrases: PhraseTensors) -> "SpelledList":
        """Leaves out carrier prefixes, and phrases that are discouraged or cannot be spelled."""
        lines = spell_lines(alphabet, phrases.text, ops.size_of(phrases.weights))
        is_wanted = phrases.weights > 0
        if not isinstance(phrases.categories, tuple):
            is_wanted &= phrases.categories >= 0
        return cls(lines.symbols, lines.starts, tf.where(is_wanted, lines.lengths, 0))


class Slots(NamedTuple):
    """M places in a list's symbols. Each `[M]` knows the `first` and `last` place of its phrase.

    A phrase has a slot for each boundary and letter. Unused slots lie past their `last`.
    """

    positions: tf.Tensor
    first: tf.Tensor
    last: tf.Tensor


def fill_slots(listed: SpelledList, scores: tf.Tensor, count: int) -> Slots:
    """Gives `count` slots to whole phrases, in the order of their `scores` `[P]`."""
    most = count // _SLOTS_A_PHRASE
    lengths = tf.where(listed.lengths < count, listed.lengths, 0)
    scores = tf.where(lengths > 0, scores, ops.IMPOSSIBLE)
    best = tf.math.top_k(tf.pad(scores, [[0, most]], constant_values=ops.IMPOSSIBLE), most).indices
    lengths = tf.gather(tf.pad(lengths, [[0, most]]), best)
    sizes = tf.where(lengths > 0, lengths + 1, 0)
    ends = tf.cumsum(sizes)
    slot = tf.range(count)
    owner = tf.reduce_sum(ops.as_int(ends[None, :-1] <= slot[:, None]), 1)
    first = tf.gather(ops.take(listed.starts, best) - 1, owner)
    last = first + tf.gather(tf.where(ends <= count, lengths, 0), owner)
    return Slots(first + slot - tf.gather(ends - sizes, owner), first, last)


def trust_in(listed: SpelledList) -> tf.Tensor:
    """The share `[]` of its strength that the memory keeps with a list of this length.

    A longer list fills the slots with closer look-alikes of what was said. The matcher pays for
    those too, so at full strength the two spoil as many words as they mend.
    """
    phrases = ops.as_float(tf.reduce_sum(ops.as_int(listed.lengths > 0)))
    return tf.sqrt(_MOST_TRUSTED_PHRASES / tf.maximum(phrases, float(_MOST_TRUSTED_PHRASES)))


class TrigramCounter(Block):
    """Expects how often each run of three symbols is said, from what each frame knows alone.

    Ranking a list then takes one lookup a symbol, however many frames there are.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.guess = Linear(size, 3 * CLASSES + 1, "glorot_uniform")

    def call(self, heard: tf.Tensor, weights: tf.Tensor) -> tf.Tensor:
        """The counts `[classes ** 3]` in frames `heard` `[T, size]` with these `weights` `[T]`."""
        *of_symbols, emits = self.logits(heard)
        before, now, after = map(tf.nn.softmax, of_symbols)
        after *= tf.sigmoid(emits) * tf.expand_dims(weights, 1)
        pairs = tf.reshape(tf.expand_dims(before, 2) * tf.expand_dims(now, 1), [-1, CLASSES**2])
        return tf.reshape(tf.matmul(tf.transpose(pairs), after), [-1])

    def logits(self, heard: tf.Tensor) -> list[tf.Tensor]:
        """Of the symbols before, at and after a frame `[T, classes]`; that it emits `[T, 1]`."""
        return tf.split(self.guess(heard), [CLASSES] * 3 + [1], 1)


def trigrams_of(symbols: tf.Tensor) -> tf.Tensor:
    """The index `[S]`, among the counts, of each of `symbols` `[S]` with its two neighbours."""
    classes = tf.pad(symbols % CLASSES, [[1, 1]])
    return (classes[:-2] * CLASSES + classes[1:-1]) * CLASSES + classes[2:]


def phrase_scores(listed: SpelledList, counts: tf.Tensor) -> tf.Tensor:
    """How well the `counts` cover each phrase `[P]`: the mean log count of its trigrams."""
    evidence = tf.gather(
        tf.math.log(tf.minimum(counts, 1.0) + _UNHEARD_COUNT), trigrams_of(listed.symbols)
    )
    position, phrases = ops.indices_of(listed.symbols), ops.size_of(listed.starts)
    owner = tf.maximum(ops.owners(listed.starts, ops.size_of(listed.symbols)), 0)
    offset = position - tf.gather(listed.starts, owner)
    is_inside = (offset >= 0) & (offset < tf.gather(listed.lengths, owner) - 1)
    totals = ops.place(evidence, owner, is_inside, phrases)
    return totals / tf.maximum(ops.as_float(listed.lengths) - 1.0, 1.0)
