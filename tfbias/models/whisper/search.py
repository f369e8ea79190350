"""Whisper's search through a recording of any length, a window at a time.

A window's last seconds are left to the next one, which starts a few words earlier and is made to
read those words before it writes on. So the decoder itself finds where the text continues, and an
error in the word times neither drops a word nor doubles one. The matcher's state is carried over.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.options import frames_in
from tfbias.runtime import ops
from tfbias.search.attention import AttentionSearch, InitialState, NBestTokens, open_shapes
from tfbias.search.graph import NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.token_times import first_frames
from tfbias.text.folding import is_unspaced

_LOOKAHEAD_SECONDS = 3.0  # Text that ends nearer to a window's end is left to the next window,
_CONTEXT_SECONDS = 3.0  # which starts so long before that text.
_LEAST_ADVANCE_SECONDS = 2.0
_WORD_TAIL_SECONDS = 0.2

_MOST_FORCED_TOKENS = 64
# Twice what the scripts that take the most tokens need in fast speech.
_TOKENS_A_SECOND = 40
_SPARE_TOKENS = 24
# Above this probability of no speech, a window is decoded without the list, and its text is
# dropped unless the tokens average a log-probability above the second number.
_NO_SPEECH = 0.6
_SURE_OF_TEXT = -1.0


class Progress(NamedTuple):
    """How far the search has come.

    Attributes:
        frame: `[]`, where the next window starts; past the recording when that is done.
        committed: `[S]`, the tokens of the windows before the last. It begins with a -1.
        forced: `[]`, how many of the last of them the next window hears again.
        state: `[1, ...]`, the matcher's after them.
        score: `[]`, theirs.
        language: `[]`, the token, or -1 until a window has held speech.
        endings: `[n, T]`, the n best hypotheses of the last window.
        ending_scores: `[n]`, theirs.
    """

    frame: tf.Tensor
    committed: Path
    forced: tf.Tensor
    state: Any
    score: tf.Tensor
    language: tf.Tensor
    endings: Path
    ending_scores: tf.Tensor

    def shapes(self) -> "Progress":
        """The shapes that hold for any list and any number of windows."""
        return ops.shapes_of(self)._replace(
            committed=Path(*[tf.TensorShape([None])] * 3), state=open_shapes(self.state)
        )


@dataclass(frozen=True)
class WhisperSearch(Search):
    """`start`, `advance` until `frame` is past the end, `finish`; or `best_paths` for all that.

    Its inputs are samples in rows of one frame, as `Whisper.front_end` gives them.
    """

    model: Whisper
    tokens: WhisperTokens
    beam: AttentionSearch

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        start = self.start(context)
        last = ops.loop(
            lambda at: at.frame < length,
            lambda at: self.advance(context, at, inputs, length),
            start,
            start.shapes(),
        )
        return self.finish(last)

    def start(self, context: Context) -> Progress:
        pruner, zero = self.beam.pruner, tf.zeros([1], tf.int32)
        zeros = tf.zeros([pruner.nbest, self.beam.max_tokens + 1], tf.int32)
        return Progress(
            frame=tf.constant(0),
            committed=Path(zero - 1, zero, zero),
            forced=tf.constant(0),
            state=pruner.start(context, 1).state,
            score=tf.constant(0.0),
            language=tf.constant(-1),
            endings=Path(zeros - 1, zeros, zeros),
            ending_scores=self._only_silence(),
        )

    def finish(self, at: Progress) -> NBest:
        """The n best differ in the last window only."""
        shared = (tf.tile(tf.expand_dims(v, 0), [self.beam.pruner.nbest, 1]) for v in at.committed)
        paths = Path(*(tf.concat(both, 1) for both in zip(shared, at.endings, strict=True)))
        return NBest(paths, at.score + at.ending_scores)

    def advance(
        self, context: Context, at: Progress, inputs: tf.Tensor, length: tf.Tensor, *known: Any
    ) -> Progress:
        """Decodes the window at `at.frame`, whose encoder output may be `known` already."""
        decoder, size = self.model.decoder, self.model.config.max_source_positions
        frames = tf.minimum(length - at.frame, size)
        window = tf.gather(inputs, at.frame + tf.range(frames))
        encoded = known[0] if known else self.model.encode(tf.reshape(window, [-1]))
        audio = decoder.kv_cache(encoded)

        # What follows the first token tells the language and whether anybody speaks.
        opened = decoder(tf.constant([[self.tokens.start]]), audio)
        probabilities = tf.nn.softmax(decoder.logits(opened.hidden))[0]
        is_no_speech = probabilities[self.tokens.no_speech] > _NO_SPEECH
        language, prompt = self._prompt(at.language, probabilities)
        given = tf.concat([prompt, at.committed.tokens], 0)
        skipped = tf.size(at.committed.tokens) - at.forced
        position = tf.range(len(prompt) + at.forced)
        given = tf.gather(given, tf.where(position < len(prompt), position, position + skipped))

        heeded = context._replace(boost=tf.where(is_no_speech, 0.0, context.boost))
        nbest = self._read(heeded, audio, given, at.state, frames)
        is_silent = is_no_speech & (
            nbest.scores[0] < _SURE_OF_TEXT * ops.as_float(_count(nbest.tokens[0]) + 1)
        )
        nbest = nbest._replace(
            tokens=tf.where(is_silent, -1, nbest.tokens),
            scores=tf.where(is_silent, self._only_silence(), nbest.scores),
        )

        paths = ops.map_rows(lambda tokens: self._timed(audio, given, tokens, frames), nbest.tokens)
        # Two windows may disagree about a time, but times must not run backwards.
        times = (tf.maximum(at.frame + values, at.committed.ends[-1]) for values in paths[1:])
        at = at._replace(
            language=tf.where(is_no_speech, at.language, language),
            endings=Path(paths.tokens, *times),
            ending_scores=nbest.scores,
        )
        return self._commit(context, at, nbest.running[0], length)

    def _prompt(self, known: tf.Tensor, probabilities: tf.Tensor) -> tuple[tf.Tensor, list[Any]]:
        """The language's token `[]`, and the tokens that come before any text."""
        languages = self.tokens.languages
        if not languages:
            return known, [self.tokens.start, *self.tokens.settings]
        likeliest = tf.argmax(tf.gather(probabilities, languages), output_type=tf.int32)
        language = tf.where(known < 0, tf.gather(languages, likeliest), known)
        return language, [self.tokens.start, language, *self.tokens.settings]

    @property
    def _prompt_size(self) -> int:
        return 1 + bool(self.tokens.languages) + len(self.tokens.settings)

    def _timed(self, audio: Any, given: tf.Tensor, tokens: tf.Tensor, frames: tf.Tensor) -> Path:
        """Times the `tokens` `[T]` that follow those `given` `[G]`, by the alignment heads."""
        read = tf.concat([given, tokens], 0)[: tf.size(given) + _count(tokens)]
        attention = self.model.decoder(tf.expand_dims(read, 0), audio).attention
        heads = [attention[layer][head] for layer, head in self.tokens.alignment_heads]
        # A row of the prompt takes the silence before the first word.
        firsts = first_frames(tf.reduce_mean(tf.stack(heads), 0)[self._prompt_size - 2 :, :frames])
        row = tf.size(given) - self._prompt_size + 1 + ops.indices_of(tokens)
        return Path(tokens, ops.take(firsts, row), ops.take(firsts, row + 1))

    def _read(
        self, context: Context, audio: Any, given: tf.Tensor, state: Any, frames: tf.Tensor
    ) -> NBestTokens:
        """The best ways to go on from the tokens `given` `[G]`."""
        decoder, tokens = self.model.decoder, self.tokens
        ids = np.arange(len(tokens.vocabulary))
        never, never_first = (
            np.where(np.isin(ids, banned), ops.IMPOSSIBLE, 0).astype(np.float32)
            for banned in (tokens.suppressed, tokens.suppressed + tokens.suppressed_first)
        )

        def step(cache: Any, last: tf.Tensor) -> tuple[tf.Tensor, Any]:
            decoded = decoder(last[:, None], audio, cache)
            is_first = cache[0].positions < self._prompt_size
            logits = decoder.logits(decoded.hidden)[:, : len(ids)]
            return logits + tf.where(is_first, never_first, never), decoded.cache

        room = self.model.config.max_target_positions - tf.size(given)
        most = _TOKENS_A_SECOND * self.model.frame_seconds * ops.as_float(frames)
        limit = tf.minimum(room, _SPARE_TOKENS + ops.as_int(most))
        cache = decoder(tf.expand_dims(given[:-1], 0), audio).cache
        return self.beam.run(context, step, InitialState(cache, given[-1], state, limit))

    def _commit(
        self, context: Context, at: Progress, running: tf.Tensor, length: tf.Tensor
    ) -> Progress:
        """Keeps what no later window will hear better, and chooses that window."""
        size = self.model.config.max_source_positions
        in_frames = functools.partial(frames_in, frame_seconds=self.model.frame_seconds)
        lookahead, least_advance = in_frames(_LOOKAHEAD_SECONDS), in_frames(_LEAST_ADVANCE_SECONDS)
        is_last, edge = at.frame + size >= length, at.frame + size - min(lookahead, size // 5)
        best = Path(*(values[0] for values in at.endings))
        kept = tf.reduce_sum(ops.as_int((best.tokens >= 0) & (best.ends <= edge) & ~is_last))
        committed = tf.nest.map_structure(
            lambda old, new: tf.concat([old, new], 0)[: tf.size(old) + kept], at.committed, best
        )

        def read(before: tuple[Any, Any]) -> tuple[Any, Any]:
            index, state = before
            token = tf.gather(best.tokens, index[None])
            return index + 1, self.beam.pruner.matcher.step(context.tables, state, token)[1]

        state = ops.loop(lambda before: before[0] < kept, read, (0, at.state))[1]

        # The next window opens with the last word that leaves it enough context.
        end, count = committed.ends[-1], tf.size(committed.tokens)
        behind = count - ops.indices_of(committed.tokens)
        may_open = tf.gather(self._word_openers(), committed.tokens + 1) > 0
        may_open &= (behind <= _MOST_FORCED_TOKENS) & (committed.starts >= at.frame + least_advance)
        is_early = committed.starts <= end - in_frames(_CONTEXT_SECONDS)
        latest = tf.reduce_min(tf.where(may_open & is_early, behind, _MOST_FORCED_TOKENS))
        forced = tf.reduce_max(tf.where(may_open & (behind <= latest), behind, 0))
        forced = tf.where(kept > 0, forced, 0)

        # Without such a word, it opens after the text, or near the edge if there was none.
        has_text = (kept > 0) | (at.forced > 0)
        afresh = tf.where(has_text, end + in_frames(_WORD_TAIL_SECONDS), edge - least_advance)
        afresh = tf.maximum(afresh, at.frame + least_advance)
        frame = tf.where(forced > 0, ops.take(committed.starts, behind[0] - forced), afresh)
        return at._replace(
            frame=tf.where(is_last, length, tf.minimum(frame, edge)),
            committed=committed,
            forced=forced,
            state=state,
            score=at.score + tf.where(kept > 0, ops.take(running, kept - 1), 0.0),
        )

    def _word_openers(self) -> np.ndarray:
        """`[1 + V]`, from token -1 on: 1 for the tokens at which a word may begin."""

        def opens(piece: bytes) -> bool:
            first = piece.decode(errors="replace")[:1]
            return first == " " or (first.isalpha() and is_unspaced(first))

        return np.array([0, *map(opens, self.tokens.vocabulary.pieces)], np.int32)

    def _only_silence(self) -> tf.Tensor:
        """The scores `[n]` of one empty hypothesis."""
        return tf.where(tf.range(self.beam.pruner.nbest) > 0, ops.IMPOSSIBLE, 0.0)


def _count(tokens: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(ops.as_int(tokens >= 0))
