"""Aligns heard sounds with many names at once, under a limit on the edits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tfbias.text.phonetics import SOUNDS, VOWELS, Sounds, gap_scores, likeness_of_sounds

NEVER = np.float32(1e6)
PADDING = len(SOUNDS)

_IS_VOWEL, _CAN_GLIDE = (
    np.array([*(sound in group for sound in SOUNDS), False]) for group in (VOWELS, VOWELS + "wr")
)


@dataclass(frozen=True)
class Confusion:
    """What it costs, in nats, to hear one string of sounds for another.

    The costs are the likeness that is lost against hearing each sound as itself.

    Attributes:
        max_edits: The most insertions, deletions and substitutions.
        similar: Whether sounds that are at all alike stand for each other without an edit,
            and a glide comes or goes without one.
        substitution: The nats for a tenth of likeness that a substitution loses.
        deletion: The same for a sound of the name that was not heard.
        insertion: For one that was heard besides. It could have been any, so it costs more.
        change: What each of the three costs besides.
        glide: The nats for such a glide.
    """

    max_edits: int
    similar: bool
    substitution: float = 0.175
    deletion: float = 0.17
    insertion: float = 0.235
    change: float = 0.8
    glide: float = 4.0

    @cached_property
    def costs(self) -> np.ndarray:
        """`[2, S, S + 1]`: of a heard sound for a name's or padding, without and with an edit."""
        likeness, is_same = likeness_of_sounds(), np.eye(len(SOUNDS), dtype=bool)
        lost = (likeness.diagonal() + likeness.diagonal()[:, None]) / 2 - likeness
        graded = np.where(is_same, 0.0, self.change + self.substitution * lost)
        is_free = is_same | ((likeness > 0) & self.similar)
        both = np.stack([np.where(is_free, graded, NEVER), np.where(is_free, NEVER, graded)])
        return np.pad(both, [(0, 0), (0, 0), (0, 1)], constant_values=NEVER).astype(np.float32)

    @cached_property
    def gaps(self) -> np.ndarray:
        """`[2, S + 1]`: of the deletion and of the insertion of each sound or padding."""
        lost = likeness_of_sounds().diagonal() / 2 - gap_scores()
        both = self.change + np.outer([self.deletion, self.insertion], lost)
        return np.pad(both, [(0, 0), (0, 1)], constant_values=NEVER).astype(np.float32)

    def fewest_edits(self, heard: set[int], sounds: np.ndarray) -> np.ndarray:
        """`[N]`: a lower bound for names `[L, N]`, from the sounds that were not heard at all."""
        needs_edit = (self.costs[0][list(heard)] >= NEVER).all(0)
        needs_edit[PADDING] = False
        return (needs_edit.take(sounds) & ~(glides_in(sounds) & self.similar)).sum(0)


class Aligner:
    """For names `[L, N]`. A table `[edits + 1, L + 1, N]` holds the least cost of having heard
    each name's first so many sounds with at most so many edits.
    """

    def __init__(self, confusion: Confusion, sounds: np.ndarray) -> None:
        self._confusion, self._sounds = confusion, sounds
        self._deletions = confusion.gaps[0].take(sounds)
        self._glide = np.float32(confusion.glide if confusion.similar else NEVER)
        self._glides = np.where(glides_in(sounds), self._glide, NEVER)
        self._costs: dict[int, np.ndarray] = {}

    def start(self) -> np.ndarray:
        length, count = self._sounds.shape
        table = np.full((self._confusion.max_edits + 1, length + 1, count), NEVER)
        table[:, 0] = 0
        return self._with_deletions(table)

    def advance(self, table: np.ndarray, heard: Sounds) -> np.ndarray:
        """The table after some more sounds."""
        for sound, is_glide in zip(heard, glides_in(np.array(heard, int)), strict=True):
            if sound not in self._costs:
                self._costs[sound] = self._confusion.costs[:, sound].take(self._sounds, axis=1)
            (free, edit), insertion = self._costs[sound], self._confusion.gaps[1, sound]
            new = np.empty_like(table)
            new[0, 0] = NEVER
            np.add(table[:, :-1], free, out=new[:, 1:])
            np.add(table[:-1, 0], insertion, out=new[1:, 0])
            edited = np.minimum(table[:-1, :-1] + edit, table[:-1, 1:] + insertion)
            np.minimum(new[1:, 1:], edited, out=new[1:, 1:])
            if is_glide:
                np.minimum(new, table + self._glide, out=new)
            table = self._with_deletions(new)
        return table

    def _with_deletions(self, table: np.ndarray) -> np.ndarray:
        for edits, rows in enumerate(table):
            if edits:
                np.minimum(rows[1:], table[edits - 1, :-1] + self._deletions, out=rows[1:])
            np.minimum(rows[1:], rows[:-1] + self._glides, out=rows[1:])
        return table


class Screen:
    """An `Aligner` without a limit on the edits, whose table `[1, L + 1, N]` is a quick bound."""

    def __init__(self, confusion: Confusion, sounds: np.ndarray) -> None:
        self._confusion, self._sounds, self._glide = confusion, sounds, np.float32(confusion.glide)
        deletions = confusion.gaps[0].take(sounds)
        self._deletions = np.where(glides_in(sounds), np.minimum(deletions, self._glide), deletions)
        self._costs: dict[int, np.ndarray] = {}

    def start(self) -> np.ndarray:
        return np.pad(self._deletions.cumsum(0), [(1, 0), (0, 0)])[None]

    def advance(self, table: np.ndarray, heard: Sounds) -> np.ndarray:
        rows, scratch = table[0], np.empty_like(table[0, 0])
        for sound, is_glide in zip(heard, glides_in(np.array(heard, int)), strict=True):
            if sound not in self._costs:
                self._costs[sound] = self._confusion.costs[:, sound].min(0).take(self._sounds)
            new = rows + min(self._confusion.gaps[1, sound], self._glide if is_glide else NEVER)
            np.minimum(new[1:], rows[:-1] + self._costs[sound], out=new[1:])
            for above, row, deletion in zip(new, new[1:], self._deletions, strict=False):
                np.minimum(row, np.add(above, deletion, scratch), out=row)
            rows = new
        return rows[None]


def glides_in(sounds: np.ndarray) -> np.ndarray:
    """Which of `sounds` `[L, ...]` only colour the vowel before them, as in "ai" and "er"."""
    found = np.zeros(sounds.shape, bool)
    found[1:] = _IS_VOWEL.take(sounds[:-1]) & _CAN_GLIDE.take(sounds[1:])
    # The third of "aie" begins a vowel of its own.
    found[1:] &= ~found[:-1]
    return found


def as_columns(ways: list[Sounds]) -> tuple[np.ndarray, np.ndarray]:
    """N strings of sounds as a padded table `[L, N]`, and their lengths `[N]`."""
    lengths = np.array(list(map(len, ways)), np.int32)
    table = np.full((lengths.max(initial=1), len(ways)), PADDING, np.intp)
    for column, sounds in enumerate(ways):
        table[: len(sounds), column] = sounds
    return table, lengths
