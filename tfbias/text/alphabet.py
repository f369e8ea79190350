"""The symbols in which phrases and tokens are compared, as tables for the graph.

A symbol is a byte of folded UTF-8, renumbered so that a small vocabulary has few. Bytes, unlike
characters, also cover tokens that hold half a character.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfbias.text.folding import GAP, UNSPACED_RANGES, fold, is_unspaced, without_accents
from tfbias.text.vocabulary import Vocabulary

BOUNDARY = 0  # between words
FOREIGN = 1  # in no phrase: a character that the model cannot spell
NOTHING = -1
OWN_BYTE = -2

# The first rows of `CharacterTable.rules`.
FOREIGN_RULE, _KEEP_RULE, _KEEP_UNSPACED_RULE = range(3)

PAGE = 256
LAST_CODE_POINT = 0x10FFFF
# Every character that `fold` changes and that occurs in names lies in one of these.
_FOLDED_RANGES = ((0, 0x3100), (0xFB00, 0xFB07), (0xFE00, 0xFE70), (0xFEFF, 0xFFF0))


class CharacterTable(NamedTuple):
    """How each code point is spelled: its rule is `pages[page_of[code // 256] + code % 256]`.

    Attributes:
        page_of: `[4352]`, where each page of 256 code points starts in `pages`.
        pages: `[distinct pages * 256]`.
        rules: `[rules, 4]`, the symbol that each byte of the character becomes.
        unspaced: `[rules]`, 1 if the character is a word of its own.
    """

    page_of: np.ndarray
    pages: np.ndarray
    rules: np.ndarray
    unspaced: np.ndarray


class Alphabet:
    """What one vocabulary can spell.

    Attributes:
        size: The number of symbols.
        symbol_of_byte: `[256]`.
        letters: `[size]`, about how many letters' worth of speech each symbol stands for.
        token_symbols: `[V, longest]`, padded with `NOTHING`.
        characters: The spelling of every code point.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        pieces = set(vocabulary.pieces)
        texts = [piece.decode(errors="surrogateescape") for piece in vocabulary.pieces]
        printed = {c for c in "".join(texts) if not _is_loose_byte(c)}
        self._known = set("".join(map(fold, printed)))
        self._spells_any_byte = all(bytes([byte]) in pieces for byte in range(0x80, 0xC0))
        self.has_unspaced = self._spells_any_byte or any(map(is_unspaced, self._known))

        spelled = set(range(33, 0xF5) if self._spells_any_byte else "".join(self._known).encode())
        used = sorted(spelled - {ord(GAP)} - set(range(ord("A"), ord("Z") + 1)))
        self.size = len(used) + 2
        self.symbol_of_byte = np.full(256, FOREIGN, np.int32)
        self.symbol_of_byte[used] = np.arange(2, self.size)
        self.symbol_of_byte[ord(GAP)] = BOUNDARY
        self._byte_of_symbol = np.array([ord(GAP), ord("?"), *used], np.uint8)
        self.letters = np.array(list(map(_letters_worth, self._byte_of_symbol)), np.float32)

        self.token_symbols = self._spell_tokens(texts, printed)
        self.characters = self._tabulate(printed)

    @property
    def ascii_symbols(self) -> np.ndarray:
        """The symbol `[128]` of each ASCII character."""
        table = self.characters
        symbols = table.rules[table.pages[table.page_of[0] :][:0x80], 0]
        return np.where(symbols == OWN_BYTE, self.symbol_of_byte[:0x80], symbols)

    def respell(self, character: str) -> str | None:
        """A character as the model would print it, folded; None if it cannot."""
        folded = fold(character)
        if folded == GAP:
            return GAP if GAP in self._known else ""
        bare = without_accents(folded, self._known)
        if self._known.issuperset(bare) and len(bare.encode()) <= len(character.encode()):
            return bare
        return folded if self._spells_any_byte else None

    def spell_words(self, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Symbols `[n, longest]`, padded with `NOTHING`, and which `[n]` spell one whole word."""
        characters = set("".join(words))
        spelling = {ord(c): "?" if (s := self.respell(c)) is None else s for c in characters}
        rows = np.array("\n".join(words).translate(spelling).encode().split(b"\n"))
        text = rows.view(np.uint8).reshape(len(rows), -1)
        symbols = np.where(text == 0, NOTHING, self.symbol_of_byte[text])
        return symbols, (text != ord("?")).all(1) & (symbols != BOUNDARY).all(1) & (text[:, 0] > 0)

    def text_of(self, symbols: np.ndarray) -> str:
        """Symbols `[n]` as text that people can read."""
        return self._byte_of_symbol[symbols].tobytes().decode(errors="replace").strip()

    def _spell_tokens(self, texts: list[str], printed: set[str]) -> np.ndarray:
        spelling = {ord(c): f" {fold(c)} " if is_unspaced(c) else fold(c) for c in printed}
        rows = []
        for text in texts:
            spelled = _open_cut_character(text.translate(spelling).encode(errors="surrogateescape"))
            while b"  " in spelled:
                spelled = spelled.replace(b"  ", b" ")
            rows.append(spelled)
        longest = max(1, *map(len, rows))
        padded = np.frombuffer(b"".join(row.ljust(longest, b"\0") for row in rows), np.uint8)
        symbols = np.where(padded == 0, NOTHING, self.symbol_of_byte[padded])
        return symbols.reshape(len(rows), longest).astype(np.int32)

    def _tabulate(self, printed: set[str]) -> CharacterTable:
        rules: dict[tuple[int, ...], int] = {(FOREIGN,) * 4 + (0,): FOREIGN_RULE}
        rules[(OWN_BYTE,) * 4 + (0,)] = _KEEP_RULE
        rules[(OWN_BYTE,) * 4 + (1,)] = _KEEP_UNSPACED_RULE
        rule_of = np.full(LAST_CODE_POINT + 1, FOREIGN_RULE, np.int32)
        if self._spells_any_byte:
            rule_of[:] = _KEEP_RULE
            for low, high in UNSPACED_RANGES:
                rule_of[low : high + 1] = _KEEP_UNSPACED_RULE
            rule_of[0xD800:0xE000] = FOREIGN_RULE

        folded = {chr(code) for low, high in _FOLDED_RANGES for code in range(low, high)}
        for character in sorted(folded | printed | self._known):
            spelled = self.respell(character)
            if spelled is None:
                rule_of[ord(character)] = FOREIGN_RULE
                continue
            symbols = [OWN_BYTE] * 4
            if spelled != character:
                symbols = [*self.symbol_of_byte[list(spelled.encode())], *[NOTHING] * 4][:4]
            rule = (*symbols, int(any(map(is_unspaced, spelled))))
            rule_of[ord(character)] = rules.setdefault(rule, len(rules))

        pages: dict[bytes, int] = {}
        page_of = [pages.setdefault(p.tobytes(), len(pages)) for p in rule_of.reshape(-1, PAGE)]
        table = np.array(list(rules), np.int32)
        return CharacterTable(
            page_of=np.array(page_of, np.int32) * PAGE,
            pages=np.frombuffer(b"".join(pages), np.int32),
            rules=table[:, :4],
            unspaced=table[:, 4],
        )


@functools.lru_cache(maxsize=8)
def alphabet_of(vocabulary: Vocabulary) -> Alphabet:
    return Alphabet(vocabulary)


def _is_loose_byte(character: str) -> bool:
    return 0xDC80 <= ord(character) <= 0xDCFF


def _open_cut_character(token: bytes) -> bytes:
    """Puts a gap before the cut-off character that ends a token, if it must be an unspaced one."""
    for kept in (1, 2, 3):
        head, tail = token[:-kept], token[-kept:]
        missing = (3 if tail[:1] < b"\xf0" else 4) - len(tail)
        if tail[:1] >= b"\xe0" and missing > 0:
            ends = [
                (tail + filler * missing).decode(errors="ignore") for filler in (b"\x80", b"\xbf")
            ]
            if all(end and is_unspaced(end) for end in ends):
                return head + b" " + tail
    return token


def _letters_worth(byte: int) -> float:
    """A character counts at its first byte. Han and Hangul characters are whole syllables."""
    if 0x80 <= byte < 0xC0:
        return 0.0
    return 2.0 if 0xE4 <= byte <= 0xED else 1.0
