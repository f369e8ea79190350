"""How words sound: as they are spelled, and in English also as a lexicon has them."""

import contextlib
import functools
import itertools
import os
import re
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from tfbias.errors import InputError, optional_package
from tfbias.recovery.language import Language
from tfbias.recovery.phonemes import parse_sounds
from tfbias.recovery.words import plain_words, written_words
from tfbias.text.files import FilePath, at_line, excerpt
from tfbias.text.phonetics import Sounds, spelled_sounds
from tfbias.text.phrase_files import read_lines
from tfbias.text.phrase_lines import is_comment

_MOST_VARIANTS = 4
_LONGEST_WORD = 40
_RARE = 13.0  # in nats: about two words in a million


class _English:
    """gruut's lexicon, which comes from CMUdict, and its guesser."""

    def __init__(self) -> None:
        names = "gruut_lang_en", "gruut.g2p"
        english, g2p = (optional_package(name, "recovery", "gruut") for name in names)
        folder = english.get_lang_dir()
        self.lexicon: dict[str, list[str]] = defaultdict(list)
        address = f"{(folder / 'lexicon.db').as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            for word, phonemes in database.execute("SELECT word, phonemes FROM word_phonemes"):
                self.lexicon[word].append(phonemes)
        self._guess, self._guessing = (
            g2p.GraphemesToPhonemes(folder / "g2p/model.crf"),
            threading.Lock(),
        )
        self.sounds = functools.lru_cache(maxsize=1 << 17)(self._sounds)

    def _sounds(self, word: str) -> list[Sounds]:
        texts = self.lexicon.get(word)
        if texts is None and len(word) <= _LONGEST_WORD and re.fullmatch("[a-z']+", word):
            with self._guessing:
                texts = [" ".join(self._guess(word.replace("'", "")))]
        # The mark keeps "b" from being read as ARPAbet.
        return list(dict.fromkeys(parse_sounds(f"/{text}") for text in texts or () if text))


_english = functools.cache(_English)


class Pronouncer:
    """The user's own pronunciations take the place of all others."""

    def __init__(
        self, language: Language, overrides: Any = None, encoding: str | None = None
    ) -> None:
        if isinstance(overrides, str | os.PathLike):
            self._own = _read(overrides, encoding)
        elif isinstance(overrides, Mapping) or overrides is None:
            self._own = {_key(word): _given(word, ways) for word, ways in (overrides or {}).items()}
        else:
            raise InputError("pronunciations must be a file, or a dict such as {'Sean': 'SH AO N'}")
        self.language, self._english = language, _english() if language.code == "en" else None
        self._cached = functools.lru_cache(maxsize=1 << 16)(self._sounds)

    @classmethod
    def of(cls, language: Language, overrides: Any, encoding: str | None) -> "Pronouncer":
        """Lists without pronunciations of their own share one, and what it has worked out."""
        return _shared(language) if overrides is None else cls(language, overrides, encoding)

    def sounds(self, text: str) -> list[Sounds]:
        """The ways to say one or more words; none if they are silent."""
        return self._cached(text)

    def _sounds(self, text: str) -> list[Sounds]:
        return list(dict.fromkeys([*self.pronounced(text), *self._ways(text, self._spelled)]))

    def pronounced(self, text: str) -> list[Sounds]:
        """The same, with a word's spelling only where nothing better is known."""
        return self._ways(text, self._looked_up)

    def is_known(self, text: str) -> bool:
        """Whether the lexicon has the words, or in a language without one, they are not rare."""
        if self._english is None:
            return all(self.language.rarity(word) < _RARE for word in written_words(text))
        return all(word in self._english.lexicon for word in plain_words(text))

    def _ways(self, text: str, of_word: Callable[[str], list[Sounds]]) -> list[Sounds]:
        if own := self._own.get(" ".join(plain_words(text))):
            return own
        each = [self._own.get(_plain(word)) or of_word(word) for word in written_words(text)]
        # A word's second way goes with the others' second, as kanji are mostly read alike.
        alike = [[ways[min(n, len(ways) - 1)] for ways in each] for n in range(2)]
        mixed = itertools.islice(itertools.product(*each), _MOST_VARIANTS)
        return list(dict.fromkeys(filter(None, (sum(way, ()) for way in (*alike, *mixed)))))

    def _looked_up(self, word: str) -> list[Sounds]:
        return (self._english and self._english.sounds(_plain(word))) or self._spelled(word)

    def _spelled(self, word: str) -> list[Sounds]:
        return list(dict.fromkeys(_spelled(word, way) for way in self.language.han_readings))


_shared = functools.lru_cache(maxsize=8)(Pronouncer)
_spelled = functools.lru_cache(maxsize=1 << 16)(spelled_sounds)


def _plain(word: str) -> str:
    return " ".join(plain_words(word))


def _key(word: Any) -> str:
    if not isinstance(word, str) or not plain_words(word):
        raise InputError(f"pronunciations has the word {word!r:.60}; give one with letters")
    return " ".join(plain_words(word))


def _given(word: str, ways: Any) -> list[Sounds]:
    ways = [ways] if isinstance(ways, str) else ways
    if not isinstance(ways, list | tuple) or not all(isinstance(way, str) for way in ways):
        raise InputError(f"the pronunciation of {excerpt(word)} must be a string or a list of them")
    return list(map(parse_sounds, ways))


def _read(path: FilePath, encoding: str | None) -> dict[str, list[Sounds]]:
    """CMUdict's lines. A tab, =, comma or semicolon may follow a name of several words."""
    own = defaultdict(list)
    for number, line in enumerate(read_lines(path, encoding), 1):
        if not line.strip(" \t,;") or is_comment(line) or line.startswith(";;;"):
            continue
        line = line.strip(" \t,;")
        word, *sounds = re.split(
            r"\s*[\t=,;]\s*" if re.search("[\t=,;]", line) else " +", line, maxsplit=1
        )
        with at_line(path, number):
            own[_key(re.sub(r"\(\d+\)$", "", word))].append(
                parse_sounds("".join(sounds).strip('"'))
            )
    return dict(own)
