"""The speakers and speech of SRT, WebVTT, SBV and ASS subtitles."""

import html
import re
from collections.abc import Iterator

_TIME = r"\d{1,4}:\d\d?(?::\d\d?)?"
_TIMING = re.compile(
    rf"^[ \t]*{_TIME}(?:(?:[.,:]\d+)?[ \t]*-->[ \t]*{_TIME}.*|\.\d+,{_TIME}\.\d+[ \t]*)$",
    re.MULTILINE,
)
_ASS_EVENTS = re.compile(r"^\[Events\][ \t]*$", re.MULTILINE | re.IGNORECASE)
_ASS_START = re.compile(r"\s*\[(Script Info|Events)\]", re.IGNORECASE)
_ASS_FIELDS = "layer, start, end, style, name, marginl, marginr, marginv, effect, text"
_ASS_DRAWING = re.compile(r"\{[^{}]{0,999}\\p[1-9][^{}]{0,999}\}[^{]*")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")
_TAG = re.compile(r"<rt>[^<]*|<[^<>]*>|\{[^{}]*\}")
_SOUND = re.compile(r"\[[^\[\]]*\]")
# A dash, chevrons or "NAME:" starts another speaker's turn.
_TURN = re.compile(r"[-–—]|>>|[^\s:]{1,30}( [^\s:]{1,30}){0,3}:\s")
_SAMPLE_SIZE = 65_536


def are_subtitles(text: str) -> bool:
    """An agenda may have "9:00 --> 9:30" too, but it has no fractions of a second."""
    start = text[:_SAMPLE_SIZE].lstrip()
    timing = _TIMING.search(start)
    is_cue = timing and re.search(r"\d[.,]\d|:\d+:", timing[0])
    return bool(start.startswith("WEBVTT") or _ASS_START.match(start) or is_cue)


def text_of(text: str) -> str:
    """Cues are joined, because a sentence or a name may go on in the next."""
    speakers: dict[str, None] = {}
    pieces, previous = [], ""
    for speaker, cue in _ass_cues(text) if _ASS_START.match(text) else _timed_cues(text):
        speakers[speaker] = None
        for line in _SOUND.sub("", html.unescape(_TAG.sub("", cue))).split("\n"):
            line = line.strip()
            # Rolling captions show each line twice.
            if line and line != previous:
                pieces += ["\n" if speaker or _TURN.match(line) else " ", line]
                speaker, previous = "", line
    return "\n".join([*speakers, "".join(pieces)])


def _timed_cues(text: str) -> Iterator[tuple[str, str]]:
    """What is not under a timing is a header, a note, a style or a cue's identifier."""
    for block in _TIMING.split(text)[1:]:
        # Only an empty line ends a cue. Where that is missing, the next one's number is dropped.
        payload = re.sub(r"\n\d+\s*\Z", "", block.partition("\n\n")[0])
        first, *voices = _VOICE.split(payload)
        yield "", first
        yield from zip(map(html.unescape, voices[::2]), voices[1::2], strict=True)


def _ass_cues(text: str) -> Iterator[tuple[str, str]]:
    fields = _ASS_FIELDS.split(", ")
    for line in _ASS_EVENTS.split(text)[-1].split("\n"):
        kind, _, values = line.strip().partition(":")
        if kind == "Format":
            fields = [field.strip().lower() for field in values.split(",")]
        elif kind == "Dialogue":
            event = dict(zip(fields, values.split(",", len(fields) - 1), strict=False))
            speech = _ASS_DRAWING.sub("", event.get("text", "")).replace("\\h", " ")
            yield event.get("name", event.get("actor", "")), re.sub(r"\\[Nn]", "\n", speech)
