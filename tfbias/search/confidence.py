"""How likely each word and match is to have been said, and what the model would have written."""

import functools
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.phrase_index import PhraseIndex
from tfbias.options import CERTAIN
from tfbias.runtime import ops
from tfbias.search.calibration import Calibration, Measures
from tfbias.search.history import Path
from tfbias.search.support import FIRST_OWN, NAT, NO_VERDICT, UNKNOWN
from tfbias.search.transcript import Transcript, opens_word, print_tokens, show_as_typed
from tfbias.text.spelling import SPACE
from tfbias.text.vocabulary import Vocabulary

# Words that trail the model's best by no more nats than this are its own.
_OWN_DEFICIT = 0.1
_APOSTROPHE = ord("'")


class _Kinds(NamedTuple):
    """What each token prints, as int32 tables `[1 + V]` that begin with no token."""

    letters: np.ndarray  # bytes other than spaces
    prints: np.ndarray
    opens_word: np.ndarray
    is_mark: np.ndarray  # punctuation, which is not said


class _Stretches(NamedTuple):
    """For each of C pieces of text, the whole tokens that hold it. Ends are exclusive."""

    first_rows: tf.Tensor  # of the path
    end_rows: tf.Tensor
    heads: tf.Tensor  # the letters that they hold before the piece; -1 if the path starts later
    tails: tf.Tensor  # and after it

    def total(self, values: tf.Tensor) -> tf.Tensor:
        """The sum `[C]` over each of `values` `[T]`."""
        first, end = self.totals_before(values)
        return end - first

    def totals_before(self, values: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        before = ops.cumsum(ops.joined([0], values))
        return ops.take(before, self.first_rows), ops.take(before, self.end_rows)


def show_with_confidence(
    vocabulary: Vocabulary,
    calibration: Calibration,
    index: PhraseIndex,
    printed: Transcript,
    path: Path,
    whole: Any = None,
    share: float = 1,
) -> Transcript:
    """`show_as_typed`, with what the path's support says of the text.

    Args:
        vocabulary: That of the path.
        calibration: That of its search.
        index: The list.
        printed: `[N]`, the end of the path's text, or all of it.
        path: `[T]`.
        whole: `[N]`, the printed bytes, if some of those have been set to 0.
        share: As for `print_tokens`.
    """
    shown, measures, rows, around = measured(vocabulary, index, printed, path, whole)
    own_text, own_starts, own_ends, is_known = _own_words(vocabulary, path, rows, around, share)
    if not path.support.own:
        is_known &= measures.deficits <= _OWN_DEFICIT
    return shown._replace(
        # Nothing is certain, so a threshold of 1 puts every match back.
        confidences=ops.as_int((CERTAIN - 1) * calibration.chances(measures) + 0.5),
        own_starts=tf.where(is_known, own_starts, -1),
        own_ends=tf.where(is_known, own_ends, -1),
        own_text=own_text,
    )


def measured(
    vocabulary: Vocabulary, index: PhraseIndex, printed: Transcript, path: Path, whole: Any = None
) -> tuple[Transcript, Measures, _Stretches, Any]:
    """The text as typed `[C]`, and for each byte that opens a word or match what it is judged by.

    That is its measures, their rows in the path, and the letters on either side.
    """
    byte = ops.indices_of(printed.text)
    shown = show_as_typed(vocabulary, index, printed._replace(starts=byte, ends=byte))
    # Bytes other than spaces count as letters. Their numbers tie the text to the path.
    whole = printed.text if whole is None else whole
    is_letter = ops.as_int(whole > SPACE)
    number = ops.cumsum(is_letter, exclusive=True)
    first, end, is_match = _judged_pieces(shown)
    letters = tf.gather(number, ops.take(shown.starts, first))
    end_letters = tf.gather(number, ops.take(shown.ends, end - 1)) + 1
    rows = _stretches(vocabulary, path, is_letter, letters, end_letters)

    def nats(parts: tf.Tensor) -> tf.Tensor:
        """A sum may be negative, where several alignments of the same tokens come together."""
        return ops.as_float(tf.maximum(rows.total(parts), 0)) / NAT

    support, kinds = path.support, _kinds_of(vocabulary)
    is_said = 1 - tf.gather(kinds.is_mark, path.tokens + 1)
    has_verdicts = tf.is_tensor(support.verdicts)
    measures = Measures(
        is_match=is_match,
        doubts=nats(support.doubts * is_said),
        deficits=nats(support.deficits),
        letters=ops.as_float(tf.maximum(end_letters - letters, 1)),
        tokens=ops.as_float(rows.total(is_said * tf.gather(kinds.prints, path.tokens + 1))),
        list_size=ops.as_float(tf.reduce_sum(ops.as_int(index.is_preferred()))),
        verdicts=nats(tf.maximum(support.verdicts, NO_VERDICT)) if has_verdicts else (),
    )
    starts, ends = tf.gather(printed.starts, shown.starts), tf.gather(printed.ends, shown.ends)
    spelled = ops.place(whole, number, is_letter > 0, ops.size_of(whole))
    around = ops.take(spelled, letters - 1), ops.take(spelled, end_letters)
    return shown._replace(starts=starts, ends=ends), measures, rows, around


def _judged_pieces(shown: Transcript) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """For each byte `[C]` that opens a word or match: the bytes that decide, and if of a match.

    A word that overlaps a match is judged as that, and a match takes in its possessive.
    """
    text, byte, size = shown.text, ops.indices_of(shown.text), ops.size_of(shown.text)
    word = ops.cumsum(ops.as_int(opens_word(text)))
    word_end = tf.gather(ops.most_at(tf.where(text > SPACE, byte + 1, 0), word, size + 1), word)
    opens = (shown.match_sizes > 0) & (text > 0)
    count = ops.cumsum(ops.as_int(opens))
    latest = tf.where(opens, count, ops.take(count, word_end - 1))
    first = tf.gather(ops.place(byte, count, opens, size + 1), latest)
    end = first + tf.gather(shown.match_sizes, first)
    is_match = (latest > 0) & (end > byte)
    following = ops.take(text, end + 1)
    is_s = tf.equal(following, ord("s")) | tf.equal(following, ord("S"))
    end += 2 * ops.as_int(tf.equal(ops.take(text, end), _APOSTROPHE) & is_s)
    return tf.where(is_match, first, byte), tf.where(is_match, end, word_end), is_match


def _stretches(
    vocabulary: Vocabulary, path: Path, is_letter: tf.Tensor, firsts: tf.Tensor, ends: tf.Tensor
) -> _Stretches:
    """Those for the letters from `firsts` `[C]` to `ends` `[C]`, of a text `[N]` that ends `path`.

    A token's rows last until the path prints again, or the model's own text opens a word. So a
    space and a pause belong to the word after them. An edit counts as one token.
    """
    kinds, support, size = _kinds_of(vocabulary), path.support, ops.size_of(is_letter)
    may_cut = tf.gather(kinds.prints, path.tokens + 1) > 0
    if support.own:
        may_cut |= ops.take(kinds.opens_word, _tokens_of(support.own[0]) + 1) > 0
    if tf.is_tensor(support.verdicts):
        may_cut &= support.verdicts >= NO_VERDICT
    before = ops.cumsum(ops.joined([0], tf.gather(kinds.letters, path.tokens + 1)))
    before += tf.reduce_sum(is_letter) - before[-1]
    row, rows = ops.indices_of(before), ops.size_of(before)
    may_cut = ((ops.joined(ops.as_int(may_cut), [1]) > 0) | (row < 1)) & (before >= 0)
    places = tf.where(may_cut, tf.minimum(before, size), size)
    cut_rows = ops.least_at(row, places, size + 1)[:size]

    is_cut = cut_rows < rows
    count = ops.cumsum(ops.as_int(is_cut))
    cuts = ops.place(ops.indices_of(count), count, is_cut, size + 2)
    first = tf.gather(cuts, ops.take(count, firsts))
    end = tf.gather(cuts, ops.take(count, ends - 1) + 1)
    has_rows = tf.gather(is_cut, first)
    first_rows = tf.where(has_rows, tf.gather(cut_rows, first), 0)
    heads = tf.where(has_rows, firsts - first, -1)
    return _Stretches(first_rows, tf.gather(cut_rows, end), heads, end - ends)


def _own_words(
    vocabulary: Vocabulary, path: Path, rows: _Stretches, around: Any, share: float
) -> tuple[tf.Tensor, ...]:
    """The model's own text `[H]`, where each of `rows` starts and ends in it, and if that is known.

    Where tokens reach beyond a piece, that text must have the letters `[C]` that are `around` it.
    """
    own = path.support.own or (tf.where(path.tokens >= 0, FIRST_OWN + path.tokens, 0),)
    columns, letters = list(map(_tokens_of, own)), _kinds_of(vocabulary).letters
    tokens = tf.reshape(tf.stack(columns, 1), [-1])
    text = print_tokens(vocabulary, Path(tokens, tokens, tokens), share / len(own)).text
    is_letter = text > SPACE
    number = ops.cumsum(ops.as_int(is_letter), exclusive=True)
    byte_of = ops.place(ops.indices_of(text), number, is_letter, ops.size_of(text))

    first, end = rows.totals_before(sum(tf.gather(letters, column + 1) for column in columns))
    is_known = end <= number[-1]
    first, end = first + rows.heads, end - rows.tails
    is_known &= (first <= end) & (rows.total(ops.as_int(tf.equal(own[0], UNKNOWN))) < 1)
    for reach, letter, byte in zip((rows.heads, rows.tails), (first - 1, end), around, strict=True):
        is_same = tf.equal(tf.gather(text, ops.take(byte_of, letter)), byte)
        is_known &= tf.equal(reach, 0) | ((reach > 0) & is_same)
    starts = ops.take(byte_of, first)
    return text, starts, tf.where(first < end, ops.take(byte_of, end - 1) + 1, starts), is_known


def _tokens_of(own: tf.Tensor) -> tf.Tensor:
    return tf.maximum(own - FIRST_OWN, -1)


@functools.lru_cache(maxsize=8)
def _kinds_of(vocabulary: Vocabulary) -> _Kinds:
    def kind_of(piece: bytes) -> tuple[int, ...]:
        letters = sum(byte > SPACE for byte in piece)
        is_said = any(
            unicodedata.category(c)[0] not in "PZ" for c in piece.decode(errors="replace")
        )
        return letters, len(piece) > 0, piece.startswith(b" "), letters > 0 and not is_said

    return _Kinds(*np.array(list(map(kind_of, (b"", *vocabulary.pieces))), np.int32).T)
