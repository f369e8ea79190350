"""Builds a TLG graph. kaldifst and kaldilm do all the work on FSTs."""

import math
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tfbias.errors import InputError, optional_package, without_chatter
from tfbias.runtime.staging import staged
from tfbias.text.files import FilePath, first_of
from tfbias.text.vocabulary import Vocabulary, blank_of
from tfbias.wfst.folder import ABOUT_FILE, FST_FILE, WORDS_FILE, write_labels
from tfbias.wfst.language_model import copy_arpa, read_counts
from tfbias.wfst.lexicon import Speller, Spelling, read_lexicon
from tfbias.wfst.transducers import Entry, Lexicon

_MARK = re.compile(r"<\S+>|#\d+")


def build_graph(
    path: FilePath,
    vocabulary: Vocabulary,
    *,
    arpa: FilePath | None = None,
    word_counts: FilePath | None = None,
    lexicon: FilePath | None = None,
    sentencepiece_model: FilePath | None = None,
    encoding: str | None = None,
) -> None:
    """Writes the folder of a word graph for `GraphDecoder`. It needs the extra `graph`.

    Args:
        path: The folder. An earlier graph there is replaced once the new one is whole.
        vocabulary: The CTC model's tokens.
        arpa: An n-gram model of any order, gzipped or not; or else
        word_counts: lines of a word and its count.
        lexicon: Lines of a word and its tokens. Other words are spelled from their letters,
        sentencepiece_model: by this tokenizer if there is one.
        encoding: Of files that are not Unicode.
    """
    if (arpa is None) == (word_counts is None):
        raise InputError("give one language model: either arpa or word_counts")
    blank = blank_of(vocabulary)
    _check_destination(Path(path))
    need = ("building a graph", "kaldifst kaldilm")
    kaldifst, kaldilm = optional_package("kaldifst", *need), optional_package("kaldilm", *need)
    given = {} if lexicon is None else read_lexicon(lexicon, vocabulary, encoding)
    speller = Speller(vocabulary, _tokenizer(sentencepiece_model))

    with staged(Path(path)) as folder:
        folder.mkdir()
        plain_arpa = folder.with_name("model.arpa")
        counts = {} if word_counts is None else read_counts(word_counts, encoding)
        known = counts if arpa is None else copy_arpa(arpa, plain_arpa, encoding)
        spellings = _spellings(known, given, speller, arpa or word_counts)
        # In this order, the words that a state can reach have neighbouring labels.
        words = ["<eps>", *sorted(spellings, key=spellings.__getitem__), "#0", "<s>", "</s>"]
        write_labels(folder, words, vocabulary)

        if arpa is None:
            grammar = _unigram_text(words, counts)
        else:
            with without_chatter():
                grammar = kaldilm.arpa2fst(
                    str(plain_arpa),
                    disambig_symbol="#0",
                    read_symbol_table=str(folder / WORDS_FILE),
                    max_arpa_warnings=0,
                )
        entries = [
            Entry(label, spelling, speller.needs_separator(word))
            for label, word in enumerate(words)
            for spelling in spellings.get(word, ())
        ]
        parts = Lexicon(entries, len(vocabulary), blank, speller.separator, words.index("#0"))
        if not _composed(kaldifst, parts, grammar).write(str(folder / FST_FILE)):
            raise InputError(f"cannot write {path}; check the space on its disk")


def _composed(kaldifst: Any, parts: Lexicon, grammar: str) -> Any:
    """T ∘ min(det(L ∘ G))."""

    def compose(lines: Iterable[str], right: Any) -> Any:
        left = kaldifst.compile("\n".join(lines))
        kaldifst.arcsort(left, sort_type="olabel")
        kaldifst.arcsort(right, sort_type="ilabel")
        return kaldifst.compose(left, right)

    words = compose(parts.lexicon_lines(), kaldifst.compile(grammar))
    if not words.num_states:
        raise InputError("no sentence of the language model can be spelled; check the vocabulary")
    kaldifst.determinize_star(words)
    kaldifst.minimize_encoded(words)
    return compose(parts.token_lines(), words)


def _spellings(
    words: Iterable[str], given: dict[str, list[Spelling]], speller: Speller, source: Any
) -> dict[str, list[Spelling]]:
    spellings, lost = {}, []
    for word in words:
        if _MARK.fullmatch(word):
            continue
        ways = given.get(word) or given.get(word.lower()) or given.get(word.upper())
        # The lexicon transducer adds the separator itself.
        ways = [way[: len(way) - (way[-1] == speller.separator)] for way in ways or ()]
        if ways := sorted(set(filter(None, ways))) or speller.spell(word):
            spellings[word] = ways
        else:
            lost.append(word)
    named = first_of(lost)
    if not spellings:
        raise InputError(
            f"the vocabulary can spell no word of {source}, such as {named}; give a lexicon"
        )
    if lost:
        warnings.warn(
            f"{source}: left out {named}, which the vocabulary cannot spell; a lexicon can",
            stacklevel=3,
        )
    return spellings


def _unigram_text(words: list[str], counts: dict[str, float]) -> str:
    total = math.log(sum(counts.values()))
    arcs = [
        f"0 0 {label} {label} {total - math.log(counts[word]):.4f}"
        for label, word in enumerate(words)
        if word in counts and not _MARK.fullmatch(word)
    ]
    return "\n".join([*arcs, "0"])


def _check_destination(path: Path) -> None:
    if path.exists() and (
        not path.is_dir()
        or {file.name for file in path.iterdir()} not in (set(), {FST_FILE, WORDS_FILE, ABOUT_FILE})
    ):
        raise InputError(f"{path} holds more than a graph from tfbias; give a new or empty folder")


def _tokenizer(path: FilePath | None) -> Any:
    if path is None:
        return None
    import sentencepiece

    try:
        return sentencepiece.SentencePieceProcessor(model_file=os.fspath(path))
    except (OSError, RuntimeError):
        raise InputError(
            f"{path} is no SentencePiece model; give the tokenizer's *.model"
        ) from None
