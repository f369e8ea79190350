"""Reads manifests in NeMo's layout: a JSON object for each utterance, one on a line."""

import dataclasses
import json
import math
import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import InputError
from tfbias.text.files import FilePath, at_line, excerpt, read_text
from tfbias.text.phrase import Phrase

_EXAMPLE = '{"audio_filepath": "call.wav", "text": "call Zoë"}'
_NOT_IN_PATHS = re.compile("[\x00-\x1f\ud800-\udfff]")
_PHRASE_KEYS = [field.name for field in dataclasses.fields(Phrase)]


@dataclass(frozen=True)
class Utterance:
    """One line of a manifest. It has at least one of the two paths.

    Attributes:
        line: Its number in the manifest.
        audio_filepath: The recording.
        log_probs_filepath: A CTC model's scores for exactly this utterance.
        text: What was said, or None if the line does not say.
        offset: Where it starts in the recording, in seconds.
        duration: In seconds, or None for the rest of the recording.
        phrases: Its own list.
        names: The names that `text` holds, if the line labels them.
    """

    line: int
    audio_filepath: Path | None = None
    log_probs_filepath: Path | None = None
    text: str | None = None
    offset: float = 0.0
    duration: float | None = None
    phrases: tuple[str | Phrase, ...] = ()
    names: tuple[str, ...] = ()

    def part_of(self, recording: np.ndarray) -> np.ndarray:
        """Cuts the utterance out of its whole recording, 16 kHz `[samples]`."""
        seconds = len(recording) / SAMPLE_RATE
        if self.offset and self.offset >= seconds:
            raise InputError(
                f"offset is {self.offset:g} but {self.audio_filepath} lasts {seconds:g} s; "
                "give it in seconds"
            )
        end = min(self.offset + (self.duration or math.inf), seconds)
        return recording[round(self.offset * SAMPLE_RATE) : round(end * SAMPLE_RATE)]


def read_manifest(path: FilePath, encoding: str | None = None) -> list[Utterance]:
    """Returns the utterances in order, with paths taken from the manifest's folder.

    The files that it names are not opened, and keys that `Utterance` lacks are ignored.

    Args:
        path: The manifest.
        encoding: Its code page, if it is not UTF-8, UTF-16 or UTF-32.
    """
    text, folder = read_text(path, encoding), Path(path).parent
    utterances = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            with at_line(path, number):
                utterances.append(_utterance(number, _parsed(line.strip()), folder))
    if not utterances:
        raise InputError(f"{path} has no utterances; write a line such as {_EXAMPLE} for each")
    return utterances


def _parsed(line: str) -> dict[str, Any]:
    if line.startswith("[") or line == "{":
        raise InputError(
            "this starts a JSON array or an indented object; write each utterance as one object "
            "on a line of its own, as `jq -c '.[]'` does for an array and `jq -c .` for objects"
        )
    if not line.startswith("{"):
        raise InputError(f"{excerpt(line)} is not a JSON object; write a line such as {_EXAMPLE}")
    try:
        return json.loads(line, object_pairs_hook=_without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        place = excerpt(line[error.pos :]) if error.pos < len(line) else "the end of the line"
        problem = f"{error.msg.removesuffix(' at')} at {place}"
    except RecursionError:
        problem = "nested too deeply"
    raise InputError(f"not valid JSON ({problem}); write a line such as {_EXAMPLE}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"the key {excerpt(key)} is repeated; keep one of them")
    return fields


def _utterance(number: int, fields: dict[str, Any], folder: Path) -> Utterance:
    audio, scores = (_path(fields, key, folder) for key in ("audio_filepath", "log_probs_filepath"))
    if audio is None and scores is None:
        raise InputError(
            f"audio_filepath is missing (the keys are {excerpt(', '.join(fields))}); write a line "
            f"such as {_EXAMPLE}"
        )
    text = fields.get("text")
    if not isinstance(text, str | None):
        raise _wrong("text", text, "give what was said, in double quotes")
    # As in NeMo, a duration of 0 stands for the rest of the recording.
    offset, duration = _seconds(fields, "offset"), _seconds(fields, "duration") or None
    phrases, names = _phrases(fields.get("phrases")), _names(fields.get("names"))
    return Utterance(number, audio, scores, text, offset, duration, phrases, names)


def _path(fields: dict[str, Any], key: str, folder: Path) -> Path | None:
    value = fields.get(key)
    if value is None:
        return None
    if not isinstance(value, str) or not value.strip():
        raise _wrong(key, value, "give the path of one file, in double quotes")
    if _NOT_IN_PATHS.search(value):
        raise _wrong(key, value, "it holds a control code, so write / for each backslash")
    return folder / os.path.expanduser(value)  # noqa: PTH111 (Path's raises for "~take.wav")


def _seconds(fields: dict[str, Any], key: str) -> float:
    value = fields.get(key)
    if value is None:
        return 0.0
    try:
        # Manifests that were made from CSV files have their numbers in quotes.
        seconds = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise _wrong(key, value, "give a number of seconds from 0 up, such as 2.5")
    return seconds


def _phrases(value: Any) -> tuple[str | Phrase, ...]:
    if not isinstance(value, list | None):
        raise _wrong("phrases", value, 'give a list, such as ["Zoë", "New York"]')
    return tuple(item if isinstance(item, str) else _phrase(item) for item in value or ())


def _phrase(item: Any) -> Phrase:
    if not isinstance(item, dict) or "text" not in item or item.keys() - _PHRASE_KEYS:
        cure = f"give a string, or an object with text and any of {', '.join(_PHRASE_KEYS[1:])}"
        raise _wrong("a phrase", item, cure)
    return Phrase(**item)


def _names(value: Any) -> tuple[str, ...]:
    # Other tools' manifests may use this key for something else, which is no error.
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        return ()
    return tuple(" ".join(name.split()) for name in value if name.strip())


def _wrong(name: str, value: Any, cure: str) -> InputError:
    return InputError(f"{name} is {json.dumps(value, ensure_ascii=False):.60}; {cure}")
