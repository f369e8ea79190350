"""All that a search reads of a language model, for one vocabulary. It is kept in the cache."""

import io
import json
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfbias.errors import InputError
from tfbias.lm import units
from tfbias.lm.arpa import ArpaFile
from tfbias.lm.identity import identity_of
from tfbias.lm.lexicon import prefix_table
from tfbias.lm.ngram_model import ModelReader, NgramModel
from tfbias.lm.perfect_hash import PerfectHash
from tfbias.runtime import model_cache
from tfbias.text.files import FilePath
from tfbias.text.vocabulary import Vocabulary

# Fewer n-grams are read in a fraction of a second.
_FEWEST_CACHED = 100_000


class Tables(NamedTuple):
    """A model of words has `prefixes` and `texts`, and one of tokens has `numbers`.

    Attributes:
        cells: int32, in which `model` and `prefixes` lie.
        rare_log_prob: That of a word that the model knows but hardly expects; or of an average
            token, without a history.
        texts: What each token adds to the text.
        numbers: Each token's number in the model.
    """

    cells: tf.Tensor
    model: NgramModel
    rare_log_prob: float
    prefixes: PerfectHash | None
    texts: list[bytes]
    numbers: list[int]


def load_tables(path: FilePath, vocabulary: Vocabulary) -> Tables:
    key = model_cache.key_of(identity_of(path), vocabulary.get_config())
    arpa = ArpaFile(path)
    if sum(arpa.counts) < _FEWEST_CACHED:
        content = _packed(arpa, vocabulary)
    else:
        content = model_cache.fetch(key, str(path), lambda: _packed(arpa, vocabulary), "ngrams")
    file = io.BytesIO(content)
    (start, end, tables), rare, prefixes, texts, numbers = json.loads(file.readline())
    with tf.device("CPU"), tf.init_scope():
        cells = tf.constant(np.frombuffer(content, np.int32, offset=file.tell()))
    model = NgramModel(start, end, tuple(PerfectHash(*table) for table in tables))
    texts = list(map(bytes.fromhex, texts))
    return Tables(cells, model, rare, prefixes and PerfectHash(*prefixes), texts, numbers)


def _packed(arpa: ArpaFile, vocabulary: Vocabulary) -> bytes:
    """A line of JSON, and then the cells."""
    reader = ModelReader(arpa)
    unigrams = reader.unigrams
    if not len(log_probs := units.word_log_probs(unigrams)):
        raise InputError(f"{arpa.path} has no words; train the model on some text")
    if (numbers := units.token_numbers(vocabulary, unigrams, arpa.path)) is not None:
        model, cells = reader.finish()
        rare = np.average(log_probs, weights=np.exp(log_probs))
        return _joined([model, rare, None, [], numbers.tolist()], cells)
    tokens, words = units.spellings(vocabulary, unigrams, arpa.path)
    model, cells = reader.finish()
    prefixes, more = prefix_table(len(cells), words, unigrams.log_probs)
    texts = [token.hex() for token in tokens]
    return _joined([model, np.median(log_probs), prefixes, texts, []], cells, more)


def _joined(head: list[object], *cells: np.ndarray) -> bytes:
    line = json.dumps(head).encode()
    return b"".join([line, b" " * (-(len(line) + 1) % 4), b"\n", *(part.data for part in cells)])
