"""MMS: one network, and for each language a vocabulary and a small file of weights."""

import difflib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint, read_json
from tfbias.models.weight_files import read_shapes, read_weights
from tfbias.text.tokenizer_settings import TokenizerSettings
from tfbias.text.vocabulary import Vocabulary
from tfbias.text.vocabulary_files import tokens_by_id

_CODE = re.compile(r"\w[\w.-]*")  # It becomes part of a file's name.
_MOST_CODES_SHOWN = 12
# Fine-tuning gives the model columns for <s> and </s>, which no language's vocabulary lists.
_MOST_UNLISTED_COLUMNS = 2


class LanguageCheckpoint(Checkpoint):
    """A checkpoint as if it had been saved for one language.

    Args:
        whole: The checkpoint of all languages.
        code: The language.
        ids: Its entry in vocab.json.
        adapter: Its weights, or None if they are the ones in the model's own file.
    """

    def __init__(
        self, whole: Checkpoint, code: str, ids: dict[str, Any], adapter: Path | None
    ) -> None:
        vars(self).update(vars(whole))
        self._whole, self._code, self._adapter = whole, code, adapter
        if adapter is not None:
            shape = read_shapes(adapter).get("lm_head.weight")
            if not shape:
                raise InputError(f"{adapter} lacks the weight lm_head.weight. Get a new copy.")
            self.config = {**whole.config, "vocab_size": shape[0]}
        self.vocabulary = self._vocabulary(ids)

    def weights(self) -> Iterator[tuple[str, NDArray[np.float32]]]:
        """The model's own adapter and head are left out, so that they fill no gap in the file."""
        for name, value in self._whole.weights():
            if self._adapter is None or not _is_of_a_language(name):
                yield name, value
        for name, value in read_weights(self._adapter) if self._adapter else ():
            if not _is_of_a_language(name):
                raise InputError(
                    f"{self._adapter} holds {name}, which is no part of an adapter. Use the "
                    "adapter that was saved with the model."
                )
            yield name, value

    def _identity(self) -> list[Any]:
        stat = self._adapter.stat() if self._adapter else None
        return [*self._whole._identity(), self._code, stat and (stat.st_size, stat.st_mtime_ns)]

    def _vocabulary(self, ids: dict[str, Any]) -> Vocabulary:
        source = f"{self.vocabulary_path()}, language {self._code}"
        tokens = tokens_by_id(ids.items(), source)
        width = self.config.get("vocab_size", len(tokens))
        if not 0 <= width - len(tokens) <= _MOST_UNLISTED_COLUMNS:
            raise InputError(
                f"model {self.name} scores {width} tokens but vocab.json has {len(tokens)} for "
                f"{self._code}. Give the language, and use the vocabulary that it was trained with."
            )
        tokens += ["<unk>"] * (width - len(tokens))
        self.find_file("tokenizer_config.json")  # It is read beside the vocabulary.
        try:
            settings = TokenizerSettings(self.vocabulary_path(), tokens, None)
            # The pad_token_id of config.json holds for one language only.
            blank, space = settings.token("pad_token"), settings.word_delimiter
            return Vocabulary(tokens, blank, special=settings.silent_tokens, word_delimiter=space)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


def in_language(checkpoint: Checkpoint, language: Any) -> LanguageCheckpoint | None:
    """By default, that in which the model was saved. None for a model with a plain vocabulary."""
    vocabularies = _vocabularies(checkpoint.vocabulary_path())
    if not vocabularies:
        if language is not None:
            raise InputError(
                f"language is {str(language)!r}, but model {checkpoint.name} has one vocabulary "
                "and cannot be told one; leave it out, or use a model such as openai/whisper-base "
                "or facebook/mms-1b-all"
            )
        return None
    codes = sorted(filter(_CODE.fullmatch, vocabularies))
    own = checkpoint._optional_json("tokenizer_config.json").get("target_lang")
    own = codes[0] if len(codes) == 1 else own
    if language is None:
        if own not in codes:
            raise InputError(
                f"model {checkpoint.name} has several languages; choose one with --language or "
                f"language=: {_listed(codes)}"
            )
        return LanguageCheckpoint(checkpoint, own, vocabularies[own], None)

    code = next((code for code in codes if code.lower() == str(language).lower()), None)
    if code is None:
        raise InputError(
            f"language is {language!r}, which model {checkpoint.name} does not know; "
            + _advice(str(language).lower(), codes)
        )
    files = f"adapter.{code}.safetensors", f"adapter.{code}.bin"
    if code == own:
        adapter = checkpoint.find_file(*files)
    else:
        cure = "Copy it from the model that this one was made from, or give another language."
        adapter = checkpoint.require(*files, cure=cure)
    if adapter is not None and not checkpoint.config.get("adapter_attn_dim"):
        raise InputError(
            f"model {checkpoint.name} has {adapter.name}, but no adapter_attn_dim in its "
            "config.json. Use the config saved with the weights."
        )
    return LanguageCheckpoint(checkpoint, code, vocabularies[code], adapter)


def _vocabularies(path: Path) -> dict[str, dict[str, Any]]:
    try:
        content = read_json(path) if path.name == "vocab.json" else {}
    except InputError:
        return {}  # The reader of plain vocabularies says what is wrong.
    return content if all(isinstance(ids, dict) for ids in content.values()) else {}


def _is_of_a_language(weight: str) -> bool:
    return weight.startswith("lm_head.") or ".adapter_layer." in weight


def _advice(language: str, codes: list[str]) -> str:
    """Names the codes of the same language, such as fra for fr, or cmn-script_simplified for zh."""
    wanted = _macrolanguage(language)
    same = [code for code in codes if wanted and _macrolanguage(code) == wanted]
    if same:
        return f"it takes ISO 639-3 codes, so give {_listed(same, ' or ')}"
    if len(codes) > _MOST_CODES_SHOWN and (close := difflib.get_close_matches(language[:3], codes)):
        return f"give one of the ISO 639-3 codes in its vocab.json, such as {_listed(close)}"
    return f"give one of its ISO 639-3 codes: {_listed(codes)}"


def _macrolanguage(code: str) -> str | None:
    import langcodes

    try:
        return langcodes.Language.get(re.split("[-_]", code)[0]).prefer_macrolanguage().language
    except ValueError:
        return None


def _listed(codes: list[str], separator: str = ", ") -> str:
    shown, more = codes[:_MOST_CODES_SHOWN], len(codes) - _MOST_CODES_SHOWN
    return separator.join(shown) + (f" and {more:,} more in its vocab.json" if more > 0 else "")
