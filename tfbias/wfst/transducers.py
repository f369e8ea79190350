"""The token (T) and lexicon (L) transducers, as lines of OpenFst's text format.

Label t + 1 is token t. After the tokens come `END`, which may close an utterance's last word in
place of a separator, the back-off symbol #0, and #1, #2 and so on, which tell spellings apart.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from tfbias.wfst.lexicon import Spelling

# Up to here, T has an arc for each pair of tokens.
_MOST_EXACT_TOKENS = 100
_START, _ENDED = 0, 1


@dataclass(frozen=True)
class Entry:
    """A word's label, one spelling of it, and whether the separator must follow."""

    word: int
    spelling: Spelling
    is_separated: bool


@dataclass(frozen=True)
class Lexicon:
    """The entries, the number of tokens, two of those, and the label of #0 among the words."""

    entries: list[Entry]
    tokens: int
    blank: int
    separator: int | None
    back_off_word: int

    @property
    def _end(self) -> int:
        return self.tokens + 1

    @property
    def _back_off(self) -> int:
        return self.tokens + 2

    def lexicon_lines(self) -> Iterator[str]:
        for state in (_START, _ENDED):
            yield f"{state} {state} {self._back_off} {self.back_off_word}\n{state}"
        if self.separator is not None:
            yield f"{_START} {_START} {self.separator + 1} 0"
        fresh = _ENDED + 1
        for entry, mark in zip(self.entries, self._marks(), strict=True):
            labels = [token + 1 for token in self._closed(entry)] + [self._back_off + mark] * (
                mark > 0
            )
            states = [_START, *range(fresh, fresh + len(labels) - 1), _START]
            fresh += len(labels) - 1
            for index, label in enumerate(labels):
                yield f"{states[index]} {states[index + 1]} {label} {entry.word * (index == 0)}"
            if entry.is_separated:
                spelled = states[len(entry.spelling)]
                yield f"{spelled} {fresh if mark else _ENDED} {self._end} 0"
                if mark:
                    yield f"{fresh} {_ENDED} {labels[-1]} 0"
                    fresh += 1

    def token_lines(self) -> Iterator[str]:
        """CTC's rules. With many tokens it is WeNet's compact form, where a token that is held
        for two frames may also count twice.
        """
        used = {token + 1 for entry in self.entries for token in entry.spelling}
        used |= set() if self.separator is None else {self.separator + 1}
        state_of = {label: state for state, label in enumerate(sorted(used), _ENDED + 1)}
        is_exact = len(used) <= _MOST_EXACT_TOKENS
        marks = range(self._back_off, self._back_off + max(self._marks()) + 1)
        for held, state in {0: _START, **state_of}.items():
            yield f"{state} {_START} {self.blank + 1} 0\n{state}"
            if held:
                yield f"{state} {state} {held} 0"
            if held and not is_exact:
                yield f"{state} {_START} 0 0"
                continue
            yield from (f"{state} {to} {new} {new}" for new, to in state_of.items() if new != held)
            yield from (f"{state} {state} 0 {mark}" for mark in marks)
            yield f"{state} {_ENDED} 0 {self._end}"
        yield from (f"{_ENDED} {_ENDED} 0 {mark}" for mark in marks)
        yield str(_ENDED)

    def _closed(self, entry: Entry) -> Spelling:
        closes = entry.is_separated and self.separator is not None
        return (*entry.spelling, self.separator or 0) if closes else entry.spelling

    def _marks(self) -> Iterator[int]:
        """For each entry its k of #k, or 0 if no other spelling equals it or begins with it."""
        spellings = list(map(self._closed, self.entries))
        ordered, totals = sorted(set(spellings)), Counter(spellings)
        pairs = itertools.pairwise(ordered)
        prefixes = {first for first, following in pairs if following[: len(first)] == first}
        seen: Counter[Spelling] = Counter()
        for spelling in spellings:
            seen[spelling] += 1
            yield seen[spelling] if totals[spelling] > 1 or spelling in prefixes else 0
