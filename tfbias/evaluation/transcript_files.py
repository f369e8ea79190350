"""Reads references and hypotheses: an utterance a line, with its id first."""

import json
import re
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.files import FilePath, at_line, excerpt, line_error, read_text

_ID_HEADER = re.compile(r"(utt(erance)?|file|audio)?[ _-]?(id|key|name)|utt(erance)?|file|audio")
_TEXT_HEADER = re.compile(r"text|sentence|transcript(ion)?|ref(erence)?|hyp(othesis)?")
# With no tab to mark it, an id must differ from a word, or a file without ids would pass.
_KALDI_ID = re.compile(r"\S*[\d_]\S*")


class Transcript(NamedTuple):
    """One line of a file. `biased_words` is None if the line has no such column."""

    line: int
    text: str
    biased_words: tuple[str, ...] | None


def read_transcripts(path: FilePath, encoding: str | None = None) -> dict[str, Transcript]:
    """Reads lines of id, tab, text and, optionally, tab and a JSON list of biased words.

    A further JSON list, which the LibriSpeech biasing benchmark has, is ignored. A file with no
    tabs has a space after each id, as in Kaldi.
    """
    text = read_text(path, encoding)
    lines = [(n, line.strip(" ")) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    has_tabs = any("\t" in line.strip() for _, line in lines)
    if lines and _is_header(lines[0][1]):
        del lines[0]
    transcripts: dict[str, Transcript] = {}
    for number, line in lines:
        with at_line(path, number):
            name, *cells = _split_at_tabs(line) if has_tabs else _split_at_space(line)
            transcript = Transcript(number, cells[0] if cells else "", _biased_words(cells[1:]))
        if name in transcripts:
            problem = f"id {name!r} is also on line {transcripts[name].line}; keep one of them"
            raise line_error(path, number, problem)
        transcripts[name] = transcript
    if not transcripts:
        raise InputError(f"{path} has no utterances; write an id, a tab and the text on each line")
    return transcripts


def _is_header(line: str) -> bool:
    first, _, rest = line.lower().partition("\t")
    second = rest.partition("\t")[0]
    return bool(_ID_HEADER.fullmatch(_cell(first)) and _TEXT_HEADER.fullmatch(_cell(second)))


def _cell(text: str) -> str:
    """Trims a cell and removes the quotes that a spreadsheet puts around it."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].replace('""', '"').strip()
    return text


def _split_at_tabs(line: str) -> list[str]:
    cells = [_cell(cell) for cell in line.split("\t")]
    if not cells[0] or (len(cells) == 1 and " " in cells[0]):
        raise _no_id(line)
    return cells


def _split_at_space(line: str) -> list[str]:
    cells = line.split(maxsplit=1)
    if re.search("[,;]", cells[0]) or (len(cells) > 1 and not _KALDI_ID.fullmatch(cells[0])):
        raise _no_id(line)
    return cells


def _no_id(line: str) -> InputError:
    return InputError(f"{excerpt(line)} has no id and tab; write an id, a tab and the text")


def _biased_words(cells: list[str]) -> tuple[str, ...] | None:
    cell = next(filter(None, cells), None)
    if cell is None:
        return None
    try:
        words = json.loads(cells[0])
    except (RecursionError, ValueError):
        words = None
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise InputError(
            f"{excerpt(cell)} follows the text; the third column must be a JSON list of biased "
            'words, such as ["zoe", "goudzwaard"], or absent'
        )
    return tuple(words)
