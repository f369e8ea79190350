"""Reads the token tables that speech toolkits save."""

import json
import os
import re
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from tfbias.errors import InputError
from tfbias.text.fairseq import dictionary_tokens
from tfbias.text.files import FilePath, excerpt, line_error, read_bytes, read_text

# Only ASCII space separates fields: other kinds of space are tokens in some vocabularies.
_TOKEN_AND_ID = re.compile(r"(?:[ \t]*([^ \t]+)[ \t]+| +\t?)([0-9]{1,9})[ \t]*")
_TOKEN_AND_SCORE = re.compile(r"\t-?[0-9.e+-]+$", re.MULTILINE)
_DISAMBIGUATION_SYMBOL = re.compile("#[0-9]+")
_NAMES_IN_A_FOLDER = ("vocab.json", "tokenizer.json", "tokens.txt", "units.txt", "dict.ltr.txt")
_JSON_START = re.compile(r'\s*(\{\s*"[^\n]|\[\s*"[^\n])')


class TokenTable(NamedTuple):
    """Tokens in order of id, with what else their file says about them."""

    tokens: list[str]
    special: tuple[str, ...] = ()
    convention: str | None = None


def read_token_table(path: FilePath, encoding: str | None = None) -> TokenTable:
    """Reads any of the vocabulary files that `Vocabulary.from_file` lists."""
    if str(path).lower().endswith(".model"):
        return _read_sentencepiece(path)
    text = read_text(path, encoding)
    file = Path(path)
    if not text.strip():
        raise InputError(f"{path} is empty; give the model's vocab.json or tokens.txt")
    if file.suffix.lower() == ".json" or _JSON_START.match(text):
        return _from_json(file, _parse_json(file, text), encoding)
    if file.suffix.lower() == ".vocab":
        text = _TOKEN_AND_SCORE.sub("", text)
    return TokenTable(_from_lines(file, text))


def vocabulary_file(path: FilePath) -> FilePath:
    """The vocabulary in a model's folder, or `path` itself if it is no folder."""
    if not isinstance(path, str | os.PathLike) or not Path(path).is_dir():
        return path
    for name in _NAMES_IN_A_FOLDER:
        if Path(path, name).is_file():
            return Path(path, name)
    raise InputError(f"{path} has none of {', '.join(_NAMES_IN_A_FOLDER)}; name the file itself")


def read_beside(vocab: Path, name: str, encoding: str | None) -> dict[str, Any]:
    """The JSON object of that name in a vocabulary's folder, which is empty if there is none."""
    path = vocab.with_name(name)
    content = _parse_json(path, read_text(path, encoding)) if path.exists() else {}
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a JSON object; repair the file or download it again")
    return content


def tokens_by_id(pairs: Iterable[tuple[str, Any]], source: object) -> list[str]:
    """Orders (token, id) pairs, whose ids must run from 0 with no gap and no clash."""
    tokens: dict[int, str] = {}
    for token, token_id in pairs:
        # The test for `int` is many times quicker than that for `Integral`.
        if isinstance(token_id, bool) or not isinstance(token_id, (int, Integral)) or token_id < 0:
            raise InputError(
                f"{source}: the id of {token!r} is {token_id!r:.60}; a vocabulary maps each "
                "token to a whole number from 0, with no quotes or decimal point"
            )
        if tokens.setdefault(int(token_id), token) != token:
            raise InputError(
                f"{source}: {tokens[int(token_id)]!r} and {token!r} both have id {token_id}; "
                "give each token the number of its own column in the model's scores"
            )
    for token_id in range(len(tokens)):
        if token_id not in tokens:
            raise InputError(
                f"{source}: no token has id {token_id}, though ids go up to {max(tokens)}; add "
                "the missing token (<blank> for the blank, <unused> for a column with no use)"
            )
    return [tokens[token_id] for token_id in range(len(tokens))]


def disambiguation_symbols(tokens: Iterable[str]) -> set[str]:
    """Returns Kaldi's #0, #1, ... They always start at #0, so "#1" without it is text."""
    symbols = set(filter(_DISAMBIGUATION_SYMBOL.fullmatch, tokens))
    return symbols if "#0" in symbols else set()


def _from_lines(path: Path, text: str) -> list[str]:
    lines = text.rstrip("\n").split("\n")
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t")]
    if dictionary := dictionary_tokens(path, filled):
        return dictionary
    if 2 * sum(bool(_TOKEN_AND_ID.fullmatch(line)) for _, line in filled) > len(filled):
        pairs = [_token_and_id(path, *entry) for entry in filled]
        try:
            tokens = tokens_by_id(pairs, path)
        except InputError as error:
            raise InputError(
                f"{error}. If the numbers are fairseq's counts, name the file dict.ltr.txt"
            ) from None
    else:
        tokens = [_lone_token(path, *entry) for entry in enumerate(lines, 1)]
    if tokens[:3] == ["IQ==", "Ig==", "Iw=="]:
        raise InputError(f"{path} holds tokens in base64; give the model's tokenizer.json")
    # These symbols label arcs of a decoding graph; the model has no columns for them.
    symbols = disambiguation_symbols(tokens)
    while tokens and tokens[-1] in symbols:
        tokens.pop()
    return tokens


def _token_and_id(path: Path, number: int, line: str) -> tuple[str, int]:
    match = _TOKEN_AND_ID.fullmatch(line)
    if not match:
        raise line_error(
            path, number, f"{excerpt(line)} is unlike the other lines; write a token and its id"
        )
    return match[1] or " ", int(match[2])


def _lone_token(path: Path, number: int, line: str) -> str:
    if not line:
        raise line_error(
            path,
            number,
            "an empty line would shift the ids of the tokens after it; delete it, or write "
            "<blank> or <space> if it stands for one of them",
        )
    token = line.strip(" \t")
    if " " in token or "\t" in token:
        raise line_error(
            path, number, f"{excerpt(line)} is not a token; write a token, or a token and its id"
        )
    return token or " "


def _parse_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"not valid JSON ({error.msg}); repair the file or download it again"
        raise line_error(path, error.lineno, problem) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is not a vocabulary; give the model's vocab.json") from None


def _from_json(path: Path, content: Any, encoding: str | None) -> TokenTable:
    if isinstance(content, list):
        return TokenTable(content)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a vocabulary; give a JSON list or an object of ids")
    if isinstance(content.get("model"), dict):
        try:
            return _from_tokenizer(path, content)
        except (AttributeError, IndexError, KeyError, TypeError):
            raise InputError(
                f"{path} has no readable model.vocab and added_tokens; save the tokenizer again"
            ) from None
    if content and all(isinstance(entry, dict) for entry in content.values()):
        raise InputError(
            f"{path} holds one vocabulary a language ({excerpt(', '.join(content))}); save the "
            "entry of your language as a file of its own"
        )
    added = _added_tokens(path, encoding) if path.name == "vocab.json" else []
    source = f"{path} with added_tokens.json" if added else path
    return TokenTable(tokens_by_id([*content.items(), *added], source))


def _added_tokens(vocab: Path, encoding: str | None) -> list[tuple[str, Any]]:
    """Returns the tokens that Hugging Face keeps apart, if the model has columns for them."""
    added = read_beside(vocab, "added_tokens.json", encoding)
    width = read_beside(vocab, "config.json", encoding).get("vocab_size") if added else None
    return [
        (token, token_id)
        for token, token_id in added.items()
        if not (isinstance(width, int) and isinstance(token_id, int) and token_id >= width)
    ]


def _from_tokenizer(path: Path, tokenizer: dict[str, Any]) -> TokenTable:
    model, added = tokenizer["model"], tokenizer.get("added_tokens") or []
    if isinstance(model["vocab"], list):  # Unigram: [token, score] in order of id.
        pairs = [(token, token_id) for token_id, (token, *_) in enumerate(model["vocab"])]
    else:
        pairs = list(model["vocab"].items())
    pairs += [(token["content"], token["id"]) for token in added]
    decoder = (tokenizer.get("decoder") or {}).get("type")
    return TokenTable(
        tokens_by_id(pairs, path),
        tuple(token["content"] for token in added if token.get("special")),
        {"ByteLevel": "byte-level", "WordPiece": "wordpiece"}.get(str(decoder)),
    )


def _read_sentencepiece(path: FilePath) -> TokenTable:
    import sentencepiece

    data = read_bytes(path)
    model = sentencepiece.SentencePieceProcessor()
    try:
        model.LoadFromSerializedProto(data)
        tokens = [model.IdToPiece(index) for index in range(model.GetPieceSize())]
    except (RuntimeError, ValueError):
        raise InputError(
            f"{path} is not a SentencePiece model, or it is cut off; download it again, or give "
            "the model's tokens.txt"
        ) from None
    special = (token for i, token in enumerate(tokens) if model.IsControl(i) or model.IsUnknown(i))
    return TokenTable(tokens, tuple(special))
