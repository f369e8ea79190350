"""Plain lists in the manner of other tools, rewritten into our own lines.

Each is recognised from the file as a whole, since one line seldom tells: `Apollo 13`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter
from urllib.parse import parse_qsl

import regex

from tfbias.options import MAX_STRENGTH
from tfbias.text.files import excerpt
from tfbias.text.lists.pieces import joined_pieces
from tfbias.text.lists.source import Source
from tfbias.text.lists.tables import is_count_of
from tfbias.text.phrase_lines import POSSIBLE_WEIGHT, Line, is_comment, quoted, to_float

FUNASR_USUAL_WEIGHT = 20

_FORMAT_LINE = re.compile(r"\s*#\s*format\s*:\s*(plain|funasr|commas)[\s,;]*", re.IGNORECASE)
_LIST_MARK = re.compile(r"\s*(?:[-*•·–]|(\d+)[.)]) +(?=\S)")
_QUERY = re.compile(r"(?:^|[?&])key(?:words|term)=")
_COLON_WEIGHT = re.compile(r"(.*[^\s:])(?:[:：] ?|,|, (?=-?\d+\.\d))(-?\d{1,3}(?:\.\d+)?)")
_FUNASR_LINE = re.compile(r"(.*[^\s:：;,=])\s+(\d{1,3}(?:\.\d+)?)")
_OWN_SYNTAX = re.compile(r'\t| = |\s[:：]|"$')
_HAN = regex.compile(r"\p{Han}")
_ITEM_SEPARATOR = re.compile(r"[，、;；]|,(?!\d{3}\b)|(?<!\d),")
# What follows a comma within one name, and keeps its period at the end of a sentence.
_NAME_SUFFIX = re.compile(r"(?:Jr|Sr|Inc|Ltd|LLC|Co|Corp|Ph\.?D|M\.?D|II|III|IV)\.?")


def declared_format(lines: Sequence[str]) -> str | None:
    """The name in a line `# format: plain`, which settles how a list is read."""
    for line in lines:
        if declared := _FORMAT_LINE.fullmatch(line):
            return declared[1].lower()
        if line.strip() and not is_comment(line):
            break
    return None


def is_one_line_of_names(lines: Sequence[str]) -> bool:
    shown = (line for line in lines if line.strip() and not is_comment(line))
    return len(_typed_items(next(shown, ""))) > 2 and next(shown, None) is None


def in_own_syntax(lines: Sequence[str], source: Source) -> list[Line]:
    """The numbered lines of a plain list. Comments keep their place, since they name categories."""
    comments: list[Line] = []
    phrases: list[Line] = []
    for number, line in enumerate(lines, 1):
        if line.strip(" \t,;"):
            (comments if is_comment(line) else phrases).append((number, line))
    declared = declared_format(lines)
    if not phrases or declared == "plain":
        rewritten = None
    elif declared == "commas":
        rewritten = _from_commas(phrases, source)
    elif declared == "funasr":
        rewritten = _from_funasr(phrases, source)
    else:
        phrases = _without_decoration(phrases, source)
        rewritten = _recognised(phrases, source)
    if rewritten is None:
        source.notes.append("a phrase a line")
    return sorted((rewritten or phrases) + comments, key=itemgetter(0))


def with_colon_weights(
    texts: Sequence[str], is_declared: bool = False
) -> list[tuple[str, float | None]] | None:
    """Splits Deepgram's `Marisol:2`, if two or more texts and at least half have that form."""
    sure = sum(bool(POSSIBLE_WEIGHT.search(text)) for text in texts if text[-1:].isdigit())
    if not sure or not (is_declared or sure >= max(2, len(texts) / 2)):
        return None
    split: list[tuple[str, float | None]] = []
    for text in texts:
        parts = _COLON_WEIGHT.fullmatch(text.strip())
        # "John 3:16" is a verse, and "Web3:2" has a weight.
        if parts and not parts[1].split()[-1].isdigit() and abs(float(parts[2])) <= MAX_STRENGTH:
            split.append((parts[1], float(parts[2])))
        else:
            split.append((text, None))
    count = sum(weight is not None for _, weight in split)
    return split if count >= (1 if is_declared else 2) else None


def _without_decoration(lines: list[Line], source: Source) -> list[Line]:
    """Drops a closing count, and bullets or rising numbers if every line has one."""
    last = lines[-1][1]
    if len(lines) > 1 and is_count_of(last, len(lines) - 1) and not _OWN_SYNTAX.search(last):
        source.notes.append(f"left out the total in line {lines[-1][0]}")
        lines = lines[:-1]
    bare = []
    for position, (number, line) in enumerate(lines, 1):
        mark = _LIST_MARK.match(line)
        if mark is None or (mark[1] and (mark[1] != str(position) or len(lines) == 1)):
            return lines
        bare.append((number, line[mark.end() :]))
    source.notes.append("left out the bullets or numbers")
    return bare


def _recognised(lines: list[Line], source: Source) -> list[Line] | None:
    if joined := joined_pieces(lines):
        source.notes.append("phrases that are cut into pieces, joined again")
        return joined
    if all(_QUERY.search(line) for _, line in lines):
        source.notes.append("a Deepgram query")
        lines = [
            (number, value)
            for number, line in lines
            for key, value in parse_qsl(line.strip().rpartition("?")[2])
            if key in ("keywords", "keyterm")
        ]
        return _from_colons(lines, source, is_declared=True) or [(n, quoted(v)) for n, v in lines]
    if _is_typed_row(lines, source):
        return _from_commas(lines, source)
    if _is_funasr(lines, source):
        return _from_funasr(lines, source)
    return _from_colons(lines, source)


def _from_colons(lines: list[Line], source: Source, is_declared: bool = False) -> list[Line] | None:
    split = with_colon_weights([line.rstrip() for _, line in lines], is_declared)
    if split is None:
        return None
    source.notes.append("a phrase and a weight a line, as for Deepgram, whose 1 is our 1")
    return [
        (number, text if weight is None else f"{text} :{weight}")
        for (number, _), (text, weight) in zip(lines, split, strict=True)
    ]


def _is_funasr(lines: list[Line], source: Source) -> bool:
    """Weights are round or repeat, where the numbers of names are neither."""
    if sum(line.rstrip()[-1].isdigit() for _, line in lines) <= len(lines) / 2:
        return False
    matches = (
        _FUNASR_LINE.fullmatch(line.strip()) for _, line in lines if not _OWN_SYNTAX.search(line)
    )
    pairs = [(match[1], float(match[2])) for match in matches if match]
    numbers = Counter(number for _, number in pairs)
    is_series = len({text for text, _ in pairs}) <= len(set(pairs)) * 0.9  # Apollo 11, Apollo 13.
    if len(pairs) <= len(lines) / 2 or is_series or max(numbers) > 100:
        return False
    is_repeated = len(pairs) >= 3 and len(numbers) <= len(pairs) / 2
    signs = [
        all(number % 5 == 0 for number in numbers),
        numbers[FUNASR_USUAL_WEIGHT] >= len(pairs) / 2 >= 1,
        is_repeated,
    ]
    support = any(_HAN.search(text) for text, _ in pairs) + (len(pairs) >= 4)
    is_funasr = len(pairs) == len(lines) and any(signs) and sum(signs) + support >= 2
    is_sure = is_funasr and (is_repeated or all(number % 10 == 0 for number in numbers))
    if not is_sure and (len(pairs) > 1 or FUNASR_USUAL_WEIGHT in numbers):
        number, line = next(line for line in lines if _FUNASR_LINE.fullmatch(line[1].strip()))
        source.doubt(
            number,
            f"the number in {excerpt(line)} is read as "
            f"{'a weight' if is_funasr else 'part of the phrase'}; start the file with "
            "`# format: funasr` if such numbers are FunASR's weights, or else `# format: plain`",
        )
    return is_funasr


def _from_funasr(lines: list[Line], source: Source) -> list[Line]:
    source.notes.append(
        f"a phrase and a FunASR weight a line, whose {FUNASR_USUAL_WEIGHT} is our 1"
    )
    rewritten = []
    for number, line in lines:
        if parts := _FUNASR_LINE.fullmatch(line.strip()):
            line = f"{quoted(parts[1])} :{to_float(parts[2]) / FUNASR_USUAL_WEIGHT}"
        rewritten.append((number, line))
    return rewritten


def _is_typed_row(lines: list[Line], source: Source) -> bool:
    """One line of three names or more. Two may be a family name and a given name."""
    counts = [len(_typed_items(line)) for _, line in lines[:100]]
    number, line = lines[counts.index(max(counts))]
    if len(lines) == 1 and (
        counts[0] > 2 or (counts[0] == 2 and re.search('[、，]|^ *".*" *,', line))
    ):
        return True
    if counts == [2] or sum(count > 2 for count in counts) >= len(counts) / 2:
        source.doubt(
            number,
            f"{excerpt(line)} is read as one phrase; start the file with `# format: commas` if "
            "commas separate phrases, or else `# format: plain`",
        )
    return False


def _from_commas(lines: list[Line], source: Source) -> list[Line]:
    source.notes.append("phrases separated by commas")
    rewritten = []
    for number, line in lines:
        items = _typed_items(line) or [line]
        # A prompt is often a sentence: "Glossary: Aimee, Shawn, and Okafor."
        if len(items) > 1 and (
            label := re.match(r'[^\d:："]{1,40}?\S(?:: |： ?)(?=[^\d\s])', items[0])
        ):
            source.notes.append(f"left out the label {excerpt(label[0].strip())}")
            items[0] = items[0][label.end() :]
        last = items[-1].removeprefix("and ").removesuffix("。")
        last_word = last.rpartition(" ")[2]
        is_abbreviation = "." in last_word[:-1] or _NAME_SUFFIX.fullmatch(last_word)
        items[-1] = last if is_abbreviation else last.removesuffix(".")
        split = with_colon_weights(items) or [(item, None) for item in items]
        rewritten += [(number, t if w is None else f"{t} :{w}") for t, w in split if t.strip()]
    return rewritten


def _typed_items(line: str) -> list[str]:
    """A line's phrases if commas separate them, or none if it is in our own syntax."""
    if " = " in line or "\t" in line.strip() or not _ITEM_SEPARATOR.search(line):
        return []
    # Semicolons, where there are any, leave the commas to the names: "Smith, John; Lee, Ann".
    separator = re.compile("[;；]") if re.search(r"[;；] ?[^\W\d]", line) else _ITEM_SEPARATOR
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
