"""What `search.revision` asks of Whisper: its language, and the scores of a text's branches."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.matching.variants import Language
from tfbias.models.layers import MASKED_SCORE
from tfbias.models.whisper.layers import Audio, penalties
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.search.edits import count_tokens
from tfbias.search.pruning import Context
from tfbias.search.revision import Branches, Draft, Rescored, TokenLayout, revise
from tfbias.text.phonetics import JAPANESE_KUN, JAPANESE_ON, MANDARIN, UNINFLECTED

# The logits of so many tokens are in memory at once.
_BLOCK, _FIXED_BLOCK = 48, 15
# Under fixed shapes, for the tokens that the decoder reads in one call.
_ROOMS = (105, 175, 385)


class _Tokens(NamedTuple):
    """What the decoder reads in one call, each `[n]`."""

    tokens: tf.Tensor
    positions: tf.Tensor
    seen: tf.Tensor  # how many of the text's own it sees
    targets: tf.Tensor  # the token that follows it, or -1 if that is not scored
    branches: tf.Tensor  # -1 for the text's own


@dataclass(frozen=True)
class SecondPass:
    """For one window's `audio`, whose text follows the tokens `given` `[G]` in a `language`.

    Those may be padded with -1.
    """

    model: Whisper
    tokens: WhisperTokens
    audio: Audio
    given: tf.Tensor
    language: tf.Tensor

    def run(self, context: Context, draft: Draft) -> Draft:
        """Kanji have two kinds of reading, so Japanese is revised once with each."""
        has_list = tf.reduce_any(context.listing.is_preferred()) & (context.boost > 0)
        is_japanese = self._writes("ja")
        tokens, layout = self.tokens, TokenLayout(self.tokens.end, self.tokens.added)
        last = tf.where(is_japanese, JAPANESE_KUN, MANDARIN)

        def advance(at: tuple[Any, Draft]) -> tuple[Any, Draft]:
            language = Language(~self._writes(UNINFLECTED), self._writes("zh yue"), at[0])
            revised = revise(tokens.vocabulary, context, language, self.rescore, at[1], layout)
            return at[0] + 1, revised

        is_needed = has_list & (draft.path.tokens[0] >= 0)
        start = tf.where(is_japanese, JAPANESE_ON, MANDARIN), draft
        return ops.loop(lambda at: is_needed & (at[0] <= last), advance, start)[1]

    def rescore(self, text: tf.Tensor, branches: Branches, choices: np.ndarray) -> Rescored:
        """Reads a `text` `[n]` and all its branches in one call of the decoder.

        Each branch is read twice from the token before its fork: as it is, and for that one token
        with its prompt in sight. The text before the fork is shared, so it sees no prompt. Under
        fixed shapes, branches that do not fit are left to further calls.
        """
        given, length = count_tokens(self.given), count_tokens(text)
        own = self.given
        if rooms.are_fixed():
            own = ops.padded(own, own.shape[0] + text.shape[0])
        own = rooms.appended(own, given, text, length)
        known, width = given + length - 1, ops.size_of(branches.tokens, 1)
        column, fork = tf.range(width), tf.expand_dims(given - 1 + branches.forks, 1)
        before, zeros = ops.take(own, fork), tf.zeros_like(branches.tokens)

        # Rows `[2 * V, L]` of what is read, where, how much of `own` it sees, and what follows it.
        plain = tf.where(column > 0, ops.take_in_rows(branches.tokens, column - 1), before)
        size = tf.expand_dims(count_tokens(branches.prompts), 1)
        prompt = ops.take_in_rows(branches.prompts, column - 1)
        prompt = tf.where(column > 0, tf.where(column > size, before, prompt), self.tokens.previous)
        is_fork = tf.equal(column, size + 1) & (size > 0)
        is_read = tf.concat([branches.tokens >= 0, (column <= size + 1) & (size > 0)], 0)
        rows = (
            (plain, prompt),
            (fork + column, tf.where(is_fork, fork, column)),
            (fork + zeros, tf.where(is_fork, fork, 0)),
            (branches.tokens, tf.where(is_fork, branches.tokens[:, :1], -1)),
        )
        position = ops.indices_of(own)
        follows = tf.where(position < given - 1, -1, ops.shifted(own, -1))
        firsts = own, position, position, follows
        start = ops.size_of(own)
        table = [
            ops.joined(first, tf.reshape(tf.concat(both, 0), [-1]))
            for first, both in zip(firsts, rows, strict=True)
        ]

        def answers_to(is_read: tf.Tensor) -> list[tf.Tensor]:
            is_cell = ops.joined(position < known, tf.reshape(is_read, [-1]))
            count, cells = tf.reduce_sum(ops.as_int(is_cell)), ops.indices_where(is_cell, most)
            branch = tf.where(cells < start, -1, (cells - start) // width)
            tokens = _Tokens._make([*ops.pick(table, cells), branch])
            answers = rooms.within(
                count,
                rooms.up_to(most, _ROOMS),
                lambda n: self._read(rooms.first(tokens, n), count, choices),
            )
            is_filled = ops.indices_of(cells) < count
            return [ops.place(values, cells, is_filled, ops.size_of(is_cell)) for values in answers]

        most = rooms.size(0, start + width)
        if rooms.are_fixed():
            answers = _in_turns(answers_to, is_read, most - known, start)
        else:
            answers = answers_to(is_read)
        (scores, prompted), (of_likeliest, _), (likeliest, _) = (
            tf.split(tf.reshape(values[start:], [-1, width]), 2) for values in answers
        )
        return Rescored(
            own=tf.gather(answers[0], given - 1 + ops.indices_of(text)),
            branches=scores,
            prompted=tf.reduce_sum(prompted, 1),
            likeliest=likeliest,
            of_likeliest=of_likeliest,
        )

    def _read(self, read: _Tokens, count: tf.Tensor, choices: np.ndarray) -> list[tf.Tensor]:
        """`_log_probs` after each of the first `count` `[]` tokens `[n]` with a target; else 0."""
        row = ops.indices_of(read.tokens)
        sees = tf.equal(tf.expand_dims(read.branches, 1), read.branches)
        sees &= tf.expand_dims(row, 1) >= row
        mask = MASKED_SCORE * ops.as_float(~(sees | (tf.expand_dims(read.seen, 1) > row)))
        decoder = self.model.decoder
        hidden = decoder(read.tokens, read.positions, mask, self.audio, None, count).hidden
        is_asked = (read.targets >= 0) & (row < count)
        log_probs = functools.partial(self._log_probs, choices=choices)
        return subgraphs.shared(log_probs, hidden, read.targets, is_asked, key=SecondPass)

    def _log_probs(
        self, hidden: tf.Tensor, targets: tf.Tensor, is_asked: tf.Tensor, choices: np.ndarray
    ) -> list[tf.Tensor]:
        """After `hidden` `[n, width]`: of `targets` `[n]`, of the best choice, and which."""
        only_text = penalties(~self.tokens.is_written(np.arange(self.model.config.vocab_size)))
        asked, count = ops.indices_where(is_asked), tf.reduce_sum(ops.as_int(is_asked))
        wanted = tf.expand_dims(targets, 1)
        wanted = tf.concat([wanted, tf.zeros_like(wanted) + choices], 1)

        def shares_of(hidden: tf.Tensor, wanted: tf.Tensor) -> tf.Tensor:
            shares = tf.nn.softmax(self.model.decoder.logits(hidden, only_text))
            return ops.take_in_rows(shares, wanted)

        def add_block(at: tuple[Any, Any]) -> tuple[Any, Any]:
            place = at[0] + tf.range(rooms.size(tf.minimum(_BLOCK, count - at[0]), _FIXED_BLOCK))
            rows = ops.take(asked, place)
            shares = subgraphs.shared(shares_of, *ops.pick((hidden, wanted), rows), key="shares")
            shares *= tf.expand_dims(ops.as_float(place < count), 1)
            return place[-1] + 1, tf.tensor_scatter_nd_add(at[1], tf.expand_dims(rows, 1), shares)

        start = 0, tf.zeros_like(wanted, tf.float32)
        shares = ops.loop(lambda at: at[0] < count, add_block, start)[1]
        log_probs = tf.math.log(tf.maximum(shares, 1e-30))
        best = tf.gather(choices, tf.argmax(log_probs[:, 1:], 1, output_type=tf.int32))
        answers = log_probs[:, 0], tf.reduce_max(log_probs[:, 1:], 1), best
        return [tf.where(is_asked, values, tf.zeros_like(values)) for values in answers]

    def _writes(self, codes: str) -> tf.Tensor:
        """Whether `[]` the text is in one of these languages."""
        tokens, wanted = self.tokens, codes.split()
        if tokens.writes_english:
            return tf.constant("en" in wanted)
        pairs = zip(tokens.languages, tokens.codes, strict=False)
        chosen = [-1, *(token for token, code in pairs if code in wanted)]
        return tf.reduce_any(tf.equal(self.language, chosen))


def _in_turns(
    answers_to: Callable[[tf.Tensor], list[tf.Tensor]], is_read: tf.Tensor, room: Any, own: int
) -> list[tf.Tensor]:
    """`answers_to(is_read)` for rows `[n, L]`, of whose cells a call takes no more than `room`.

    Each call gives the first `own` answers again.
    """
    sizes = tf.reduce_sum(ops.as_int(is_read), 1)
    through, size = ops.cumsum(sizes), own + is_read.shape.num_elements()

    def add(at: tuple[Any, Any]) -> tuple[Any, Any]:
        done, earlier = at
        is_next = (through - sizes >= done) & (through <= done + room)
        answers = answers_to(is_read & tf.expand_dims(is_next, 1))
        answers = [
            ops.joined(new[:own], (old + new)[own:])
            for old, new in zip(earlier, answers, strict=True)
        ]
        return tf.reduce_max(tf.where(is_next, through, done)), answers

    start = 0, [tf.zeros([size], dtype) for dtype in (tf.float32, tf.float32, tf.int32)]
    return ops.loop(lambda at: at[0] < through[-1], add, start)[1]
