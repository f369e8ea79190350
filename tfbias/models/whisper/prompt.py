"""The tokens that open a Whisper text, from the user's options and the checkpoint's own.

The precedence is that of `WhisperGenerationMixin._retrieve_init_tokens` in transformers.
"""

import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.whisper.token_names import TokenNames
from tfbias.options import TASKS
from tfbias.text.language_names import CODE_OF_NAME

_DETECT = "auto"
# English-only models have one token less before it.
_MULTILINGUAL_NO_TIMESTAMPS = 50363


class Prompt(NamedTuple):
    """What follows the start token."""

    languages: dict[str, int]  # The choices for the first token, by code; none if it has no place.
    language: int  # The one that is spoken, or -1.
    settings: tuple[int, ...]  # The rest.
    writes_english: bool


@dataclass(frozen=True)
class Generation:
    """A checkpoint's decoding `settings`: generation_config.json, or without one config.json."""

    checkpoint: Checkpoint
    settings: dict[str, Any]

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> "Generation":
        return cls(checkpoint, checkpoint.generation_config() or checkpoint.config)

    def tokens(self, name: str) -> tuple[int, ...]:
        tokens = self.settings.get(name) or []
        if not (isinstance(tokens, list) and all(type(token) is int for token in tokens)):
            raise self.fault(name, "Make it a list of token ids.")
        return tuple(tokens)

    @property
    def forces_by_config(self) -> bool:
        is_old = self.settings is self.checkpoint.config
        return is_old or self.settings.get("forced_decoder_ids") is None

    def forced(self, width: int) -> list[int | None]:
        """The tokens from position 1 on. None leaves one to the model."""
        name = "forced_decoder_ids"
        config = Generation(self.checkpoint, self.checkpoint.config)
        source = config if self.forces_by_config else self
        if not (pairs := source.settings.get(name)):
            return []
        try:
            by_position = {1: None, **dict(pairs)}
            tokens = [by_position[1 + index] for index in range(len(by_position))]
            if all(t is None or (type(t) is int and 0 <= t < width) for t in tokens):
                return tokens
        except (KeyError, TypeError, ValueError):
            pass
        raise source.fault(name, "List [position, token] pairs without a gap, or give a language.")

    def fault(self, name: str, cure: str) -> InputError:
        is_old = self.settings is self.checkpoint.config
        return InputError(
            f"model {self.checkpoint.name} has {name}={self.settings[name]!r:.80} in its "
            f"{'' if is_old else 'generation_'}config.json, which cannot be followed. {cure}"
        )


def prompt_of(names: TokenNames, generation: Generation, language: Any, task: Any) -> Prompt:
    """The user's `language` and `task` go over the model's. Any of those ends its forced tokens."""
    if task not in (None, *TASKS):
        raise InputError(f"task is {task!r}; give {' or '.join(map(repr, TASKS))}")
    model, settings = generation.checkpoint.name, generation.settings
    codes = _languages(names, settings)
    is_multilingual = "lang_to_id" in settings or names.no_timestamps >= _MULTILINGUAL_NO_TIMESTAMPS
    if not settings.get("is_multilingual", is_multilingual):
        _check_english(model, language, task)
        forced = generation.forced(len(names.spelled)) or [names.no_timestamps]
        return _forced_prompt(names, codes, forced)._replace(writes_english=True)

    if all(told is None for told in (language, task, *map(settings.get, ("language", "task")))):
        forced = generation.forced(len(names.spelled)) or [None]
        if generation.forces_by_config and "en" in codes and forced[0] == codes["en"]:
            warnings.warn(
                f"model {model} writes English, because its config.json forces that. Fine-tunes "
                "keep this from OpenAI's model whatever their language; give the language",
                stacklevel=2,
            )
        return _forced_prompt(names, codes, forced)
    task = task or settings.get("task") or "transcribe"
    if task not in TASKS:
        raise generation.fault("task", f"Give the task {' or '.join(TASKS)}.")
    wanted = settings.get("language") if language is None else language
    if wanted in (None, _DETECT):
        return _forced_prompt(names, codes, [None, names.controls[task]])
    # A token that fine-tuning has added is a language once somebody says so.
    choices = codes | {code: i for code, i in names.controls.items() if i in names.late}
    if (code := _code(wanted, choices)) is not None:
        return _forced_prompt(names, codes, [choices[code], names.controls[task]])
    cure = f"{_DETECT!r} to have it detected, or one of these codes: {', '.join(sorted(codes))}"
    if language is None:
        raise generation.fault("language", f"Give the language {cure}")
    raise InputError(f"language is {language!r}, which model {model} does not know; give {cure}")


def _forced_prompt(names: TokenNames, codes: dict[str, int], forced: list[int | None]) -> Prompt:
    """With `forced` tokens from position 1 on, which is the language's unless another takes it."""
    first, *rest = forced
    added = {code: i for code, i in names.controls.items() if i == first and i in names.late}
    codes = codes | added
    if first is not None and first not in codes.values():
        codes, first, rest = {}, None, [first, *rest]
    # Without a task, transformers gives the model a prompt that it has never seen.
    settings = [token for token in rest if token is not None] or [names.controls["transcribe"]]
    if settings[-1] != names.no_timestamps:
        settings.append(names.no_timestamps)
    translates = names.controls["translate"] in settings
    return Prompt(codes, -1 if first is None else first, tuple(settings), translates)


def _languages(names: TokenNames, settings: dict[str, Any]) -> dict[str, int]:
    """Whisper's own, and those that fine-tuning has put into `lang_to_id`."""
    own = range(names.start + 1, names.controls["translate"])
    codes = {code: token for code, token in names.controls.items() if token in own}
    stated = settings.get("lang_to_id")
    for name, token in stated.items() if isinstance(stated, dict) else ():
        if type(token) is int and token in names.late:
            codes[name.strip("<|>")] = token
    return codes


def _code(language: Any, codes: dict[str, int]) -> str | None:
    """Of "de", "German" or "<|de|>". Whisper has no tokens for regions, as in pt-BR."""
    if not isinstance(language, str):
        return None
    name = language.lower().strip("<|>")
    readings = language.strip("<|>"), name, CODE_OF_NAME.get(name), re.split("[-_]", name)[0]
    return next((code for code in readings if code in codes), None)


def _check_english(model: str, language: Any, task: Any) -> None:
    cure = "knows only English; use a multilingual one, such as openai/whisper-base"
    if language not in (None, _DETECT) and _code(language, {"en": 0}) is None:
        raise InputError(f"language is {language!r}, but model {model} {cure}")
    if task == "translate":
        raise InputError(f"task is 'translate', but model {model} {cure}")
