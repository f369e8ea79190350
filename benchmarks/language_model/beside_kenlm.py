"""Scores, loading time and memory beside KenLM's. It needs `pip install kenlm`, and Linux."""

import json
import math
import os
import subprocess
import sys
import tempfile

import numpy as np
import tensorflow as tf

from benchmarks.language_model.models import synthetic
from benchmarks.side_by_side.decoders import Decoders
from benchmarks.side_by_side.race import print_table
from tfbias.lm.arpa import ArpaFile
from tfbias.lm.ngram_model import UNKNOWN, ModelReader

_NGRAMS = 10_000_000
_LOADER = """
import json, time
{start}
def megabytes(name):
    return int(open("/proc/self/status").read().split(name)[1].split()[0]) * 1024 / 1e6
open("/proc/self/clear_refs", "w").write("5")
before, began = megabytes("VmRSS:"), time.perf_counter()
model = {load}
seconds = time.perf_counter() - began
print(json.dumps([seconds, *(megabytes(name) - before for name in ("VmRSS:", "VmHWM:"))]))
"""


def scores(decoders: Decoders, utterances: list) -> None:
    import kenlm

    peer, reader = kenlm.Model(str(decoders.arpa)), ModelReader(ArpaFile(decoders.arpa))
    numbers = {word.decode(): number for number, word in enumerate(reader.unigrams.words)}
    model, cells = reader.finish()
    sentences = [[*utterance.text.split(), "</s>"] for utterance in utterances]
    words, theirs = np.zeros((2, len(sentences), max(map(len, sentences))))
    for row, sentence in enumerate(sentences):
        words[row, : len(sentence)] = [numbers.get(word, UNKNOWN) for word in sentence]
        theirs[row, : len(sentence)] = [s[0] for s in peer.full_scores(" ".join(sentence[:-1]))]
    history, cells, ours = model.start([len(words)]), tf.constant(cells), []
    for column in words.T.astype(np.int32):
        score, history = model.score(lambda at: tf.gather(cells, at), history, tf.constant(column))
        ours.append(score.numpy() / math.log(10))
    differences = np.abs(np.transpose(ours) - theirs)[theirs != 0]
    print(f"{len(differences):,} log10 scores differ by at most {differences.max():.1g}.\n")


def loading(decoders: Decoders, _: list) -> None:
    path = str(synthetic(decoders.work, list(decoders.data.word_counts), _NGRAMS))
    vocabulary = str(decoders.data.folder / "librispeech/vocab.json")
    ours = _LOADER.format(
        start=f"import tfbias; tokens = tfbias.Vocabulary.from_file({vocabulary!r})\n"
        "tfbias.CTCDecoder(tokens); import tensorflow as tf; tf.constant(0)",
        load=f"tfbias.CTCDecoder(tokens, lm={path!r})",
    )
    theirs = _LOADER.format(start="import kenlm", load=f"kenlm.Model({path!r})")
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, script in [("tfbias, first", ours), ("tfbias, later", ours), ("KenLM", theirs)]:
            environment = {**os.environ, "TFBIAS_CACHE": cache}
            printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
            seconds, *sizes = json.loads(printed)
            rows.append([name, f"{seconds:.1f}", *(f"{size:.0f}" for size in sizes)])
    print_table(["", "Seconds", "MB held", "Peak MB"], rows)
