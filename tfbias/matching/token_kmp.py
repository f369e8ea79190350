"""Algorithms 1, 2 and 4 of the KMP paper (see `kmp_layers`), on its own units: word pieces."""

import base64
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import sentencepiece
import tensorflow as tf

from tfbias.errors import InputError, optional_package
from tfbias.matching.kmp import KMPTables
from tfbias.matching.kmp_layers import PADDING, FailureTable, KMPBonus, KMPForward
from tfbias.matching.matcher import Matcher
from tfbias.matching.phrase_index import PhraseIndex, index_phrases
from tfbias.matching.prefix_tree import build_tree
from tfbias.runtime import ops
from tfbias.text.files import FilePath, read_bytes
from tfbias.text.phrase import MAX_PHRASE_BYTES, Problem
from tfbias.text.token_conventions import fallback_byte
from tfbias.text.vocabulary import Vocabulary

# A piece for each byte, after the mark of a word's start.
_MOST_PIECES = MAX_PHRASE_BYTES + 1
_UNKNOWN = "[UNK]"

# A function from strings `[n]` to the ids of their pieces `[n, None]`, and each id's name.
_Tokenizer = tuple[Callable[[tf.Tensor], tf.RaggedTensor], Sequence[str]]


@keras.saving.register_keras_serializable("tfbias")
class TokenKMPMatcher(Matcher):
    """Tokenises each phrase with TensorFlow Text, and matches that one sequence of ids.

    >>> matcher = TokenKMPMatcher(Vocabulary(["[PAD]", "[UNK]", "an", "##n", "lee"]))
    >>> matcher.tokenize(["Ann Lee", "Bob"]).to_list()
    [[2, 3, 4], []]

    Args:
        vocabulary: The model's tokens. They are paired with the tokenizer's pieces by name.
        sentencepiece_model: A `*.model` file, or its bytes. A WordPiece vocabulary needs none.
        delta: The bonus for each matched piece.
    """

    uses_string_ops = True

    def __init__(
        self,
        vocabulary: Vocabulary,
        sentencepiece_model: FilePath | bytes | None = None,
        delta: float = 2.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(vocabulary, **kwargs)
        self.delta = delta
        self.failure_table = FailureTable()
        self.forward = KMPForward()
        self.bonus = KMPBonus(delta)

        id_of = {name: i for i, name in enumerate(vocabulary.tokens) if vocabulary.pieces[i]}
        if sentencepiece_model is None:
            self._model = None
            self._split, names = _wordpiece(vocabulary, list(id_of))
        else:
            model = sentencepiece_model
            self._model = model if isinstance(model, bytes) else read_bytes(model)
            self._split, names = _sentencepiece(self._model, list(id_of))
        self._token_of_piece = np.array([id_of.get(name, PADDING) for name in names], np.int32)
        self._prints = np.array(list(map(bool, vocabulary.pieces)))
        self._change_case = _case_of(list(id_of))

    def tokenize(self, phrases: Any) -> tf.RaggedTensor:
        """The token ids `[n, None]` of strings `[n]`. A phrase that is skipped has none."""
        return self._tokens(index_phrases(self.alphabet, phrases))[: tf.size(phrases)]

    def index(self, phrases: Any) -> PhraseIndex:
        """A phrase with an unknown piece is reported like one that the model cannot spell."""
        index = super().index(phrases)
        lines = index.lines
        is_unknown = (lines.lengths > 0) & tf.equal(self._tokens(index).row_lengths(), 0)
        lines = lines._replace(
            lengths=tf.where(is_unknown, 0, lines.lengths),
            problems=tf.where(is_unknown, Problem.UNSPELLABLE.value, lines.problems),
        )
        tree = build_tree(lines, index.phrases.weights, self.alphabet.size)
        return index._replace(lines=lines, tree=tree)

    def compile(self, phrases: Any) -> KMPTables:
        index = index_phrases(self.alphabet, phrases)
        if index.has_prefixes:
            raise InputError(
                "TokenKMPMatcher has no carrier prefixes; leave them out, or use matcher='kmp'"
            )
        tokens, weights = self._tokens(index), index.phrases.weights
        lengths = tf.ensure_shape(ops.as_int(tokens.row_lengths()), weights.shape)
        # Lists of one padded size must have tables of one shape, to share a compiled search.
        width = _MOST_PIECES if weights.shape.is_fully_defined() else tf.reduce_max(lengths) + 1
        patterns = tokens.to_tensor(PADDING, shape=[ops.size_of(weights), width])
        worth = ops.as_float(tf.range(width + 1)) * weights[:, None]
        return KMPTables(patterns, self.failure_table(patterns), lengths, worth)

    def initial_state(self, tables: KMPTables, shape: Any = ()) -> tf.Tensor:
        """How many pieces of each phrase are matched, `[*shape, B]`."""
        return tf.zeros([*shape, ops.size_of(tables.lengths)], tf.int32)

    def step(
        self, tables: KMPTables, state: tf.Tensor, tokens: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        tokens = tf.convert_to_tensor(tokens, tf.int32)
        tokens = tf.where(tf.gather(self._prints, tokens), tokens, -1)
        matched = self.forward(tables.patterns, tables.failure, state, tokens)
        return self.bonus(state, matched, tables.lengths, tables.worth)

    def finalize(self, tables: KMPTables, state: tf.Tensor) -> tf.Tensor:
        """The refund `[...]` of a match that is not complete."""
        return self.bonus(state, tf.zeros_like(state), tables.lengths, tables.worth)[0]

    def _tokens(self, index: PhraseIndex) -> tf.RaggedTensor:
        """The token ids `[P, None]` of each line; none if it is blank or skipped."""
        pieces = self._split(self._change_case(_lines_as_strings(index)))
        tokens = pieces.with_values(tf.gather(self._token_of_piece, pieces.values))
        is_usable = (tf.reduce_min(tokens, 1) > PADDING) & (tokens.row_lengths() <= _MOST_PIECES)
        is_kept = tf.gather(is_usable, tokens.value_rowids())
        return tf.ragged.boolean_mask(tokens, tokens.with_values(is_kept))

    def get_config(self) -> dict[str, Any]:
        model = self._model and base64.b64encode(self._model).decode()
        return {**super().get_config(), "sentencepiece_model": model, "delta": self.delta}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Matcher:
        model = config["sentencepiece_model"]
        model = model and base64.b64decode(model)
        return super().from_config({**config, "sentencepiece_model": model})


def _lines_as_strings(index: PhraseIndex) -> tf.Tensor:
    """Strings `[P]`, empty for the lines that are skipped."""
    single_bytes = tf.constant([bytes([value]) for value in range(256)])
    text = tf.strings.reduce_join(tf.gather(single_bytes, ops.as_int(index.phrases.text)))
    lines = index.lines
    sizes = tf.where(lines.lengths > 0, lines.byte_counts, 0)
    strings = tf.strings.substr(tf.strings.join([text, " "]), lines.first_bytes, sizes)
    return tf.reshape(strings, [ops.size_of(sizes)])


def _case_of(tokens: Sequence[str]) -> Callable[[tf.Tensor], tf.Tensor]:
    """Brings strings to the case of a vocabulary that has only one."""
    letters = set("".join(token for token in tokens if not fallback_byte(token)))
    if not any(letter.isupper() for letter in letters):
        return lambda strings: tf.strings.lower(strings, "utf-8")
    # Upper-case vocabularies keep letters such as ß, which have no capital of their own.
    if not any(letter.islower() and len(letter.upper()) == 1 for letter in letters):
        return lambda strings: tf.strings.upper(strings, "utf-8")
    return tf.identity


def _wordpiece(vocabulary: Vocabulary, tokens: list[str]) -> _Tokenizer:
    if vocabulary.convention != "wordpiece":
        raise InputError(
            f"the vocabulary is {vocabulary.convention}, not WordPiece; give its *.model file as "
            "sentencepiece_model, or use matcher='kmp', which needs no tokenizer"
        )
    names = [*tokens, _UNKNOWN]
    limits = {"max_bytes_per_word": MAX_PHRASE_BYTES, "unknown_token": _UNKNOWN}
    text = optional_package("tensorflow_text", "TokenKMPMatcher", "tensorflow-text")
    return text.FastWordpieceTokenizer(names, **limits).tokenize, names


def _sentencepiece(model: bytes, tokens: list[str]) -> _Tokenizer:
    processor = sentencepiece.SentencePieceProcessor()
    try:
        processor.LoadFromSerializedProto(model)
        names = [processor.IdToPiece(index) for index in range(processor.GetPieceSize())]
    except (RuntimeError, ValueError):
        raise InputError(
            "sentencepiece_model is not a SentencePiece model, or it is cut off; give the "
            "*.model file that the recognizer was trained with"
        ) from None
    foreign = set(tokens).difference(names)
    # A recognizer may add a few tokens of its own.
    if len(foreign) > len(tokens) / 10:
        raise InputError(
            f"sentencepiece_model lacks {len(foreign):,} of the vocabulary's {len(tokens):,} "
            f"tokens, such as {min(foreign)!r}; give the one that the recognizer was trained with"
        )
    text = optional_package("tensorflow_text", "TokenKMPMatcher", "tensorflow-text")
    # Made inside each graph, the tokenizer leaves a SavedModel no outside resource to track.
    return lambda strings: text.SentencepieceTokenizer(model).tokenize(strings), names
