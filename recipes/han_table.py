"""Writes `tfbias/text/han.txt` from Unicode's Unihan database.

python -m recipes.han_table FOLDER, where FOLDER holds Unihan_Readings.txt and Unihan_Variants.txt
"""

import argparse
import math
from collections import defaultdict
from pathlib import Path

import wordfreq

TABLE = Path(__file__).parents[1] / "tfbias/text/han.txt"
_HEADER = """\
# From the Unihan database 15.0. Copyright 1991-2022 Unicode, Inc., under the Unicode License
# (https://www.unicode.org/license.txt). Made by recipes/han_table.py.
# on, kun: a Japanese reading and its kanji. forms: a simplified character and its traditional ones.
"""
_FIRST, _LAST = "\u3400", "\u9fff"


def read_field(path: Path, field: str) -> dict[str, list[str]]:
    rows = (line.split("\t") for line in path.read_text("utf-8").splitlines() if line[:1] == "U")
    return {_character(row[0]): row[2].split() for row in rows if row[1:2] == [field]}


def _character(code: str) -> str:
    return chr(int(code[2:], 16))


def _stem(readings: list[str]) -> str:
    """The first reading without the ending that kana spell: TAKAI and TAKASA give TAKA."""
    prefixes = (readings[0][:size] for size in range(2, len(readings[0]) + 1))
    shared = (p for p in prefixes if any(other.startswith(p) for other in readings[1:]))
    stems = [stem for stem in shared if stem[-1] in "AEIOU"]
    return max(stems, key=len, default=readings[0])


def reading_lines(path: Path) -> list[str]:
    kanji = defaultdict(str)
    for kind, field in (("on", "kJapaneseOn"), ("kun", "kJapaneseKun")):
        for character, readings in read_field(path, field).items():
            if character.encode("shift_jis", "ignore"):
                kanji[kind, _stem(readings) if kind == "kun" else readings[0]] += character
    return [f"{kind} {reading.lower()} {kanji[kind, reading]}" for kind, reading in sorted(kanji)]


def form_lines(path: Path) -> list[str]:
    """The traditional forms are in the order of their frequency, which Japanese text shows."""
    forms, frequencies = defaultdict(list), defaultdict(float)
    for word, frequency in wordfreq.get_frequency_dict("ja").items():
        for character in word:
            frequencies[character] += frequency
    for traditional, codes in read_field(path, "kSimplifiedVariant").items():
        simplified = next((c for c in map(_character, codes) if c != traditional), "")
        if min(traditional, simplified) >= _FIRST and max(traditional, simplified) <= _LAST:
            forms[simplified].append(traditional)
    for character in forms:
        # Such as 里, which is a common traditional character too, and stays in names.
        if b"\xa4" <= character.encode("big5", "ignore") < b"\xc7":
            forms[character].append(character)
            frequencies[character] = math.inf
    words = [c + "".join(sorted(forms[c], key=lambda t: -frequencies[t])) for c in sorted(forms)]
    return ["forms " + " ".join(words[first : first + 20]) for first in range(0, len(words), 20)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    lines = reading_lines(folder / "Unihan_Readings.txt")
    lines += form_lines(folder / "Unihan_Variants.txt")
    TABLE.write_text(_HEADER + "\n".join(lines) + "\n", "utf-8")
