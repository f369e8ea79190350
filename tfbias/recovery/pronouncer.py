"""How words sound, and how likely they are without any context."""

import contextlib
import functools
import itertools
import math
import os
import re
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import wordfreq

from tfbias.errors import InputError, optional_package
from tfbias.recovery.phonemes import Sounds, parse_sounds
from tfbias.recovery.words import plain_words
from tfbias.text.files import FilePath, at_line, excerpt
from tfbias.text.phrase_files import read_lines
from tfbias.text.phrase_lines import is_comment

_MOST_VARIANTS = 4
_LONGEST_WORD = 40
# What a word that no corpus has costs, in nats, and how that grows with each of its letters.
_UNSEEN, _UNSEEN_LETTER = 12.0, 1.0


class _English:
    """gruut's lexicon, which comes from CMUdict, its guesser, and wordfreq's frequencies."""

    def __init__(self) -> None:
        names = ("gruut_lang_en", "gruut.g2p", "panphon")
        english, g2p, _ = (optional_package(name, "recovery", "gruut panphon") for name in names)
        folder = english.get_lang_dir()
        self.lexicon: dict[str, list[str]] = defaultdict(list)
        address = f"{(folder / 'lexicon.db').as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            for word, phonemes in database.execute("SELECT word, phonemes FROM word_phonemes"):
                self.lexicon[word].append(phonemes)
        self.frequencies = wordfreq.get_frequency_dict("en", "large")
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
    """The user's own pronunciations come first, then the lexicon's, then a guess."""

    def __init__(self, overrides: Any = None, encoding: str | None = None) -> None:
        if isinstance(overrides, str | os.PathLike):
            self._own = _read(overrides, encoding)
        elif isinstance(overrides, Mapping) or overrides is None:
            self._own = {_key(word): _given(word, ways) for word, ways in (overrides or {}).items()}
        else:
            raise InputError("pronunciations must be a file, or a dict such as {'Sean': 'SH AO N'}")
        self._english = _english()

    def sounds(self, text: str) -> list[Sounds]:
        """The ways to say one or more words; none if one of them cannot be pronounced."""
        words = plain_words(text)
        if own := self._own.get(" ".join(words)):
            return own
        each = [self._own.get(word) or self._english.sounds(word) for word in words]
        ways = itertools.islice(itertools.product(*each), _MOST_VARIANTS)
        return [sum(way, ()) for way in ways if way]

    def rarity(self, text: str) -> float:
        """The negative log-probability of some words, one by one."""
        return sum(map(self._rarity, plain_words(text)))

    def is_known(self, text: str) -> bool:
        return all(word in self._english.lexicon for word in plain_words(text))

    def _rarity(self, word: str) -> float:
        unseen = _UNSEEN + _UNSEEN_LETTER * len(word)
        frequency = self._english.frequencies.get(word)
        return min(-math.log(frequency), unseen) if frequency else unseen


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
