"""Whisper's search in one window: the language, whether anybody speaks, the text and its times."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.models.layers import MASKED_SCORE
from tfbias.models.whisper.layers import Audio, Decoded, KVCache, attention_weights, penalties
from tfbias.models.whisper.loops import without_loops
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.second_pass import SecondPass
from tfbias.models.whisper.silence import Presence
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import ops
from tfbias.search.attention import AttentionSearch, InitialState, NBestTokens, TreeCache
from tfbias.search.edits import count_tokens
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.revision import Draft
from tfbias.search.token_times import first_frames

# Twice what the scripts that take the most tokens need in fast speech.
_TOKENS_A_SECOND = 40
_SPARE_TOKENS = 24
# A word or a cough does not settle the language of all that follows.
_TOKENS_TO_TELL_LANGUAGE = 5


class Heard(NamedTuple):
    """The n best texts of a window."""

    paths: Path  # [n, T]
    scores: tf.Tensor  # [n]
    running: tf.Tensor  # [T], the best one's score after each token
    language: tf.Tensor  # [], the token, or -1 if it is still unknown


class _Pool(NamedTuple):
    """What the decoder has made of N tokens."""

    layers: Any  # a `KVCache` each
    queries: tf.Tensor  # [A, N, head size], of the alignment heads


class _Opening(NamedTuple):
    """The decoder after all given tokens but the last."""

    pool: _Pool
    language: tf.Tensor
    presence: Presence
    is_settled: tf.Tensor  # [], whether `pool` was read in this language


@dataclass(frozen=True)
class WindowSearch:
    model: Whisper
    tokens: WhisperTokens
    beam: AttentionSearch
    revises: bool  # Whether a `SecondPass` follows the beam.

    def run(
        self, context: Context, rows: Any, language: Any, earlier: Any, forced: Any, state: Any
    ) -> Heard:
        """Decodes samples in `rows` `[frames, 320]`.

        Args:
            context: The list.
            rows: At most a window.
            language: `[]`, its token, or -1 to detect it.
            earlier: `[S]`, S > 0, the tokens of earlier windows.
            forced: `[]`, how many of the last of those are said again in this one.
            state: The matcher's after them.
        """
        frames = tf.shape(rows)[0]
        audio = self.model.decoder.kv_cache(self.model.encode_clip(tf.reshape(rows, [-1])))

        def given_in(language: tf.Tensor) -> tf.Tensor:
            spoken = [language] * bool(self.tokens.languages)
            given = tf.concat([[self.tokens.start, *spoken, *self.tokens.settings], earlier], 0)
            position, skipped = tf.range(self._prompt_size + forced), tf.size(earlier) - forced
            return tf.gather(given, position + skipped * ops.as_int(position >= self._prompt_size))

        opening = self._open(audio, given_in, language)
        given, presence = given_in(opening.language), opening.presence
        heeded = context._replace(boost=tf.where(presence.is_in_doubt, 0.0, context.boost))
        spoken = tf.where(presence.rules_out(frames), 0, frames)
        nbest = self._read(heeded, audio, opening.pool, given, state, spoken)

        count = count_tokens(nbest.tokens[0])
        average = nbest.scores[0] / ops.as_float(count + 1)
        is_silent = presence.rejects(nbest.running[0, 0], average, nbest.is_cut_off)
        is_silent |= spoken < 1
        paths = ops.map_rows(
            lambda text: self._timed(audio, nbest.cache, tf.size(given), frames, *text),
            (tf.where(is_silent, -1, nbest.tokens), nbest.cells),
        )
        scores = tf.where(is_silent, self.only_silence(), nbest.scores)
        is_telling = ~presence.is_in_doubt & (count >= _TOKENS_TO_TELL_LANGUAGE)
        language = tf.where(is_telling, opening.language, language)
        heard = Heard(paths, scores, nbest.running[0], language)
        if not self.revises:
            return heard
        second = SecondPass(self.model, self.tokens, audio, given, opening.language)
        return _with_best(heard, second.run(heeded, Draft(ops.pick(paths, 0), heard.running, 0.0)))

    def only_silence(self) -> tf.Tensor:
        """The scores `[n]` of one empty hypothesis."""
        return tf.where(tf.range(self.beam.pruner.nbest) > 0, ops.IMPOSSIBLE, 0.0)

    @property
    def _prompt_size(self) -> int:
        return 1 + bool(self.tokens.languages) + len(self.tokens.settings)

    def _open(self, audio: Audio, given_in: Any, known: tf.Tensor) -> _Opening:
        """What follows the first token tells the language and whether anybody speaks.

        One pass reads the whole prompt with a guess at the language. A wrong guess takes a second.
        """
        decoder, tokens = self.model.decoder, self.tokens
        languages = np.array(tokens.languages or [tokens.end], np.int32)

        def attempt(at: _Opening) -> _Opening:
            decoded = decoder.read(given_in(at.language)[:-1], audio)
            # No text can come first, so only the control tokens are scored.
            logits = decoder.logits(decoded.hidden[:1], rows=slice(tokens.end, None))
            shares = tf.nn.softmax(logits)[0]
            among = tf.nn.softmax(tf.gather(logits, languages - tokens.end, axis=1))[0]
            likeliest = tf.argmax(among, output_type=tf.int32)
            language = tf.where(known < 0, tf.gather(languages, likeliest), known)
            presence = Presence(shares[tokens.no_speech - tokens.end], tf.reduce_max(among))
            return _Opening(self._pool_of(decoded), language, presence, language == at.language)

        config = self.model.config
        size = config.d_model // config.decoder_attention_heads
        layer = KVCache(*[tf.zeros([config.decoder_attention_heads, 1, size])] * 2)
        unread = _Pool((layer,) * len(audio.layers), tf.zeros([len(self._heads), 1, size]))
        start = _Opening(
            unread, tf.where(known < 0, languages[0], known), Presence(0.0, 0.0), False
        )
        scalar = tf.TensorShape([])
        shapes = _Opening(TreeCache.pool_shapes(unread), scalar, Presence(scalar, scalar), scalar)
        return ops.loop(lambda at: ~at.is_settled, attempt, start, shapes)

    def _read(
        self, context: Context, audio: Audio, pool: _Pool, given: Any, state: Any, frames: Any
    ) -> NBestTokens:
        """The best ways to go on from the tokens `given` `[G]`. Their `cache` is the queries."""
        decoder, tokens, size = self.model.decoder, self.tokens, self.beam.size
        ids = np.arange(self.model.config.vocab_size)
        never = penalties(np.isin(ids, tokens.suppressed) | ~tokens.is_written(ids))
        never_first = penalties(np.isin(ids, tokens.suppressed_first))
        only_itself = MASKED_SCORE * (1 - np.eye(size, dtype=np.float32))

        def step(cache: TreeCache, last: tf.Tensor) -> tuple[tf.Tensor, TreeCache]:
            (seen, positions), pool = cache
            seen = tf.concat([seen, only_itself], 1)
            decoded = decoder(last, positions, seen, audio, pool.layers)
            is_first = ops.as_float(positions[0] < self._prompt_size)
            logits = decoder.logits(decoded.hidden, never) + is_first * never_first
            return logits, TreeCache((seen, positions + 1), self._pool_of(decoded, pool))

        room = self.model.config.max_target_positions - tf.size(given)
        seconds = self.model.frame_seconds * ops.as_float(frames)
        limit = tf.minimum(room, _SPARE_TOKENS + ops.as_int(_TOKENS_A_SECOND * seconds))
        limit = tf.where(frames > 0, limit, 0)
        read = tf.size(given) - 1
        cache = TreeCache((tf.zeros([1, read]), read[None]), pool)
        initial = InitialState(cache, given[-1], state, limit)

        def search(beam: AttentionSearch) -> NBestTokens:
            nbest = beam.run(context, step, initial)
            # A text that fills all the model's positions is no loop.
            is_cut_off = nbest.is_cut_off & (count_tokens(nbest.tokens[0]) < room)
            return nbest._replace(cache=nbest.cache.pool.queries, is_cut_off=is_cut_off)

        return without_loops(self.beam, search, pool.queries)

    def _timed(
        self, audio: Audio, queries: Any, given: Any, frames: Any, tokens: Any, cells: Any
    ) -> Path:
        """Times `tokens` `[T]` after so many `given` `[]`, by the queries that the search kept."""
        # A token is read in its own slot of the next step.
        rows = tf.concat([tf.range(given), given - 1 + self.beam.size + cells], 0)
        # A row of the prompt takes the silence before the first word.
        queries = tf.gather(
            queries, rows[self._prompt_size - 2 : given + count_tokens(tokens)], axis=1
        )
        keys = tf.stack([audio.layers[layer].keys[head] for layer, head in self._heads])
        shares = attention_weights(queries, keys, audio.log_counts)
        firsts = first_frames(tf.reduce_mean(shares, 0)[:, :frames])
        row = given - self._prompt_size + 1 + ops.indices_of(tokens)
        return Path(tokens, ops.take(firsts, row), ops.take(firsts, row + 1))

    @property
    def _heads(self) -> tuple[tuple[int, int], ...]:
        return self.tokens.alignment_heads

    def _pool_of(self, decoded: Decoded, earlier: _Pool | None = None) -> _Pool:
        heads = self.model.config.decoder_attention_heads
        wanted = [layer * heads + head for layer, head in self._heads]
        queries = tf.gather(tf.concat(decoded.queries, 0), wanted)
        if earlier is not None:
            queries = tf.concat([earlier.queries, queries], 1)
        return _Pool(decoded.cache, queries)


def _with_best(heard: Heard, best: Draft) -> Heard:
    is_best = ops.indices_of(heard.scores) < 1
    paths = (tf.where(is_best[:, None], *pair) for pair in zip(best.path, heard.paths, strict=True))
    scores = heard.scores + tf.where(is_best, best.gain, 0.0)
    return Heard(Path(*paths), scores, best.running, heard.language)
