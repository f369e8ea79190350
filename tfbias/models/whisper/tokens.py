"""A Whisper model's vocabulary and control tokens. Nothing here needs TensorFlow."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.options import TASKS
from tfbias.text.vocabulary import Vocabulary
from tfbias.text.vocabulary_files import read_token_table

_FEWEST_MULTILINGUAL_TOKENS = 51865


@dataclass(frozen=True)
class WhisperTokens:
    """What a search must know besides the weights.

    Attributes:
        texts: The tokens of text, and last the one that ends it.
        start: Opens every prompt.
        languages: The choices for the next token. An English-only model has none.
        settings: The rest of the prompt.
        no_speech: Follows `start` where nobody speaks.
        suppressed: Tokens that are never written, such as those of "[Music]".
        suppressed_first: Tokens that never come first.
        alignment_heads: The (layer, head) pairs whose attention follows the audio.
        language: The one of `languages` that is spoken, or -1 to have it detected.
        codes: Those of `languages`, such as "de".
        writes_english: Whether the text is English, whatever is spoken.
    """

    texts: tuple[str, ...]
    start: int
    languages: tuple[int, ...]
    settings: tuple[int, ...]
    no_speech: int
    suppressed: tuple[int, ...]
    suppressed_first: tuple[int, ...]
    alignment_heads: tuple[tuple[int, int], ...]
    language: int = -1
    codes: tuple[str, ...] = ()
    writes_english: bool = False

    @property
    def end(self) -> int:
        return len(self.texts) - 1

    @property
    def previous(self) -> int:
        """Opens a prompt of earlier text."""
        return self.no_speech - 1

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """It takes longer to make than a short clip does to transcribe."""
        return Vocabulary(self.texts, convention="byte-level")

    @classmethod
    def from_checkpoint(
        cls, checkpoint: Checkpoint, language: str | None = None, task: str | None = None
    ) -> "WhisperTokens":
        """Reads only small files, so a bad argument is refused before the weights download."""
        if task not in (None, *TASKS):
            raise InputError(f"task is {task!r}; give {' or '.join(map(repr, TASKS))}")
        checkpoint.find_file("added_tokens.json")  # It is read with the vocabulary.
        path = checkpoint.vocabulary_path()
        tokens = tuple(read_token_table(path, None).tokens)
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
            languages, spoken = tuple(codes.values()), _language(checkpoint, codes, language)
            settings: tuple[int, ...] = (find(task or "transcribe"), plain)
        else:
            _language(checkpoint, {"en": start}, language)
            if task == "translate":
                raise InputError(
                    f"task is 'translate', but model {checkpoint.name} knows only English; use "
                    "a multilingual one, such as openai/whisper-base"
                )
            languages, spoken, settings = (), -1, (plain,)
        return cls(
            texts=tokens[: end + 1],
            start=start,
            languages=languages,
            settings=settings,
            no_speech=plain - 1,  # Its name varies.
            suppressed=tuple(config.get("suppress_tokens") or ()),
            suppressed_first=tuple(config.get("begin_suppress_tokens") or ()),
            alignment_heads=_alignment_heads(config),
            language=spoken,
            codes=tuple(codes) if languages else (),
            writes_english=task == "translate" or not languages,
        )


def _language(checkpoint: Checkpoint, codes: dict[str, int], language: Any) -> int:
    if language is None:
        return -1
    # Whisper has no tokens for regions, as in pt-BR.
    code = re.split("[-_]", language.lower())[0] if isinstance(language, str) else None
    if code not in codes:
        raise InputError(
            f"language is {language!r}, which model {checkpoint.name} does not know; leave it "
            f"out to have it detected, or give one of these codes: {', '.join(sorted(codes))}"
        )
    return codes[code]


def _alignment_heads(config: dict[str, Any]) -> tuple[tuple[int, int], ...]:
    """Those that the model names, or else all heads in the upper half of its layers."""
    layers, heads = config.get("decoder_layers", 4), config.get("decoder_attention_heads", 6)
    upper = [(layer, head) for layer in range(layers // 2, layers) for head in range(heads)]
    # A distilled model may still name heads of its teacher.
    named = [(a, b) for a, b in config.get("alignment_heads") or () if a < layers and b < heads]
    return tuple(named or upper)
