"""The names of a Whisper checkpoint's tokens, with those that fine-tuning has added."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint, read_json
from tfbias.text.token_conventions import byte_level_token
from tfbias.text.vocabulary_files import read_token_table

END = "<|endoftext|>"

_LANDMARKS = ("endoftext", "startoftranscript", "translate", "transcribe", "notimestamps")
_CONTROL = re.compile(r"<\|.+\|>")
_TIMESTAMP = re.compile(r"<\|\d+\.\d+\|>")
# Older tokenizers do not list the timestamps, which follow <|notimestamps|>.
_TIMESTAMP_COUNT = 1501
# A model's table may be padded to a multiple of this, with rows that stand for no token.
_PADDING_STEP = 8


@dataclass(frozen=True)
class TokenNames:
    """Whisper's order is text, end, start, languages, tasks and other controls, and timestamps.

    Attributes:
        spelled: Each token that the model scores, as the convention "byte-level" reads it.
        controls: The tokens such as <|de|> by their names, such as "de".
        late: The tokens after the end of text that are no controls or timestamps of Whisper's own.
        added: Those of them that are not made by merges.
    """

    spelled: tuple[str, ...]
    controls: dict[str, int]
    late: tuple[int, ...]
    added: tuple[int, ...]

    @property
    def end(self) -> int:
        return self.controls["endoftext"]

    @property
    def start(self) -> int:
        return self.controls["startoftranscript"]

    @property
    def no_timestamps(self) -> int:
        return self.controls["notimestamps"]

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "TokenNames":
        checkpoint.find_file("added_tokens.json")  # It is read with the vocabulary.
        path = checkpoint.vocabulary_path()
        table = read_token_table(path, None)
        width = checkpoint.config.get("vocab_size", len(table.tokens))
        if len(table.tokens) < width and (fuller := checkpoint.find_file("tokenizer.json")):
            path, table = fuller, read_token_table(fuller, None)
        tokens = table.tokens[:width]
        controls = {name[2:-2]: i for i, name in enumerate(tokens) if _CONTROL.fullmatch(name)}
        if fault := _fault(controls, len(tokens), width):
            raise InputError(
                f"model {checkpoint.name} scores {width} tokens, and {path.name} {fault}. Use the "
                "vocabulary that it was trained with." + checkpoint._doubt("added_tokens.json")
            )

        def is_late(token: int) -> bool:
            is_own = _TIMESTAMP if token > controls["notimestamps"] else _CONTROL
            return not is_own.fullmatch(tokens[token])

        late = tuple(filter(is_late, range(controls["endoftext"], len(tokens))))
        added = _added(path, tokens, late)
        special = {*table.special, *(_special(checkpoint) if added else ())}
        for token in added:
            # An added token is plain text, in which ë is a letter and not the byte 0xEB.
            name = tokens[token]
            tokens[token] = f"<|{token}|>" if name in special else byte_level_token(name)
        return cls(tuple(tokens), controls, late, added)


def _fault(controls: dict[str, int], count: int, width: int) -> str | None:
    for name in (name for name in _LANDMARKS if name not in controls):
        return f"has no <|{name}|> among them"
    if (places := [controls[name] for name in _LANDMARKS]) != sorted(places):
        return "does not have Whisper's control tokens in their order"
    if width > max(count, places[-1] + 1 + _TIMESTAMP_COUNT) and width % _PADDING_STEP:
        return f"names only {count} with its added tokens"
    return None


def _added(path: Path, tokens: Sequence[str], late: tuple[int, ...]) -> tuple[int, ...]:
    if not late:
        return ()
    content = read_json(path)
    merged = content if path.name == "vocab.json" else content["model"]["vocab"]
    return tuple(token for token in late if tokens[token] not in merged)


def _special(checkpoint: Checkpoint) -> list[Any]:
    """The added tokens that a transcript leaves out."""
    described = checkpoint._optional_json("tokenizer_config.json").get("added_tokens_decoder")
    entries = described.values() if isinstance(described, dict) else ()
    return [str(e.get("content")) for e in entries if isinstance(e, dict) and e.get("special")]
