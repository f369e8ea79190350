"""How a document writes its words in prose, which settles what its headings leave open."""

import itertools
from collections import Counter
from collections.abc import Iterable

from tfbias.documents.lexicon import FUNCTION_WORD, WELL_KNOWN, Kind, Lexicon
from tfbias.documents.words import PARTICLES, Sentence, has_capital

_MAX_ACRONYM_LENGTH = 4
_MAX_SMALL_WORD_LENGTH = 3


class Usage:
    """
    Attributes:
        in_prose: How often each spelling occurs where no capital is due.
        pairs: The capitalised words that follow each other there.
    """

    def __init__(self, sentences: Iterable[Sentence], lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        self.in_prose: Counter[str] = Counter()
        self.pairs: set[tuple[str, str]] = set()
        self._spellings: dict[str, str] = {}
        for sentence in sentences:
            self._learn(sentence)

    def is_heading(self, sentence: Sentence) -> bool:
        """Title Case leaves only short or very common words in lower case."""
        small = (w for w in sentence.words if w.islower() and w[0].isalpha() and w not in PARTICLES)
        return all(
            not sentence.has_stop
            and (len(word) <= _MAX_SMALL_WORD_LENGTH or self.lexicon.zipf(word) >= FUNCTION_WORD)
            for word in small
        )

    def recased(self, sentence: Sentence) -> list[list[str]]:
        """The clauses, with words in capitals in their usual spelling unless they seem acronyms."""
        is_shouted = _is_shouted(sentence)
        return [[self._usual(word, is_shouted) for word in clause] for clause in sentence.clauses]

    def _learn(self, sentence: Sentence) -> None:
        if not self.is_heading(sentence):
            for index, clause in enumerate(sentence.clauses):
                inner = clause[1:] if index == 0 else clause
                self.in_prose.update(inner)
                self.pairs.update(p for p in itertools.pairwise(inner) if all(map(has_capital, p)))
        if not _is_shouted(sentence):
            for word in sentence.words:
                self._spellings.setdefault(word.upper(), word)

    def _usual(self, word: str, is_shouted: bool) -> str:
        if not word.isupper() or not word.replace("-", "").replace("'", "").isalpha():
            return word
        lexicon, is_short = self.lexicon, len(word) <= _MAX_ACRONYM_LENGTH
        if lexicon.kind(word) is not Kind.NAME:
            may_be_acronym = is_short and lexicon.zipf(word) < WELL_KNOWN
            if may_be_acronym and (not is_shouted or self.in_prose[word]):
                return word
            return word.title() if is_shouted else word.lower()
        if is_short and not is_shouted:
            return word
        usual = self._spellings.get(word) or lexicon.entry(word)
        return usual or (word if is_short else word.title())


def _is_shouted(sentence: Sentence) -> bool:
    return "".join(sentence.words).isupper()
