"""Writes the text of `listen`: a line for each settled utterance, and the guess that follows."""

import argparse
import contextlib
import dataclasses
import os
import sys
import unicodedata

from tfbias.cli.output import json_line
from tfbias.decoders.pieces import nothing, words_of
from tfbias.results import Hypothesis

_CLEAR_LINE, _DIM, _PLAIN = "\r\x1b[K", "\x1b[2m", "\x1b[0m"
_USUAL_COLUMNS = 80


def add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        choices=("text", "json"),
        default="text",
        help="text is a line an utterance; json has lines for partial text too (default: text)",
    )
    group.add_argument(
        "--tags", action="store_true", help="put <context> tags around the listed phrases"
    )


class LiveOutput:
    """In text, the guess goes to the terminal alone, so a file or a pipe gets only what settled."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._is_json, self._has_tags = args.format == "json", args.tags
        self._guess, self._shown = nothing(), ""
        terminals = (file for file in (sys.stdout, sys.stderr) if file and file.isatty())
        can_redraw = not self._is_json and os.environ.get("TERM") != "dumb"
        self._terminal = next(terminals, None) if can_redraw else None

    def settled(self, piece: Hypothesis) -> None:
        if piece.words:
            self.clear()
            self._write(words_of(piece, 0), is_final=True)
            self._guess, self._shown = nothing(), ""

    def settle_guess(self) -> None:
        self.settled(self._guess)

    def partial(self, guess: Hypothesis) -> None:
        self._guess = guess = words_of(guess, 0)
        if guess.text == self._shown:
            return
        self._shown = guess.text
        if self._is_json:
            self._write(guess, is_final=False)
        else:
            self._draw(guess.text)

    def clear(self) -> None:
        """Takes the guess off the terminal, before anything else is written there."""
        if self._terminal:
            self._draw("")
            self._shown = ""

    def _draw(self, guess: str) -> None:
        """A terminal that was closed must not keep the text from its file."""
        if not self._terminal:
            return
        with contextlib.suppress(OSError):
            columns = os.get_terminal_size(self._terminal.fileno()).columns or _USUAL_COLUMNS
            line = guess and _DIM + _end_of(guess, columns - 1) + _PLAIN
            print(_CLEAR_LINE + line, end="", file=self._terminal, flush=True)

    def _write(self, text: Hypothesis, is_final: bool) -> None:
        if not self._is_json:
            print(text.tagged() if self._has_tags else text.text, flush=True)
            return
        start, end = (text.words[0].start, text.words[-1].end) if text.words else (None, None)
        fields = {"final": is_final, "start": start, "end": end, **dataclasses.asdict(text)}
        fields |= {"tagged": text.tagged()} if self._has_tags else {}
        print(json_line(fields), end="", flush=True)


def _end_of(text: str, columns: int) -> str:
    """As much as fits on one line, since a line that wraps cannot be redrawn."""
    text = "".join(character for character in text if unicodedata.category(character) != "Cc")
    for index in reversed(range(len(text))):
        columns -= 2 if unicodedata.east_asian_width(text[index]) in "WF" else 1
        if columns < 1:
            return "…" + text[index + 1 :]
    return text
