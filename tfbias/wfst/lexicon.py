"""Which tokens spell each word: from a lexicon file, or worked out from the vocabulary."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tfbias.text.files import FilePath, excerpt, line_error, read_text
from tfbias.text.folding import fold, is_unspaced, without_accents
from tfbias.text.vocabulary import Vocabulary

Spelling = tuple[int, ...]

_MOST_SEGMENTATIONS = 3


class Speller:
    """Spells words in a vocabulary's tokens.

    Attributes:
        separator: The token that stands between words, or None if the pieces mark them.
    """

    def __init__(self, vocabulary: Vocabulary, sentencepiece: Any = None) -> None:
        self._sentencepiece, self._vocabulary = sentencepiece, vocabulary
        self._token_of = {p: t for t, p in reversed(list(enumerate(vocabulary.pieces))) if p}
        self._longest = max(map(len, self._token_of))
        self._letters = set(b"".join(self._token_of).decode(errors="ignore"))
        self._opens = any(piece.startswith(b" ") and piece.strip() for piece in self._token_of)
        self._closes = any(piece.endswith(b" ") and piece.strip() for piece in self._token_of)
        self.separator = None if self._opens or self._closes else self._token_of.get(b" ")

    def spell(self, word: str) -> list[Spelling]:
        """The ways to spell the word, as written if possible and otherwise folded."""
        for form in self._forms(word):
            if spellings := self._by_model(form) or self._fewest_pieces(form):
                return spellings
        return []

    def needs_separator(self, word: str) -> bool:
        return self.separator is not None and not is_unspaced(word[-1])

    def _forms(self, word: str) -> Iterator[str]:
        yield word
        folded = " ".join("".join(map(fold, word)).split())
        bare = without_accents(folded, self._letters)
        yield from filter(None, (folded, folded.upper(), bare, bare.upper()))

    def _by_model(self, word: str) -> list[Spelling]:
        if self._sentencepiece is None:
            return []
        tokens = tuple(self._sentencepiece.encode(word))
        pieces = [self._vocabulary.pieces[token] for token in tokens]
        return [tokens] if b"".join(pieces).strip().lower() == word.lower().encode() else []

    def _fewest_pieces(self, word: str) -> list[Spelling]:
        text = word.encode()
        if not is_unspaced(word[0]):
            text = b" " + text if self._opens else text + b" " * self._closes
        ways: list[list[Spelling]] = [[()]]
        for end in range(1, len(text) + 1):
            found = [
                (*way, self._token_of[text[start:end]])
                for start in range(max(end - self._longest, 0), end)
                if text[start:end] in self._token_of
                for way in ways[start]
            ]
            ways.append(sorted(found, key=len)[:_MOST_SEGMENTATIONS])
        return ways[-1]


def read_lexicon(
    path: FilePath, vocabulary: Vocabulary, encoding: str | None = None
) -> dict[str, list[Spelling]]:
    """Lines of a word and its tokens. A word may have several lines."""
    token_of = {name: token for token, name in enumerate(vocabulary.tokens)}
    lexicon = defaultdict(list)
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if not line.strip():
            continue
        word, *names = line.split()
        if not names:
            raise line_error(path, number, f"{excerpt(word)} has no tokens; write them after it")
        for name in names:
            if token_of.get(name, vocabulary.blank) == vocabulary.blank:
                raise line_error(
                    path,
                    number,
                    f"{excerpt(word)} cannot be spelled, since the vocabulary has no token "
                    f"{excerpt(name)} to write; separate the model's own tokens by spaces",
                )
        lexicon[word].append(tuple(token_of[name] for name in names))
    return dict(lexicon)
