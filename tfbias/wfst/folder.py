"""A graph's folder: TLG.fst and words.txt as WeNet has them, and graph.json if it is ours."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.text.files import FilePath, excerpt, line_error, read_text
from tfbias.text.vocabulary import Vocabulary
from tfbias.wfst.fst_file import Fst, read_fst

FORMAT_VERSION = 1
FST_FILE, WORDS_FILE, ABOUT_FILE = "TLG.fst", "words.txt", "graph.json"

_MOST_UNUSED_IDS = 100_000


class WordGraph(NamedTuple):
    """An FST whose input label i is score column i - 1, and the word of each output label."""

    fst: Fst
    words: list[str]


def write_labels(folder: Path, words: list[str], vocabulary: Vocabulary) -> None:
    """Writes the two files that go beside the FST."""
    lines = "".join(f"{word} {label}\n" for label, word in enumerate(words))
    (folder / WORDS_FILE).write_text(lines, "utf-8")
    about = {"version": FORMAT_VERSION, "tokens": vocabulary.tokens, "blank": vocabulary.blank}
    (folder / ABOUT_FILE).write_text(json.dumps(about) + "\n")


def read_graph(path: FilePath, vocabulary: Vocabulary) -> WordGraph:
    """Reads a folder, or an FST file with words.txt beside it, and checks it against the model."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"graph is a {type(path).__name__}; give the folder of a word graph")
    if not Path(path).exists():
        raise InputError(f"{path}: no such folder; `tfbias build-graph` makes one")
    file = Path(path, FST_FILE) if Path(path).is_dir() else Path(path)
    _check_tokens(file.parent, vocabulary)
    fst, words = read_fst(file), _read_symbols(file.parent / WORDS_FILE)
    if (columns := fst.arcs["input"].max()) > len(vocabulary):
        raise InputError(
            f"{file} reads {columns} score columns but the vocabulary has {len(vocabulary)} "
            "tokens; use the vocabulary that the graph was built for"
        )
    if (label := fst.arcs["output"].max()) >= len(words):
        raise InputError(
            f"{file} writes word {label}, but {WORDS_FILE} ends at {len(words) - 1}; it is cut "
            "off or belongs to another graph"
        )
    return WordGraph(fst, words)


def _check_tokens(folder: Path, vocabulary: Vocabulary) -> None:
    """WeNet leaves a tokens.txt, which begins with <eps> and ends with #0, #1 and so on."""
    if (source := folder / ABOUT_FILE).exists():
        tokens = _stored_tokens(source)
    elif (source := folder / "tokens.txt").exists():
        tokens = _read_symbols(source)
        tokens = tokens[1 : tokens.index("#0")] if "#0" in tokens else []
    else:
        return
    for column, (theirs, ours) in enumerate(zip(tokens, vocabulary.tokens, strict=False)):
        # Toolkits rename the blank and their other silent tokens.
        if theirs != ours and vocabulary.pieces[column]:
            raise InputError(
                f"{folder} was built for another vocabulary: column {column} is {theirs!r} in "
                f"{source.name} and {ours!r} here; build the graph again with this one"
            )


def _stored_tokens(path: Path) -> list[str]:
    text = read_text(path)
    try:
        about = json.loads(text)
        version, tokens = int(about["version"]), list(about["tokens"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; build the graph again") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has the format version {version}; upgrade tfbias")
    return tokens


def _read_symbols(path: Path) -> list[str]:
    """The symbol of each label, from lines of both."""
    symbols, lines = {}, read_text(path).split("\n")
    for number, line in enumerate(lines, 1):
        *symbol, label = line.strip(" \t").replace("\t", " ").rsplit(" ", 1)
        if symbol and label.isdecimal() and int(label[:12]) < len(lines) + _MOST_UNUSED_IDS:
            symbols[int(label)] = symbol[0].strip(" ")
        elif label:
            raise line_error(path, number, f"{excerpt(line)} is not a word and its number")
    return [symbols.get(label, "<unk>") for label in range(max(symbols, default=-1) + 1)]
