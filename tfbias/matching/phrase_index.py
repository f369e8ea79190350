"""A phrase list inside the graph: what every matcher starts from and every result refers to."""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from tfbias.errors import InputError
from tfbias.matching.prefix_tree import PrefixTree, build_tree
from tfbias.runtime import ops
from tfbias.text.alphabet import Alphabet
from tfbias.text.spelling import SpelledLines, spell_lines


class PhraseTensors(NamedTuple):
    """A list of P lines, P > 0, as numbers. A spoken form is a line of its own.

    Attributes:
        text: uint8 `[N]`, UTF-8, a phrase a line, padded with 0.
        weights: float32 `[P]`.
        shown_as: int32 `[P]`, the line that the transcript shows when this one is heard.
        categories: int32 `[P]`, or `()` if the list has no carrier prefixes. A phrase has its
            category's number, or 0 for none. A prefix has -1 minus that, and λ as its weight.
    """

    text: tf.Tensor
    weights: tf.Tensor
    shown_as: tf.Tensor
    categories: Any = ()


class PhraseIndex(NamedTuple):
    """A list as typed, as spelled and as a tree.

    Carrier prefixes have the length 0 in `lines`, and their own in `prefix_lengths` `[P]`.
    """

    phrases: PhraseTensors
    lines: SpelledLines
    tree: PrefixTree
    prefix_lengths: Any = ()

    @property
    def has_prefixes(self) -> bool:
        return tf.is_tensor(self.prefix_lengths)

    def end_nodes(self) -> tuple[tf.Tensor, tf.Tensor]:
        """The node `[P]` at which each line ends, and whether `[P]` it is that node's phrase."""
        nodes = ops.take(self.tree.node_at, self.lines.starts + self.lines.lengths - 1)
        return nodes, tf.equal(tf.gather(self.tree.phrase_at, nodes), ops.indices_of(nodes))

    def is_preferred(self) -> tf.Tensor:
        """Which lines `[P]` are phrases of positive weight. Of equal ones it is one."""
        return self.end_nodes()[1] & (self.phrases.weights > 0)

    def letters_from(self, alphabet: Alphabet, first: tf.Tensor, end: tf.Tensor) -> tf.Tensor:
        """How many letters the symbols from `first` `[...]` up to `end` `[...]` stand for."""
        if (alphabet.letters == 1).all():
            return ops.as_float(end - first)
        letters = tf.gather(alphabet.letters.astype("int32"), self.lines.symbols)
        before = ops.cumsum(letters, exclusive=True)
        return ops.as_float(ops.take(before, end) - ops.take(before, first))


def index_phrases(
    alphabet: Alphabet, phrases: Any, screen: Callable[[SpelledLines], SpelledLines] = lambda x: x
) -> PhraseIndex:
    """Indexes strings `[n]` or `PhraseTensors`, less the lines that `screen` skips.

    An index comes back as it is.
    """
    if isinstance(phrases, PhraseIndex):
        return phrases
    if not isinstance(phrases, PhraseTensors):
        phrases = strings_as_tensors(phrases)
    lines = screen(spell_lines(alphabet, phrases.text, ops.size_of(phrases.weights)))
    prefix_lengths = ()
    if not isinstance(phrases.categories, tuple):
        prefix_lengths = tf.where(phrases.categories < 0, lines.lengths, 0)
        lines = lines._replace(lengths=lines.lengths - prefix_lengths)
    tree = build_tree(lines, phrases.weights, alphabet.size)
    return PhraseIndex(phrases, lines, tree, prefix_lengths)


def strings_as_tensors(phrases: Any) -> PhraseTensors:
    """Strings `[n]` as lines of weight 1. XLA and TFLite lack the string ops that this takes."""
    strings = tf.convert_to_tensor(phrases, tf.string)
    if strings.shape.rank not in (1, None):
        raise InputError(f"phrases has shape {strings.shape}; give a list of strings")
    # A blank last line keeps an empty list from having no lines at all.
    lines = tf.concat([tf.strings.regex_replace(strings, "\n", " "), [" "]], 0)
    text = tf.io.decode_raw(tf.strings.reduce_join(lines, separator="\n"), tf.uint8)
    return PhraseTensors(text, tf.ones_like(lines, tf.float32), ops.indices_of(lines))
