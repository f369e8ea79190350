"""What the files beside a Hugging Face vocabulary say of its blank and its word delimiter."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.text.fairseq import has_fairseq_order
from tfbias.text.vocabulary_files import read_beside


class TokenizerSettings:
    """Reads tokenizer_config.json, special_tokens_map.json and config.json, if they are there."""

    def __init__(self, vocab: Path, tokens: Sequence[str], encoding: str | None) -> None:
        def read(name: str) -> dict[str, Any]:
            is_its_own = vocab.name in ("vocab.json", "tokenizer.json")
            return read_beside(vocab, name, encoding) if is_its_own else {}

        self._folder, self._tokens = vocab.parent, tokens
        self._tokenizer = read("special_tokens_map.json") | read("tokenizer_config.json")
        self._model = read("config.json")

    @property
    def word_delimiter(self) -> str | None:
        """The token between words, "" if there is none, or None if the files do not say."""
        is_null = self._tokenizer.get("word_delimiter_token", "") is None
        if self.silent_tokens or (is_null and " " in self._tokens):
            return ""
        return self.token("word_delimiter_token")

    @property
    def silent_tokens(self) -> tuple[str, ...]:
        """A delimiter that is replaced by nothing, as in languages written without spaces."""
        if self._tokenizer.get("replace_word_delimiter_char") != "":
            return ()
        return (self.token("word_delimiter_token") or "|",)

    def blank(self, usual: int | None) -> int | None:
        """The column of a CTC model's padding, or else the `usual` one."""
        classes = [self._model.get("architectures"), self._tokenizer.get("tokenizer_class")]
        if any(classes) and "CTC" not in str(classes):
            return usual
        name, trained = self.token("pad_token"), self._model.get("pad_token_id")
        named = usual if name is None else self._tokens.index(name)
        if type(trained) is not int or not 0 <= trained < len(self._tokens):
            return named
        if named in (None, trained) or (has_fairseq_order(self._tokens) and trained < 2):
            return trained
        if named is not None and {self._tokens[named], self._tokens[trained]} != {"<s>", "<pad>"}:
            warnings.warn(
                f"{self._folder / 'config.json'}: pad_token_id names {self._tokens[trained]!r}, "
                f"but the tokenizer's blank is {self._tokens[named]!r}, which is used; say which "
                "is right with blank= or --blank",
                stacklevel=3,
            )
        return named

    def token(self, key: str) -> str | None:
        """transformers saves its defaults even for a vocabulary that lacks them."""
        value = self._tokenizer.get(key)
        token = value.get("content", value) if isinstance(value, dict) else value
        if not isinstance(token, str | None):
            raise InputError(
                f"{key} is {value!r:.60} in tokenizer_config.json; write the token in quotes"
            )
        return token if token in self._tokens else None
