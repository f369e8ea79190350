"""Whisper's search in one window: the language, whether anybody speaks, the text and its times."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.audio.levels import at_usual_level
from tfbias.models.layers import MASKED_SCORE
from tfbias.models.whisper.layers import Audio, Encoded, KVCache
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.reader import MOST_FORCED_TOKENS, Pool, Reader
from tfbias.models.whisper.second_pass import SecondPass
from tfbias.models.whisper.silence import Presence
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.runtime import ops, rooms, subgraphs
from tfbias.search.attention import AttentionSearch, TreeCache
from tfbias.search.edits import count_tokens
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.revision import Draft, unedited

# A word or a cough does not settle the language of all that follows.
_TOKENS_TO_TELL_LANGUAGE = 5

# Under fixed shapes, for the encoder's rows: as the decoder hears them, and more finely as
# they are made.
_WINDOW_ROOMS, _ENCODER_ROOMS = (315, 455, 630, 875), (245, 385, 1190)


class Window(NamedTuple):
    """So many `frames` `[]`, at most a window, from the `first` `[]` of `rows` `[T, 320]` on."""

    rows: tf.Tensor
    first: tf.Tensor
    frames: tf.Tensor


class Heard(NamedTuple):
    """The n best texts of a window."""

    paths: Path  # [n, T]
    scores: tf.Tensor  # [n]
    running: tf.Tensor  # [T], the best one's score after each token
    language: tf.Tensor  # [], the token, or -1 if it is still unknown


class _Opening(NamedTuple):
    """The decoder after all given tokens but the last."""

    pool: Pool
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
        self, context: Context, window: Window, language: Any, earlier: Any, forced: Any, state: Any
    ) -> Heard:
        """Decodes a window.

        Args:
            context: The list.
            window: Its samples.
            language: `[]`, its token, or -1 to detect it.
            earlier: `[S]`, a -1 and then the tokens of earlier windows, perhaps padded with -1.
            forced: `[]`, how many of the last of those are said again in this one.
            state: The matcher's after them.
        """
        sizes = rooms.up_to(self.model.rows_for(window.rows.shape[0] or 0), _WINDOW_ROOMS)

        def in_room(room: Any) -> Heard:
            smaller = [size for size in sizes if rooms.are_fixed() and size < room]
            audio = self.model.decoder.kv_cache(self._encode(window, max([0, *smaller]), room))
            # In one subgraph with the search, the audio would be copied whenever its arena grew.
            given = context, audio, window.frames, language, earlier, forced, state
            return subgraphs.shared(self._hear, *given)

        return rooms.within(self.model.rows_for(window.frames), sizes, in_room)

    def _encode(self, window: Window, fewest: int, most: Any) -> Encoded:
        """Under fixed shapes it gives more than the `fewest` rows, in room for the `most`."""
        rows, first, frames = window
        if not rooms.are_fixed():
            samples = at_usual_level(tf.gather(rows, tf.range(first, first + frames)))
            return self.model.encode_clip(tf.reshape(samples, [-1]))

        def in_room(room: int) -> Encoded:
            frame = tf.range(self.model.frames_in(room))
            samples = ops.take(rows, first + frame) * tf.expand_dims(
                ops.as_float(frame < frames), 1
            )
            return self.model.encode_clip(tf.reshape(at_usual_level(samples), [-1]), frames)

        needed = self.model.rows_for(frames)
        sizes = rooms.up_to(most, [size for size in _ENCODER_ROOMS if size > fewest])
        encoded, log_counts = rooms.within(needed, sizes, in_room)
        return Encoded(encoded, tf.where(tf.range(most) < needed, log_counts, MASKED_SCORE))

    def _hear(
        self,
        context: Context,
        audio: Audio,
        frames: tf.Tensor,
        language: Any,
        earlier: Any,
        forced: Any,
        state: Any,
    ) -> Heard:
        size = self.tokens.prompt_size + forced

        def given_in(language: tf.Tensor) -> tf.Tensor:
            spoken = [language] * bool(self.tokens.languages)
            given = tf.concat([[self.tokens.start, *spoken, *self.tokens.settings], earlier], 0)
            position = tf.range(rooms.size(size, self.tokens.prompt_size + MOST_FORCED_TOKENS))
            skipped = (1 + count_tokens(earlier) - forced) * ops.as_int(
                position >= self.tokens.prompt_size
            )
            return tf.where(position < size, ops.take(given, position + skipped), -1)

        opening = self._open(audio, given_in, size - 1, language)
        given, presence = given_in(opening.language), opening.presence
        heeded = context._replace(boost=tf.where(presence.is_in_doubt, 0.0, context.boost))
        spoken = tf.where(presence.rules_out(frames), 0, frames)
        nbest = self._reader.read(heeded, audio, opening.pool, given, state, spoken)

        count = count_tokens(nbest.tokens[0])
        average = nbest.scores[0] / ops.as_float(count + 1)
        is_silent = presence.rejects(nbest.running[0, 0], average, nbest.is_cut_off)
        is_silent |= spoken < 1
        paths = ops.map_rows(
            lambda text: self._reader.timed(audio, size, frames, *text),
            (
                tf.where(is_silent, -1, nbest.tokens),
                tf.stack(tf.split(nbest.cache, self.beam.pruner.nbest)),
            ),
        )
        paths = unedited(paths._replace(support=nbest.support))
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
    def _reader(self) -> Reader:
        return Reader(self.model, self.tokens, self.beam)

    def _open(self, audio: Audio, given_in: Any, count: tf.Tensor, known: tf.Tensor) -> _Opening:
        """What follows the first token tells the language and whether anybody speaks.

        One pass reads the whole prompt with a guess at the language. A wrong guess takes a second.
        The first `count` `[]` of the given tokens are read.
        """
        decoder, tokens = self.model.decoder, self.tokens
        languages = np.array(tokens.languages or [tokens.end], np.int32)

        most = self.tokens.prompt_size - 1 + MOST_FORCED_TOKENS

        def read(given: tf.Tensor, size: ops.Size) -> tuple[tf.Tensor, Pool]:
            decoded = decoder.read(tf.maximum(given[:size], 0), audio, count)
            pool = self._reader.pool_of(decoded)
            if rooms.are_fixed():
                place = tf.maximum(tf.range(most) - (most - count), 0)
                pool = tf.nest.map_structure(lambda x: tf.gather(x, place, axis=1), pool)
            return decoded.hidden[:1], pool

        def attempt(at: _Opening) -> _Opening:
            sizes, given = (self.tokens.prompt_size - 1, most), given_in(at.language)
            hidden, pool = rooms.within(count, sizes, functools.partial(read, given))
            # No text can come first, so only the control tokens are scored.
            controls = functools.partial(decoder.logits, rows=slice(tokens.end, None))
            logits = subgraphs.shared(controls, hidden, key="controls")
            shares = tf.nn.softmax(logits)[0]
            among = tf.nn.softmax(tf.gather(logits, languages - tokens.end, axis=1))[0]
            likeliest = tf.argmax(among, output_type=tf.int32)
            language = tf.where(known < 0, tf.gather(languages, likeliest), known)
            presence = Presence(shares[tokens.no_speech - tokens.end], tf.reduce_max(among))
            return _Opening(pool, language, presence, language == at.language)

        config = self.model.config
        size = config.d_model // config.decoder_attention_heads
        room = rooms.size(1, most)
        layer = KVCache(*[tf.zeros([config.decoder_attention_heads, room, size])] * 2)
        unread = Pool(
            (layer,) * len(audio.layers), tf.zeros([len(self.tokens.alignment_heads), room, size])
        )
        start = _Opening(
            unread, tf.where(known < 0, languages[0], known), Presence(0.0, 0.0), False
        )
        scalar = tf.TensorShape([])
        shapes = _Opening(TreeCache.pool_shapes(unread), scalar, Presence(scalar, scalar), scalar)
        return ops.loop(lambda at: ~at.is_settled, attempt, start, shapes)


def _with_best(heard: Heard, best: Draft) -> Heard:
    is_best = ops.indices_of(heard.scores) < 1
    paths = tf.nest.map_structure(
        lambda *pair: tf.where(is_best[:, None], *pair), best.path, heard.paths
    )
    scores = heard.scores + tf.where(is_best, best.gain, 0.0)
    return Heard(paths, scores, best.running, heard.language)
