"""A model's tokens, and the text that each one prints."""

import functools
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.text.fairseq import has_fairseq_order
from tfbias.text.files import FilePath, first_of
from tfbias.text.token_conventions import (
    CONVENTIONS,
    detect_convention,
    fallback_byte,
    needs_delimiter,
    usual_delimiter,
)
from tfbias.text.tokenizer_settings import TokenizerSettings
from tfbias.text.vocabulary_files import (
    disambiguation_symbols,
    read_token_table,
    tokens_by_id,
    vocabulary_file,
)

_CONFIG_VERSION = 1

# From the surest sign of a blank to the least sure: some vocabularies have several of them.
_BLANK_NAMES = (
    {"<blank>", "<blk>", "[blank]", "<ctc_blank>", "<ctc>"},
    {""},
    {"<pad>", "[pad]"},
    {"<eps>", "<epsilon>"},
)
# fairseq fills a dictionary up to a multiple of eight with made-up words.
_SPECIAL_TOKEN = re.compile(r"<\|.+\|>|<[/_]?[A-Za-z][^<>\s]*>|\[[A-Za-z][\w/-]+\]|madeupword\d{4}")
_SURROGATE = re.compile("[\ud800-\udfff]")
# A transcript is one line of text, so line ends print as spaces and control codes not at all.
_SPACES = bytes.maketrans(b"\t\n\v\f\r", b"     ")
_CONTROL_CODES = bytes([*range(0x09), *range(0x0E, 0x20), 0x7F])


@dataclass(frozen=True, init=False, repr=False)
class Vocabulary:
    """The tokens of a model, in the order of the columns of its scores.

    >>> vocabulary = Vocabulary(["<blk>", "<unk>", "▁NEW", "▁YO", "RK"])
    >>> vocabulary.blank, vocabulary.pieces
    (0, (b'', b'', b' new', b' yo', b'rk'))

    Args:
        tokens: A list of tokens, or a mapping from token to id.
        blank: The blank's name or index, if it has none of the usual names. -1 is the last
            token, and `len(tokens)` adds a blank after the last.
        convention: How tokens write boundaries and bytes, if it should not be detected.
        special: Tokens that print nothing, besides those shaped like <unk>, [CLS] and <|en|>.
        word_delimiter: The token that stands for a space, if it should not be detected, or "" if
            neither | nor _ does.

    Attributes:
        tokens: The tokens as the model names them.
        blank: The blank's index, or None if there is no blank.
        convention: The convention that was given or detected.
        pieces: The UTF-8 bytes that each token prints, which may be part of a character. A word
            boundary is a space; the blank and special tokens are empty.
    """

    tokens: tuple[str, ...]
    blank: int | None
    convention: str
    pieces: tuple[bytes, ...]
    _special: tuple[str, ...] = field(compare=False)
    _word_delimiter: str | None = field(compare=False, default=None)

    def __init__(
        self,
        tokens: Iterable[str] | Mapping[str, int],
        blank: int | str | None = None,
        *,
        convention: str | None = None,
        special: Iterable[str] = (),
        word_delimiter: str | None = None,
    ) -> None:
        if isinstance(tokens, Mapping):
            tokens = tokens_by_id(tokens.items(), "tokens")
        if isinstance(tokens, Set):
            raise InputError("tokens is a set, which has no order; give a list")
        names, special = _strings(tokens, "tokens"), _strings(special, "special")
        silent = _special_tokens(names) | set(special)
        if word_delimiter not in (None, "", *names):
            raise InputError(f"word_delimiter is {word_delimiter!r}; give one of the tokens")
        is_detected = convention is None
        if convention is None:
            convention = detect_convention([name for name in names if name not in silent])
        elif convention not in tuple(CONVENTIONS):
            raise InputError(f"convention is {convention!r}; give one of {', '.join(CONVENTIONS)}")

        index = _usual_blank(names, convention) if blank is None else _given_blank(names, blank)
        if index == len(names):
            names += ("<blank>",)
        printed = ["" if i == index or name in silent else name for i, name in enumerate(names)]
        if word_delimiter and index is not None and word_delimiter == names[index]:
            raise InputError(f"{word_delimiter!r} is both blank and word delimiter; change one")
        if is_detected and convention in ("characters", "wav2vec2"):
            if word_delimiter is None and convention == "characters":
                texts = [" " if _is_space(text) else text for text in printed]
                word_delimiter = usual_delimiter(texts, None if index is None else names[index])
            if word_delimiter is not None:
                convention = "wav2vec2" if word_delimiter == "|" else "characters"
        if word_delimiter:
            printed[names.index(word_delimiter)] = " "
        pieces = _pieces(printed, convention)
        if not any(piece.strip() for piece in pieces):
            raise InputError("no token prints any text; give all the tokens of the model")

        object.__setattr__(self, "tokens", names)
        object.__setattr__(self, "blank", index)
        object.__setattr__(self, "convention", convention)
        object.__setattr__(self, "pieces", pieces)
        object.__setattr__(self, "_special", special)
        object.__setattr__(self, "_word_delimiter", word_delimiter)

    @classmethod
    def from_file(
        cls,
        path: FilePath,
        blank: int | str | None = None,
        *,
        convention: str | None = None,
        encoding: str | None = None,
        word_delimiter: str | None = None,
    ) -> "Vocabulary":
        """Reads vocab.json, tokenizer.json, tokens.txt, units.txt, fairseq's dict.ltr.txt, a
        SentencePiece *.model, or a model's folder. Arguments overrule the configs beside the file.
        """
        path = vocabulary_file(path)
        table = read_token_table(path, encoding)
        settings = TokenizerSettings(Path(path), table.tokens, encoding)
        try:
            if word_delimiter is None and convention is None:
                word_delimiter = settings.word_delimiter
            read = functools.partial(
                cls,
                table.tokens,
                convention=convention or table.convention,
                special=table.special + settings.silent_tokens,
                word_delimiter=word_delimiter,
            )
            vocabulary = read(blank)
            if blank is None and (padding := settings.blank(vocabulary.blank)) != vocabulary.blank:
                vocabulary = read(padding)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if convention is None and word_delimiter is None:
            _warn_of_doubtful_delimiter(path, vocabulary)
        return vocabulary

    def get_config(self) -> dict[str, Any]:
        """Returns JSON-compatible values from which `from_config` builds an equal vocabulary."""
        return {
            "version": _CONFIG_VERSION,
            "tokens": list(self.tokens),
            "blank": self.blank,
            "convention": self.convention,
            "special": list(self._special),
            **({"word_delimiter": self._word_delimiter} if self._word_delimiter else {}),
        }

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Vocabulary":
        """Builds the vocabulary that `get_config` described."""
        if config.get("version") != _CONFIG_VERSION:
            raise InputError(
                f"the vocabulary's config has version {config.get('version')!r} and this tfbias "
                f"reads version {_CONFIG_VERSION}; load it with the tfbias that saved it"
            )
        try:
            return cls(
                config["tokens"],
                config["blank"],
                convention=config["convention"],
                special=config["special"],
                word_delimiter=config.get("word_delimiter"),
            )
        except KeyError as error:
            raise InputError(f"the vocabulary's config lacks {error}; save it again") from None

    def __len__(self) -> int:
        return len(self.tokens)

    def __repr__(self) -> str:
        return f"<Vocabulary of {len(self)} tokens, {self.convention}, blank={self.blank}>"


def _strings(values: Iterable[str], name: str) -> tuple[str, ...]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(
            f"{name} is a {type(values).__name__}; give a list of strings "
            "(Vocabulary.from_file reads a file)"
        )
    strings = tuple(values)
    for index, value in enumerate(strings):
        if not isinstance(value, str) or _SURROGATE.search(value):
            raise InputError(f"{name}[{index}] is {value!r:.60}; give a string of valid Unicode")
    return tuple(map(str, strings))


def _special_tokens(tokens: Sequence[str]) -> set[str]:
    bracketed = filter(_SPECIAL_TOKEN.fullmatch, tokens)
    return {token for token in bracketed if not _is_space(token)} | disambiguation_symbols(tokens)


def _is_space(token: str) -> bool:
    return token.isspace() or token in ("<space>", "<SPACE>", "[SPACE]")


def _usual_blank(tokens: Sequence[str], convention: str) -> int | None:
    for names in _BLANK_NAMES:
        if "<pad>" in names and has_fairseq_order(tokens):
            return 0
        for index, token in enumerate(tokens):
            # Multilingual Whisper has an empty token, and no blank.
            if token.lower() in names and (token or convention != "byte-level"):
                return index
    return None


def _warn_of_doubtful_delimiter(path: FilePath, vocabulary: Vocabulary) -> None:
    if vocabulary.convention != "characters" or vocabulary.blank is None:
        return
    texts = [piece.decode(errors="ignore") for piece in vocabulary.pieces]
    if "|" in texts and " " in vocabulary.tokens:
        problem = "it has a space, so '|' is printed as text"
    elif needs_delimiter(texts):
        problem = "no token is a space, so words run together"
    else:
        return
    signs = [text for text in texts if text and not text.isalnum() and text != " "]
    warnings.warn(
        f"{path}: {problem}; name the token between words with word_delimiter= or "
        "--word-delimiter, or give '' to keep it so"
        + (f". Its signs are {first_of(signs)}" if signs else ""),
        stacklevel=3,
    )


def _given_blank(tokens: Sequence[str], blank: int | str) -> int:
    if isinstance(blank, str) and blank in tokens:
        return tokens.index(blank)
    is_index = isinstance(blank, Integral) and not isinstance(blank, bool)
    if is_index and -len(tokens) <= int(blank) <= len(tokens):
        return int(blank) + len(tokens) if int(blank) < 0 else int(blank)
    raise InputError(
        f"blank is {blank!r}; give one of the tokens, an index from 0 to {len(tokens) - 1}, or "
        f"{len(tokens)} if the blank is a column after the last token"
    )


def _pieces(tokens: Sequence[str], convention: str) -> tuple[bytes, ...]:
    def piece(token: str) -> bytes:
        if _is_space(token):
            return b" "
        return fallback_byte(token) or (CONVENTIONS[convention](token) if token else b"")

    pieces = [piece(token).translate(_SPACES, _CONTROL_CODES) for token in tokens]
    learned = (piece for token, piece in zip(tokens, pieces, strict=True) if "<0x" not in token)
    alphabet = set(b" ".join(learned).decode(errors="ignore"))
    # Upper-case vocabularies keep letters such as ß, which have no capital of their own.
    if any(letter.upper() != letter and len(letter.upper()) == 1 for letter in alphabet):
        return tuple(pieces)
    return _in_lower_case(pieces, alphabet)


def _in_lower_case(pieces: Sequence[bytes], alphabet: set[str]) -> tuple[bytes, ...]:
    # Letter by letter, since `str.lower` would take the end of a piece for the end of a word.
    lower = {ord(letter): letter.lower() for letter in alphabet}
    if "İ" in alphabet:
        lower |= {ord("İ"): "i", ord("I"): "ı"}
    return tuple(
        piece.decode(errors="surrogateescape")
        .translate(lower)
        .encode(errors="surrogateescape")
        .lower()
        for piece in pieces
    )


def check_vocabulary(vocabulary: Any) -> None:
    if not isinstance(vocabulary, Vocabulary):
        raise InputError(
            f"vocabulary is a {type(vocabulary).__name__}; give tfbias.Vocabulary(tokens) "
            "or tfbias.Vocabulary.from_file(path)"
        )


def blank_of(vocabulary: Vocabulary) -> int:
    """The blank's index, for a search that cannot do without it."""
    check_vocabulary(vocabulary)
    if vocabulary.blank is None:
        raise InputError(
            "the vocabulary has no token named <pad>, <blank>, <blk> or <eps>; say which is the "
            "blank with blank= or --blank"
        )
    return vocabulary.blank
