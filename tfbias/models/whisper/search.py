"""Whisper's search through a recording of any length, a stretch between pauses at a time.

A stretch without a pause may take several windows. A window's last seconds are left to the next
one, which starts a few words earlier and is made to read those words before it writes on. So the
decoder itself finds where the text continues, and an error in the word times neither drops a word
nor doubles one. The matcher's state is carried over.

A window whose text skips some of its sound is parted there, and each part is heard anew.
After that, or after a long window without text, the stretch is heard in short windows.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.audio.levels import Levels, band_power, levels_of
from tfbias.audio.pauses import LONGEST_STRETCH, find_stretches
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.models.whisper.coverage import cut_at_skip, without_pauses
from tfbias.models.whisper.model import Whisper
from tfbias.models.whisper.reader import MOST_FORCED_TOKENS, TOKENS_A_SECOND
from tfbias.models.whisper.silence import MOST_FRAMES_TO_RULE_OUT
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.models.whisper.window import Window, WindowSearch
from tfbias.options import frames_in
from tfbias.runtime import ops, rooms
from tfbias.search.attention import AttentionSearch, open_shapes
from tfbias.search.calibration import ATTENTION
from tfbias.search.edits import count_tokens
from tfbias.search.graph import NBest, Search
from tfbias.search.history import Path
from tfbias.search.pruning import Context
from tfbias.search.revision import OWN_TOKENS
from tfbias.text.folding import is_unspaced

_LOOKAHEAD_SECONDS = 3.0  # Text that ends nearer to a window's end is left to the next window,
_CONTEXT_SECONDS = 3.0  # which starts so long before that text.
_LEAST_ADVANCE_SECONDS = 2.0
_WORD_TAIL_SECONDS = 0.2

_WEIGHT_OF_TERMS = 0.6
_SHORT_WINDOW_FRAMES = 600
# Windows that are heard in vain may add up to so many times their stretch, which bounds the cost.
_MOST_REHEARINGS = 4
# In fewer frames, the model often mistakes the language.
_FRAMES_TO_TELL_LANGUAGE = 150


class Progress(NamedTuple):
    """How far the search has come in a stretch.

    Attributes:
        frame: `[]`, where the next window starts; past the stretch when that is done.
        size: `[]`, the most frames that it holds.
        stop: `[]`, where the part ends that it lies in.
        spare: `[]`, how many more frames may be heard in vain.
        committed: `[S]`, the tokens of the windows before the last. It begins with a -1, and
            under fixed shapes is padded with it.
        forced: `[]`, how many of the last of them the next window hears again.
        state: `[1, ...]`, the matcher's after them.
        score: `[]`, theirs.
        language: `[]`, the token, or -1 until a window has told it.
        endings: `[n, T]`, the n best hypotheses of the last window.
        ending_scores: `[n]`, theirs.
    """

    frame: tf.Tensor
    size: tf.Tensor
    stop: tf.Tensor
    spare: tf.Tensor
    committed: Path
    forced: tf.Tensor
    state: Any
    score: tf.Tensor
    language: tf.Tensor
    endings: Path
    ending_scores: tf.Tensor

    def shapes(self) -> "Progress":
        """The shapes that hold for any list and any number of windows."""
        shape = tf.TensorShape([rooms.size(None, self.committed.tokens.shape[0])])
        committed = tf.nest.map_structure(lambda _: shape, self.committed)
        return ops.shapes_of(self)._replace(committed=committed, state=open_shapes(self.state))


@dataclass(frozen=True)
class WhisperSearch(Search):
    """Its inputs are samples in rows of one frame, as `Whisper.front_end` gives them."""

    model: Whisper
    tokens: WhisperTokens
    beam: AttentionSearch
    revises: bool = False

    takes_rooms = True
    calibration = ATTENTION
    own_tokens = OWN_TOKENS
    has_verdicts = True

    def for_beam(self, index: PhraseIndex) -> PhraseIndex:
        """Before a second pass, the beam avoids phrases of negative weight, and prefers terms.

        A term is in small ASCII letters. It is mostly heard as another ordinary word, which the
        second pass is slow to replace. More weight is left to that pass, where it cannot loop.
        """
        if not self.revises:
            return index
        text, weights, lines = ops.as_int(index.phrases.text), index.phrases.weights, index.lines
        others = ops.as_int(((text >= ord("A")) & (text <= ord("Z"))) | (text >= 0x80))
        before = ops.cumsum(ops.joined([0], others))
        first, end = (ops.take(before, lines.first_bytes + n) for n in (0, lines.byte_counts))
        most = tf.where(end > first, 0.0, _WEIGHT_OF_TERMS * tf.minimum(weights, 1.0))
        weights = tf.where((lines.lengths > 0) & (weights > 0), most, weights)
        return index._replace(phrases=index.phrases._replace(weights=weights))

    def best_paths(self, context: Context, inputs: tf.Tensor, length: tf.Tensor) -> NBest:
        """The n best differ in the last window only."""
        power, frames, room = band_power(inputs), tf.maximum(length, 1), self._room(inputs)
        stretches = self.stretches(power if rooms.are_fixed() else power[:frames], frames)
        longest = min(inputs.shape[0] or 0, LONGEST_STRETCH)

        def add(at: tuple[Any, NBest, Any]) -> tuple[Any, NBest, Any]:
            index, (before, scores, _), language = at
            start, end = tf.unstack(tf.gather(stretches, index))
            own = ops.take(power, start + tf.range(rooms.size(end - start, longest)))
            stretch = Window(inputs, start, end - start)
            (new, gains, _), language = self._search_stretch(context, stretch, own, language)
            new = new.retimed(lambda times: times + start)
            paths = self._continued(ops.pick(before, 0), new, room)
            # The sample tells the language, and its text is left out.
            paths = paths._replace(tokens=tf.where(index > 0, paths.tokens, -1))
            return index + 1, NBest(paths, tf.where(index > 0, scores[0] + gains, scores)), language

        nothing = NBest(self._no_text(self.beam.pruner.nbest, room), self._window.only_silence())
        scalar, count = tf.TensorShape([]), ops.extent(stretches[:, 1] > 0)
        first = 1 - ops.as_int((stretches[0, 1] > 0) & (self.tokens.language < 0))
        start = first, nothing, self.tokens.language
        shapes = scalar, open_shapes(nothing), scalar
        nbest = ops.loop(lambda at: (at[0] < count) & (length > 0), add, start, shapes)[1]
        nbest = nbest._replace(paths=_without_stray_support(nbest.paths))
        if not rooms.are_fixed():
            return nbest
        return nbest._replace(extras={"overflowed": ops.as_int(nbest.paths.tokens[:, -1] >= 0)})

    def stretches(self, power: tf.Tensor, length: Any = None) -> tf.Tensor:
        """A sample to detect the language in, and then each stretch: spans of frames `[1 + n, 2]`.

        The sample is the first stretch that is long enough, or else the longest. It is empty if
        that is the first of all. The `length` is that of `find_stretches`.
        """
        spans = find_stretches(power, self.model.config.max_source_positions, length)
        sizes = tf.minimum(spans[:, 1] - spans[:, 0], _FRAMES_TO_TELL_LANGUAGE)
        sample = tf.argmax(sizes, output_type=tf.int32)
        rows = ops.indices_of(spans)
        return tf.gather(spans, tf.where((rows < 1) & (sample > 1), sample, rows))

    def search_stretch(
        self, context: Context, rows: tf.Tensor, language: tf.Tensor
    ) -> tuple[NBest, tf.Tensor]:
        """Decodes `rows` `[T, 320]`, T > 0. The `language` `[]` is as in `Progress`."""
        stretch = Window(rows, tf.constant(0), tf.shape(rows)[0])
        return self._search_stretch(context, stretch, band_power(rows), language)

    def _search_stretch(
        self, context: Context, stretch: Window, power: tf.Tensor, language: tf.Tensor
    ) -> tuple[NBest, tf.Tensor]:
        pruner, room, length = self.beam.pruner, self._room(stretch.rows), stretch.frames
        start = Progress(
            frame=tf.constant(0),
            size=tf.constant(self.model.config.max_source_positions),
            stop=length,
            spare=_MOST_REHEARINGS * length,
            committed=self._no_text(rooms.size(1, 1 + room)),
            forced=tf.constant(0),
            state=pruner.start(context, 1).state,
            score=tf.constant(0.0),
            language=language,
            endings=self._no_text(pruner.nbest, self.beam.max_tokens + 1),
            ending_scores=self._window.only_silence(),
        )
        advance = functools.partial(self._advance, context, stretch, levels_of(power, length))
        at = ops.loop(lambda at: at.frame < length, advance, start, start.shapes())
        paths = self._continued(at.committed, at.endings, room)
        return NBest(_without_stray_support(paths), at.score + at.ending_scores), at.language

    @property
    def _window(self) -> WindowSearch:
        return WindowSearch(self.model, self.tokens, self.beam, self.revises)

    def _no_text(self, *shape: int) -> Path:
        zeros = tf.zeros(shape, tf.int32)
        return self.path_of(zeros)._replace(tokens=zeros - 1)

    def _room(self, rows: tf.Tensor) -> int:
        """For the tokens of `rows` `[T, 320]` at the start, and under fixed shapes for good."""
        seconds = (rows.shape[0] or 0) * self.model.frame_seconds
        return rooms.size(1, int(TOKENS_A_SECOND * seconds) + MOST_FORCED_TOKENS)

    def _continued(self, path: Path, endings: Path, room: int) -> Path:
        """A `path` `[S]` and then each of `endings` `[n, T]`; under fixed shapes in a `room`."""

        def continued(shared: tf.Tensor, rows: tf.Tensor) -> tf.Tensor:
            shared = tf.tile(tf.expand_dims(shared, 0), [self.beam.pruner.nbest, 1])
            return tf.concat([shared, rows], 1)

        paths = tf.nest.map_structure(continued, path, endings)

        def without_gaps(path: Path) -> Path:
            kept = ops.pick(path, ops.indices_where(path.tokens >= 0, room))
            is_token = tf.range(room) < count_tokens(path.tokens)
            return kept._replace(tokens=tf.where(is_token, kept.tokens, -1))

        return ops.map_rows(without_gaps, paths) if rooms.are_fixed() else paths

    def _advance(self, context: Context, stretch: Window, levels: Levels, at: Progress) -> Progress:
        end = tf.minimum(at.stop, at.frame + at.size)
        window = Window(stretch.rows, stretch.first + at.frame, end - at.frame)
        heard = self._window.run(
            context, window, at.language, at.committed.tokens, at.forced, at.state
        )
        paths = heard.paths.retimed(lambda times: at.frame + times)

        lookahead = frames_in(_LOOKAHEAD_SECONDS, self.model.frame_seconds)
        edge = tf.where(end < at.stop, end - tf.minimum(lookahead, at.size // 5), end)
        written = tf.gather(at.committed.ends, count_tokens(at.committed.tokens))
        cut = cut_at_skip(ops.pick(paths, 0), levels, tf.maximum(at.frame, written), edge)
        is_parted = (cut < edge) & (end - at.frame <= at.spare)
        is_unheard = (paths.tokens[0, 0] < 0) & (end - at.frame > MOST_FRAMES_TO_RULE_OUT)
        again = at._replace(
            size=tf.minimum(at.size, _SHORT_WINDOW_FRAMES),
            stop=tf.where(is_parted, cut, at.stop),
            spare=at.spare - (end - at.frame),
        )

        def trimmed(path: Path) -> Path:
            path = without_pauses(path, tf.gather(self._word_openers(), path.tokens + 1), levels)
            # Two windows may disagree about a time, but times must not run backwards.
            return path.retimed(lambda times: tf.maximum(times, written))

        at = at._replace(
            language=heard.language,
            endings=ops.map_rows(trimmed, paths),
            ending_scores=heard.scores,
        )
        return tf.cond(
            is_parted | is_unheard,
            lambda: again,
            lambda: self._commit(context, at, heard.running, edge, stretch.frames),
        )

    def _commit(
        self, context: Context, at: Progress, running: tf.Tensor, edge: tf.Tensor, length: tf.Tensor
    ) -> Progress:
        """Keeps the text up to the `edge`, which no later window will hear better, and moves on."""
        in_frames = functools.partial(frames_in, frame_seconds=self.model.frame_seconds)
        least_advance, ends_part = in_frames(_LEAST_ADVANCE_SECONDS), edge >= at.stop
        best = ops.pick(at.endings, 0)
        is_kept = (best.tokens >= 0) & ((best.ends <= edge) | ends_part) & (edge < length)
        kept = tf.reduce_sum(ops.as_int(is_kept))
        count = 1 + count_tokens(at.committed.tokens)
        committed = tf.nest.map_structure(
            lambda old, new: rooms.appended(old, count, new, kept, fill=-1), at.committed, best
        )

        def read(before: tuple[Any, Any]) -> tuple[Any, Any]:
            index, state = before
            token = tf.gather(best.tokens, index[None])
            return index + 1, self.beam.pruner.matcher.step(context.tables, state, token)[1]

        state = ops.loop(lambda before: before[0] < kept, read, (0, at.state))[1]

        # The next window opens with the last word that leaves it enough context.
        count = 1 + count_tokens(committed.tokens)
        end = tf.gather(committed.ends, count - 1)
        behind = count - ops.indices_of(committed.tokens)
        may_open = tf.gather(self._word_openers(), committed.tokens + 1) > 0
        may_open &= (behind <= MOST_FORCED_TOKENS) & (committed.starts >= at.frame + least_advance)
        is_early = committed.starts <= end - in_frames(_CONTEXT_SECONDS)
        latest = tf.reduce_min(tf.where(may_open & is_early, behind, MOST_FORCED_TOKENS))
        forced = tf.reduce_max(tf.where(may_open & (behind <= latest), behind, 0))
        forced = tf.where((kept > 0) & ~ends_part, forced, 0)

        # Without such a word, it opens after the text, or near the edge if there was none.
        has_text = (kept > 0) | (at.forced > 0)
        afresh = tf.where(has_text, end + in_frames(_WORD_TAIL_SECONDS), edge - least_advance)
        afresh = tf.maximum(afresh, at.frame + least_advance)
        frame = tf.where(forced > 0, ops.take(committed.starts, behind[0] - forced), afresh)
        return at._replace(
            frame=tf.where(ends_part, edge, tf.minimum(frame, edge)),
            stop=tf.where(ends_part, length, at.stop),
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


def _without_stray_support(paths: Path) -> Path:
    """Padding and text that was dropped must not count for the words beside them."""
    is_token = ops.as_int(paths.tokens >= 0)
    return paths._replace(support=tf.nest.map_structure(lambda x: x * is_token, paths.support))
