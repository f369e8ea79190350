"""FunASR's lists, whose `OrbitLink 20` has the form of `Apollo 13`."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

import regex

from tfbias.text.files import Place, excerpt
from tfbias.text.lists.source import Source

USUAL_WEIGHT = 20

_WEIGHTED = re.compile(r"([^\t]*[^\s:：;,=])\s+(-?\d{1,3}(?:\.\d+)?)")
_HAN = regex.compile(r"\p{Han}")


def split_weight(line: str) -> tuple[str, float | None]:
    """The phrase, and its weight on our scale."""
    parts = _WEIGHTED.fullmatch(line.strip())
    return (parts[1], float(parts[2]) / USUAL_WEIGHT) if parts else (line, None)


def has_weights(lines: Sequence[tuple[Place, str]], source: Source, cure: str) -> bool:
    """Weights are round, near 20 or few, where the numbers in names are none of these."""
    if sum(line.rstrip()[-1:].isdigit() for _, line in lines) <= len(lines) / 2:
        return False
    matches = (
        (place, _WEIGHTED.fullmatch(line.strip()))
        for place, line in lines
        if "\t" not in line and " = " not in line
    )
    weighted = [(place, match) for place, match in matches if match]
    count = len(weighted)
    # Below 1 in a series: Apollo 11, Apollo 13.
    variety = len({m[1] for _, m in weighted}) / max(1, len({m.groups() for _, m in weighted}))
    if count <= len(lines) / 2 or variety <= 0.7:
        return False
    numbers = Counter(float(match[2]) for _, match in weighted)
    has_han = any(_HAN.search(match[1]) for _, match in weighted)
    are_round = all(number % 5 == 0 for number in numbers)
    usual_share = numbers[USUAL_WEIGHT] / count
    signs = (
        usual_share >= 0.5 and (has_han or (count > 1 and (are_round or usual_share > 0.5))),
        are_round and count >= (2 if has_han else 4),
        len(numbers) <= count / 4 and count >= 8,
    )
    is_in_range = USUAL_WEIGHT / 2 <= statistics.median(numbers.elements()) <= 100
    is_funasr = count == len(lines) and variety == 1 and is_in_range and any(signs)
    is_sure = is_funasr and (usual_share == 1 or (has_han and are_round))
    may_be = is_funasr or usual_share or len(numbers) < count or (count > 1 and has_han)
    are_like_ours = all(re.fullmatch(r"[0-4]\.[05]", match[2]) for _, match in weighted)
    if not is_sure and (may_be or (count > 1 and (are_like_ours or (are_round and is_in_range)))):
        place, match = weighted[0]
        reading = "FunASR's weight" if is_funasr else "part of the phrase"
        source.doubt(place, f"the number in {excerpt(match[0])} is read as {reading}; {cure}")
    return is_funasr
