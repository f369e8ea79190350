"""Plain lists in the manner of other tools, rewritten into our own lines.

Each is recognised from the file as a whole, since one line seldom tells: `Apollo 13`.
"""

import re
from collections.abc import Sequence
from operator import itemgetter
from urllib.parse import parse_qsl

from tfbias.options import MAX_STRENGTH
from tfbias.text.files import excerpt
from tfbias.text.lists import funasr, prompts
from tfbias.text.lists.pieces import joined_pieces
from tfbias.text.lists.source import Source
from tfbias.text.lists.totals import is_count_of
from tfbias.text.phrase_lines import POSSIBLE_WEIGHT, Line, is_comment, quoted

_FORMAT_LINE = re.compile(r"\s*#\s*format\s*:\s*(plain|funasr|commas)[\s,;]*", re.IGNORECASE)
_LIST_MARK = re.compile(r"\s*(?:[-*•·–]|(\d+)[.)]) +(?=\S)")
_QUERY = re.compile(r"(?:^|[?&])key(?:words|term)=")
_COLON_WEIGHT = re.compile(r"(.*[^\s:])(?:[:：] ?|,|, (?=-?\d+\.\d))(-?\d{1,3}(?:\.\d+)?)")
_FUNASR_CURE = (
    "start the file with `# format: funasr` if such numbers are FunASR's weights, or else with "
    "`# format: plain`. Our own weights are written `Ann :2`"
)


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
    return len(prompts.items_of(next(shown, ""))) > 2 and next(shown, None) is None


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
    if len(lines) > 1 and is_count_of(last, len(lines) - 1) and " :" not in last:
        source.notes.append(f"left out the total in line {lines[-1][0]}")
        lines = lines[:-1]
    bare, position = [], 0
    for number, line in lines:
        mark = _LIST_MARK.match(line)
        if mark is None and line.rstrip().endswith(":") and number != lines[-1][0]:
            position = 0  # A heading, as in YAML.
            continue
        position += 1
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
    if prompts.is_row_of_names(lines, source):
        return _from_commas(lines, source)
    if funasr.has_weights(lines, source, _FUNASR_CURE):
        return _from_funasr(lines, source)
    if len(lines) > 1 and all(re.search(r"\D, \d$", line.rstrip()) for _, line in lines):
        source.doubt(
            lines[0][0],
            f"the number in {excerpt(lines[0][1])} is read as part of the phrase; write a weight "
            "as `Ann :2`, or else start the file with `# format: plain`",
        )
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


def _from_funasr(lines: list[Line], source: Source) -> list[Line]:
    source.notes.append(
        f"a phrase and a FunASR weight a line, whose {funasr.USUAL_WEIGHT} is our 1"
    )
    split = ((number, *funasr.split_weight(line)) for number, line in lines)
    return [
        (n, text if weight is None else f"{quoted(text)} :{weight}") for n, text, weight in split
    ]


def _from_commas(lines: list[Line], source: Source) -> list[Line]:
    source.notes.append("phrases separated by commas")
    rewritten = []
    for number, line in lines:
        items = prompts.names_in(number, line, source)
        split = with_colon_weights(items) or [(item, None) for item in items]
        rewritten += [(number, t if w is None else f"{t} :{w}") for t, w in split]
    return rewritten
