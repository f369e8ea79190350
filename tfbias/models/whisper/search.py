"""Whisper's search through a recording of any length, a stretch between pauses at a time.

A stretch without a pause may take several windows. A window's last seconds are left to the next
one, which starts a few words earlier and is made to read those words before it writes on. So the
decoder itself finds where the text continues, and an error in the word times neither drops a word
nor doubles one. The matcher's state is carried over.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.audio.pauses import band_power, find_stretches
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.models.whisper.window import WindowSearch
from tfbias.options import frames_in
from tfbias.runtime import ops
from tfbias.search.attention import AttentionSearch, open_shapes
from tfbias.search.graph import NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.text.folding import is_unspaced

_LOOKAHEAD_SECONDS = 3.0  # Text that ends nearer to a window's end is left to the next window,
_CONTEXT_SECONDS = 3.0  # which starts so long before that text.
_LEAST_ADVANCE_SECONDS = 2.0
_WORD_TAIL_SECONDS = 0.2

_MOST_FORCED_TOKENS = 64


class Progress(NamedTuple):
    """How far the search has come in a stretch.

    Attributes:
        frame: `[]`, where the next window starts; past the stretch when that is done.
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
    """Its inputs are samples in rows of one frame, as `Whisper.front_end` gives them."""

    model: Whisper
    tokens: WhisperTokens
    beam: AttentionSearch
    revises: bool = False

    def for_beam(self, index: PhraseIndex) -> PhraseIndex:
        """Before a second pass, the beam only avoids the phrases of negative weight."""
        if not self.revises:
            return index
        weights = index.phrases.weights
        weights = tf.where(index.lines.lengths > 0, tf.minimum(weights, 0.0), weights)
        return index._replace(phrases=index.phrases._replace(weights=weights))

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        """The n best differ in the last window only."""
        stretches = self.stretches(band_power(inputs)[: tf.maximum(length, 1)])

        def add(at: tuple[Any, NBest, Any]) -> tuple[Any, NBest, Any]:
            index, (before, scores, _), language = at
            start, end = tf.unstack(tf.gather(stretches, index))
            rows = tf.gather(inputs, tf.range(start, end))
            (new, gains, _), language = self.search_stretch(context, rows, language)
            new = Path(new.tokens, new.starts + start, new.ends + start)
            paths = self._continued(ops.pick(before, 0), new)
            return index + 1, NBest(paths, scores[0] + gains), language

        zeros = tf.zeros([self.beam.pruner.nbest, 1], tf.int32)
        nothing = NBest(Path(zeros - 1, zeros, zeros), self._window.only_silence())
        scalar, count = tf.TensorShape([]), tf.shape(stretches)[0]
        start, shapes = (1, nothing, self.tokens.language), (scalar, open_shapes(nothing), scalar)
        return ops.loop(lambda at: (at[0] < count) & (length > 0), add, start, shapes)[1]

    def stretches(self, power: tf.Tensor) -> tf.Tensor:
        return find_stretches(power, self.model.config.max_source_positions)

    def search_stretch(
        self, context: Context, rows: tf.Tensor, language: tf.Tensor
    ) -> tuple[NBest, tf.Tensor]:
        """Decodes `rows` `[T, 320]`, T > 0. The `language` `[]` is as in `Progress`."""
        pruner, zero = self.beam.pruner, tf.zeros([1], tf.int32)
        zeros = tf.zeros([pruner.nbest, self.beam.max_tokens + 1], tf.int32)
        start = Progress(
            frame=tf.constant(0),
            committed=Path(zero - 1, zero, zero),
            forced=tf.constant(0),
            state=pruner.start(context, 1).state,
            score=tf.constant(0.0),
            language=language,
            endings=Path(zeros - 1, zeros, zeros),
            ending_scores=self._window.only_silence(),
        )
        advance = functools.partial(self._advance, context, rows)
        at = ops.loop(lambda at: at.frame < tf.shape(rows)[0], advance, start, start.shapes())
        paths = self._continued(at.committed, at.endings)
        return NBest(paths, at.score + at.ending_scores), at.language

    @property
    def _window(self) -> WindowSearch:
        return WindowSearch(self.model, self.tokens, self.beam, self.revises)

    def _continued(self, path: Path, endings: Path) -> Path:
        """A `path` `[S]` and then each of `endings` `[n, T]`."""
        shared = (tf.tile(tf.expand_dims(v, 0), [self.beam.pruner.nbest, 1]) for v in path)
        return Path(*(tf.concat(both, 1) for both in zip(shared, endings, strict=True)))

    def _advance(self, context: Context, rows: tf.Tensor, at: Progress) -> Progress:
        length = tf.shape(rows)[0]
        frames = tf.minimum(length - at.frame, self.model.config.max_source_positions)
        window = tf.gather(rows, at.frame + tf.range(frames))
        heard = self._window.run(
            context, window, at.language, at.committed.tokens, at.forced, at.state
        )
        # Two windows may disagree about a time, but times must not run backwards.
        times = (tf.maximum(at.frame + values, at.committed.ends[-1]) for values in heard.paths[1:])
        at = at._replace(
            language=heard.language,
            endings=Path(heard.paths.tokens, *times),
            ending_scores=heard.scores,
        )
        return self._commit(context, at, heard.running, length)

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
