"""Names typed in a row, as for a Whisper prompt: "Glossary: Aimee, Shawn and Okafor."."""

import re

from tfbias.text.files import excerpt
from tfbias.text.lists.source import Source
from tfbias.text.phrase_lines import Line

_COMMA = re.compile(r"[，、،;；]|,(?!\d{3}\b)|(?<!\d),")
_SEMICOLON = re.compile("[;；]")
# "Product names:" and "术语：", but not "Star Wars:".
_LABEL = r"[^\W\d]+(?: (?![A-ZÀ-ÞА-Я])[^\W\d]+)*(?:: |： ?)(?=[^\d\s])"
_LABELS = re.compile(rf"^ *{_LABEL}|(?:(?<=\w\w\w)\. |。){_LABEL}")
_CONJUNCTION = re.compile(r"(?:^| )(?:and|or|und|et|y|e|и) |(?<=\w\w)[和与](?=\w\w)")
_ET_CETERA = re.compile(r"(?:etc|usw|и т\. ?д)?[.。…]*")
# What follows a comma within one name, and keeps its period at the end of a sentence.
_NAME_SUFFIX = re.compile(r"(?:Jr|Sr|Inc|Ltd|LLC|Co|Corp|Ph\.?D|M\.?D|II|III|IV)\.?")
_SENTENCE_START = re.compile(r"(?: [a-z]+){3} [A-Z]")


def is_row_of_names(lines: list[Line], source: Source) -> bool:
    """One line of three names or more. Two may be a family name and a given name."""
    counts = [len(items_of(line)) for _, line in lines[:100]]
    number, line = lines[counts.index(max(counts))]
    if counts == [2] and re.search('[、，]|^ *".*" *,', line):
        return True
    if len(counts) == 1 and counts[0] > 2:
        return True
    if counts == [1] and len(items_of(line.strip(' "'))) > 2:
        source.doubt(
            number,
            f"{excerpt(line)} is read as one phrase; delete the quotes if commas separate "
            "phrases, or else start the file with `# format: plain`",
        )
    elif counts == [2] or sum(count > 2 for count in counts) >= len(counts) / 2:
        source.doubt(
            number,
            f"{excerpt(line)} is read as one phrase; start the file with `# format: commas` if "
            "commas separate phrases, or else `# format: plain`",
        )
    return False


def names_in(number: int, line: str, source: Source) -> list[str]:
    """The items of a line, without the words and marks that make it a sentence."""
    if len(items_of(line)) < 2:
        return items_of(line) or [line]
    if '"' not in line and (labels := _LABELS.findall(line)):
        source.notes += [f"left out the label {excerpt(label.strip('.。 '))}" for label in labels]
        line = _LABELS.sub(", ", line)
    *items, last = items_of(line)
    if _SENTENCE_START.search(first := [*items, last][0]):
        source.doubt(number, f"{excerpt(first)} is read as a phrase; keep only the name in it")
    last_word = last.rpartition(" ")[2]
    if _ET_CETERA.fullmatch(last):
        last = ""
    elif not ("." in last_word[:-1].rstrip(".") or _NAME_SUFFIX.fullmatch(last_word)):
        last = last.rstrip(".。…")
    items += [last] if last.startswith(('"', "'")) else _CONJUNCTION.split(last, maxsplit=1)
    items = [item for item in items if item.strip()]
    if all(len(item) > 2 and item[0] == item[-1] == "'" for item in items):
        return [item[1:-1] for item in items]
    return items


def items_of(line: str) -> list[str]:
    """What commas separate in a line, or nothing if it is one phrase in our own syntax."""
    if " = " in line or "\t" in line.strip() or not _COMMA.search(line):
        return []
    # Semicolons, where there are any, leave the commas to the names: "Smith, John; Lee, Ann".
    separator = _SEMICOLON if re.search(r"[;；] ?[^\W\d]", line) else _COMMA
    parts: list[str] = []
    for part in _outside_quotes(line, separator):
        if parts and (_NAME_SUFFIX.fullmatch(part) or part.isdigit()):
            parts[-1] += f", {part}"
        elif part:
            parts.append(part)
    weighted = [bool(re.search(r" [:：]", part)) for part in parts]
    return [] if weighted[-1:] == [True] and sum(weighted) == 1 else parts


def _outside_quotes(line: str, separator: re.Pattern[str]) -> list[str]:
    parts, start = [], 0
    for found in re.finditer(rf'(?<![^\s,;，、])"(?:[^"]|"")*"|({separator.pattern})', line):
        if found[1]:
            parts.append(line[start : found.start()].strip())
            start = found.end()
    return [*parts, line[start:].strip()]
