"""Results as SRT and WebVTT subtitles."""

import html
from collections.abc import Iterator

from tfbias.results import Hypothesis, Word

_MOST_CHARACTERS = 42
_MOST_SECONDS = 7.0
_PAUSE_SECONDS = 1.0
# SRT has no escapes. A word joiner is invisible, and keeps players from seeing a tag or a time.
_INERT_IN_SRT = str.maketrans({"<": "<\u2060", "{": "{\u2060", ">": "\u2060>"})


def as_srt(result: Hypothesis) -> str:
    return "".join(
        f"{number}\n{_period(start, end, ',')}\n{text.translate(_INERT_IN_SRT)}\n\n"
        for number, (start, end, text) in enumerate(_cues(result), 1)
    )


def as_vtt(result: Hypothesis) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_period(start, end, '.')}\n{html.escape(text, quote=False)}\n\n"
        for start, end, text in _cues(result)
    )


def _cues(result: Hypothesis) -> Iterator[tuple[float, float, str]]:
    """Lines that end at a pause, or outside a phrase when they are full."""
    inside = {at for match in result.matches for at in range(match.span[0] + 1, match.span[1])}
    lines: list[list[Word]] = []
    for word in result.words:
        follows = bool(lines) and word.start - lines[-1][-1].end < _PAUSE_SECONDS
        if follows and (word.span[0] in inside or _fits(lines[-1], word)):
            lines[-1].append(word)
        else:
            lines.append([word])
    for line in lines:
        yield line[0].start, line[-1].end, result.text[line[0].span[0] : line[-1].span[1]]


def _fits(line: list[Word], word: Word) -> bool:
    return (
        word.span[1] - line[0].span[0] <= _MOST_CHARACTERS
        and word.end - line[0].start <= _MOST_SECONDS
    )


def _period(start: float, end: float, decimal_mark: str) -> str:
    def stamp(total: int) -> str:
        seconds, milliseconds = divmod(total, 1000)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}{decimal_mark}{milliseconds:03}"

    first = round(start * 1000)
    return f"{stamp(first)} --> {stamp(max(round(end * 1000), first + 1))}"
