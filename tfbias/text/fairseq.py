"""The order of tokens in fairseq's `Dictionary`, and the files that it saves."""

import re
from collections.abc import Sequence
from pathlib import Path

from tfbias.text.files import excerpt, line_error

# A dictionary begins with these, and its file leaves them out. The CTC criterion's blank is <s>.
_SPECIALS = ("<s>", "<pad>", "</s>", "<unk>")
_ENTRY = re.compile(r"(?:[ \t]*([^ \t]+)[ \t]+| +\t?)([0-9]{1,18})( #fairseq:overwrite)?[ \t]*")
_FILE_NAME = re.compile(r"dict\..+\.txt", re.IGNORECASE)


def has_fairseq_order(tokens: Sequence[str]) -> bool:
    return tuple(tokens[:4]) == _SPECIALS


def has_twin_blanks(tokens: Sequence[str], blank: int | None) -> bool:
    """Whether either of the first two columns may be the one that was trained as the blank.

    Conversions from fairseq exchange <s> and <pad> in the vocabulary, in the config, in both or in
    neither, and fine-tuning follows the config. Only <pad> first, named as the blank, is certain.
    """
    if set(tokens[:4]) != set(_SPECIALS) or blank not in (0, 1):
        return False
    return set(tokens[:2]) == {"<s>", "<pad>"} and (tokens[0], blank) != ("<pad>", 0)


def dictionary_tokens(path: Path, lines: Sequence[tuple[int, str]]) -> list[str] | None:
    """All tokens of a file of numbered `token count` lines, or None if it is another kind."""
    entries = [_ENTRY.fullmatch(line) for _, line in lines]
    found = [entry for entry in entries if entry]
    if 2 * len(found) <= len(lines) or not _holds_counts(path, found):
        return None
    seen = set()
    for (number, line), entry in zip(lines, entries, strict=True):
        if not entry:
            problem = f"{excerpt(line)} is unlike the other lines; write a token and its count"
            raise line_error(path, number, problem)
        if entry[1] in seen and not entry[3]:
            raise line_error(path, number, f"{excerpt(line)} repeats a token; delete the line")
        seen.add(entry[1])
    return [*_SPECIALS, *(entry[1] or " " for entry in found)]


def _holds_counts(path: Path, entries: Sequence[re.Match[str]]) -> bool:
    if any(entry[3] for entry in entries):
        return True
    numbers = [int(entry[2]) for entry in entries]
    if any(entry[1] in _SPECIALS for entry in entries):
        return False
    # Recipes without counts number the lines, so then only the name and the lack of a blank tell.
    if _FILE_NAME.fullmatch(path.name):
        return not any(entry[2] == "0" and len(entry[1] or "") > 2 for entry in entries[:1])
    is_by_frequency = numbers == sorted(numbers, reverse=True)
    return is_by_frequency and (numbers[0] > len(numbers) or set(numbers) == {1})
