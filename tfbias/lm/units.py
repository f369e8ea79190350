"""A recognizer's tokens either spell the words of a language model or are its words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfbias.errors import InputError
from tfbias.lm.arpa import END, START
from tfbias.lm.ngram_model import UNKNOWN, Unigrams
from tfbias.text.files import FilePath, excerpt
from tfbias.text.folding import GAP, fold, is_unspaced
from tfbias.text.vocabulary import Vocabulary

# A model is over the tokens if so much of it consists of them.
_TOKEN_SHARE = 0.8
# NeMo's train_kenlm.py writes token i as the character of code i + 100.
_NEMO_OFFSET = 100
_NAMES_OF_SPACE = ("|", "▁", "<space>", "<sp>", "_")
# Case, or a punctuation mark, belongs to a model's words if this share of them has it.
_USUAL = 0.02
_LEAST_SPELLED = 0.5
# How tokenizers mark where a word starts or goes on, and the share of a text that no words have.
_PIECE = re.compile(r"^(▁|Ġ|##)|(@@|</w>)$")
_MARKED_SHARE = 0.1
_CURE = "give a model of this language's words, or of this very vocabulary's tokens"


class Spellings(NamedTuple):
    """The text of each token and of each word, in one form. A mark such as <s> has none."""

    tokens: list[bytes]
    words: list[bytes]


def token_numbers(vocabulary: Vocabulary, unigrams: Unigrams, path: FilePath) -> np.ndarray | None:
    """Each token's number `[V]` in a model of the tokens, or None for a model of words."""
    words = [word.decode() for word in unigrams.words]
    named = _by_name(vocabulary, words)
    if _is_unspaced(vocabulary):  # A model of characters may know many more than the tokens do.
        if _share_of_text(unigrams, np.unique(named)) >= _TOKEN_SHARE:
            return named
    elif np.count_nonzero(np.unique(named)) >= _TOKEN_SHARE * _are_words(unigrams).sum():
        _check_not_letters(vocabulary, named, path)
        return named
    numbers = {word: number for number, word in enumerate(words)}
    coded = np.array(
        [numbers.get(chr(_NEMO_OFFSET + i), UNKNOWN) for i in range(len(vocabulary))], np.int32
    )
    if np.count_nonzero(coded) == _are_words(unigrams).sum():
        return coded
    _check_not_pieces(words, unigrams, named, path)
    return None


def spellings(vocabulary: Vocabulary, unigrams: Unigrams, path: FilePath) -> Spellings:
    """Case counts only if both sides have it. Punctuation that the words lack is a space."""
    is_word = _are_words(unigrams)
    tokens = [piece.decode(errors="surrogateescape") for piece in vocabulary.pieces]
    words = [unicodedata.normalize("NFC", word.decode()) for word in unigrams.words]
    uses = Counter(character for word in words for character in set(word))
    characters, usual = {*uses, *"".join(tokens)}, _USUAL * len(words)

    changes = {"’": "'"}
    cases = sum(word != word.lower() for word in words), sum(word != word.upper() for word in words)
    if min(cases) <= max(usual, 3) or not any(token != token.lower() for token in tokens):
        changes |= {character: character.lower() for character in characters - {"’"}}
        changes |= {"ς": "σ"} | ({"İ": "i", "I": "ı"} if {"İ", "ı"} <= characters else {})
    gaps = {c: GAP for c in characters if fold(c) == GAP and uses[c] <= usual}

    def spelled(texts: Sequence[str], changes: dict[str, str]) -> list[bytes]:
        joined = "\n".join(texts).translate(str.maketrans(changes))
        return joined.encode(errors="surrogateescape").split(b"\n")

    found = Spellings(spelled(tokens, changes | gaps), spelled(words, changes))
    known = bytes(set(b"".join(found.tokens)) - set(GAP.encode()))
    is_spelled = is_word & [not word.translate(None, known) for word in found.words]
    if _is_unspaced(vocabulary):
        raise InputError(
            f"{path} is a model of words, but the tokens write no spaces between words; train it "
            "on single characters or on the tokens, or decode through a graph from build-graph"
        )
    if _share_of_text(unigrams, is_spelled) < _LEAST_SPELLED:
        example = words[np.where(is_word & ~is_spelled, unigrams.log_probs, -np.inf).argmax()]
        raise InputError(
            f"the tokens cannot spell most of {path}, such as {excerpt(example)}; {_CURE}"
        )
    return found._replace(words=[w * int(s) for w, s in zip(found.words, is_spelled, strict=True)])


def word_log_probs(unigrams: Unigrams) -> np.ndarray:
    """Those `[n]` of the 1-grams that are no marks."""
    return unigrams.log_probs[_are_words(unigrams)]


def _check_not_letters(vocabulary: Vocabulary, named: np.ndarray, path: FilePath) -> None:
    """Word pieces include the letters, so such a model would fit, and punish all longer ones."""
    sizes = np.array([len(piece.decode(errors="ignore")) for piece in vocabulary.pieces])
    if 2 * np.count_nonzero(sizes > 1) > len(sizes) and not named[sizes > 1].any():
        raise InputError(f"{path} is a model of letters, but the tokens are word pieces; {_CURE}")


def _check_not_pieces(
    words: list[str], unigrams: Unigrams, named: np.ndarray, path: FilePath
) -> None:
    """Another tokenizer's pieces would pass for words, since the tokens spell those unmarked."""
    is_marked = np.array([_PIECE.search(word) is not None for word in words])
    if _share_of_text(unigrams, is_marked) >= _MARKED_SHARE:
        log_probs = np.where(_are_words(unigrams), unigrams.log_probs, -np.inf)
        log_probs[named] = -np.inf
        raise InputError(
            f"{path} is a model of another tokenizer's pieces, such as "
            f"{excerpt(words[log_probs.argmax()])}; {_CURE}"
        )


def _by_name(vocabulary: Vocabulary, words: list[str]) -> np.ndarray:
    numbers = {word.lower(): number for number, word in enumerate(words)}
    numbers |= {word: number for number, word in enumerate(words)}

    def number_of(token: str, piece: bytes) -> int:
        names = (token, token.lower(), *(_NAMES_OF_SPACE if piece == b" " else ()))
        return next((numbers[name] for name in names if piece and name in numbers), UNKNOWN)

    return np.array(list(map(number_of, vocabulary.tokens, vocabulary.pieces)), np.int32)


def _is_unspaced(vocabulary: Vocabulary) -> bool:
    texts = [piece.decode(errors="ignore") for piece in vocabulary.pieces if piece]
    unspaced = sum(any(map(is_unspaced, text)) for text in texts)
    return 2 * unspaced > len(texts) or not any(GAP in text for text in texts)


def _are_words(unigrams: Unigrams) -> np.ndarray:
    return np.array([word not in (START, END, unigrams.words[UNKNOWN]) for word in unigrams.words])


def _share_of_text(unigrams: Unigrams, chosen: np.ndarray) -> float:
    probabilities = np.exp(unigrams.log_probs) * _are_words(unigrams)
    return float(probabilities[chosen].sum() / probabilities.sum())
