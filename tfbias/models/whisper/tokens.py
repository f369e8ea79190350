"""A Whisper model's vocabulary and control tokens. Nothing here needs TensorFlow."""

import re
from dataclasses import dataclass
from typing import Any

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.options import TASKS
from tfbias.text.vocabulary import Vocabulary

_FEWEST_MULTILINGUAL_TOKENS = 51865


@dataclass(frozen=True)
class WhisperTokens:
    """What a search must know besides the weights.

    Attributes:
        vocabulary: The tokens of text, and last the one that ends it.
        start: Opens every prompt.
        languages: The choices for the next token. An English-only model has none.
        settings: The rest of the prompt.
        no_speech: Follows `start` where nobody speaks.
        suppressed: Tokens that are never written, such as those of "[Music]".
        suppressed_first: Tokens that never come first.
        alignment_heads: The (layer, head) pairs whose attention follows the audio.
    """

    vocabulary: Vocabulary
    start: int
    languages: tuple[int, ...]
    settings: tuple[int, ...]
    no_speech: int
    suppressed: tuple[int, ...]
    suppressed_first: tuple[int, ...]
    alignment_heads: tuple[tuple[int, int], ...]

    @property
    def end(self) -> int:
        return len(self.vocabulary) - 1

    @classmethod
    def from_checkpoint(
        cls, checkpoint: Checkpoint, language: str | None = None, task: str | None = None
    ) -> "WhisperTokens":
        """Reads only small files, so a bad argument is refused before the weights download."""
        if task not in (None, *TASKS):
            raise InputError(f"task is {task!r}; give {' or '.join(map(repr, TASKS))}")
        checkpoint.find_file("added_tokens.json")  # It is read with the vocabulary.
        path = checkpoint.vocabulary_path()
        tokens = Vocabulary.from_file(path, convention="byte-level").tokens
        config = {**checkpoint.config, **checkpoint.generation_config()}
        width = config.get("vocab_size", len(tokens))

        def find(name: str) -> int:
            if f"<|{name}|>" not in tokens[:width]:
                raise InputError(
                    f"model {checkpoint.name} scores {width} tokens, and {path.name} has no "
                    f"<|{name}|> among them. Use the vocabulary that it was trained with."
                )
            return tokens.index(f"<|{name}|>")

        end, start, plain = find("endoftext"), find("startoftranscript"), find("notimestamps")
        for token in tokens[end:width]:
            if not re.fullmatch(r"<\|.+\|>", token):
                raise InputError(
                    f"model {checkpoint.name} has the added token {token!r}, which is not "
                    "supported. Use a model with Whisper's own vocabulary."
                )

        codes = {tokens[index][2:-2]: index for index in range(start + 1, find("translate"))}
        if config.get("is_multilingual", width >= _FEWEST_MULTILINGUAL_TOKENS):
            languages = _languages(checkpoint, codes, language)
            settings: tuple[int, ...] = (find(task or "transcribe"), plain)
        else:
            _languages(checkpoint, {"en": start}, language)
            if task == "translate":
                raise InputError(
                    f"task is 'translate', but model {checkpoint.name} knows only English; use "
                    "a multilingual one, such as openai/whisper-base"
                )
            languages, settings = (), (plain,)
        return cls(
            vocabulary=Vocabulary(tokens[: end + 1], convention="byte-level"),
            start=start,
            languages=languages,
            settings=settings,
            no_speech=plain - 1,  # Its name varies.
            suppressed=tuple(config.get("suppress_tokens") or ()),
            suppressed_first=tuple(config.get("begin_suppress_tokens") or ()),
            alignment_heads=_alignment_heads(config),
        )


def _languages(checkpoint: Checkpoint, codes: dict[str, int], language: Any) -> tuple[int, ...]:
    if language is None:
        return tuple(codes.values())
    # Whisper has no tokens for regions, as in pt-BR.
    code = re.split("[-_]", language.lower())[0] if isinstance(language, str) else None
    if code not in codes:
        raise InputError(
            f"language is {language!r}, which model {checkpoint.name} does not know; leave it "
            f"out to have it detected, or give one of these codes: {', '.join(sorted(codes))}"
        )
    return (codes[code],)


def _alignment_heads(config: dict[str, Any]) -> tuple[tuple[int, int], ...]:
    """Those that the model names, or else all heads in the upper half of its layers."""
    layers, heads = config.get("decoder_layers", 4), config.get("decoder_attention_heads", 6)
    upper = [(layer, head) for layer in range(layers // 2, layers) for head in range(heads)]
    # A distilled model may still name heads of its teacher.
    named = [(a, b) for a, b in config.get("alignment_heads") or () if a < layers and b < heads]
    return tuple(named or upper)
