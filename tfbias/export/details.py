"""A transcript's words, matches and alternatives as output tensors, each with a closing 0."""

import tensorflow as tf

from tfbias.export.lines import selected, spans_as_lines
from tfbias.options import CERTAIN
from tfbias.runtime import ops
from tfbias.search.transcript import Transcript, opens_word
from tfbias.text.spelling import SPACE


def words_and_matches(transcript: Transcript, frame_seconds: float) -> dict[str, tf.Tensor]:
    """Lines of `words` and `matches`, their times `[n + 1, 2]` and confidences `[n + 1]`.

    A match has byte spans in the text, and in `match_heard`, which has the model's own words.
    """
    text, byte = transcript.text, ops.indices_of(transcript.text)

    def times(firsts: tf.Tensor, sizes: tf.Tensor) -> tf.Tensor:
        starts = tf.gather(transcript.starts, firsts)
        ends = ops.take(transcript.ends, firsts + sizes - 1)
        frames = tf.stack([starts, ends], 1) * tf.expand_dims(tf.minimum(sizes, 1), 1)
        return ops.as_float(frames) * frame_seconds

    def confidences(opens: tf.Tensor) -> tf.Tensor:
        return ops.as_float(selected(transcript.confidences, opens)) / CERTAIN

    is_first = opens_word(text)
    word_firsts = selected(byte, is_first)
    word = ops.cumsum(ops.as_int(is_first)) - 1
    word_sizes = ops.place(tf.ones_like(byte), word, text > SPACE, ops.size_of(word_firsts))

    opens_match = (transcript.match_sizes > 0) & (text > 0)
    firsts, sizes = selected(byte, opens_match), selected(transcript.match_sizes, opens_match)
    own_starts, own_ends = (
        selected(at, opens_match) for at in (transcript.own_starts, transcript.own_ends)
    )
    own_sizes = own_ends - own_starts
    heard_starts = ops.cumsum(own_sizes + 1, exclusive=True)
    heard_spans = tf.stack([heard_starts, heard_starts + own_sizes], 1)
    heard_spans = tf.where(tf.expand_dims(own_starts, 1) < 0, -1, heard_spans)
    return {
        "words": spans_as_lines(text, word_firsts, word_sizes, word_sizes > 0),
        "word_times": times(word_firsts, word_sizes),
        "word_confidences": confidences(is_first),
        "matches": spans_as_lines(text, firsts, sizes, sizes > 0),
        "match_times": times(firsts, sizes),
        "match_spans": tf.stack([firsts, firsts + sizes], 1),
        "match_confidences": confidences(opens_match),
        "match_heard": spans_as_lines(
            transcript.own_text, tf.maximum(own_starts, 0), own_sizes, sizes > 0
        ),
        "match_heard_spans": heard_spans * tf.expand_dims(tf.minimum(sizes, 1), 1),
    }


def alternatives(texts: tf.Tensor, scores: tf.Tensor, is_usable: tf.Tensor) -> dict[str, tf.Tensor]:
    """The distinct ones of `texts` `[n, C]` as `nbest` lines, with their `scores` and `count`."""
    rank, room = ops.indices_of(scores), ops.size_of(texts, 1)
    digests = tf.reduce_sum(ops.mix(ops.mix(0, tf.range(room)), texts), 1)
    is_repeat = tf.equal(tf.expand_dims(digests, 1), digests) & (tf.expand_dims(rank, 1) > rank)
    exists = (scores > ops.IMPOSSIBLE / 2) | tf.equal(rank, 0)
    wanted = exists & ~tf.reduce_any(is_repeat, 1) & is_usable
    sizes = tf.reduce_sum(ops.as_int(texts > 0), 1)
    return {
        "nbest": spans_as_lines(tf.reshape(texts, [-1]), rank * room, sizes, wanted),
        "nbest_scores": selected(scores, wanted),
        "nbest_count": tf.reduce_sum(ops.as_int(wanted)),
    }
