"""Out-of-lattice recovery: its paper's tagging (3.2), phoneme (3.3) and hypothesis (3.4) steps."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np

from tfbias.errors import InputError
from tfbias.options import IMPOSSIBLE, check_count, check_min_confidence
from tfbias.recovery.alignment import Confusion
from tfbias.recovery.arc import Arc
from tfbias.recovery.confidence import as_first_judged, confidences, first_confidences
from tfbias.recovery.language import language_of
from tfbias.recovery.lattice import Lattice
from tfbias.recovery.matching import FlatLattice, Found, find_names
from tfbias.recovery.names import SHORTEST_LIST, Names, report_unpronounced
from tfbias.recovery.nbest import hypothesis_of
from tfbias.recovery.patterns import ENGLISH, UNCERTAIN, load_patterns
from tfbias.recovery.pronouncer import Pronouncer
from tfbias.recovery.tagging import Anchor, Slot, Tagger, uncertain_slots
from tfbias.recovery.words import as_text
from tfbias.results import Hypothesis, Recovery, Result
from tfbias.text.phrase import Phrase
from tfbias.text.phrase_list import phrases_in

MAX_EDITS = 4

# In nats: that a slot holds a listed name at all, and more for each side that has no anchor.
_SLOT_COST, _OPEN_SIDE_COST = 2.5, 3.0
# A name that trails the best path by more is not worth an arc.
_WIDEST_DEFICIT = 10.0
_CLOSING_MARKS = re.compile(r"(?:['’]s)?[^\w]*$", re.IGNORECASE)
_HISSING = re.compile("([sxz]|[csz]e)$", re.IGNORECASE)


class _Proposal(NamedTuple):
    """A name from a slot's first node to the node `last`, which trails the best path by `cost`."""

    cost: float
    slot: Slot
    last: int
    text: str


class Recoverer:
    """Finds listed names that the search never proposed, by how they sound.

    In English it needs the extra `recovery`. Threads may share it.

    Args:
        phrases: The list, as for a decoder. A `category` says which placeholders a phrase fills.
        patterns: Lines such as "call $CONTACT mobile", or their file; "english" for the built-in
            ones; or "uncertain" or None, to look wherever the first pass was unsure. The built-in
            ones are for English only, and other languages do without.
        max_edits: The most sounds to insert, delete or replace in a name, from 0 to 4.
        similar: Whether similar sounds stand for each other without an edit.
        pronunciations: Such as `{"Siobhan": "SH IH V AO N"}`, or a file of such lines.
        encoding: Of files that are not Unicode.
        min_confidence: A name with a lower confidence is not put in.
        language: Of the speech, as a code of two or three letters.

    Attributes:
        skipped: The phrases that cannot be pronounced. A `SkippedPhraseWarning` names them.
    """

    def __init__(
        self,
        phrases: Any,
        patterns: Any = ENGLISH,
        *,
        max_edits: int = 3,
        similar: bool = True,
        pronunciations: Any = None,
        encoding: str | None = None,
        min_confidence: float = 0.0,
        language: str = "en",
    ) -> None:
        self._least = check_min_confidence(min_confidence)
        check_count(max_edits, "max_edits", MAX_EDITS, least=0)
        wanted: list[Phrase] = [phrase for phrase in phrases_in(phrases) if phrase.weight > 0]
        spoken, loaded = language_of(language), None
        without = (UNCERTAIN,) if spoken.code == "en" else (UNCERTAIN, ENGLISH)
        if not (patterns is None or (isinstance(patterns, str) and patterns in without)):
            loaded = load_patterns(patterns, {phrase.category for phrase in wanted}, encoding)
        self._confusion = Confusion(int(max_edits), bool(similar))
        self._pronouncer = Pronouncer.of(spoken, pronunciations, encoding)
        self._tagger = None if loaded is None else Tagger(loaded, self._pronouncer)
        categories: set[str | None] = {None} if loaded is None else {p.category for p in loaded}
        self.skipped = report_unpronounced(wanted, self._pronouncer)
        self._names = {name: Names.of(wanted, name, self._pronouncer) for name in categories}
        self._lifts = {k: v for names in self._names.values() for k, v in names.lifts.items()}
        self._listed_cost = float(np.log(max(len(wanted), SHORTEST_LIST))) + _SLOT_COST

    def recover(self, first_pass: Result | Lattice) -> Result:
        """The best path once names are added. A result with nothing to recover comes back."""
        if not isinstance(first_pass, Result | Lattice):
            raise InputError(
                f"first_pass is a {type(first_pass).__name__}; give a decoder's result or a Lattice"
            )
        if isinstance(first_pass, Lattice):
            best, recovered = self._best_of(self.extend(first_pass), "")
            return Result(**vars(best), skipped=self.skipped, nbest=[best], recovered=recovered)
        lattice = Lattice.from_result(first_pass)
        extended = self._extended(lattice, first_confidences(lattice, first_pass.words))
        if len(extended.arcs) == len(lattice.arcs):
            return first_pass
        best, recovered = self._best_of(extended, first_pass.text)
        if not recovered or best.text == first_pass.text:
            return first_pass
        best = as_first_judged(best, first_pass.nbest or [first_pass])
        nbest = [best, *(other for other in first_pass.nbest if other.text != best.text)]
        return dataclasses.replace(first_pass, **vars(best), nbest=nbest, recovered=recovered)

    def extend(self, lattice: Lattice) -> Lattice:
        """The lattice with a new path for each name that may have been said."""
        return self._extended(lattice, {})

    def _extended(self, lattice: Lattice, sureness: dict[Arc, float]) -> Lattice:
        if self._tagger is None:
            slots = list(uncertain_slots(lattice, self._pronouncer, sureness))
        else:
            slots = list(self._tagger.slots(lattice))
        if not slots:
            return lattice
        flat = FlatLattice(lattice, self._pronouncer, self._listed_cost, sureness)
        best = [arc for arc in lattice.best_path() if arc.word]
        times, arcs, language = list(lattice.times), list(lattice.arcs), self._pronouncer.language
        for cost, slot, last, text in self._proposals(flat, slots):
            start, end = times[slot.first], times[last]
            rivals = [a for a in best if start <= (times[a.source] + times[a.target]) / 2 <= end]
            heard = as_text([arc.word for arc in rivals])
            shown = _with_marks(text, heard)
            # A name that is there already would only swallow its neighbours, or lose its ending.
            is_there = text in (arc.phrase for arc in rivals) or language.is_form_of(heard, text)
            if shown != heard and not is_there:
                name = Arc(slot.first, last, shown, 0.0, text, heard or text)
                _insert(lattice, times, arcs, slot.before, name, slot.ends[last], cost)
        return Lattice(times, arcs)

    def _best_of(self, lattice: Lattice, first_text: str) -> tuple[Hypothesis, list[Recovery]]:
        """The best path that has no doubtful recovery."""
        lifts = (self._lifts.get(arc.phrase, 0.0) if arc.heard else 0.0 for arc in lattice.arcs)
        scores = [arc.score - lift for arc, lift in zip(lattice.arcs, lifts, strict=True)]
        chances = confidences(lattice, scores)
        refused = {arc for arc, chance in chances.items() if arc.heard and chance < self._least}
        if refused:
            arcs = [a._replace(score=IMPOSSIBLE) if a in refused else a for a in lattice.arcs]
            chances |= {arc._replace(score=IMPOSSIBLE): chances[arc] for arc in refused}
            lattice = Lattice(lattice.times, arcs)
        return hypothesis_of(lattice.times, lattice.best_path(), chances, first_text)

    def _proposals(self, flat: FlatLattice, slots: list[Slot]) -> list[_Proposal]:
        """The best way to place each name in each stretch of time."""
        ends: dict[tuple[str | None, int], set[int]] = {}
        for slot in slots:
            points = ends.setdefault((slot.category, flat.point_of[slot.first]), set())
            points.update(flat.point_of[node] for node in slot.ends)
        found: dict[Any, dict[int, list[Found]]] = {key: {} for key in ends}
        for (category, first), points in ends.items():
            names, limit = self._names[category], _WIDEST_DEFICIT - _SLOT_COST
            for name in find_names(flat, first, points, names, self._confusion, limit):
                found[category, first].setdefault(name.point, []).append(name)

        proposals: dict[tuple[int, int, str], _Proposal] = {}
        for slot in slots:
            by_point = found[slot.category, flat.point_of[slot.first]]
            for node, after in slot.ends.items() if by_point else ():
                anchors = max(slot.before.cost, after.cost) + _SLOT_COST
                anchors += _OPEN_SIDE_COST * (slot.before.is_open + after.is_open)
                for name in by_point.get(flat.point_of[node], ()):
                    key, cost = (
                        (flat.point_of[slot.first], name.point, name.text),
                        anchors + name.cost,
                    )
                    if cost < proposals.get(key, (_WIDEST_DEFICIT,))[0]:
                        proposals[key] = _Proposal(cost, slot, node, name.text)
        return list(proposals.values())


def _insert(
    lattice: Lattice,
    times: list[float],
    arcs: list[Arc],
    before: Anchor,
    name: Arc,
    after: Anchor,
    cost: float,
) -> None:
    """Adds a path for a name that trails the best by `cost`.

    It has its own copy of any anchor that is not on the best path.
    """
    left, right = (anchor.arcs if anchor.cost > 1e-6 else () for anchor in (before, after))
    path = [*left, name, *right]
    around = lattice.so_far[path[0].source] + lattice.ahead[path[-1].target]
    score = lattice.ahead[lattice.start] - cost - around
    nodes = [path[0].source, *range(len(times), len(times) + len(path) - 1), path[-1].target]
    times += [times[arc.target] for arc in path[:-1]]
    for index, arc in enumerate(path):
        source, target = nodes[index : index + 2]
        arcs.append(arc._replace(source=source, target=target, score=score * (arc is name)))


def _with_marks(name: str, heard: str) -> str:
    """A name with the punctuation, and any possessive, of the words that it replaces."""
    opening, closing = re.split(r"\w", heard, maxsplit=1)[0], _CLOSING_MARKS.search(heard)
    ending = closing[0] if closing and opening != heard else ""
    if _HISSING.search(name) and not _HISSING.search(heard.removesuffix(ending)):
        ending = re.sub("^['’]s", "", ending, flags=re.IGNORECASE)  # That is the name's own s.
    return opening.removesuffix(name[0]) + name + ("" if name.endswith(ending) else ending)
