"""What `search.revision` asks of Whisper: its language, and the scores of a text's branches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf

from tfbias.matching.inflection import UNINFLECTED
from tfbias.matching.variants import Language
from tfbias.models.layers import MASKED_SCORE
from tfbias.models.whisper.layers import Audio, penalties
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import ops
from tfbias.search.edits import count_tokens
from tfbias.search.pruning import Context
from tfbias.search.revision import Branches, Draft, Rescored, TokenLayout, revise
from tfbias.text.sounds import JAPANESE_KUN, JAPANESE_ON, MANDARIN

# The logits of so many tokens are in memory at once.
_BLOCK = 48


@dataclass(frozen=True)
class SecondPass:
    """For one window's `audio`, whose text follows the tokens `given` `[G]` in a `language`."""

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
        with its prompt in sight. The text before the fork is shared, so it sees no prompt.
        """
        own = ops.joined(self.given, text)
        known, width = tf.size(own) - 1, tf.shape(branches.tokens)[1]
        column = tf.range(width)
        fork = tf.expand_dims(tf.size(self.given) - 1 + branches.forks, 1)
        before, zeros = tf.gather(own, fork), tf.zeros_like(branches.tokens)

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
        position = tf.range(known)
        follows = tf.where(position < tf.size(self.given) - 1, -1, own[1:])
        firsts = own[:-1], position, position, follows
        cells = ops.indices_where(ops.joined(position >= 0, tf.reshape(is_read, [-1])))
        tokens, positions, seen, targets = (
            tf.gather(ops.joined(first, tf.reshape(tf.concat(both, 0), [-1])), cells)
            for first, both in zip(firsts, rows, strict=True)
        )

        row, branch = ops.indices_of(cells), tf.where(cells < known, -1, (cells - known) // width)
        sees = tf.equal(tf.expand_dims(branch, 1), branch) & (tf.expand_dims(row, 1) >= row)
        mask = MASKED_SCORE * ops.as_float(~(sees | (tf.expand_dims(seen, 1) > row)))
        positions = tf.minimum(positions, self.model.config.max_target_positions - 1)
        hidden = self.model.decoder(tokens, positions, mask, self.audio).hidden

        asked = ops.indices_where(targets >= 0)
        answers = self._log_probs(tf.gather(hidden, asked), tf.gather(targets, asked), choices)
        cells, room = tf.gather(cells, asked), known + tf.size(is_read)
        answers = [ops.place(values, cells, cells >= 0, room) for values in answers]
        (scores, prompted), (of_likeliest, _), (likeliest, _) = (
            tf.split(tf.reshape(values[known:], [-1, width]), 2) for values in answers
        )
        return Rescored(
            own=answers[0][tf.size(self.given) - 1 : known],
            branches=scores,
            prompted=tf.reduce_sum(prompted, 1),
            likeliest=likeliest,
            of_likeliest=of_likeliest,
        )

    def _log_probs(self, hidden: tf.Tensor, targets: tf.Tensor, choices: np.ndarray) -> Any:
        """After `hidden` `[n, width]`: of `targets` `[n]`, of the best choice, and which."""
        only_text = penalties(~self.tokens.is_written(np.arange(self.model.config.vocab_size)))
        count = tf.size(targets)
        wanted = tf.expand_dims(targets, 1)
        wanted = tf.concat([wanted, tf.zeros_like(wanted) + choices], 1)

        def add_block(at: tuple[Any, Any]) -> tuple[Any, Any]:
            rows = tf.range(at[0], tf.minimum(at[0] + _BLOCK, count))
            shares = tf.nn.softmax(self.model.decoder.logits(tf.gather(hidden, rows), only_text))
            shares = ops.take_in_rows(shares, tf.gather(wanted, rows))
            return at[0] + _BLOCK, tf.tensor_scatter_nd_add(at[1], tf.expand_dims(rows, 1), shares)

        start = 0, tf.zeros_like(wanted, tf.float32)
        shares = ops.loop(lambda at: at[0] < count, add_block, start)[1]
        log_probs = tf.math.log(tf.maximum(shares, 1e-30))
        best = tf.gather(choices, tf.argmax(log_probs[:, 1:], 1, output_type=tf.int32))
        return log_probs[:, 0], tf.reduce_max(log_probs[:, 1:], 1), best

    def _writes(self, codes: str) -> tf.Tensor:
        """Whether `[]` the text is in one of these languages."""
        tokens, wanted = self.tokens, codes.split()
        if tokens.writes_english:
            return tf.constant("en" in wanted)
        pairs = zip(tokens.languages, tokens.codes, strict=False)
        chosen = [-1, *(token for token, code in pairs if code in wanted)]
        return tf.reduce_any(tf.equal(self.language, chosen))
