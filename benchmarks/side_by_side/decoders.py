"""Each decoder behind one interface: utterances' scores and lists of strings in, texts out."""

import functools
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import ctc_beam_decoder
import numpy as np

import tfbias
from recipes.librispeech import Benchmark
from tfbias.lm.arpa import ArpaFile
from tfbias.lm.ngram_model import ModelReader

Decode = Callable[[list[np.ndarray], list], list[str]]
OURS, CPP, CPP_LM = "tfbias", "ctc-beam-decoder", "ctc-beam-decoder + LM"
PYCTCDECODE, WENET = "pyctcdecode", "asr-decoder"
_MODEL_KEYWORDS = ("alpha", "beta", "unk_score_offset")


@dataclass(frozen=True)
class Setting:
    family: str
    label: str
    decode: Decode

    @property
    def name(self) -> str:
        return f"{self.family}, {self.label}"


class Decoders:
    def __init__(self, data: Benchmark, work: Path, arpa: Path | None = None) -> None:
        """The language model is that of `arpa`, or else one of LibriSpeech's unigrams."""
        self.data, self.work, self.arpa = data, work, arpa or _unigram_model(data, work)

    def setting(self, family: str, label: str, **keywords: object) -> Setting:
        make = {
            OURS: self._tfbias,
            CPP: self._cpp,
            CPP_LM: self._cpp_with_model,
            PYCTCDECODE: self._pyctcdecode,
            WENET: self._wenet,
        }[family]
        decode = make(**keywords)
        return Setting(family, label, lambda scores, lists: list(map(decode, scores, lists)))

    def _tfbias(self, **options):
        decoder = tfbias.CTCDecoder(self.data.vocabulary, **options)
        return lambda scores, phrases: decoder.decode(scores, phrases).text

    def _cpp(self, **keywords):
        decoder = ctc_beam_decoder.build_ctcdecoder(labels_of(self.data))
        return lambda scores, phrases: decoder.decode(scores, hotwords=phrases, **keywords)

    def _cpp_with_model(self, **keywords):
        weights = {name: keywords.pop(name) for name in _MODEL_KEYWORDS if name in keywords}
        decoder = ctc_beam_decoder.build_ctcdecoder(
            labels_of(self.data), self.arpa, self._words, **weights
        )
        return lambda scores, phrases: decoder.decode(scores, hotwords=phrases, **keywords)

    def _pyctcdecode(self, **keywords):
        logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
        import pyctcdecode

        decoder = pyctcdecode.build_ctcdecoder(labels_of(self.data))
        return lambda scores, phrases: decoder.decode(scores, hotwords=phrases, **keywords)

    def _wenet(self, beam_size=10, whole_words=False, **keywords):
        """WeNet's default beam. Spaces around each phrase are how its users get whole words."""
        import asr_decoder
        import torch

        labels = labels_of(self.data)
        symbols = {label.replace(" ", "▁"): index for index, label in enumerate(labels)}
        blank = self.data.vocabulary.blank

        def decode(scores, phrases):
            phrases = [f"▁{phrase}▁" for phrase in phrases] if whole_words else phrases
            decoder = asr_decoder.CTCDecoder(phrases, symbols, blank_id=blank, **keywords)
            if whole_words:
                scores = np.concatenate([_certain(labels, " "), scores, _certain(labels, " ")])
            found = decoder.ctc_prefix_beam_search(torch.from_numpy(scores), beam_size, True)
            return "".join(labels[token] for token in found["tokens"][0])

        return decode

    @functools.cached_property
    def _words(self) -> list[str]:
        return [word.decode() for word in ModelReader(ArpaFile(self.arpa)).unigrams.words]


def _unigram_model(data: Benchmark, work: Path) -> Path:
    """Of LibriSpeech's training text."""
    if (path := work / "unigrams.arpa").exists():
        return path
    # Words that only the dev and test sets have are listed with a count of 0.
    counts = {word: count for word, count in data.word_counts.items() if count}
    total = sum(counts.values())
    rows = [f"{math.log10(count / total):.4f}\t{word}\t0" for word, count in counts.items()]
    rows += ["-7\t<unk>\t0", "-99\t<s>\t0", "-1.5\t</s>\t0"]
    # KenLM takes no model without a bigram.
    lines = ["\\data\\", f"ngram 1={len(rows)}", "ngram 2=1", "", "\\1-grams:", *rows]
    path.write_text("\n".join([*lines, "", "\\2-grams:", "-1.5\t<s> </s>", "", "\\end\\", ""]))
    return path


def labels_of(data: Benchmark) -> list[str]:
    # The peers take only one empty label, so the other special tokens get signs that no word has.
    labels = [piece.decode() or chr(0x2460 + i) for i, piece in enumerate(data.vocabulary.pieces)]
    labels[data.vocabulary.blank] = ""
    return labels


def _certain(labels: list[str], label: str) -> np.ndarray:
    """A frame `[1, V]` that holds only this label."""
    return np.float32([[0.0 if other == label else -30.0 for other in labels]])
