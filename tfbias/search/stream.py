"""Decoding chunk by chunk, as pure tensor functions over a state of fixed size.

All hypotheses share the steps that are older than twice the search's horizon. So a stream keeps
the beam's newer steps, and the older tokens until no later text can change how they are shown.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.matching.locate import locate
from tfbias.matching.phrase_index import PhraseIndex
from tfbias.matching.writing import writing_of
from tfbias.options import frames_in
from tfbias.runtime import ops
from tfbias.search.beam import HORIZON, BeamSearch, SearchState
from tfbias.search.graph import CompiledTensors, DecoderGraph
from tfbias.search.history import FIRST_TOKEN, HELD, SILENT, History, Path, as_path, trace_support
from tfbias.search.pruning import Bias, Context
from tfbias.search.support import NO_TOKEN, UNKNOWN
from tfbias.search.transcript import Transcript, print_tokens
from tfbias.text.alphabet import Alphabet
from tfbias.text.folding import UNSPACED_MARKS, UNSPACED_RANGES
from tfbias.text.phrase import MAX_PHRASE_BYTES
from tfbias.text.spelling import SPACE, decode_utf8

WINDOW = 2 * HORIZON
# So many tokens can wait for the end of their word or phrase. A longer word is cut.
WAITING = 2 * (MAX_PHRASE_BYTES + 1)
# When the list changes, a word that ended so many seconds ago is finished even without a space.
PAUSE_SECONDS = 0.32


class StreamState(NamedTuple):
    """All that a stream remembers. Only the `kmp` matcher's part has a size that the list sets.

    Attributes:
        search: The beam.
        backpointers: `[WINDOW, K]`, the latest steps, as in a `History`.
        frames: `[WINDOW]`, the frame of each.
        waiting: `[WAITING]`, the older tokens, from where the last committed character begins.
        committed: `[]`, how many bytes of those tokens, other than spaces, are committed.
        score: `[]`, that of the whole stream if it ended here.
        notes: Those of the latest steps.
        past: `[WAITING]`, without times: the last of the older steps at which the path or the model
            wrote, with their support. A step that is left out adds its own to the one before.
    """

    search: SearchState
    backpointers: tf.Tensor
    frames: tf.Tensor
    waiting: Path
    committed: tf.Tensor
    score: tf.Tensor
    notes: Any = ()
    past: Any = ()

    @property
    def history(self) -> History:
        return History(self.backpointers, self.frames, WINDOW, self.notes)


class _Draft(NamedTuple):
    """The best hypothesis from the waiting tokens on, in R rows and C bytes."""

    path: Path  # [R]
    certain: Path  # [R], as far as all hypotheses agree
    heard: Transcript  # [C], as the model spells it, with 0 for what is committed already
    rows: tf.Tensor  # [C], the row of each byte
    whole: tf.Tensor  # [C], the bytes, committed or not
    starts_character: tf.Tensor  # [C], committed or not
    begin: tf.Tensor  # [], the first byte that is not committed
    supported: Path  # [WAITING + T], `StreamState.past` and then the history's steps

    @property
    def visible(self) -> tf.Tensor:
        """`[C]`, False for spaces and padding."""
        return self.whole > SPACE


@dataclass(frozen=True)
class StreamGraph:
    """`start`, then `feed` and `switch` in any order, then `finish`.

    The committed transcripts and that of `finish`, end to end, are the offline transcript: a space
    between two of them opens the later one. Frames count from the start of the stream.

    Attributes:
        graph: Its search is a `BeamSearch` for one best hypothesis.
        spare_bytes: More room for text under static shapes. If a transcript has `overflowed`,
            drop that call's results and repeat it with more.
    """

    graph: DecoderGraph
    spare_bytes: int = 0

    def __post_init__(self) -> None:
        if (nbest := self.search.pruner.nbest) > 1:
            raise InputError(f"nbest is {nbest}, but a stream keeps one hypothesis; give nbest=1")

    @property
    def search(self) -> BeamSearch:
        if not isinstance(self.graph.search, BeamSearch):
            raise InputError("this search needs the whole recording; stream CTC or a transducer")
        return self.graph.search

    def start(self, compiled: CompiledTensors) -> StreamState:
        zeros = tf.zeros([WAITING], tf.int32)
        history = self.search.empty_history(WINDOW)
        return StreamState(
            search=self.search.start(compiled.context(tf.constant(1.0))),
            backpointers=history.backpointers,
            frames=history.frames,
            waiting=Path(zeros - 1, zeros, zeros),
            committed=tf.constant(0),
            score=tf.constant(0.0),
            notes=history.notes,
            past=Path(zeros - 1, (), (), self.search.path_of(zeros).support),
        )

    def _upgraded(self, state: StreamState) -> StreamState:
        """A state from before there were `notes` and a `past`. What it has heard is not known."""
        notes, zeros = self.search.empty_history(WINDOW).notes, tf.zeros([WAITING], tf.int32)
        support = self.search.path_of(zeros).support
        if support.own:
            notes = notes._replace(own=notes.own + UNKNOWN)
            support = support._replace(own=(UNKNOWN * ops.as_int(state.waiting.tokens >= 0),))
        return state._replace(notes=notes, past=Path(state.waiting.tokens, (), (), support))

    def feed(
        self,
        compiled: CompiledTensors,
        state: StreamState,
        inputs: tf.Tensor,
        length: tf.Tensor,
        boost: tf.Tensor,
    ) -> tuple[StreamState, Transcript, Transcript]:
        """Reads the first `length` `[]` frames of `inputs` `[T, D]`, where 0 <= length <= T.

        Returns:
            The new state, the newly committed text, and the best guess at what follows it.
        """
        if not inputs.shape[0]:
            inputs = tf.pad(inputs, [[0, 1], [0, 0]])  # A search needs a row, if only of padding.
        context = compiled.context(boost)
        search, new = self.search.advance(context, state.search, inputs, length)
        tables = tf.nest.map_structure(ops.joined, state.history.tables, new.tables)
        history = History.of(tables, WINDOW + new.steps)
        scores, slots = self.search.rank(context, search)
        draft = self._draft(state, history, slots[0], new.steps)

        # The last certain token may still be held for longer, so its time is not yet known.
        last_row = _last(draft.certain.tokens >= 0)
        known = tf.reduce_sum(ops.as_int((draft.heard.text > 0) & (draft.rows < last_row)))
        cut = self._cut(compiled.listing, draft, draft.begin + known)
        committed, partial = self._split(compiled.listing, draft, cut)

        backpointers, frames, notes = ops.pick(tables, new.steps + tf.range(WINDOW))
        waiting, past = self._waiting(draft, cut), _past(draft.supported, WAITING + new.steps)
        state = StreamState(search, backpointers, frames, *waiting, scores[0], notes, past)
        return state, committed, partial

    def switch(
        self, old: CompiledTensors, new: CompiledTensors, state: StreamState, boost: tf.Tensor
    ) -> tuple[StreamState, Transcript, Transcript]:
        """Goes on from the best hypothesis alone, with another list. Returns what `feed` does.

        Its finished words are committed under the old list, and the new one reads the rest again.
        """
        before, after = old.context(boost), new.context(boost)
        slot = self.search.rank(before, state.search)[1][0]
        draft = self._draft(state, state.history, slot, WINDOW)

        pieces, tokens = self._pieces, draft.path.tokens + 1
        last_token = ops.take(tokens, _last(tf.gather(pieces.sizes, tokens) > 0))
        spaced = tf.gather(pieces.ends_word, last_token) > 0
        spoken_until = tf.reduce_max(tf.where(draft.visible, draft.heard.ends, 0))
        pause = frames_in(PAUSE_SECONDS, self.search.frame_seconds)
        paused = state.search.clock.frames - spoken_until >= pause
        end = _last(draft.visible) + 1
        cut = tf.where(paused, end, self._cut(old.listing, draft, end, closes_word=spaced))
        committed = self._split(old.listing, draft, cut)[0]
        is_open = ops.indices_of(draft.rows) >= cut
        rest = draft.heard._replace(text=tf.where(is_open, draft.heard.text, 0))
        partial = self._shown(new.listing, draft, rest)

        waiting, committed_bytes = self._waiting(draft, cut)
        search, pruner = self.search.keep_only(state.search, slot), self.search.pruner
        replayed, bias = (
            pruner.with_history_of(
                self._replay(context, waiting, committed_bytes), search.beam.bias
            )
            for context in (before, after)
        )
        earned = pruner.finish(before, search.beam.bias) - pruner.finish(before, replayed)
        bias = bias._replace(bonus=bias.bonus + earned)
        search = search._replace(beam=search.beam._replace(bias=bias))
        score = self.search.rank(after, search)[0][0]
        empty, past = self.search.empty_history(WINDOW), _past(draft.supported, WAITING + WINDOW)
        tables = empty.backpointers, state.frames
        state = StreamState(search, *tables, waiting, committed_bytes, score, empty.notes, past)
        return state, committed, partial

    def finish(
        self, compiled: CompiledTensors, state: StreamState, boost: tf.Tensor
    ) -> tuple[Transcript, tf.Tensor]:
        """The text that is not committed yet, and the score `[]` of the whole stream."""
        scores, slots = self.search.rank(compiled.context(boost), state.search)
        draft = self._draft(state, state.history, slots[0], WINDOW)
        return self._shown(compiled.listing, draft, draft.heard), scores[0]

    def _shown(self, index: PhraseIndex, draft: _Draft, heard: Transcript) -> Transcript:
        return self.graph.show(index, heard, draft.supported, draft.whole)

    @property
    def _pieces(self) -> "_Pieces":
        return _Pieces.of(self.graph.matcher.vocabulary.pieces)

    def _draft(self, state: StreamState, history: History, slot: tf.Tensor, agreed: Any) -> _Draft:
        """Traces `slot` `[]` through a history whose first `agreed` `[]` steps are certain."""
        # A waiting token is two rows, for its first and last frame. A later step can hold it on.
        tokens, starts, ends, _ = state.waiting
        pairs = tf.stack([FIRST_TOKEN + tokens, tf.fill([WAITING], HELD)], 1)
        labels = tf.reshape(tf.where(tokens[:, None] >= 0, pairs, SILENT), [-1])
        frames = tf.reshape(tf.stack([starts, ends - 1], 1), [-1])
        spare = [tf.zeros([self.spare_bytes], tf.int32)] if self.spare_bytes else []
        latest, support = trace_support(history, slot)
        latest_path = Path(tf.maximum(latest - FIRST_TOKEN, -1), (), (), support)
        supported = tf.nest.map_structure(ops.joined, state.past, latest_path)
        labels = ops.joined(labels, latest, *spare)
        frames = ops.joined(frames, history.frames, *spare)
        row = ops.indices_of(labels)
        path = as_path(labels, frames)
        certain = as_path(tf.where(row < 2 * WAITING + agreed, labels, SILENT), frames)

        # With rows in place of times, printing tells which row each byte comes from.
        heard = print_tokens(self.graph.matcher.vocabulary, path._replace(starts=row))
        rows, whole = heard.starts, heard.text
        starts_character = ~_continues_character(heard.text)
        is_committed = ops.cumsum(ops.as_int(whole > SPACE), exclusive=True) < state.committed
        heard = heard._replace(
            text=tf.where(is_committed, 0, heard.text), starts=tf.gather(frames, rows)
        )
        begin = tf.reduce_sum(ops.as_int(is_committed))
        return _Draft(path, certain, heard, rows, whole, starts_character, begin, supported)

    def _cut(
        self, index: PhraseIndex, draft: _Draft, end: tf.Tensor, closes_word: Any = None
    ) -> tf.Tensor:
        """The byte `[]` before which text can be committed, if it is certain up to `end` `[]`.

        `closes_word` `[]` is given when the list ends here: whether the last word does too.
        """
        alphabet, byte = self.graph.matcher.alphabet, ops.indices_of(draft.rows)
        text = _whole_characters(draft.heard.text, end)
        # Phrases to avoid are not shown, yet they hide the phrases that overlap them.
        phrases = index.phrases._replace(weights=tf.abs(index.phrases.weights))
        found = locate(
            writing_of(self.graph.matcher.vocabulary), index._replace(phrases=phrases), text
        )
        opens = found.lines >= 0
        closing = ops.place(tf.ones_like(byte), found.ends, opens, ops.size_of(byte))
        in_match = ops.cumsum(ops.shifted(ops.as_int(opens), 1) - closing) > 0
        is_decided, is_gap = byte <= found.undecided_from, _word_gaps(alphabet, text)
        if closes_word is not None:
            is_decided |= closing > 0
            is_gap |= closes_word & tf.equal(byte, end)

        to_keep = ops.as_int(self._worth_keeping(draft))
        kept_from = tf.reduce_sum(to_keep) - ops.cumsum(to_keep, exclusive=True)
        leaves_room = draft.visible & (tf.gather(kept_from, draft.rows) <= WAITING)
        possible = (ops.shifted(ops.as_int(leaves_room), 1) > 0) & (byte <= end)
        harmless = possible & is_decided & ~in_match
        between_words = _last(harmless & is_gap)
        between_letters = _last(harmless & ~_continues_character(draft.heard.text))
        forced = tf.where(between_letters >= 0, between_letters, _last(possible))
        must_force = (between_words < 0) & (kept_from[0] > WAITING)
        return tf.maximum(tf.where(must_force, forced, between_words), draft.begin)

    def _split(
        self, index: PhraseIndex, draft: _Draft, cut: tf.Tensor
    ) -> tuple[Transcript, Transcript]:
        """The text as it is shown, before and from the heard byte `cut` `[]`."""
        heard = draft.heard._replace(starts=ops.indices_of(draft.rows))
        shown = self._shown(index, draft, heard)
        count = tf.reduce_sum(ops.as_int((shown.text > 0) & (shown.starts < cut)))
        shown = shown._replace(starts=tf.gather(draft.heard.starts, shown.starts))
        byte = ops.indices_of(shown.text)
        return _excerpt(shown, 0, count), _excerpt(shown, count, ops.size_of(byte))

    def _worth_keeping(self, draft: _Draft) -> tf.Tensor:
        """The certain tokens `[R]` that the text needs, and the last, which may be held on."""
        tokens, row = draft.certain.tokens + 1, ops.indices_of(draft.certain.tokens)
        shows = tf.gather(self._pieces.visible, tokens) > 0
        is_space = (tf.gather(self._pieces.sizes, tokens) > 0) & ~shows
        gap, size = ops.cumsum(ops.as_int(shows)), ops.size_of(row)
        first_space = ops.least_at(tf.where(is_space, row, size), gap, size + 1)
        return shows | tf.equal(row, tf.gather(first_space, gap)) | tf.equal(row, _last(tokens > 0))

    def _waiting(self, draft: _Draft, cut: tf.Tensor) -> tuple[Path, tf.Tensor]:
        """`StreamState.waiting` and `committed`, once the bytes before `cut` `[]` are committed."""
        # Whether a space is printed may depend on the whole character before it.
        lead = _last(draft.starts_character & (ops.indices_of(draft.rows) < cut))
        first_row = tf.where(cut > 0, ops.take(draft.rows, tf.maximum(lead, cut - 4)), 0)
        kept = self._worth_keeping(draft) & (ops.indices_of(draft.certain.tokens) >= first_row)
        target = ops.cumsum(ops.as_int(kept), exclusive=True)
        certain = draft.certain._replace(tokens=draft.certain.tokens + 1)
        tokens, starts, ends = (ops.place(values, target, kept, WAITING) for values in certain[:3])
        committed = draft.visible & (ops.indices_of(draft.rows) < cut) & (draft.rows >= first_row)
        return Path(tokens - 1, starts, ends), tf.reduce_sum(ops.as_int(committed))

    def _replay(self, context: Context, waiting: Path, committed: tf.Tensor) -> Bias:
        """Where K hypotheses stand with a list after reading only the tokens not yet committed."""
        size, count = self.search.size, tf.reduce_sum(ops.as_int(waiting.tokens >= 0))
        visible = tf.gather(self._pieces.visible, waiting.tokens + 1)
        before = ops.cumsum(visible, exclusive=True)
        first = tf.reduce_sum(ops.as_int((before < committed) & (before + visible <= committed)))

        def read(at: tuple[Any, Bias]) -> tuple[Any, Bias]:
            index, bias = at
            tokens = tf.fill([size], tf.gather(waiting.tokens, index))
            return index + 1, self.search.pruner.extend(context, bias, tokens)

        start = (first, self.search.pruner.start(context, size))
        return ops.loop(lambda at: at[0] < count, read, start)[1]


class _Pieces(NamedTuple):
    """What each token prints, as int32 tables `[1 + V]` that begin with no token."""

    sizes: np.ndarray
    visible: np.ndarray  # bytes other than spaces
    ends_word: np.ndarray

    @classmethod
    def of(cls, pieces: tuple[bytes, ...]) -> "_Pieces":
        rows = [(len(p), len(p) - p.count(b" "), p.endswith(b" ")) for p in (b"", *pieces)]
        return cls(*np.array(rows, np.int32).T)


def _past(path: Path, certain: Any) -> Path:
    """`StreamState.past` for the first `certain` `[]` rows of a `path` without times."""
    support, is_certain = path.support, ops.indices_of(path.tokens) < certain
    # The step after a token stays apart from it, since the doubt of punctuation does not count.
    writes = tf.maximum(path.tokens, ops.shifted(path.tokens, 1, -1)) >= 0
    if support.own:
        writes |= support.own[0] > NO_TOKEN
    count = ops.cumsum(ops.as_int(writes & is_certain))
    # Steps before the first that writes go to row 0, which is the first word's.
    target = count - tf.maximum(count[-1] - (WAITING - 1), 0)
    tokens, support = tf.nest.map_structure(
        lambda values: ops.place(values, target, is_certain & (target >= 0), WAITING),
        (path.tokens + 1, support),
    )
    return Path(tokens - 1, (), (), support)


def _last(mask: tf.Tensor) -> tf.Tensor:
    """The index `[]` of the last True in `mask` `[n]`, or -1."""
    return tf.reduce_max(tf.where(mask, ops.indices_of(mask), -1))


def _continues_character(text: tf.Tensor) -> tf.Tensor:
    return tf.equal(text // 64, 2)


def _whole_characters(text: tf.Tensor, end: tf.Tensor) -> tf.Tensor:
    """Bytes `[C]` with 0 from `end` `[]` on, and in place of a character that it cuts off."""
    byte = ops.indices_of(text)
    lead = _last((byte < end) & ~_continues_character(text))
    width = 1 + tf.reduce_sum(ops.as_int(ops.take(text, lead) >= [0xC0, 0xE0, 0xF0]))
    return tf.where(byte < tf.where(lead + width > end, lead, end), text, 0)


def _word_gaps(alphabet: Alphabet, text: tf.Tensor) -> tf.Tensor:
    """The bytes `[C]` that are a space, or that begin a word without one, as in Chinese."""
    is_space = tf.equal(text, SPACE)
    if not alphabet.has_unspaced:
        return is_space
    code_point = decode_utf8(text)[0]
    is_unspaced = ops.lies_in(code_point, UNSPACED_RANGES)
    return is_space | (is_unspaced & ~ops.lies_in(code_point, UNSPACED_MARKS))


def _excerpt(whole: Transcript, begin: Any, end: Any) -> Transcript:
    """The bytes from `begin` `[]` to `end` `[]`, in the same room."""
    source = ops.indices_of(whole.text) + begin

    def moved(values: tf.Tensor, fill: int = 0) -> tf.Tensor:
        return tf.where(source < end, ops.take(values, source), fill)

    return whole._replace(
        text=moved(whole.text),
        starts=moved(whole.starts),
        ends=moved(whole.ends),
        lines=moved(whole.lines, -1),
        # Only a forced cut can fall inside a match.
        match_sizes=tf.minimum(moved(whole.match_sizes), tf.maximum(end - source, 0)),
        confidences=moved(whole.confidences),
        own_starts=moved(whole.own_starts),
        own_ends=moved(whole.own_ends),
    )
